"""A hash of the source that a model's results depend on."""

import hashlib
from functools import cache
from pathlib import Path

_MODELS = Path(__file__).parent
_BUILDS_ON = {"scoring": ["heart"]}


@cache
def source_fingerprint(folder: Path) -> str:
    """Hash the modules of `folder`, with the shared ones that any model may call."""
    others = [_MODELS / name for name in ("prc", *_BUILDS_ON.get(folder.name, ()))]
    folders = dict.fromkeys([_MODELS, *others, folder])
    digest = hashlib.sha256()
    for path in (path for each in folders for path in sorted(each.glob("*.py"))):
        digest.update(path.read_bytes())
    return digest.hexdigest()
