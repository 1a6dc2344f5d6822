"""Unfinished work on a cube: a folder from which any process on any machine can carry on.

recipe.json     what is being computed
store/          the Zarr store, which becomes the cube
receipts/N      the manifest's entry for shard N, written once its files are safe on disk
drafts/N/       the files of shard N while they are written, and the lock of their writer
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from parasweep._io.files import files_in, flush, remove_tree, write_text
from parasweep._io.locks import locked
from parasweep.cubes import schema
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import Recipe, ShardEntry, revision_of
from parasweep.cubes.spec import Spec, parse_sweep
from parasweep.errors import InputError

RECIPE = "recipe.json"


@dataclass(frozen=True)
class Checkpoint:
    path: Path

    @property
    def store(self) -> Path:
        return self.path / "store"

    @property
    def receipts(self) -> Path:
        return self.path / "receipts"

    @property
    def _set_aside(self) -> Path:
        return self.path / "set-aside"

    def exists(self) -> bool:
        return (self.path / RECIPE).exists() and self.store.exists()

    @cached_property
    def recipe(self) -> Recipe:
        try:
            return Recipe.from_text((self.path / RECIPE).read_text())
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            raise InputError(
                f"there is no work at {self.path}. It was discarded or published, or this "
                "machine does not share the file system of the one that began it"
            ) from None

    @cached_property
    def spec(self) -> Spec:
        return parse_sweep(self.recipe.config, {})

    @property
    def layout(self) -> Layout:
        return Layout(self.spec.shape, self.recipe.block, self.recipe.blocks_in_shard)

    @property
    def revision(self) -> int:
        return revision_of(self.recipe.kernel)

    def entry(self, shard: int) -> ShardEntry | None:
        try:
            data = json.loads((self.receipts / str(shard)).read_bytes())
            return ShardEntry.from_json(data, self.recipe.kernel)
        except (FileNotFoundError, ValueError):
            return None

    def entries(self) -> dict[int, ShardEntry]:
        shards = (int(path.name) for path in self.receipts.glob("*") if path.name.isdecimal())
        return {shard: entry for shard in shards if (entry := self.entry(shard))}

    def has(self, shard: int, checksum: bool = False) -> bool:
        """A shard is done if it has a receipt, and its files are as the receipt says."""
        entry = self.entry(shard)
        return entry is not None and entry.is_sound(self.store, checksum)

    def sign(self, shard: int, entry: ShardEntry, drafts: Path) -> None:
        write_text(self.receipts / str(shard), json.dumps(entry.to_json()), drafts)

    @contextmanager
    def writing(self, shard: int) -> Iterator[Path]:
        """Be a shard's one writer, even beside a killed run's jobs. Gives a folder for drafts."""
        drafts = self.path / "drafts" / str(shard)
        with locked(drafts / "lock"):
            for litter in drafts.glob(".*.part"):
                litter.unlink(missing_ok=True)
            yield drafts

    def begin(self, spec: Spec, layout: Layout, recipe: Recipe) -> None:
        """Lay the folder out unless it is there, and mark it as the latest work."""
        if not self.exists():
            remove_tree(self.path)
            new = Checkpoint(self.path.with_suffix(".new"))
            new.receipts.mkdir(parents=True)
            attrs = schema.cube_attrs(spec, complete=False)
            schema.write_metadata(new.store, spec, layout, attrs)
            schema.consolidate(new.store)
            (new.path / RECIPE).write_text(recipe.to_text())
            for file in files_in(new.path):
                flush(file)
            new.path.rename(self.path)
        self._set_aside.unlink(missing_ok=True)
        (self.path / RECIPE).touch()

    def last_begun(self) -> float:
        return (self.path / RECIPE).stat().st_mtime

    def set_aside(self) -> None:
        """Mark it as older than the published cube. A file's time would not survive a copy."""
        self._set_aside.touch()

    def is_set_aside(self) -> bool:
        return self._set_aside.exists()
