"""The settings of the site, which `make docs` builds. Nothing here needs a network."""

import logging
import sys
from importlib import metadata
from pathlib import Path

from jupyter_client import KernelManager

sys.path.insert(0, str(Path(__file__).parents[1]))
# Without these, each tutorial prints a warning and the log of a library that the theme imports.
KernelManager.transport_encryption = "auto"
logging.basicConfig()

project, author = "parasweep", "The parasweep developers"
release = metadata.version("parasweep")
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "sphinx_copybutton"]
extensions += ["docs.tools.notebooks"]
exclude_patterns = ["_build"]

myst_heading_anchors = 3
smartquotes = False  # They would turn the -- of an option into a dash.
nb_execution_mode, nb_execution_in_temp, nb_execution_timeout = "force", True, 900
nb_execution_show_tb = True
nb_output_stderr = "remove"

default_role = "literal"
autodoc_default_options = {"members": True, "undoc-members": True, "member-order": "bysource"}
autodoc_typehints, autodoc_class_signature = "none", "separated"
autodoc_default_options["exclude-members"] = "__init__, __new__, model_config"
numpydoc_show_class_members = False

html_theme, html_title = "furo", "parasweep"
html_show_copyright = html_show_sourcelink = False
html_extra_path = ["../config/config.schema.json"]
