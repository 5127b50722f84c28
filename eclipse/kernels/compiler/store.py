"""Keeps a kernel's machine code on disk."""

import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numba
from llvmlite import binding
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from eclipse.kernels.compiler import TAKES_SHORT_CUTS

_DAMAGE = (OSError, EOFError, ValueError, pickle.UnpicklingError)
_config_lock = threading.Lock()


def keep_in(folder: Path, kernel: Any) -> None:
    """What `cache=True` does, with this folder."""
    config = cast(Any, numba.config)
    with _config_lock:
        previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            kernel._cache = _Cache(kernel.py_func, folder)
        finally:
            config.CACHE_DIR = previous


def is_kept(kernel: Any) -> bool:
    """Whether any process has saved code for it."""
    with suppress(*_DAMAGE):
        return isinstance(kernel._cache, _Cache) and bool(kernel._cache._cache_file._load_index())
    return False


class _CodeFirst(CompileResultCacheImpl):
    """Numba parses a kernel's bitcode only to list its names. It is needed only if a caller is compiled later."""

    def reduce(self, compiled: Any) -> tuple:
        (name, kind, (code, bitcode)), *rest = super().reduce(compiled)
        entry = binding.parse_assembly(f'@"{compiled.fndesc.llvm_cpython_wrapper_name}" = global i8 0').as_bitcode()
        return ((name, kind, (code, entry)), *rest), bitcode

    def rebuild(self, context: Any, payload: tuple) -> Any:
        usual, bitcode = payload
        compiled = super().rebuild(context, usual)
        compiled.library._get_module_for_linking = lambda: binding.parse_bitcode(bitcode)
        return compiled


class _Cache(FunctionCache):
    """A cache file that is damaged, or cannot be written, only costs a compilation."""

    _impl_class = _CodeFirst if TAKES_SHORT_CUTS else CompileResultCacheImpl

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        super().__init__(function)
        # The folder's name stands for the sources, so a new install of the same text need not compile again.
        self._cache_file = IndexDataCacheFile(str(folder), self._impl.filename_base, source_stamp=0)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = self._load(signature, context)
        except _DAMAGE:
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that save different signatures at once can take the same file.
        return compiled if compiled is not None and compiled.signature.args == tuple(signature) else None

    def _load(self, signature: Any, context: Any) -> Any:
        if not TAKES_SHORT_CUTS:
            return super().load_overload(signature, context)
        rtsys.initialize(context)  # Numba would also import all that it could compile, and SciPy with it
        return self._load_overload(signature, context)  # type: ignore[attr-defined]

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(*_DAMAGE):
            super().save_overload(signature, compiled)
