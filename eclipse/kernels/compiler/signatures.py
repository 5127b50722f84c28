"""Short cuts to the types of arithmetic."""

import operator
from collections.abc import Sequence
from typing import Any

from numba import types

EXTREMES = {min: operator.lt, max: operator.gt}

_known: dict[tuple, Any] = {}


class QuickTypes:
    """A typing context that knows `min` and `max`, which Numba would compile for each mix of types and options."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if not keywords and is_extreme(function, arguments):
            kinds = list(map(types.unliteral, arguments))
            return self._context.unify_types(*kinds)(*kinds)
        # Not for calls: typing one also chooses its code, by the caller's options.
        is_operator = getattr(getattr(function, "typing_key", None), "__module__", "") == "_operator"
        if is_operator and all(isinstance(kind, types.Number | types.Boolean) for kind in arguments):
            return operator_signature(self._context, function, arguments)
        return self._context.resolve_function_type(function, arguments, keywords)


def operator_signature(context: Any, function: Any, arguments: Sequence[Any]) -> Any:
    """Works out only once what `float64 * float64` is, and the like."""
    if (key := (function, *arguments)) not in _known:
        _known[key] = context.resolve_function_type(function, arguments, {})
    return _known[key]


def is_extreme(function: Any, arguments: Sequence[Any]) -> bool:
    """Whether a call is that of `min` or `max` with several numbers."""
    is_builtin = isinstance(function, types.Function) and function.typing_key in EXTREMES
    return is_builtin and len(arguments) > 1 and are_real(arguments)


def are_real(kinds: Sequence[Any]) -> bool:
    return all(isinstance(kind, types.Integer | types.Float) for kind in kinds)
