"""Resolves a sweep's key `samples`, together with the parameters that it is to fill."""

import re
from collections.abc import Collection, Iterable, Mapping
from os import PathLike
from typing import Any

from parasweep.core.model import RESERVED, Model, Settings
from parasweep.core.parameters import Array, Parameter, Span, check_keys
from parasweep.core.prc import FAMILIES, NAMED_CURVES
from parasweep.core.prc_input import PRC, RESAMPLE, Curves
from parasweep.cubes.sample_table import SampleTable, read_samples
from parasweep.cubes.samples import (
    CHECKSUM,
    LABELS,
    TABLE,
    Reader,
    Samples,
    new_samples,
    of_table,
    stored_samples,
)
from parasweep.cubes.sampling import MAX_SAMPLES, Design
from parasweep.cubes.variables import SAMPLE, VALID
from parasweep.errors import InputError, located, unknown, warn

KEY = "samples"
_OF_CURVES = {each.name: each for family in FAMILIES.values() for each in family}
_FILE = re.compile(r"\.[A-Za-z]{3,4}$")
_OF_QUERIES = ("cell", "distance", "parameter", "nib")


class SampleKey:
    """This interprets a sweep's key `samples`, which may be absent. A table is read at once."""

    def __init__(self, keys: Mapping[str, Any], model: Model[Any], settings: Settings) -> None:
        self._model = model
        self._settings = ["model", *model.settings.model_fields]
        variables = model.variables(settings)
        self._results = [each.name for each in variables]
        self._results += [each.along.name for each in variables if each.along]
        self._names = [*(each.name for each in model.parameters), *self._results]
        self.is_free = KEY not in (*self._settings, *(each.name for each in model.parameters))
        """A user's model may have a parameter of this name, and then has no samples."""
        self.given: Any = keys.get(KEY) if self.is_free else None
        is_file = isinstance(self.given, str | PathLike) and _FILE.search(str(self.given))
        if is_file or hasattr(self.given, "columns"):
            raise InputError("samples: for a sample in each row of a table, write {table: …}")
        self._table: SampleTable | None = None
        self.columns: dict[str, Parameter] = {}
        """The table has a column for each of these parameters."""
        if isinstance(self.given, Mapping) and TABLE in self.given:
            with located(KEY):
                self._read_table()

    def _read_table(self) -> None:
        check_keys(self.given, (TABLE, LABELS))
        possible = {PRC.name: PRC, **_OF_CURVES} if self._model.takes_prc else {}
        possible |= {each.name: each for each in self._model.parameters}
        self._table = table = read_samples(self.given[TABLE], possible)
        with table.reading():
            self.columns = {n: each for n, each in possible.items() if table.find(each) is not None}

    @property
    def curve_columns(self) -> list[str]:
        return [name for name in self.columns if name not in (PRC.name, *self._names)]

    def check_no_near_miss(self, parameter: Parameter, value: Any) -> None:
        """Blame a misspelt column for a parameter that has no value, if there is such a one."""
        if self._table and value is None and parameter.name not in self.columns:
            with located(KEY), self._table.reading():
                self._table.check_spelling([parameter.name], self._names)

    def curves_named(self, own: Mapping[str, Any]) -> list[str]:
        """List the curves that the table's column `prc` names, for a sweep that defines none."""
        with located(KEY):
            return list(dict.fromkeys(self._curve_names([*NAMED_CURVES, *own]).tolist()))

    def _curve_names(self, known: Collection[str]) -> Array:
        assert self._table
        with self._table.reading():
            names = self._table.values(PRC, is_text=True)
            for row, name in enumerate(names):
                if name not in known:
                    with located(self._table.row_name(row)):
                        raise unknown("curve", name, known)
        return names

    def resolve(
        self,
        curves: Curves,
        spans: dict[Parameter, Span],
        grid_curves: int,
        read: Reader | None,
        earlier: Iterable[Samples],
    ) -> Samples | None:
        """Make the samples, each of which will be crossed with `grid_curves` curves."""
        if spans and (self.given is None or self._table):
            mend = "so the sweep needs a number of samples, such as `samples: 1024`"
            if self._table:
                mend = "but the samples come from a table. Make it a column, a value or a list"
            elif not self.is_free:
                mend = "but the model has its own `samples`. Rename that, to sample parameters"
            raise InputError(f"{next(iter(spans)).name}: it has a low and a high, {mend}")
        if self.given is None:
            return None
        with located(KEY):
            for name in {SAMPLE, VALID} & {*self._names}:
                raise InputError(f"a sampled cube needs the name {name!r}, which the model uses")
            if self._table:
                samples = self._of_table(self._table, curves)
                _check_size(samples.count, grid_curves)
                return samples
            if not spans:
                raise InputError("no parameter is sampled. Give one as {low: …, high: …}")
            given = dict(self.given) if isinstance(self.given, Mapping) else {"num": self.given}
            checksum = given.pop(CHECKSUM, None)
            design = Design.parse(given, spans)
            _check_size(design.count, grid_curves)
            if checksum:
                return stored_samples(design, str(checksum), read)
            return new_samples(design, earlier)

    def _of_table(self, table: SampleTable, curves: Curves) -> Samples:
        families = [each for each in curves.definitions.values() if "family" in each]
        of_curves = {p.name: p for each in families for p in FAMILIES[each["family"]]}
        open_to_table = {p.name for c in families for p in FAMILIES[c["family"]] if p.name not in c}
        parameters = [PRC] * self._model.takes_prc + [*of_curves.values(), *self._model.parameters]
        points = {PRC: self._curve_names(curves.definitions)} if PRC.name in self.columns else {}
        with table.reading():
            for name in self.curve_columns:
                if name not in of_curves:
                    warn(f"samples: no curve here has the parameter {name}, so it is only a label")
                elif name not in open_to_table:
                    raise InputError(
                        f"it has the column {name}, but each curve has a value of its own. Leave "
                        "that out, or start from a published curve, as in `prc: {family: B}`"
                    )
            taken = [*self._results, SAMPLE, VALID, *RESERVED, *_OF_QUERIES, RESAMPLE.name, KEY]
            labels = table.labels(parameters, self._settings, taken)
            for each in parameters:
                if self.columns.get(each.name) == each and each is not PRC:
                    points[each] = table.values(each)
            if not points:
                raise InputError("no column is named for a parameter")
        if stored := self.given.get(LABELS):  # As a cube's config has them.
            with located(LABELS):
                taken += [*labels, *(each.name for each in parameters)]
                labels |= (apart := read_samples(stored, ())).labels((), (), taken)
                if len(apart.columns[0]) != len(table.columns[0]):
                    raise InputError("they must have as many rows as the table")
        return of_table(points, labels)


def _check_size(count: int, curves: int) -> None:
    if count * curves > MAX_SAMPLES:
        crossed = f", each with {curves:,} curves," * (curves > 1)
        raise InputError(f"{count:,} samples{crossed} are more than the limit of {MAX_SAMPLES:,}")


def names_a_file(config: Mapping[str, Any]) -> bool:
    """Tell whether a cube's config would make us read a file, as no sweep stores one."""
    given = config.get(KEY)
    return isinstance(given, Mapping) and any(
        not isinstance(given.get(key, {}), Mapping) for key in (TABLE, LABELS)
    )
