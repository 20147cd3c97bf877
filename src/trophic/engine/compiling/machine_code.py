"""LLVM text turned into machine code for the processor at hand."""

from __future__ import annotations

import ctypes
import ctypes.util
import sys
import weakref
from functools import cache
from typing import Any

import llvmlite.binding as llvm

# The C library's functions, with their number of arguments. Generated code calls trophic_NAME.
C_FUNCTIONS = {**dict.fromkeys("exp expm1 log log1p sin cos tan atan tanh".split(), 1), "pow": 2}


@cache
def _target() -> tuple[Any, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    if not all(hasattr(library, name) for name in C_FUNCTIONS):
        library = ctypes.CDLL(ctypes.util.find_library("m"))
    for name in C_FUNCTIONS:
        llvm.add_symbol(f"trophic_{name}", ctypes.cast(library[name], ctypes.c_void_p).value)
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.Target.from_triple(llvm.get_process_triple()), llvm.get_host_cpu_name(), features


def _release(engine: Any, context: Any) -> None:
    engine.close()
    context.close()


class MachineCode:
    """A compiled module. Its addresses are valid for as long as this object lives."""

    def __init__(self, text: str, optimisation: int = 2) -> None:
        target, processor, features = _target()
        machine = target.create_target_machine(processor, features, opt=optimisation, jit=True)
        context = llvm.create_context()
        module = llvm.parse_assembly(text, context)
        module.triple = llvm.get_process_triple()
        self._engine = llvm.create_mcjit_compiler(module, machine)
        # The engine and the context would each free the module, in whichever order the cyclic
        # collector took them. Held by the finalizer, they are no garbage, and go in this order.
        finalizer = weakref.finalize(self, _release, self._engine, context)
        finalizer.atexit = False
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))
