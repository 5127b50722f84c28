"""Says in fewer LLVM instructions what Numba would. Each is made in Python, printed, parsed and optimised away."""

import operator
from collections import Counter
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs
from numba.core.callconv import RETCODE_OK
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.cpython.builtins import do_minmax

from eclipse.kernels.compiler.libraries import HelperLibrary
from eclipse.kernels.compiler.signatures import EXTREMES, are_real, is_extreme, operator_signature


class _Lower(Lower):
    def init(self) -> None:
        super().init()
        self._fixed = self._fixed_variables()
        self._values: dict[str, Any] = {}

    def _fixed_variables(self) -> set[str]:
        """Those that need no memory: set once, before each use, and without a reference of their own to give up."""
        assignments = [(label, one) for label, block in self.blocks.items() for one in block.find_insts(ir.Assign)]
        counts = Counter(one.target.name for _, one in assignments)
        homes = {
            one.target.name: label
            for label, one in assignments
            if counts[one.target.name] == 1 and (isinstance(one.value, ir.Arg) or not self._is_counted(one.target.name))
        }
        dominators = compute_cfg_from_blocks(self.func_ir.blocks).dominators()
        for label, names in compute_use_defs(self.func_ir.blocks).usemap.items():
            for name in names & homes.keys():
                if homes[name] >= label or homes[name] not in dominators.get(label, ()):
                    del homes[name]
        return set(homes)

    def _is_counted(self, name: str) -> bool:
        return self.context.enable_nrt and self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo()

    def _alloca_var(self, name: str, kind: Any) -> None:
        if name not in self._fixed:
            super()._alloca_var(name, kind)

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._fixed else super().loadvar(name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._fixed:
            self._values[name] = value
        else:
            super().storevar(value, name, argidx)

    def lower_inst(self, inst: Any) -> None:
        if not isinstance(inst, ir.Del) or (inst.value not in self._fixed and self._is_counted(inst.value)):
            super().lower_inst(inst)

    def lower_assign(self, kind: Any, inst: Any) -> Any:
        if isinstance(inst.value, ir.Arg) and inst.target.name in self._fixed:
            given = self.typeof(f"arg.{inst.value.name}")
            if not isinstance(given, types.Omitted):  # the caller holds it, so it needs no reference
                return self.context.cast(self.builder, self.fnargs[inst.value.index], given, kind)
        return super().lower_assign(kind, inst)

    def lower_binop(self, result: Any, expr: Any, function: Any) -> Any:
        kinds = self.fndesc.calltypes[expr].args
        if function is operator.pow or not are_real(kinds):
            return super().lower_binop(result, expr, function)
        function = self.context.typing_context.resolve_value_type(function)
        signature = operator_signature(self.context.typing_context, function, kinds)
        values = self._cast_var(expr.lhs, kinds[0]), self._cast_var(expr.rhs, kinds[1])
        value = self.context.get_function(function, signature)(self.builder, values)
        return self.context.cast(self.builder, value, self.fndesc.calltypes[expr].return_type, result)

    def _lower_call_normal(self, function: Any, expr: Any, signature: Any) -> Any:
        if is_extreme(function, signature.args):
            values = self.fold_call_args(function, signature, expr.args, expr.vararg, expr.kws)
            return do_minmax(self.context, self.builder, signature.args, values, EXTREMES[function.typing_key])
        if isinstance(function, types.Dispatcher) and not isinstance(signature.return_type, types.Optional):
            callee = function.dispatcher.overloads[signature.args]
            if isinstance(callee.library, HelperLibrary) and not hasattr(self.builder, "_in_try_block"):
                return self._call(callee, self.fold_call_args(function, signature, expr.args, expr.vararg, expr.kws))
        return super()._lower_call_normal(function, expr, signature)

    def _call(self, callee: Any, values: list[Any]) -> Any:
        """The helper puts an exception where this function would, so only its status has to be passed on."""
        builder, description = self.builder, callee.fndesc
        self.library.add_linking_library(callee.library)
        returned = cgutils.alloca_once(builder, self.call_conv.get_return_type(description.restype).pointee)
        arguments = self.context.get_arg_packer(description.argtypes).as_arguments(builder, values)
        function = self.context.declare_function(self.module, description)
        status = builder.call(function, [returned, self.call_conv._get_excinfo_argument(self.function), *arguments])
        with cgutils.if_unlikely(builder, builder.icmp_signed("!=", status, RETCODE_OK)):
            builder.ret(status)
        return self.context.get_returned_value(builder, description.restype, builder.load(returned))


@register_pass(mutates_CFG=True, analysis_only=False)
class BriefLowering(NativeLowering):
    _name = "eclipse_lowering"
    lowering_class = _Lower
