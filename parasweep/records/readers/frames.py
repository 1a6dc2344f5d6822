"""Tables whose columns have types: DataFrames, arrays and Parquet files."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parasweep._io.numerals import NOT_TEXT
from parasweep._io.tables import MAX_COLUMNS, Table
from parasweep._io.workbooks import MAX_CELLS, as_text
from parasweep.errors import InputError
from parasweep.records.readers.columns import role_of
from parasweep.records.readers.options import MAX_BYTES, MAX_MARKS

_EXPECTED = (
    "expected a file or its path, a DataFrame, a dict of arrays, a pair of arrays (times, labels) "
    "or a wfdb.Annotation"
)


def table_of(given: Any) -> Table:
    """Make a table of text. Numbers for names are no header, and a named index is a column."""
    import pandas as pd

    frame = _as_frame(given)
    if len(frame) > MAX_MARKS or frame.shape[1] > MAX_COLUMNS:
        raise InputError(
            f"the table is larger than the limit of {MAX_MARKS:,} rows and {MAX_COLUMNS} columns"
        )
    names = list(frame.columns)
    columns = [frame.iloc[:, index] for index in range(len(names))]
    is_timed = isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex)
    for level, name in enumerate(frame.index.names):
        if name is not None or is_timed:
            names.append("time" if is_timed and role_of(str(name)) is None else name)
            columns.append(frame.index.get_level_values(level).to_series())
    has_header = not all(isinstance(name, int | np.integer) for name in names)
    header = tuple(map(as_text, names)) if has_header else None
    return Table(header, _Cells(columns), range(1, len(frame) + 1), NOT_TEXT)


def _as_frame(given: Any) -> Any:
    import pandas as pd

    if hasattr(given, "to_pandas"):  # As the tables of polars, pyarrow and xarray have.
        given = given.to_pandas()
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, pd.Series):
        is_unnamed = given.name is None and given.index.name is None
        return (
            _as_frame((given.index, given)) if is_unnamed else given.to_frame(given.name or "label")
        )
    if not isinstance(given, Mapping | np.ndarray | list | tuple):
        raise InputError(f"{_EXPECTED}, not {type(given).__name__}")
    if isinstance(given, list | tuple) and len(given) == 2 and np.iterable(given[0]):
        given = dict(enumerate(given))
    try:
        if not isinstance(given, Mapping):
            return pd.DataFrame(given)
        # Two Series are paired by position, not by index. "NNVN" is four labels.
        arrays = {name: getattr(each, "array", each) for name, each in given.items()}
        return pd.DataFrame({k: list(v) if isinstance(v, str) else v for k, v in arrays.items()})
    except (TypeError, ValueError) as error:
        raise InputError(f"the arrays do not make a table ({error}): {_EXPECTED}") from None


class _Cells(Sequence[list[str]]):
    """Columns as text, each made when it is first asked for: most of a wide table never is."""

    def __init__(self, columns: list[Any]) -> None:
        self._columns, self._cells = columns, dict[int, list[str]]()

    def __len__(self) -> int:
        return len(self._columns)

    def __getitem__(self, index: Any) -> Any:
        if index not in self._cells:
            self._cells[index] = _cells(self._columns[index])
        return self._cells[index]


def _cells(column: Any) -> list[str]:
    values = column.to_numpy()
    if values.dtype.kind == "M":
        cells = np.datetime_as_string(values, "us").tolist()
    elif values.dtype.kind == "m":
        minutes, micro = np.divmod(values.astype("m8[us]").astype(np.int64), 60_000_000)
        cells = [
            f"{m}:{u / 1e6:09.6f}" for m, u in zip(minutes.tolist(), micro.tolist(), strict=True)
        ]
    elif values.dtype in (np.float16, np.float32):
        cells = values.astype(str).tolist()  # 0.812, and not 0.8119999766349792.
    else:
        cells = list(map(as_text, values.tolist()))
    for row in np.flatnonzero(column.isna()):
        cells[row] = ""
    return cells


def parquet_table(data: bytes) -> Table:
    import pyarrow
    from pyarrow import parquet

    try:
        stored = parquet.read_metadata(io.BytesIO(data))
        groups = map(stored.row_group, range(stored.num_row_groups))
        size = sum(group.total_byte_size for group in groups)
        is_too_long = (
            stored.num_rows > MAX_MARKS or stored.num_rows * stored.num_columns > MAX_CELLS
        )
        if size > MAX_BYTES or is_too_long:
            raise InputError(
                f"the table unpacks to more than the limit of {MAX_BYTES:,} bytes, {MAX_MARKS:,} "
                f"rows or {MAX_CELLS:,} cells. Save only the beats' times and labels"
            )
        # As dictionaries, texts that repeat take their room only once.
        file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=range(stored.num_columns))
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, KeyError, TypeError):
        raise InputError("this Parquet file is truncated or damaged. Write it again") from None
    return table_of(frame)
