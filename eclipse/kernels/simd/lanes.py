"""Eight float32 numbers handled by one instruction.

These are plain LLVM vectors with no processor-specific calls, so they become AVX on x86 and pairs of NEON registers on
ARM. Arithmetic operators work between lanes, and between lanes and numbers.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from eclipse.kernels.simd.lane_type import INDEX, LANES, VECTOR, WHOLE, WIDTH, LanesType, as_bits, intrinsic, widen

Lanes = Any  # for annotations: the type exists only in compiled code


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(widen(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

    return generate


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a: (LANES(a), _generator(emit)))


def _binary(emit: Callable[..., Any], result: Any = LANES) -> Any:
    return intrinsic(lambda typing, a, b: (result(a, b), _generator(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        signature = ir.FunctionType(VECTOR, [VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v8f32"), [a])

    return emit


def _bits(builder: Any, a: Any, b: Any) -> Any:
    return as_bits(builder, builder.fcmp_ordered("<=", a, b))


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
ones_below = _binary(lambda builder, a, b: builder.uitofp(builder.fcmp_ordered("<", a, b), VECTOR))


@intrinsic
def choose(typing: Any, a: Any, b: Any, below: Any, otherwise: Any) -> Any:
    """Lane by lane, `below` where a < b, and `otherwise` elsewhere."""
    emit = _generator(lambda builder, a, b, c, d: builder.select(builder.fcmp_ordered("<", a, b), c, d))
    return LANES(a, b, below, otherwise), emit


@intrinsic
def pick(typing: Any, bits: Any, chosen: Any, otherwise: Any) -> Any:
    """Lane by lane, `chosen` where its bit is set, and `otherwise` elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.bitcast(builder.trunc(values[0], ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH))
        return builder.select(mask, *(widen(context, builder, values[k], signature.args[k]) for k in (1, 2)))

    return LANES(types.int64, chosen, otherwise), generate


def _fold(combine: Callable[..., Any]) -> Any:
    """An intrinsic that combines all eight lanes, in three rounds, and leaves the result in each."""

    def emit(builder: Any, a: Any) -> Any:
        for flip in (4, 2, 1):
            partners = WHOLE([k ^ flip for k in range(WIDTH)])
            a = combine(builder, a, builder.shuffle_vector(a, a, partners))
        return a

    return _unary(emit)


largest = _fold(_larger)
smallest = _fold(_smaller)
total = _fold(lambda builder, a, b: builder.fadd(a, b))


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
        order = builder.zext(builder.load(builder.gep(table, [INDEX(0), values[0]])), WHOLE)
        source, moved = widen(context, builder, values[1], signature.args[1]), VECTOR(None)
        for k in map(INDEX, range(WIDTH)):
            moved = builder.insert_element(moved, builder.extract_element(source, builder.extract_element(order, k)), k)
        return moved

    return LANES(types.int64, lanes), generate


@intrinsic
def chances(typing: Any, seeds: Any, salt: Any) -> Any:
    """Numbers between 0 and 1 that look random: a hash of the bits of each lane, and of a whole number."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        salt = builder.bitcast(builder.mul(values[1], INDEX(0x3C6EF372)), ir.FloatType())
        name = builder.add(
            *(builder.bitcast(own, WHOLE) for own in (values[0], widen(context, builder, salt, types.float32)))
        )
        for factor in (0x7FEB352D, 0x346CA68B):
            name = builder.mul(builder.xor(name, builder.lshr(name, WHOLE([15] * WIDTH))), WHOLE([factor] * WIDTH))
        odd = builder.or_(builder.lshr(name, WHOLE([8] * WIDTH)), WHOLE([1] * WIDTH))
        return builder.fmul(builder.sitofp(odd, VECTOR), VECTOR([2.0**-24] * WIDTH))

    return LANES(seeds, types.int32), generate


@intrinsic
def bit_count(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    """Not as an overload, which would be compiled for each mix of types and options, and called for each use."""
    extending.type_callable(function)(lambda typing: lambda a, b: LANES if LANES in (a, b) else None)
    generate = _generator(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for kinds in (LanesType, LanesType), (LanesType, types.Any), (types.Any, LanesType):
        extending.lower_builtin(function, *kinds)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def lane(typing: Any, lanes: Any, index: Any) -> Any:
    return types.float32(lanes, types.int64), lambda context, builder, _, values: builder.extract_element(*values)


@intrinsic
def labelled(typing: Any, label: Any) -> Any:
    """A whole number in every lane, kept as its bits. Such lanes can be chosen between, but not computed with."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return widen(context, builder, builder.bitcast(values[0], ir.FloatType()), types.float32)

    return LANES(types.int32), generate


@intrinsic
def label_in(typing: Any, lanes: Any, index: Any) -> Any:
    """The label in one lane, and a bit for each lane that has the same."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        labels = builder.bitcast(values[0], WHOLE)
        label = builder.extract_element(labels, values[1])
        copies = widen(context, builder, builder.bitcast(label, ir.FloatType()), types.float32)
        same = as_bits(builder, builder.icmp_signed("==", labels, builder.bitcast(copies, labels.type)))
        return context.make_tuple(builder, signature.return_type, [builder.sext(label, same.type), same])

    return types.UniTuple(types.int64, 2)(lanes, types.int64), generate


@intrinsic
def counting(typing: Any) -> Any:
    """The lanes 0, 1, ... 7."""
    return LANES(), lambda *_: VECTOR([float(k) for k in range(WIDTH)])


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(values[0], cgutils.true_bit)


@intrinsic
def highest_bit(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.sub(values[0].type(63), builder.ctlz(values[0], cgutils.true_bit))

    return types.int64(types.int64), generate


def _running_most(builder: Any, a: Any) -> Any:
    for shift in (1, 2, 4):
        earlier = WHOLE([max(k - shift, 0) for k in range(WIDTH)])
        a = _larger(builder, a, builder.shuffle_vector(a, a, earlier))
    return a


running_most = _unary(_running_most)  # lane k is the largest of lanes 0 to k


@intrinsic
def with_lane(typing: Any, lanes: Any, index: Any, number: Any) -> Any:
    """The lanes with one of them replaced."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.insert_element(values[0], context.cast(builder, values[2], number, types.float32), values[1])

    return LANES(lanes, types.int64, number), generate
