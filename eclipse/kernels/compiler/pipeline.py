"""Numba's compiler, less the work that kernels do not need."""

from collections.abc import Callable
from functools import partial
from types import CodeType
from typing import Any

from numba import types
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.typed_passes import IRLegalization, NativeLowering, NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import models, register_model

from eclipse.kernels.compiler.libraries import HelperLibrary, KernelLibrary
from eclipse.kernels.compiler.lowering import BriefLowering
from eclipse.kernels.compiler.signatures import QuickTypes


def _on_a_long_stack(work: Callable[[], Any]) -> Any:
    """Python keeps frames in blocks of 16 kB, and maps and unmaps one each time that a call crosses a block's end.

    In Numba's deep recursion that is a tenth of the time. This function's frame opens a block with room for all of it.
    """
    return work()


_on_a_long_stack.__code__ = _on_a_long_stack.__code__.replace(co_stacksize=2**16)


class Pipeline(CompilerBase):
    def compile_extra(self, function: Any) -> Any:
        work = partial(super().compile_extra, function)
        return work() if self.state.flags.no_cpython_wrapper else _on_a_long_stack(work)

    def define_pipelines(self) -> list[Any]:
        state = self.state
        is_helper = state.flags.no_cpython_wrapper
        library = HelperLibrary if is_helper else KernelLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.typingctx = QuickTypes(state.typingctx)

        # Helpers allocate nothing, so they have no array expressions to fuse and no references to give up.
        idle: list[type] = [NopythonRewrites, IRLegalization] if is_helper else []
        if not any(isinstance(constant, CodeType) for constant in state.func_id.code.co_consts):
            idle.append(InlineClosureLikes)
        pipeline = DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [
            (BriefLowering if step is NativeLowering else step, label)
            for step, label in pipeline.passes
            if step not in idle
        ]
        pipeline.finalize()
        return [pipeline]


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
