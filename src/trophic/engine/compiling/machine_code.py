"""LLVM text and bitcode turned into machine code for the processor at hand."""

from __future__ import annotations

import ctypes
import os
import sys
import weakref
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from trophic.progress import advance

# The C library's functions, with their number of arguments. Generated code calls trophic_NAME.
C_FUNCTIONS = {**dict.fromkeys("exp expm1 log log1p sin cos tan atan tanh".split(), 1), "pow": 2}
# All that a kernel may call. The last are what LLVM itself calls on some platforms.
KERNEL_IMPORTS = (
    *C_FUNCTIONS,
    *"sqrt floor ceil fmod memset memcpy memmove".split(),
    *"sincos __sincos_stret bzero __bzero __chkstk".split(),
)
# So many characters take about a second to compile.
_LONG_TEXT, _SECONDS_BETWEEN_REPORTS = 2_000_000, 0.1
# Code for Windows refers to this name, and never reads it.
_FLOATS_USED = ctypes.c_int32(1)


def _c_libraries() -> list[ctypes.CDLL]:
    if sys.platform == "win32":
        return [ctypes.CDLL("ucrtbase"), ctypes.CDLL("ntdll")]
    process = ctypes.CDLL(None)
    if all(hasattr(process, name) for name in C_FUNCTIONS):
        return [process]
    from ctypes.util import find_library

    return [process, ctypes.CDLL(find_library("m"))]


@cache
def _target() -> tuple[Any, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    libraries = _c_libraries()
    for name in KERNEL_IMPORTS:
        for library in [library for library in libraries if hasattr(library, name)][:1]:
            for alias in (name, f"trophic_{name}"):
                llvm.add_symbol(alias, ctypes.cast(library[name], ctypes.c_void_p).value)
    llvm.add_symbol("_fltused", ctypes.addressof(_FLOATS_USED))
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.Target.from_triple(llvm.get_process_triple()), llvm.get_host_cpu_name(), features


def _machine(optimisation: int) -> Any:
    target, processor, features = _target()
    return target.create_target_machine(processor, features, opt=optimisation, jit=True)


def host_name() -> str:
    """All that machine code depends on, besides its source."""
    return f"{llvm.llvm_version_info} {llvm.get_process_triple()} {_target()[1:]}"


def object_code(source: bytes | str, machine: Any = None) -> bytes:
    """From bitcode or text: machine code that can be kept, by default for the processor at hand."""
    machine = machine or _machine(2)
    parse = llvm.parse_assembly if isinstance(source, str) else llvm.parse_bitcode
    with llvm.create_context() as context, parse(source, context) as module:
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        return bytes(machine.emit_object(module))


def _in_another_process(text: str, optimisation: int) -> bytes | None:
    """LLVM cannot be stopped, but a process can. None if there is no Python to start."""
    import subprocess
    from concurrent.futures import ThreadPoolExecutor, wait

    command = [sys.executable or "", "-P", "-m", __name__, str(optimisation)]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    pipe, given = subprocess.PIPE, text.encode()
    try:
        child = subprocess.Popen(command, -1, None, pipe, pipe, pipe, env=environment)
    except OSError:
        return None
    with child, ThreadPoolExecutor(1) as pool:
        answer = pool.submit(child.communicate, given)
        try:
            while wait([answer], _SECONDS_BETWEEN_REPORTS).not_done:
                advance("Compiling the equations")
        finally:
            child.kill()
    advance("Compiling the equations")  # Ctrl-C ends the other process too
    return None if child.returncode else answer.result()[0]


def _release(engine: Any, context: Any) -> None:
    engine.close()
    context.close()


class MachineCode:
    """From LLVM text or `object_code`. Its addresses are valid for as long as it lives."""

    def __init__(self, source: str | bytes, optimisation: int = 2) -> None:
        if isinstance(source, str) and len(source) > _LONG_TEXT:
            source = _in_another_process(source, optimisation) or source
        machine, context = _machine(optimisation), llvm.create_context()
        module = llvm.parse_assembly(source if isinstance(source, str) else "", context)
        module.triple = llvm.get_process_triple()
        self._engine = llvm.create_mcjit_compiler(module, machine)
        # The engine and the context would each free the module, in whichever order the cyclic
        # collector took them. Held by the finalizer, they are no garbage, and go in this order.
        finalizer = weakref.finalize(self, _release, self._engine, context)
        finalizer.atexit = False
        if isinstance(source, bytes):
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(source))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))


if __name__ == "__main__":
    sys.stdout.buffer.write(object_code(sys.stdin.read(), _machine(int(sys.argv[1]))))
