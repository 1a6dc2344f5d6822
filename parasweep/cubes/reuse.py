"""Finds the cells of a sweep in other cubes and checkpoints, so that none is computed twice.

A cell's values depend only on its parameters, its curve, the model's settings and the model's
version. Where those agree it is the same cell, whatever the grid around it and its curve's name.
"""

import math
import re
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache, reduce
from itertools import chain, compress, pairwise
from operator import and_, or_
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parasweep._io.checksums import Checksum
from parasweep._io.sources import DamagedFile, for_each, identity_of
from parasweep.core.parameters import Array
from parasweep.cubes.layout import Layout
from parasweep.cubes.manifest import Origin, ShardEntry, this_origin
from parasweep.cubes.matching import Positions, positions_in
from parasweep.cubes.samples import Samples
from parasweep.cubes.shards import pack, packed_block, shard_file, unpack, write_shard
from parasweep.cubes.spec import Box, Spec, Version, box_shape
from parasweep.cubes.store import Checkpoint, Location
from parasweep.cubes.stored import StoredCube, read_cube
from parasweep.cubes.variables import VALID
from parasweep.errors import InputError

_ABSENT = -(2**50)  # Keeps any sum of it and of a place along each other axis below 0.
_BYTES_WORTH_A_SLICE = 4096
_AXES_HELD = 256
BLOCKS_HELD = 4
"""Each thread keeps this many unpacked, since neighbouring new blocks draw on the same old ones."""

Source = StoredCube | Checkpoint


def sources_at(location: Location, expected: Spec | None = None) -> Iterator[Source]:
    """Yield whatever can be read at a place. The rest is no reason to stop another sweep."""
    with suppress(OSError):
        for path in filter(None, [location.published(), *location.superseded()]):
            with suppress(InputError, OSError):
                if (cube := read_cube(path, expected, scan=False)) and cube.spec:
                    yield cube
        for checkpoint in location.checkpoints():
            with suppress(InputError):
                if checkpoint.spec:
                    yield checkpoint


def samples_at(location: Location) -> Iterator[Samples]:
    """Yield the samples of the cubes and unfinished work at a place, the published cube's first."""
    for source in sources_at(location):
        if source.spec and source.spec.samples:
            yield source.spec.samples


class Neighbours:
    """This indexes the cubes and checkpoints of some folders, so that no sweep reads them all."""

    def __init__(self, folders: Iterable[Path]) -> None:
        self._folders: list[Path] = []
        self._holders: dict[Hashable, int] = defaultdict(int)
        """This maps each value of each axis to a bit for each source that has it."""
        self._whole = 0
        self._of_model: dict[Hashable, set[Path]] = defaultdict(set)
        for folder in folders:
            for source in (each for at in Location.all_in(folder) for each in sources_at(at)):
                assert source.spec is not None
                self._of_model[_model_of(source.spec, source.version)].add(folder)
                if source.spec.samples:  # No grid takes its cells.
                    continue
                bit = 1 << len(self._folders)
                self._folders.append(folder)
                self._whole |= bit * (len(sound_entries(source)) == source.layout.shard_count)
                for value in chain(*_values_of(source.spec, source.version)):
                    self._holders[value] |= bit

    def of(self, spec: Spec) -> list[Path]:
        """List the folders of the sources that share a value with this sweep on every axis.

        Of whole cubes that share just the same values, one is enough. Samples have too many values
        for the index, so they are looked for in every source of their model.
        """
        if spec.samples:
            return sorted(self._of_model[_model_of(spec, spec.version)])
        axes = [{self._holders.get(v, 0) for v in axis} for axis in _values_of(spec, spec.version)]
        sharing = reduce(and_, (reduce(or_, axis) for axis in axes))
        alike = {sharing & self._whole}
        for holders in set(chain(*axes)):
            alike = {part for bits in alike for part in (bits & holders, bits & ~holders) if part}
        chosen = reduce(or_, (bits & -bits for bits in alike), sharing & ~self._whole)
        found = re.finditer("1", f"{chosen:b}"[::-1])
        return sorted({self._folders[bit.start()] for bit in found})


def _model_of(spec: Spec, version: Version) -> Hashable:
    return spec.model.name, version, spec.settings.model_dump_json()


def _values_of(spec: Spec, version: Version) -> list[list[Hashable]]:
    """List the values along each axis, counting the model and its curve as one."""
    axes: dict[Hashable, list[Hashable]] = {_model_of(spec, version): list(spec.curve_identities)}
    axes |= {name: values.tolist() for name, values in spec.axes.items()}
    return [[(axis, value) for value in values] for axis, values in axes.items()]


def sound_entries(source: Source) -> dict[int, ShardEntry]:
    """Return the entries of the shards whose files are all there, with their full size."""
    entries, folder = source.entries(), source.folder
    is_sound = for_each(folder, lambda entry: entry.is_sound(folder), entries.values())
    return dict(compress(entries.items(), is_sound))


def is_held_by(old: Source, new: Source) -> bool:
    """Tell whether `new` has every cell that `old` has."""
    if old.spec is None or new.spec is None:
        return False
    held = count_reusable(old.layout, find_overlaps(old.spec, [new], old.version), old.entries())
    return all(cells == old.layout.cells_in(shard) for shard, cells in held.items())


def is_same_model(spec: Spec, version: Version, source: Source) -> bool:
    other = source.spec
    return (
        other is not None
        and (other.model.name, source.version) == (spec.model.name, version)
        and other.settings == spec.settings
    )


class Overlap:
    """An overlap tells where the cells of a sweep lie in a source of the same model.

    The number of a cell's block, and the cell's place in that block, are each a sum of one term
    for each axis. So a few numbers for each value of an axis describe a grid of any size. The
    curves and the samples count as one axis.
    """

    def __init__(self, spec: Spec, source: Source, found: Positions) -> None:
        assert source.spec is not None
        self.spec, self.source, self.layout = spec, source, source.layout
        self.variables = source.spec.variables
        self._checked: dict[str, object] = {}
        theirs, leading = source.spec, found.leading
        terms = np.where(leading < 0, _ABSENT, np.zeros((2, 1), int))
        for dim in reversed(range(len(theirs.leading_dims))):
            leading, positions = np.divmod(leading, theirs.shape[dim])
            terms += self._terms(dim, positions)

        self._axes = [terms]
        """Two rows hold the terms along the curves and samples, and then along each other axis."""
        for name, positions in found.axes.items():
            terms = np.where(positions < 0, _ABSENT, np.zeros((2, 1), int))
            if name in theirs.dims:
                terms += self._terms(theirs.dims.index(name), positions)
            if name in spec.dims:
                self._axes.append(terms)
            else:  # It has one value, or one for each sample.
                by_curve = self._axes[0].reshape(2, -1, len(positions)) + terms[:, np.newaxis]
                self._axes[0] = np.maximum(by_curve, _ABSENT).reshape(2, -1)

    def _terms(self, dim: int, positions: Array) -> Array:
        layout, later = self.layout, slice(dim + 1, None)
        block, place = np.divmod(np.maximum(positions, 0), layout.block[dim])
        shard, block = np.divmod(block, layout.blocks_in_shard[dim])
        shard *= math.prod(layout.shard_grid[later]) * layout.blocks_per_shard
        block *= math.prod(layout.blocks_in_shard[later])
        return np.array([shard + block, place * math.prod(layout.block[later])])

    @property
    def cells(self) -> int:
        """Count the cells that the two grids share."""
        return math.prod(int(np.sum(terms[0] >= 0)) for terms in self._axes)

    def terms_in(self, box: Box) -> list[Array]:
        leading = len(self.spec.leading_dims)
        curves = self._axes[0].reshape(2, *self.spec.shape[:leading])[:, *box[:leading]]
        others = zip(self._axes[1:], box[leading:], strict=True)
        return [curves.reshape(2, -1), *(terms[:, edge] for terms, edge in others)]

    @cached_property
    def entries(self) -> dict[int, ShardEntry]:
        return self.source.entries()

    def read_packed(self, shard: int, block: int) -> dict[str, bytes]:
        """Take a block of each variable as it is stored, from files that pass their checksums."""
        blocks, index = {}, self.layout.shard_index(shard)
        for variable in self.variables:
            name = shard_file(variable.name, index, len(index) + len(variable.cell_shape))
            identity = identity_of(file := self.source.store / name)
            if self._checked.get(name, ()) != identity:
                if Checksum.of(file) != self.entries[shard].files.get(name):
                    raise DamagedFile(name)
                self._checked[name] = identity
            blocks[variable.name] = packed_block(file, self.layout, block)
            if identity_of(file) != identity:
                raise DamagedFile(name)
        return blocks

    def read(self, shard: int, block: int) -> dict[str, Array]:
        """Unpack a block of each variable, with a row for each of its cells."""
        blocks = self.read_packed(shard, block)
        values = {each.name: unpack(blocks[each.name], each) for each in self.variables}
        if self.variables != self.spec.variables:  # All cells of a grid are valid.
            values[VALID] = np.ones(math.prod(self.layout.block), bool)
        return values

    def files(self, shard: int) -> tuple[Path, str]:
        """Name a shard's files by where they are and by what they should hold."""
        return self.source.store, str(self.entries[shard].files)


class Piece(NamedTuple):
    """A piece is those cells of a box that lie in one block of a source."""

    overlap: Overlap
    shard: int
    block: int
    rows: Array
    """The cells lie at these places in the box."""
    places: Array
    """The cells lie at these places in the block."""


def _sums(terms: Iterable[Array]) -> Array:
    """Add up the axes' terms for each cell of the grid that they span."""
    return reduce(np.add.outer, terms).ravel()


def find_overlaps(
    spec: Spec, sources: Iterable[Source], version: Version | None = None
) -> list[Overlap]:
    """Find the sources that share cells, first the largest, which may have whole blocks."""
    overlaps = (
        Overlap(spec, source, positions)
        for source in sources
        if source.spec
        and is_same_model(spec, version or spec.version, source)
        and (positions := positions_in(source.spec, spec))
    )
    return sorted((each for each in overlaps if each.cells), key=lambda each: -each.cells)


def count_reusable(
    layout: Layout, overlaps: list[Overlap], shards: Iterable[int]
) -> dict[int, int]:
    """Count, for each of `shards`, the cells that some source holds.

    The values of an axis that lie in the same shard of every source are counted together, so
    the cost follows the number of shards and not of cells.
    """
    if not overlaps:
        return dict.fromkeys(shards, 0)
    sound = []
    for overlap in overlaps:
        sound.append(np.zeros(overlap.layout.shard_count + 1, bool))  # The last is for _ABSENT.
        sound[-1][list(sound_entries(overlap.source))] = True
    per_shard = np.array([[overlap.layout.blocks_per_shard] for overlap in overlaps])

    counts, distinct = {}, lru_cache(_AXES_HELD)(_distinct_columns)
    for shard in shards:
        axes = []
        for terms in zip(
            *(each.terms_in(layout.shard_box(shard)) for each in overlaps), strict=True
        ):
            their_shards = np.array([blocks for blocks, _ in terms]) // per_shard
            their_shards[their_shards < 0] = _ABSENT
            axes.append(distinct(their_shards.tobytes(), len(overlaps)))
        held = [
            is_sound[np.maximum(_sums(kinds[number] for kinds, _ in axes), -1)]
            for number, is_sound in enumerate(sound)
        ]
        cells = reduce(np.multiply.outer, (count for _, count in axes)).ravel()
        counts[shard] = int(cells[np.any(held, axis=0)].sum())
    return counts


def _distinct_columns(table: bytes, rows: int) -> tuple[Array, Array]:
    """Count each distinct column of a table. Runs are joined first, since sorting is slow."""
    columns = np.frombuffer(table, int).reshape(rows, -1)
    starts = np.flatnonzero(np.r_[True, np.diff(columns).any(axis=0)])
    kinds, kind_of = np.unique(columns[:, starts], axis=1, return_inverse=True)
    return kinds, np.bincount(kind_of, np.diff(starts, append=columns.shape[1])).astype(int)


class ShardMaker:
    """Writes shards from the cells that the sources hold, and computes the rest."""

    def __init__(self, spec: Spec, layout: Layout, sources: Callable[[], Iterable[Source]]) -> None:
        self.spec, self.layout, self._sources = spec, layout, sources
        self._unreadable: set[tuple[Path, str]] = set()

    @cached_property
    def _overlaps(self) -> list[Overlap]:
        return find_overlaps(self.spec, self._sources())

    def write(self, shard: int, store: Path, drafts: Path) -> ShardEntry:
        blocks = _BlockMaker(self)
        files = write_shard(self.spec, self.layout, shard, blocks.make, store, drafts)
        return ShardEntry(files, tuple(sorted(blocks.origins)), blocks.seconds, blocks.reused)

    def pieces_of(self, box: Box) -> Iterator[Piece]:
        """Find the blocks of the sources that hold the cells of a box. No cell is in two."""
        missing = np.ones(math.prod(box_shape(box)), bool)
        for overlap in self._overlaps:
            terms = overlap.terms_in(box)
            blocks, places = (_sums(each[row] for each in terms) for row in range(2))
            for number in np.unique(blocks[missing & (blocks >= 0)]).tolist():
                shard, block = divmod(number, overlap.layout.blocks_per_shard)
                if shard in overlap.entries and overlap.files(shard) not in self._unreadable:
                    rows = np.flatnonzero(missing & (blocks == number))
                    missing[rows] = False
                    yield Piece(overlap, shard, block, rows, places[rows])

    def give_up(self, piece: Piece) -> None:
        """Look for sources again: another sweep may have published its cube and moved this one."""
        self._unreadable.add(piece.overlap.files(piece.shard))
        self._overlaps = find_overlaps(self.spec, self._sources())


class _BlockMaker:
    """Makes the blocks of one shard, and keeps count of where their cells came from."""

    def __init__(self, maker: ShardMaker) -> None:
        self._maker, self._spec, self._block = maker, maker.spec, maker.layout.block
        self._read = lru_cache(BLOCKS_HELD)(Overlap.read)
        self.origins: set[Origin] = set()
        self.seconds, self.reused = 0.0, 0

    def make(self, box: Box) -> dict[str, bytes]:
        pieces, cells = list(self._maker.pieces_of(box)), math.prod(box_shape(box))
        packed, rows, missing = None, dict[str, Array](), np.ones(cells, bool)
        for piece in pieces:
            try:
                if self._is_whole_block(piece, box):
                    packed = piece.overlap.read_packed(piece.shard, piece.block)
                else:
                    self._copy(piece, rows, cells)
            except (OSError, ValueError):
                self._maker.give_up(piece)
                return self.make(box)
            missing[piece.rows] = False
        for piece in pieces:
            self.origins.update(piece.overlap.entries[piece.shard].origins)
            self.reused += len(piece.rows)
        if packed:
            return packed
        if missing.any():
            rows = self._with_the_rest(rows, box, missing)
        values = self._spec.shaped(rows, box)
        return {v.name: pack(values[v.name], v, self._block) for v in self._spec.variables}

    def _is_whole_block(self, piece: Piece, box: Box) -> bool:
        """Tell whether the source's block is this very block, padding and all."""
        theirs, shape = piece.overlap.layout, box_shape(box)
        their_cells = math.prod(box_shape(theirs.block_box(piece.shard, piece.block)))
        has_variables = piece.overlap.variables == self._spec.variables
        if not (has_variables and len(piece.rows) == math.prod(shape) == their_cells):
            return False
        places = np.arange(math.prod(self._block)).reshape(self._block)[tuple(map(slice, shape))]
        same_size = math.prod(theirs.block) == math.prod(self._block)
        return same_size and np.array_equal(piece.places, places.ravel())

    def _copy(self, piece: Piece, rows: dict[str, Array], cells: int) -> None:
        # Rows that follow each other on both sides are copied as slices, at a tenth of the cost.
        starts = np.flatnonzero((np.diff(piece.rows) != 1) | (np.diff(piece.places) != 1)) + 1
        runs = list(pairwise([0, *starts.tolist(), len(piece.rows)]))
        for name, values in self._read(piece.overlap, piece.shard, piece.block).items():
            if name not in rows:
                rows[name] = np.empty((cells, *values.shape[1:]), values.dtype)
            if len(piece.rows) * values[0].nbytes < _BYTES_WORTH_A_SLICE * len(runs):
                rows[name][piece.rows] = values[piece.places]
                continue
            for start, stop in runs:
                row, place, count = piece.rows[start], piece.places[start], stop - start
                rows[name][row : row + count] = values[place : place + count]

    def _with_the_rest(self, rows: dict[str, Array], box: Box, missing: Array) -> dict[str, Array]:
        start = time.thread_time()
        computed = self._spec.evaluate(box, missing if rows else None)
        self.seconds += time.thread_time() - start
        self.origins.add(this_origin())
        for name in rows:
            rows[name][missing] = computed[name]
        return rows or computed
