"""Unfinished work on one cube: which shards are done, and how to do another."""

import hashlib
import inspect
import json
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from parasweep.cubes.durable import explaining_a_full_disk, flush, remove_tree, write_text
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import Manifest, Receipt
from parasweep.cubes.places import RECIPE, Place, files_in
from parasweep.cubes.schema import FORMAT_VERSION, read_attrs
from parasweep.cubes.shards import write_shard
from parasweep.cubes.spec import Spec, parse_sweep
from parasweep.errors import InputError
from parasweep.models.base import Model
from parasweep.models.fingerprint import source_fingerprint


def kernel_of(model: Model[Any]) -> str:
    """Names the model's source and its compiler."""
    source = source_fingerprint(Path(inspect.getfile(type(model))).parent)
    return f"{source[:16]}, numba {version('numba')}"


@dataclass(frozen=True, eq=False)
class Work:
    place: Place
    spec: Spec
    layout: Layout

    @classmethod
    def found_in(cls, folder: Path) -> "Work":
        """The work that `folder` was prepared for. Its key differs if the kernel has changed."""
        try:
            recipe = json.loads((folder / RECIPE).read_bytes())
        except FileNotFoundError:
            raise InputError(
                f"there is no work at {folder}. It was discarded or published, or this machine "
                "does not share the file system of the one that began it"
            ) from None
        spec = parse_sweep(recipe["config"], {})
        layout = Layout(spec.shape, tuple(recipe["block"]), tuple(recipe["blocks_in_shard"]))
        cube = folder.parent.with_name(folder.parent.name[1:].removesuffix(".work"))
        return cls(Place(cube), spec, layout)

    @cached_property
    def recipe(self) -> str:
        """All that the bytes of the shards depend on."""
        return json.dumps(
            {
                "config": self.spec.config,
                "block": self.layout.block,
                "blocks_in_shard": self.layout.blocks_in_shard,
                "kernel": kernel_of(self.spec.model),
                "format_version": FORMAT_VERSION,
            },
            sort_keys=True,
        )

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(self.recipe.encode()).hexdigest()[:16]

    @property
    def folder(self) -> "WorkFolder":
        return WorkFolder(self.place.work_root / self.key)

    def published(self) -> Manifest | None:
        """The manifest of the published cube, if that is the result of this very work."""
        with suppress(InputError):
            manifest = Manifest.read(self.place.cube)
            if manifest and manifest.key == self.key:
                return manifest
        return None

    def is_done(self) -> bool:
        manifest = self.published()
        return manifest is not None and not any(manifest.faults(self.place.cube, checksum=False))

    def missing(self, shards: range | None = None, checksum: bool = False) -> list[int]:
        every = range(self.layout.shard_count) if shards is None else shards
        return [shard for shard in every if not self.folder.intact(shard, checksum)]

    def prepare(self, afresh: bool = False) -> None:
        """Begin or resume. With `afresh`, nothing is taken over from the published cube."""
        self.place.check_replaceable()
        folder = self.folder
        with explaining_a_full_disk(self.place.cube.parent), self.place.rearranging():
            # One superseded work is kept, so that a slip in the config does not cost hours.
            others = [each for each in self.place.work_folders() if each != folder.path]
            self.place.clear_work(keep=[folder.path, *others[:1]])
            if not (folder.store.exists() and (folder.path / RECIPE).exists()):
                remove_tree(folder.path)
                self._lay_out()
            for draft in folder.drafts.iterdir():
                draft.unlink(missing_ok=True)
            if not afresh and (manifest := self.published()):
                self._adopt(manifest)
            (folder.path / RECIPE).touch()

    def tidy(self) -> None:
        """For work that is done: remove what a kill just after publishing has left behind."""
        with self.place.rearranging():
            self.place.clear_work([f for f in self.place.work_folders() if f != self.folder.path])

    def _lay_out(self) -> None:
        from parasweep.cubes.skeleton import write_skeleton  # Workers need not import Zarr.

        new = WorkFolder(self.folder.path.with_suffix(".new"))
        new.drafts.mkdir(parents=True)
        new.receipts.mkdir()
        write_skeleton(new.store, self.spec, self.layout, complete=False)
        (new.path / RECIPE).write_text(self.recipe)
        for file in files_in(new.path):
            flush(file)
        new.path.rename(self.folder.path)

    def _adopt(self, manifest: Manifest) -> None:
        """Take over the sound shards of a damaged cube."""
        cube, folder = self.place.cube, self.folder
        for shard, receipt in enumerate(manifest.shards):
            if not folder.intact(shard) and receipt.holds(cube, checksum=False):
                for name in receipt.files:
                    _link_or_copy(cube / name, folder.store / name)
                folder.sign(shard, receipt)


@dataclass(frozen=True)
class WorkFolder:
    path: Path

    @property
    def store(self) -> Path:
        """Becomes the cube."""
        return self.path / "store"

    @property
    def receipts(self) -> Path:
        return self.path / "receipts"

    @property
    def drafts(self) -> Path:
        return self.path / "drafts"

    def intact(self, shard: int, checksum: bool = False) -> Receipt | None:
        """A shard is done if it has a receipt, and its files are as the receipt says."""
        try:
            receipt = Receipt.from_json(json.loads((self.receipts / str(shard)).read_bytes()))
        except (FileNotFoundError, ValueError):
            return None
        return receipt if receipt.holds(self.store, checksum) else None

    def sign(self, shard: int, receipt: Receipt) -> None:
        write_text(self.receipts / str(shard), receipt.to_text(), self.drafts)


def published_work(place: Place) -> tuple[Work, Manifest]:
    """The spec and layout of a published cube, whichever kernel computed it."""
    manifest = Manifest.read(place.cube)
    if manifest is None or not manifest.shards:
        raise InputError(f"{place.cube} was not stored by a sweep: it has no list of shards")
    spec = parse_sweep(json.loads(read_attrs(place.cube)["config"]), {})
    layout = Layout(spec.shape, tuple(manifest.block), tuple(manifest.blocks_in_shard))
    return Work(place, spec, layout), manifest


def resume(folder: Path) -> Work:
    """The work in `folder`, which this installation must be fit to continue."""
    work = Work.found_in(folder)
    if work.key != folder.name:
        raise InputError(
            f"the work at {folder} was begun with another version of parasweep or Numba than "
            "this process has. Install the same one everywhere, and run again"
        )
    return work


_resume_once = lru_cache(maxsize=4)(resume)


def compute_shard(folder: Path, shard: int) -> int:
    """The Dask task. Only a path and a number travel to the worker, and only the number back."""
    work, within = _resume_once(folder), WorkFolder(folder)
    with explaining_a_full_disk(work.place.cube.parent):
        within.sign(shard, write_shard(work.spec, work.layout, shard, within.store, within.drafts))
    return shard


def _link_or_copy(source: Path, target: Path) -> None:
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
        flush(target)
