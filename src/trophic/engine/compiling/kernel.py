"""How Numba kernels are declared, kept on disk and handed compiled model functions."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from trophic.engine.compiling.cache import CheckedFiles, cache_folder, cache_root
from trophic.progress import announce

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, which spares them reference counting and a third of the compile time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_QUICK_LOADING_VERSIONS = ("0.68.",)
_QUIET_SECONDS = 60.0
_configuring = threading.Lock()
_last_announced = [-_QUIET_SECONDS]


def _announce_compiling(cached: bool) -> None:
    if time.monotonic() - _last_announced[0] < _QUIET_SECONDS:
        return
    _last_announced[0] = time.monotonic()
    sequel = "Each is compiled when first needed, and kept."
    if not cached:
        sequel = f"{cache_root()} is not writable; set TROPHIC_CACHE to a folder that is."
    announce(f"Compiling the solvers for this computer, which takes some seconds. {sequel}")


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep it on disk."""
    folder = cache_folder(function.__module__)
    config: Any = numba.config
    with _configuring:
        users_folder, config.CACHE_DIR = config.CACHE_DIR, folder or config.CACHE_DIR
        try:
            dispatcher = numba.njit(cache=folder is not None, **_OPTIONS)(function)
        finally:
            config.CACHE_DIR = users_folder
    if not config.DISABLE_JIT:
        if folder is not None:
            dispatcher._cache._cache_file = CheckedFiles(Path(folder), function.__qualname__)
        _announce_misses(dispatcher, cached=folder is not None)
    return cast(F, dispatcher)


def _announce_misses(dispatcher: Any, cached: bool) -> None:
    store = dispatcher._cache
    load, save = store.load_overload, store.save_overload

    def load_quickly(signature: Any, context: Any) -> Any:
        """Numba's own loader first imports all that compiling needs, SciPy included, for 0.3 s."""
        with store._guard_against_spurious_io_errors():
            return store._load_overload(signature, context)

    if cached and numba.__version__.startswith(_QUICK_LOADING_VERSIONS):
        load = load_quickly

    def load_or_announce(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        loaded = load(signature, context)
        if loaded is None:
            _announce_compiling(cached)
        return loaded

    def save_if_possible(signature: Any, compiled: Any) -> None:
        try:
            save(signature, compiled)
        except OSError as error:
            print(f"The compiled solver could not be kept: {error.strerror}.", file=sys.stderr)

    store.load_overload, store.save_overload = load_or_announce, save_if_possible


def subroutine(function: F) -> F:
    """Compile a function that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """A `subroutine` for inner loops, which the compiler always writes out in its caller."""
    dispatcher: Any = subroutine(function)
    dispatcher.targetoptions["forceinline"] = True
    return cast(F, dispatcher)


def _call_compiled(_: Any, address: Any, t: Any, inputs: Any, parameters: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = [
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[2:], args[2:], strict=True)
        ]
        shape = ir.FunctionType(ir.VoidType(), [ir.DoubleType(), *(p.type for p in pointers)])
        builder.call(builder.inttoptr(args[0], shape.as_pointer()), [args[1], *pointers])
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.float64, inputs, parameters, out), generate


# In a kernel: call_compiled(address, t, inputs, parameters, out), on contiguous arrays.
call_compiled: Callable[..., None] = intrinsic(_call_compiled)
