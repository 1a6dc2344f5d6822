"""What the Snakemake workflow calls. Only SNAKEFILE is public, for a project to include."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent

TEMPLATE = _PACKAGE / "template" if (_PACKAGE / "template").is_dir() else _PACKAGE.parent
"""Holds workflow/ and config/: within an installed wheel, or at the top of a checkout."""
SNAKEFILE = str(TEMPLATE / "workflow" / "Snakefile")

__all__ = ["SNAKEFILE"]
