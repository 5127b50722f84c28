"""The decorators that compile kernels, and where the compiled code is kept."""

import hashlib
import os
import re
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core.types import unliteral

from eclipse.cache.folder import cache_root
from eclipse.kernels.compiler import TAKES_SHORT_CUTS
from eclipse.kernels.compiler.store import keep_in

if TAKES_SHORT_CUTS:
    from eclipse.kernels.compiler.pipeline import Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])

# Not `fastmath=True`: the kernels rely on infinities. These flags only allow fused multiply-adds and the like.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz", "arcp"},
}
_KERNEL_IMPORT = re.compile(r"(?:from|import) eclipse\.kernels\.([\w.]+) (?:import|as)")


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled: Any = numba.njit(**_options_for(function))(function)
    folder = _cache_folder(function.__module__.removeprefix("eclipse.kernels."))
    if folder is not None and not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        keep_in(folder, compiled)
    return cast(Function, compiled)


def helper(function: Function, **options: Any) -> Function:
    """Compile a function that only kernels call and that allocates nothing.

    Without reference counting, passing arrays to it is free; with it, each array costs two atomic operations a call.
    So it must not return an array to a kernel, which would free it.
    """
    options = {**_options_for(function), "_nrt": False, "no_cpython_wrapper": True, **options}
    compiled: Any = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        # Numba would compile it again for each constant that it is called with, which LLVM folds anyway.
        resolve = compiled.get_call_template
        compiled.get_call_template = lambda args, keywords: resolve(tuple(map(unliteral, args)), keywords)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A `helper` that LLVM always inlines: for the small steps of hot loops."""
    return helper(function, forceinline=True)


def _options_for(function: Callable[..., Any]) -> dict[str, Any]:
    # The signal kernels count on LLVM to vectorise a helper's loop, which it may not do once that is inlined.
    if not TAKES_SHORT_CUTS or function.__module__.startswith("eclipse.kernels.signal."):
        return _OPTIONS
    return _OPTIONS | {"pipeline_class": Pipeline}


@cache
def compiler_and_processor() -> str:
    """What sets the last bits of a kernel's results, beside its source."""
    switches = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    return f"{numba.__version__} {switches} {binding.get_host_cpu_name()} {binding.get_host_cpu_features().flatten()}"


@cache
def _sources(module: str) -> frozenset[str]:
    """The hashes of a kernel module and of all the kernel modules that it imports."""
    path = Path(__file__).parent.joinpath(*module.split("."))
    text = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text(encoding="utf-8")
    return frozenset({hashlib.sha256(text.encode()).hexdigest()}).union(*map(_sources, _KERNEL_IMPORT.findall(text)))


@cache
def _cache_folder(module: str) -> Path | None:
    """A writable folder named after the sources, since Numba misses changes in a function from another file."""
    text = "".join(sorted(_sources(module))) + str(numba.config.BOUNDSCHECK)  # type: ignore[attr-defined]
    folder = cache_root() / f"{module}-{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        trial = folder / uuid.uuid4().hex  # not tempfile, which on Windows retries for hours where it cannot write
        trial.touch()
        trial.unlink()
    except OSError:
        return None  # kernels still work; each process compiles them
    return folder
