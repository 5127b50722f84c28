"""Moves lanes to and from memory. Offsets count elements of the flat array."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import overload

from eclipse.kernels.simd.lane_type import INDEX, LANES, VECTOR, WHOLE, WIDTH, as_bits, intrinsic, widen
from eclipse.kernels.simd.lanes import least, most, rounded_down


def _entries(context: Any, builder: Any, kind: Any, array: Any, offsets: Any, first: Any = None) -> list[Any]:
    """Pointers to the entries of a flat array at a vector of eight offsets, which count from a `first` entry."""
    array = context.make_array(kind)(context, builder, array)
    indices = [builder.sext(builder.extract_element(offsets, INDEX(k)), ir.IntType(64)) for k in range(WIDTH)]
    indices = indices if first is None else [builder.add(first, index) for index in indices]
    for index in indices if context.enable_boundscheck else ():
        cgutils.do_boundscheck(context, builder, index, array.nitems)
    return [builder.gep(array.data, [index]) for index in indices]


def _grid_entries(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Pointers into an array, the first argument, at the rows and columns in the next two."""
    rows, columns = (builder.fptosi(widen(context, builder, values[k], signature.args[k]), WHOLE) for k in (1, 2))
    shape = context.make_array(signature.args[0])(context, builder, values[0]).shape
    stride = builder.trunc(builder.extract_value(shape, signature.args[0].ndim - 1), INDEX)
    strides = builder.shuffle_vector(builder.insert_element(WHOLE(None), stride, INDEX(0)), WHOLE(None), WHOLE(None))
    return _entries(context, builder, signature.args[0], values[0], builder.add(builder.mul(rows, strides), columns))


def _loaded(builder: Any, entries: list[Any]) -> Any:
    found = VECTOR(None)
    for k, entry in enumerate(entries):
        found = builder.insert_element(found, builder.load(entry), INDEX(k))
    return found


@intrinsic
def take(typing: Any, array: Any, offset: Any, places: Any) -> Any:
    """The entries of a flat float32 array at whole `places` after an offset. Several offsets can share the places."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = builder.fptosi(values[2], WHOLE)
        return _loaded(builder, _entries(context, builder, signature.args[0], values[0], places, values[1]))

    return (LANES(array, types.int64, places), generate) if _is_flat_float32(array) else None


@intrinsic
def look_up(typing: Any, table: Any, rows: Any, columns: Any) -> Any:
    """Entries of a float32 table with under 2**31 of them. Places are rounded down, and must lie within it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _loaded(builder, _grid_entries(context, builder, signature, values))

    return (LANES(table, rows, columns), generate) if _is_flat_float32(table) else None


@intrinsic
def add_at(typing: Any, table: Any, rows: Any, columns: Any, lanes: Any) -> Any:
    """Add the lanes to the entries that `look_up` would give."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for k, entry in enumerate(_grid_entries(context, builder, signature, values)):
            builder.store(builder.fadd(builder.load(entry), builder.extract_element(values[3], INDEX(k))), entry)

    return (types.none(table, rows, columns, lanes), generate) if _is_flat_float32(table) else None


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Ask for an entry of a flat array to be brought into the cache. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        entry = builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, INDEX, INDEX, INDEX])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [builder.bitcast(entry, cgutils.voidptr_t), INDEX(0), INDEX(3), INDEX(1)])

    return types.none(array, types.int64), generate


def table_entry(tables: Any, page: Any, row: Any, column: int) -> Any:
    """tables[page, row, column] at one row or at eight, so that a formula serves both. Eight may be of eight pages.

    Rows beyond the last read the last.
    """
    return tables[page, int(min(row, tables.shape[1] - 1)), column]


@overload(table_entry, jit_options={"forceinline": True, "_nrt": False})  # type: ignore[typeddict-unknown-key]
def _(tables, page, row, column):  # type: ignore[no-untyped-def]
    if row != LANES:
        return lambda tables, page, row, column: np.float64(tables[page, int(min(row, tables.shape[1] - 1)), column])

    def eight(tables, page, row, column):  # type: ignore[no-untyped-def]
        _, rows, columns = tables.shape
        return take(tables, column, (rounded_down(least(most(row, 0.0), rows - 1)) + page * rows) * columns)

    return eight


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    if context.enable_boundscheck:
        for end in (values[1], builder.add(values[1], values[1].type(WIDTH - 1))):
            cgutils.do_boundscheck(context, builder, end, array.nitems)
    return builder.bitcast(builder.gep(array.data, [values[1]]), VECTOR.as_pointer())


def _is_flat_float32(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (LANES(array, types.int64), generate) if _is_flat_float32(array) else None


@intrinsic
def store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return (types.none(array, types.int64, lanes), generate) if _is_flat_float32(array) else None


@intrinsic(prefer_literal=True)
def stack_memory(typing: Any, size: Any, dtype: Any) -> Any:
    """A pointer to `size` (a constant) numbers on the calling function's stack."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(dtype.instance_type), size=size.literal_value)

    return types.CPointer(dtype.instance_type)(size, dtype), generate


@intrinsic
def bits_sharing(typing: Any, array: Any, offset: Any, mask: Any) -> Any:
    """Bit k is set where entry `offset` + k of a flat int32 array has any of the bits in a mask."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries = builder.bitcast(builder.load(_address(context, builder, signature, values), align=4), WHOLE)
        first = builder.insert_element(WHOLE(None), builder.trunc(values[2], INDEX), INDEX(0))
        shared = builder.and_(entries, builder.shuffle_vector(first, first, WHOLE(None)))
        return as_bits(builder, builder.icmp_signed("!=", shared, WHOLE(None)))

    fits = array.dtype == types.int32 and array.layout == "C"
    return (types.int64(array, types.int64, types.int64), generate) if fits else None
