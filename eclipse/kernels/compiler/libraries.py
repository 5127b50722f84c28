"""Optimises code once, in the kernel that uses it.

Numba optimises each function and makes machine code of it, and does both again in each of its callers, and in theirs.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only enough to shrink it, and to rid its loops of reference counting before they are vectorised."""
        module.data_layout = self._codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        if any(function.name == "NRT_incref" for function in module.functions) and module.name != "wrapper":
            passes.add_instruction_combine_pass()
            passes.add_refprune_pass()
        passes.run(module, self._codegen._pass_builder())

    def _link_callees(self, module: Any) -> None:
        callees = list(self._callees({}))
        for helper in (one for one in callees if isinstance(one, HelperLibrary)):
            module.link_in(helper._final_module, preserve=True)
        for other in (one for one in callees if not isinstance(one, HelperLibrary)):  # these bring only what is in use
            self._reload_init.update(other._reload_init)
            module.link_in(other._get_module_for_linking(), preserve=True)

    def _callees(self, found: dict[Any, None]) -> dict[Any, None]:
        for library in self._linking_libraries:
            if library not in found:
                found[library] = None
                if isinstance(library, HelperLibrary):
                    library._callees(found)
        return found


class HelperLibrary(_Library):
    """Never becomes machine code on its own."""

    codegen: Any = SimpleNamespace(set_env=lambda *_: None)  # so there is no address to store its environment at

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles in its own way."""
        module = self._final_module.clone()
        self._link_callees(module)
        for function in _defined(module):
            if function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        return module


class KernelLibrary(_Library):
    def add_ir_module(self, module: Any) -> None:
        """The wrapper that unpacks Python's arguments is often longer than the kernel, and runs once a call."""
        for function in module.functions:
            if module.name == "wrapper" and function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def finalize(self) -> None:
        own = {function.name for function in _defined(self._final_module)}
        own |= {variable.name for variable in self._final_module.global_variables}
        self._link_callees(self._final_module)
        self._linking_libraries: list[Any] = []
        for function in _defined(self._final_module):
            if function.name not in own and not function.name.startswith("NRT_"):
                function.linkage = "internal"
        # Callees' environments go if unused, or loading the kernel would import the module of each.
        for variable in self._final_module.global_variables:
            if variable.name not in own and variable.name.startswith("_ZN08NumbaEnv"):
                variable.linkage = "linkonce_odr"
        super().finalize()

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]
