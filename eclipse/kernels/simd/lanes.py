"""Eight float32 numbers handled by one instruction.

These are plain LLVM vectors with no processor-specific calls, so they become AVX on x86 and pairs of NEON registers on
ARM. Arithmetic operators work between lanes, and between lanes and numbers. Offsets count elements of the flat array.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

WIDTH = 8
Lanes = Any  # for annotations: the type exists only in compiled code

intrinsic: Any = extending.intrinsic  # its stubs count the typing context as an argument

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)
_WHOLE = ir.VectorType(_INDEX, WIDTH)


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _LanesType("Lanes")


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Lanes as they are, or a number repeated in every lane."""
    if kind == _lanes:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_widen(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

    return generate


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a: (_lanes(a), _generator(emit)))


def _binary(emit: Callable[..., Any], result: Any = _lanes) -> Any:
    return intrinsic(lambda typing, a, b: (result(a, b), _generator(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        signature = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v8f32"), [a])

    return emit


def _as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))


def _bits(builder: Any, a: Any, b: Any) -> Any:
    return _as_bits(builder, builder.fcmp_ordered("<=", a, b))


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


spread = _unary(lambda builder, a: a)
root = _unary(_llvm("sqrt"))
magnitude = _unary(_llvm("fabs"))
rounded_down = _unary(_llvm("floor"))
least = _binary(_smaller)
most = _binary(_larger)
bits_at_most = _binary(_bits, types.int64)  # bit k is set where lane k of a <= b; never for NaN
ones_below = _binary(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("<", a, b), _VECTOR))


@intrinsic
def choose(typing: Any, a: Any, b: Any, below: Any, otherwise: Any) -> Any:
    """Lane by lane, `below` where a < b, and `otherwise` elsewhere."""
    emit = _generator(lambda builder, a, b, c, d: builder.select(builder.fcmp_ordered("<", a, b), c, d))
    return _lanes(a, b, below, otherwise), emit


@intrinsic
def pick(typing: Any, bits: Any, chosen: Any, otherwise: Any) -> Any:
    """Lane by lane, `chosen` where its bit is set, and `otherwise` elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.bitcast(builder.trunc(values[0], ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(mask, *(_widen(context, builder, values[k], signature.args[k]) for k in (1, 2)))

    return _lanes(types.int64, chosen, otherwise), generate


def _fold(combine: Callable[..., Any]) -> Any:
    """An intrinsic that combines all eight lanes, in three rounds, and leaves the result in each."""

    def emit(builder: Any, a: Any) -> Any:
        for flip in (4, 2, 1):
            partners = ir.VectorType(_INDEX, WIDTH)([k ^ flip for k in range(WIDTH)])
            a = combine(builder, a, builder.shuffle_vector(a, a, partners))
        return a

    return _unary(emit)


largest = _fold(_larger)
smallest = _fold(_smaller)
total = _fold(lambda builder, a, b: builder.fadd(a, b))


def _entries(context: Any, builder: Any, kind: Any, array: Any, offsets: Any, first: Any = None) -> list[Any]:
    """Pointers to the entries of a flat array at a vector of eight offsets, which count from a `first` entry."""
    array = context.make_array(kind)(context, builder, array)
    indices = [builder.sext(builder.extract_element(offsets, _INDEX(k)), ir.IntType(64)) for k in range(WIDTH)]
    indices = indices if first is None else [builder.add(first, index) for index in indices]
    for index in indices if context.enable_boundscheck else ():
        cgutils.do_boundscheck(context, builder, index, array.nitems)
    return [builder.gep(array.data, [index]) for index in indices]


def _grid_entries(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Pointers into an array, the first argument, at the rows and columns in the next two."""
    whole = ir.VectorType(_INDEX, WIDTH)
    rows, columns = (builder.fptosi(_widen(context, builder, values[k], signature.args[k]), whole) for k in (1, 2))
    shape = context.make_array(signature.args[0])(context, builder, values[0]).shape
    stride = builder.trunc(builder.extract_value(shape, signature.args[0].ndim - 1), _INDEX)
    strides = builder.shuffle_vector(builder.insert_element(whole(None), stride, _INDEX(0)), whole(None), whole(None))
    return _entries(context, builder, signature.args[0], values[0], builder.add(builder.mul(rows, strides), columns))


def _loaded(builder: Any, entries: list[Any]) -> Any:
    found = _VECTOR(None)
    for k, entry in enumerate(entries):
        found = builder.insert_element(found, builder.load(entry), _INDEX(k))
    return found


@intrinsic
def take(typing: Any, array: Any, offset: Any, places: Any) -> Any:
    """The entries of a flat float32 array at whole `places` after an offset. Several offsets can share the places."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = builder.fptosi(values[2], _WHOLE)
        return _loaded(builder, _entries(context, builder, signature.args[0], values[0], places, values[1]))

    return (_lanes(array, types.int64, places), generate) if _is_flat_float32(array) else None


@intrinsic
def look_up(typing: Any, table: Any, rows: Any, columns: Any) -> Any:
    """Entries of a float32 table with under 2**31 of them. Places are rounded down, and must lie within it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _loaded(builder, _grid_entries(context, builder, signature, values))

    return (_lanes(table, rows, columns), generate) if _is_flat_float32(table) else None


@intrinsic
def add_at(typing: Any, table: Any, rows: Any, columns: Any, lanes: Any) -> Any:
    """Add the lanes to the entries that `look_up` would give."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        for k, entry in enumerate(_grid_entries(context, builder, signature, values)):
            builder.store(builder.fadd(builder.load(entry), builder.extract_element(values[3], _INDEX(k))), entry)

    return (types.none(table, rows, columns, lanes), generate) if _is_flat_float32(table) else None


# For each set of bits, the lanes that have one, and then lane 0.
_SET_LANES = [([k for k in range(WIDTH) if bits >> k & 1] + [0] * WIDTH)[:WIDTH] for bits in range(1 << WIDTH)]


@intrinsic
def packed(typing: Any, bits: Any, lanes: Any) -> Any:
    """The lanes whose bits are set, moved to the front: storing them adds to a list without a branch."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        eight = ir.VectorType(ir.IntType(8), WIDTH)
        if (table := builder.module.globals.get("set_lanes")) is None:
            orders = ir.ArrayType(eight, len(_SET_LANES))([eight(order) for order in _SET_LANES])
            table = cgutils.global_constant(builder, "set_lanes", orders, linkage="linkonce_odr")
        order = builder.zext(builder.load(builder.gep(table, [_INDEX(0), values[0]])), _WHOLE)
        source, moved = _widen(context, builder, values[1], signature.args[1]), _VECTOR(None)
        for k in map(_INDEX, range(WIDTH)):
            moved = builder.insert_element(moved, builder.extract_element(source, builder.extract_element(order, k)), k)
        return moved

    return _lanes(types.int64, lanes), generate


@intrinsic
def chances(typing: Any, seeds: Any, salt: Any) -> Any:
    """Numbers between 0 and 1 that look random: a hash of the bits of each lane, and of a whole number."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        salt = builder.bitcast(builder.mul(values[1], _INDEX(0x3C6EF372)), ir.FloatType())
        name = builder.add(
            *(builder.bitcast(own, _WHOLE) for own in (values[0], _widen(context, builder, salt, types.float32)))
        )
        for factor in (0x7FEB352D, 0x346CA68B):
            name = builder.mul(builder.xor(name, builder.lshr(name, _WHOLE([15] * WIDTH))), _WHOLE([factor] * WIDTH))
        odd = builder.or_(builder.lshr(name, _WHOLE([8] * WIDTH)), _WHOLE([1] * WIDTH))
        return builder.fmul(builder.sitofp(odd, _VECTOR), _VECTOR([2.0**-24] * WIDTH))

    return _lanes(seeds, types.int32), generate


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Ask for an entry of a flat array to be brought into the cache. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        entry = builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [builder.bitcast(entry, cgutils.voidptr_t), _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.none(array, types.int64), generate


@intrinsic
def bit_count(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    """Not as an overload, which would be compiled for each mix of types and options, and called for each use."""
    extending.type_callable(function)(lambda typing: lambda a, b: _lanes if _lanes in (a, b) else None)
    generate = _generator(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Any), (types.Any, _LanesType):
        extending.lower_builtin(function, *kinds)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def table_entry(tables: Any, page: Any, row: Any, column: int) -> Any:
    """tables[page, row, column] at one row or at eight, so that a formula serves both. Eight may be of eight pages.

    Rows beyond the last read the last.
    """
    return tables[page, int(min(row, tables.shape[1] - 1)), column]


@overload(table_entry, jit_options={"forceinline": True, "_nrt": False})  # type: ignore[typeddict-unknown-key]
def _(tables, page, row, column):  # type: ignore[no-untyped-def]
    if row != _lanes:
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
    return builder.bitcast(builder.gep(array.data, [values[1]]), _VECTOR.as_pointer())


def _is_flat_float32(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_lanes(array, types.int64), generate) if _is_flat_float32(array) else None


@intrinsic
def store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return (types.none(array, types.int64, lanes), generate) if _is_flat_float32(array) else None


@intrinsic
def lane(typing: Any, lanes: Any, index: Any) -> Any:
    return types.float32(lanes, types.int64), lambda context, builder, _, values: builder.extract_element(*values)


@intrinsic
def labelled(typing: Any, label: Any) -> Any:
    """A whole number in every lane, kept as its bits. Such lanes can be chosen between, but not computed with."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _widen(context, builder, builder.bitcast(values[0], ir.FloatType()), types.float32)

    return _lanes(types.int32), generate


@intrinsic
def label_in(typing: Any, lanes: Any, index: Any) -> Any:
    """The label in one lane, and a bit for each lane that has the same."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        labels = builder.bitcast(values[0], ir.VectorType(_INDEX, WIDTH))
        label = builder.extract_element(labels, values[1])
        copies = _widen(context, builder, builder.bitcast(label, ir.FloatType()), types.float32)
        same = _as_bits(builder, builder.icmp_signed("==", labels, builder.bitcast(copies, labels.type)))
        return context.make_tuple(builder, signature.return_type, [builder.sext(label, same.type), same])

    return types.UniTuple(types.int64, 2)(lanes, types.int64), generate


@intrinsic
def counting(typing: Any) -> Any:
    """The lanes 0, 1, ... 7."""
    return _lanes(), lambda *_: _VECTOR([float(k) for k in range(WIDTH)])


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(values[0], cgutils.true_bit)


@intrinsic
def highest_bit(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.sub(values[0].type(63), builder.ctlz(values[0], cgutils.true_bit))

    return types.int64(types.int64), generate


@intrinsic(prefer_literal=True)
def stack_memory(typing: Any, size: Any, dtype: Any) -> Any:
    """A pointer to `size` (a constant) numbers on the calling function's stack."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(dtype.instance_type), size=size.literal_value)

    return types.CPointer(dtype.instance_type)(size, dtype), generate


def _running_most(builder: Any, a: Any) -> Any:
    for shift in (1, 2, 4):
        earlier = ir.VectorType(_INDEX, WIDTH)([max(k - shift, 0) for k in range(WIDTH)])
        a = _larger(builder, a, builder.shuffle_vector(a, a, earlier))
    return a


running_most = _unary(_running_most)  # lane k is the largest of lanes 0 to k


@intrinsic
def with_lane(typing: Any, lanes: Any, index: Any, number: Any) -> Any:
    """The lanes with one of them replaced."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.insert_element(values[0], context.cast(builder, values[2], number, types.float32), values[1])

    return _lanes(lanes, types.int64, number), generate


@intrinsic
def bits_sharing(typing: Any, array: Any, offset: Any, mask: Any) -> Any:
    """Bit k is set where entry `offset` + k of a flat int32 array has any of the bits in a mask."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = ir.VectorType(_INDEX, WIDTH)
        entries = builder.bitcast(builder.load(_address(context, builder, signature, values), align=4), whole)
        first = builder.insert_element(whole(None), builder.trunc(values[2], _INDEX), _INDEX(0))
        shared = builder.and_(entries, builder.shuffle_vector(first, first, whole(None)))
        return _as_bits(builder, builder.icmp_signed("!=", shared, whole(None)))

    fits = array.dtype == types.int32 and array.layout == "C"
    return (types.int64(array, types.int64, types.int64), generate) if fits else None
