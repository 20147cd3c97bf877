"""How kernels are declared, and the one way in which they are loaded.

A kernel is written in the part of Python that Numba compiles, and never allocates. The marks here
do not import Numba. `export.py` does, in a process of its own.
"""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from trophic.arrays import Array
from trophic.engine.compiling import bitcode, cache
from trophic.engine.compiling.entry import Entry
from trophic.engine.compiling.machine_code import MachineCode, host_name, object_code
from trophic.engine.compiling.signatures import signature_of

F = TypeVar("F", bound=Callable[..., Any])

# Each function that only kernels call, and whether it is always written out in its caller
SUBROUTINES: dict[Callable[..., Any], bool] = {}
_loading = threading.Lock()


class Kernel:
    """Loads its machine code when it is first called."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self._entry = function, cast(Entry | None, None)
        self.name = f"{function.__module__}.{function.__name__}"
        functools.update_wrapper(self, function)

    def _load(self) -> Entry:
        with _loading:
            if self._entry is None:
                portable = bitcode.of_kernel(self.name)
                key = portable + host_name().encode()
                code = cache.kept(self.function.__name__, key, lambda: object_code(portable))
                self._entry = Entry(self.name, MachineCode(code), *signature_of(self.function))
            return self._entry

    def __call__(self, *values: Any) -> Any:
        return (self._entry or self._load())(values)


def kernel(function: F) -> F:
    """Mark a function that Python calls. Its annotations come from `signatures.py`."""
    return cast(F, Kernel(function))


def subroutine(function: F) -> F:
    """Mark a function that only kernels call."""
    SUBROUTINES[function] = False
    return function


def inlined(function: F) -> F:
    """A `subroutine` for inner loops, which the compiler always writes out in its caller."""
    SUBROUTINES[function] = True
    return function


def call_compiled(address: int, t: float, inputs: Array, parameters: Array, out: Array) -> None:
    """In a kernel: call the `CompiledFunction` at an address, on contiguous arrays."""
    raise RuntimeError("only a kernel can call a function by its address")
