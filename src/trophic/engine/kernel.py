"""How Numba kernels are declared, cached on disk and handed compiled model functions.

Numba's own cache misses a change in a callee in another file. So the cache folder is named
after the content of every kernel source in the engine and beside the kernel.
"""

from __future__ import annotations

import hashlib
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from llvmlite import ir
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from trophic.progress import announce

F = TypeVar("F", bound=Callable[..., Any])

# Kernels never allocate, which spares them reference counting and a third of the compile time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_QUICK_LOADING_VERSIONS = ("0.68.",)
_QUIET_SECONDS = 60.0
_configuring = threading.Lock()
_last_announced = [-_QUIET_SECONDS]


def cache_root() -> Path:
    return Path(os.environ.get("TROPHIC_CACHE") or platformdirs.user_cache_dir("trophic", False))


@cache
def _cache_folder(package: Path) -> str | None:
    digest = hashlib.sha256()
    for file in sorted({*Path(__file__).parent.glob("*.py"), *package.glob("*.py")}):
        source = file.read_bytes()
        if b"trophic.engine.kernel" in source or b"_OPTIONS" in source:
            digest.update(source)
    folder = cache_root() / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return str(folder)


def _announce_compiling(cached: bool) -> None:
    if time.monotonic() - _last_announced[0] < _QUIET_SECONDS:
        return
    _last_announced[0] = time.monotonic()
    once = "This happens once."
    if not cached:
        once = f"{cache_root()} is not writable; set TROPHIC_CACHE to a folder that is."
    announce(f"Compiling the solvers for this computer, which takes some seconds. {once}")


def kernel(function: F) -> F:
    """Compile a function that Python calls, on first use, and keep it on disk."""
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    config: Any = numba.config
    with _configuring:
        users_folder, config.CACHE_DIR = config.CACHE_DIR, folder or config.CACHE_DIR
        try:
            dispatcher = numba.njit(cache=folder is not None, **_OPTIONS)(function)
        finally:
            config.CACHE_DIR = users_folder
    if not config.DISABLE_JIT:
        _announce_misses(dispatcher, cached=folder is not None)
    return cast(F, dispatcher)


def _announce_misses(dispatcher: Any, cached: bool) -> None:
    store = dispatcher._cache
    load, save = store.load_overload, store.save_overload

    if cached and numba.__version__.startswith(_QUICK_LOADING_VERSIONS):
        # Numba's own loader first imports all that compiling needs, SciPy included, for 0.3 s.
        load = store._load_overload

    def load_or_announce(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        try:
            loaded = load(signature, context)
        except Exception:  # a damaged cache file is as good as none
            store.flush()
            loaded = None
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
