"""A Sphinx extension that runs the tutorials and the gallery, and offers them as notebooks.

They are plain Markdown, so that they read well in the repository. Their blocks become cells:

- `python` and `sh` are run. A line `# Open FILE.png` in either also shows that picture.
- `yaml` is saved, if its first line is a comment that names a file.
- `text` after one of those is what it must print, with `...` for anything. After `sh`, it need be
  only a part of the output.

A cell that plots must show a picture. The page's thumbnails are left out, since it has the whole.
"""

import doctest
import json
import re
from pathlib import Path

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

_PAGES = re.compile(r"gallery|tutorials/.*")
_BLOCK = re.compile(r"(?ms)^```(python|sh|yaml)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?")
_THUMBNAILS = re.compile(r"(?m)^!\[.*\n")
_BASH, _WRITE = "%%bash -e", "%%writefile"
_HEADER = """\
---
file_format: mystnb
kernelspec: {name: python3, display_name: Python 3, language: python}
---
"""
_SETUP = """\
# Show only figures and what is printed, as a script would.
%config InteractiveShell.ast_node_interactivity = "none"
%config InlineBackend.figure_formats = ["retina"]
import os
import sys

from IPython.display import Image, display

# Shell commands must find this environment's parasweep.
os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
"""


def _cell(code: str, **metadata: object) -> str:
    options = "".join(f":{key}: {json.dumps(value)}\n" for key, value in metadata.items() if value)
    return f"```{{code-cell}} ipython3\n{options}\n{code}```\n"


def _cells(block: re.Match[str]) -> str:
    language, code, prints = block.groups()
    if language == "yaml":
        file = re.match(r"# (\S+\.yaml)\n", code)
        return _cell(f"{_WRITE} {file[1]}\n{code}", tags=["remove-output"]) if file else block[0]
    if language == "python":
        cells = [_cell(code, prints=prints)]
    else:
        among = prints and f"...{prints.strip()}..."
        cells = [_cell(f"{_BASH}\n{code}", prints=among, tags=["remove-output"])]
        cells += [f"```text\n{prints}```\n"] * bool(prints)
    for file in re.findall(r"(?m)^# Open (\S+\.png)", code):
        cells.append(_cell(f'display(Image("{file}", retina=True))\n', tags=["remove-input"]))
    return "\n".join(cells)


def _as_notebook(app: Sphinx, name: str, source: list[str]) -> None:
    if _PAGES.fullmatch(name):
        title, body = _THUMBNAILS.sub("", source[0]).split("\n", 1)
        link = f"{{nb-download}}`This page as a notebook <{Path(name).name}.ipynb>`"
        setup = _cell(_SETUP, tags=["remove-cell"])
        source[0] = f"{_HEADER}{title}\n\n{link}\n\n{setup}{_BLOCK.sub(_cells, body)}"


def _hide_magics(app: Sphinx, page: nodes.document) -> None:
    """What a reader copies from the site goes into a terminal or a file, and not a notebook."""
    for block in list(page.findall(nodes.literal_block)):
        first, _, code = block.astext().partition("\n")
        if first.startswith((_BASH, _WRITE)):
            language = "sh" if first == _BASH else "yaml"
            block.replace_self(nodes.literal_block(code, code, language=language))


def _fault(cell: nbformat.NotebookNode) -> str | None:
    wanted = cell.metadata.get("prints", "...")
    streams = ("stdout", "stderr") if cell.source.startswith(_BASH) else ("stdout",)
    got = "".join(o.text for name in streams for o in cell.outputs if o.get("name") == name)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    if not doctest.OutputChecker().check_output(wanted, got, flags):
        return f"the page shows\n{wanted}\nbut the code prints\n{got}"
    has_picture = any("image/png" in each.get("data", ()) for each in cell.outputs)
    if re.search(r"\.plot|Image\(", cell.source) and not has_picture:
        return f"no picture comes of\n{cell.source}"
    return None


def _finish_notebooks(app: Sphinx, env: object) -> None:
    """Check what each printed, and take out the links that work only on the site."""
    for name in filter(_PAGES.fullmatch, sorted(app.env.found_docs)):
        file = Path(app.outdir).parent / "jupyter_execute" / f"{name}.ipynb"
        notebook = nbformat.read(file, 4)
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                words = re.sub(r"\s*\{nb-download\}.*", "", cell.source)
                cell.source = re.sub(r"\[([^]]*)\]\((?!http)[^)]*\)", r"\1", words)
            elif fault := _fault(cell):
                getLogger(__name__).warning("%s", fault, location=name)  # It fails the build.
        nbformat.write(notebook, file)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _as_notebook)
    app.connect("doctree-read", _hide_magics)
    app.connect("env-check-consistency", _finish_notebooks)
    return {"parallel_read_safe": True}
