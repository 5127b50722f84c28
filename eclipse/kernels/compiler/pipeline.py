"""Numba's compiler, less the work that kernels do not need."""

from types import CodeType
from typing import Any

from numba import types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import models, register_model

from eclipse.kernels.compiler.libraries import HelperLibrary, KernelLibrary

_signatures: dict[tuple, Any] = {}


class Pipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        is_helper = state.flags.no_cpython_wrapper
        library = HelperLibrary if is_helper else KernelLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.typingctx = _RememberingTypes(state.typingctx)

        idle: list[type] = [NopythonRewrites] if is_helper else []  # it fuses array expressions, which allocate
        if not any(isinstance(constant, CodeType) for constant in state.func_id.code.co_consts):
            idle.append(InlineClosureLikes)
        pipeline = DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [(step, label) for step, label in pipeline.passes if step not in idle]
        pipeline.finalize()
        return [pipeline]


class _RememberingTypes:
    """A typing context that works out only once what `float64 * float64` is, and the like."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        # Not for calls: typing one also chooses its code, by the caller's options.
        is_operator = getattr(getattr(function, "typing_key", None), "__module__", "") == "_operator"
        if not is_operator or not all(isinstance(kind, types.Number | types.Boolean) for kind in arguments):
            return self._context.resolve_function_type(function, arguments, keywords)
        if (key := (function, *arguments)) not in _signatures:
            _signatures[key] = self._context.resolve_function_type(function, arguments, keywords)
        return _signatures[key]


class _WholeTuple(models.TupleModel):
    """Passed as one argument. Numba would take a `World` apart into a hundred for each call, and join them again."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value


@register_model(types.NamedTuple)
def _tuple_model(manager: Any, kind: Any) -> Any:
    is_ours = kind.instance_class.__module__.startswith("eclipse.")
    return (_WholeTuple if is_ours else models.TupleModel)(manager, kind)
