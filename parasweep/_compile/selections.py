"""Indices that stand for eight neighbouring elements of an array, or for some of those eight.

With `for i in vectors(size)`, `array[i]` is a vector. With `for i in marked(lanes)`, an assignment
to `array[i]` changes only the marked lanes, as under a boolean index in NumPy. So a loop reads the
same as one over single elements. No bounds are checked, and an array must fill whole vectors.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from parasweep._compile.jit import has_avx512
from parasweep._compile.simd import MASK, WIDE, WIDTH, Vector, call_llvm, shuffle, spread

Index = Any
"""An annotation of `Index` stands for a selection, or for the number of a single element."""

COLUMNS = 4
_DOUBLES = Vector(types.float64)
_WORD, _BYTE = ir.IntType(64), ir.IntType(WIDTH)
_WORDS = ir.VectorType(_WORD, WIDTH)


class Selection(types.Type):
    """A selection holds the place of its first lane, and a mask of the lanes that it takes."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Selection({width})")


SELECTION = Selection(WIDTH)


@register_model(Selection)
class _SelectionModel(models.StructModel):
    def __init__(self, manager: Any, kind: Selection) -> None:
        # Only AVX-512 has registers for masks. Elsewhere LLVM would pack and unpack them at each
        # use, so they are held as the signs of whole lanes.
        mask = Vector(types.boolean if has_avx512() else types.int64, kind.width)
        super().__init__(manager, kind, [("start", types.int64), ("mask", mask)])


def _selection(builder: Any, start: Any, mask: Any = None, width: int = WIDTH) -> Any:
    every = ir.VectorType(ir.IntType(1) if has_avx512() else _WORD, width)([-1] * width)
    return cgutils.make_anonymous_struct(builder, [start, mask or every])


def _parts(builder: Any, selection: Any) -> list[Any]:
    return [builder.extract_value(selection, place) for place in range(2)]


def _fenced(builder: Any, vector: Any) -> Any:
    """Hide from LLVM how a vector was made, so that it does not make it in a slower way."""
    doubles = builder.bitcast(vector, ir.VectorType(ir.DoubleType(), vector.type.count))
    return builder.bitcast(call_llvm(builder, "arithmetic.fence", doubles), vector.type)


def _mask_of(builder: Any, condition: Any) -> Any:
    return condition if has_avx512() else _fenced(builder, builder.sext(condition, _WORDS))


def _condition(builder: Any, mask: Any) -> Any:
    return mask if has_avx512() else builder.icmp_signed("<", mask, mask.type(None))


def _lowest_lanes(context: Any, builder: Any, lanes: Any) -> Any:
    """Make a mask from the lowest eight bits of a word."""
    if has_avx512():
        return builder.bitcast(builder.trunc(lanes, _BYTE), ir.VectorType(ir.IntType(1), WIDTH))
    copies = spread(context, builder, lanes, types.int64, Vector(types.int64))
    return _fenced(builder, builder.shl(copies, _WORDS([63 - lane for lane in range(WIDTH)])))


@intrinsic
def vector_at(typing: Any, start: Any) -> Any:
    """Select the eight elements from `start` on."""
    return SELECTION(types.int64), lambda _, builder, __, values: _selection(builder, *values)


@intrinsic
def among(typing: Any, index: Any, condition: Any) -> Any:
    """Narrow a selection to the lanes in which a condition holds."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, mask = _parts(builder, values[0])
        return _selection(builder, start, builder.and_(mask, _mask_of(builder, values[1])))

    return SELECTION(SELECTION, MASK), generate


@intrinsic
def whole(typing: Any, index: Any) -> Any:
    """Widen a selection to all its eight lanes, as for scratch: what is written is soon read."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _selection(builder, _parts(builder, values[0])[0])

    return SELECTION(SELECTION), generate


@intrinsic
def lanes_in(typing: Any, index: Any) -> Any:
    """Return a word with a bit for each of the first 64 elements that an index takes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if index != SELECTION:
            return builder.shl(_WORD(1), values[0])
        start, mask = _parts(builder, values[0])
        bits = builder.bitcast(_condition(builder, mask), _BYTE)
        return builder.shl(builder.zext(bits, _WORD), start)

    return types.uint64(index if index == SELECTION else types.int64), generate


@intrinsic
def is_taken(typing: Any, index: Any) -> Any:
    """Tell which lanes a selection takes. A single element is always taken."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if index != SELECTION:
            return cgutils.true_bit
        return _condition(builder, _parts(builder, values[0])[1])

    return (MASK if index == SELECTION else types.boolean)(index), generate


@intrinsic
def is_marked(typing: Any, lanes: Any, index: Any) -> Any:
    """Read the bits that a word of 64 has at the places of a selection."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rest = builder.lshr(values[0], _parts(builder, values[1])[0])
        return _condition(builder, _lowest_lanes(context, builder, rest))

    return MASK(types.uint64, SELECTION), generate


@intrinsic
def places_of(typing: Any, index: Any) -> Any:
    """Return the place of each lane of a selection in its array, as doubles."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = spread(context, builder, _parts(builder, values[0])[0], types.int64, _DOUBLES)
        return builder.fadd(start, start.type(list(map(float, range(WIDTH)))))

    return _DOUBLES(SELECTION), generate


# Loops.


class _Loop(types.SimpleIteratorType):
    pass


_VECTORS, _MARKED = _Loop("vectors", SELECTION), _Loop("marked", SELECTION)
_WIDE = _Loop("wide vectors", Selection(WIDE))


@register_model(_Loop)
class _LoopModel(models.StructModel):
    def __init__(self, manager: Any, kind: _Loop) -> None:
        counter = types.EphemeralPointer(types.int64)
        super().__init__(manager, kind, [("start", counter), ("given", counter)])


def _start_loop(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    counters = [cgutils.alloca_once_value(builder, each) for each in (_WORD(0), *values)]
    return cgutils.make_anonymous_struct(builder, counters)


@intrinsic
def vectors(typing: Any, size: Any) -> Any:
    """Iterate over the whole vectors that cover the first `size` elements."""
    return _VECTORS(types.int64), _start_loop


@intrinsic
def wide_vectors(typing: Any, size: Any) -> Any:
    """Iterate as `vectors` does, but over WIDE elements at a time, only to read and write them."""
    return _WIDE(types.int64), _start_loop


@intrinsic
def marked(typing: Any, lanes: Any) -> Any:
    """Iterate over the lanes that a word of 64 bits marks, until none is left.

    A selection on the way may be empty. To skip it would save less than the branch costs.
    """
    return _MARKED(types.uint64), _start_loop


@lower_builtin("iternext", _Loop)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    counters, width = _parts(builder, values[0]), signature.args[0].yield_type.width
    start, given = map(builder.load, counters)
    builder.store(builder.add(start, _WORD(width), flags=["nsw"]), counters[0])
    if signature.args[0] == _MARKED:
        result.set_valid(builder.icmp_unsigned("!=", given, _WORD(0)))
        result.yield_(_selection(builder, start, _lowest_lanes(context, builder, given)))
        builder.store(builder.lshr(given, _WORD(width)), counters[1])
    else:
        result.set_valid(builder.icmp_signed("<", start, given))
        result.yield_(_selection(builder, start, width=width))


# Reading and writing.


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, count: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    element = context.get_data_type(kind.dtype)
    pointer = builder.gep(data, [offset], inbounds=True)
    return builder.bitcast(pointer, ir.VectorType(element, count).as_pointer())


def _is_row(array: Any) -> bool:
    return isinstance(array, types.Array) and array.ndim == 1 and array.layout == "C"


@type_callable(operator.getitem)
def _type_of_reading(context: Any) -> Any:
    def typer(array: Any, index: Any) -> Any:
        is_ours = _is_row(array) and isinstance(index, Selection | Vector)
        return Vector(array.dtype, index.width) if is_ours else None

    return typer


@type_callable(operator.setitem)
def _type_of_writing(context: Any) -> Any:
    def typer(array: Any, index: Any, value: Any) -> Any:
        if not _is_row(array) or not isinstance(index, Selection):
            return None
        return None if isinstance(value, Vector) and value.element != array.dtype else types.none

    return typer


@lower_builtin(operator.getitem, types.Array, Selection)
def _read(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (array, index), (start, _) = signature.args, _parts(builder, values[1])
    address = _address(context, builder, array, values[0], start, index.width)
    return builder.load(address, align=1)


@lower_builtin(operator.getitem, types.Array, Vector)
def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Read an element for each lane of a vector of places."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    empty, width = context.get_constant_null(signature.return_type), signature.return_type.width
    first = spread(
        context, builder, builder.ptrtoint(data, _WORD), types.int64, Vector(types.int64, width)
    )
    size = context.get_abi_sizeof(empty.type.element)
    addresses = builder.add(first, builder.mul(values[1], first.type([size] * width)))
    pointers = builder.inttoptr(addresses, ir.VectorType(data.type, width))
    every = ir.VectorType(ir.IntType(1), width)([1] * width)
    operands = pointers, ir.IntType(32)(size), every, empty
    kind = ir.FunctionType(empty.type, [each.type for each in operands])
    name = f"llvm.masked.gather.v{width}{empty.type.element.intrinsic_name}.v{width}p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


@lower_builtin(operator.setitem, types.Array, Selection, types.Any)
def _write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (array, index, kind), (start, mask) = signature.args, _parts(builder, values[1])
    address = _address(context, builder, array, values[0], start, index.width)
    value = spread(context, builder, values[2], kind, Vector(array.dtype, index.width))
    value = builder.select(_condition(builder, mask), value, builder.load(address, align=1))
    # Unfenced, it becomes a masked store, which AMD's AVX2 makes slowly.
    builder.store(value if has_avx512() else _fenced(builder, value), address, align=1)
    return context.get_dummy_value()


@intrinsic
def load_columns(typing: Any, table: Any, offsets: Any, index: Any) -> Any:
    """Read the four columns of the rows that begin at the low 32 bits of `offsets[index]`.

    Loading rows and interleaving them costs a fraction of four gathers.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(offsets)(context, builder, values[1]).data
        start, low_half = _parts(builder, values[2])[0], ir.IntType(32).as_pointer()
        places = (builder.gep(data, [builder.add(start, _WORD(i))]) for i in range(WIDTH))
        # Atomic, or LLVM loads the offsets as a vector and spends longer taking it apart.
        loaded = (
            builder.load_atomic(builder.bitcast(each, low_half), "monotonic", 4, typ=ir.IntType(32))
            for each in places
        )
        rows = [builder.zext(each, _WORD) for each in loaded]

        def joined(rows: list[Any], column: int, count: int) -> Any:
            """Put `count` columns of each row after those of the row before."""
            if half := len(rows) // 2:
                parts = joined(rows[:half], column, count), joined(rows[half:], column, count)
                return shuffle(builder, *parts, list(range(count * len(rows))))
            offset = builder.add(rows[0], _WORD(column))
            address = _address(context, builder, table, values[0], offset, count)
            return builder.load(address, align=1)

        def picked(first: Any, second: Any, *places: int) -> list[Any]:
            return [shuffle(builder, first, second, [i + k for i in places]) for k in (0, 1)]

        if has_avx512():  # It takes whole rows, and so half as many loads.
            quarters = [joined(rows[i : i + 3 : 2], 0, COLUMNS) for i in (0, 1, 4, 5)]
            low, high = (picked(*quarters[i : i + 2], *_INTERLEAVED) for i in (0, 2))
            columns = [
                shuffle(builder, low[k], high[k], [i + pair for i in _PAIRS])
                for pair in (0, 2)
                for k in (0, 1)
            ]
        else:
            halves = ((joined(rows[::2], k, 2), joined(rows[1::2], k, 2)) for k in (0, 2))
            columns = [column for pair in halves for column in picked(*pair, *_INTERLEAVED)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_DOUBLES, COLUMNS)(table, offsets, SELECTION), generate


@intrinsic
def store_columns(typing: Any, table: Any, index: Any, c0: Any, c1: Any, c2: Any, c3: Any) -> Any:
    """Write the four columns of the eight rows at which a selection stands."""
    kinds = [types.unliteral(each) for each in (c0, c1, c2, c3)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = zip(values[2:], kinds, strict=True)
        columns = [spread(context, builder, *each, _DOUBLES) for each in given]
        both = list(range(2 * WIDTH))
        low, high = (shuffle(builder, columns[k], columns[k + 1], both) for k in (0, 2))
        order = [WIDTH * column + row for row in range(WIDTH) for column in range(COLUMNS)]
        offset = builder.mul(_parts(builder, values[1])[0], _WORD(COLUMNS))
        address = _address(context, builder, table, values[0], offset, len(order))
        builder.store(shuffle(builder, low, high, order), address, align=1)

    return types.none(table, SELECTION, *kinds), generate


# Each of these orders takes one instruction for each register, on any x86 that uses it.
_INTERLEAVED, _PAIRS = (0, 8, 2, 10, 4, 12, 6, 14), (0, 1, 4, 5, 8, 9, 12, 13)
