"""The type of eight float32 lanes, as Numba and LLVM know it."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

WIDTH = 8

intrinsic: Any = extending.intrinsic  # its stubs count the typing context as an argument

VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
INDEX = ir.IntType(32)
WHOLE = ir.VectorType(INDEX, WIDTH)


class LanesType(types.Type):
    pass


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


LANES = LanesType("Lanes")


def widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Lanes as they are, or a number repeated in every lane."""
    if kind == LANES:
        return value
    first = builder.insert_element(VECTOR(None), context.cast(builder, value, kind, types.float32), INDEX(0))
    return builder.shuffle_vector(first, first, WHOLE(None))


def as_bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))
