"""Compiled model functions, callable from Python and, by address, from kernels."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trophic.arrays import Array
from trophic.engine.compiling.codegen import DECLARATIONS, Instructions
from trophic.engine.compiling.entry import data_offset
from trophic.engine.compiling.machine_code import MachineCode
from trophic.model.algebra.expression import TIME, ZERO, Expr

# Above this many instructions, LLVM's optimising passes cost more than they save.
_LARGE_FUNCTION = 4000

_MODULE = """{declarations}
define void @evaluate(double %t, ptr noalias %x, ptr noalias %p, ptr noalias %out) noinline nounwind {{
{body}
ret void
}}
define void @evaluate_rows(i64 %rows, double %t, ptr %xs, i64 %x_step, ptr %ps, i64 %p_step, ptr %outs) nounwind {{
entry:
%x_field = getelementptr i8, ptr %xs, i64 {data}
%p_field = getelementptr i8, ptr %ps, i64 {data}
%out_field = getelementptr i8, ptr %outs, i64 {data}
%x = load ptr, ptr %x_field
%p = load ptr, ptr %p_field
%out = load ptr, ptr %out_field
br label %row
row:
%i = phi i64 [0, %entry], [%next, %row]
%x_at = mul i64 %i, %x_step
%p_at = mul i64 %i, %p_step
%out_at = mul i64 %i, {outputs}
%x_row = getelementptr double, ptr %x, i64 %x_at
%p_row = getelementptr double, ptr %p, i64 %p_at
%out_row = getelementptr double, ptr %out, i64 %out_at
call void @evaluate(double %t, ptr %x_row, ptr %p_row, ptr %out_row)
%next = add i64 %i, 1
%more = icmp slt i64 %next, %rows
br i1 %more, label %row, label %done
done:
ret void
}}
"""  # noqa: E501

# Arrays are passed as objects, since finding their data in Python takes longer than the call.
_COUNT, _ARRAY = ctypes.c_int64, ctypes.py_object
_RowsFunction = ctypes.CFUNCTYPE(
    None, _COUNT, ctypes.c_double, _ARRAY, _COUNT, _ARRAY, _COUNT, _ARRAY
)


class Shortcut(NamedTuple):
    """Cheaper `outputs`, which equal a function's own where the `condition` holds."""

    condition: Expr
    outputs: tuple[Expr, ...]


class CompiledFunction:
    """At `address`: `void evaluate(double t, double *inputs, double *parameters, double *out)`.

    A `sparse` function never writes the outputs that are always zero.
    """

    def __init__(
        self,
        outputs: tuple[Expr, ...],
        inputs: tuple[str, ...],
        parameters: tuple[str, ...],
        sparse: bool,
        optimised: bool,
        shortcut: Shortcut | None = None,
    ) -> None:
        symbols: dict[str, str | tuple[str, int]] = {TIME: "%t"}
        symbols |= {name: ("%p", index) for index, name in enumerate(parameters)}
        symbols |= {name: ("%x", index) for index, name in enumerate(inputs)}
        code = Instructions()

        written = [i for i, output in enumerate(outputs) if not (sparse and output is ZERO)]

        def write(values: Sequence[Expr]) -> None:
            registers = code.expressions([values[i] for i in written], symbols)
            for index, register in zip(written, registers, strict=True):
                code.store(register, "%out", index)

        if shortcut:
            (holds,) = code.expressions([shortcut.condition], symbols)
            code.lines += [f"br i1 {holds}, label %short, label %long", "short:"]
            write(shortcut.outputs)
            code.lines += ["ret void", "long:"]
        write(outputs)
        body = "\n".join(code.lines)
        text = _MODULE.format(
            declarations=DECLARATIONS, body=body, outputs=len(outputs), data=data_offset()
        )
        self._code = MachineCode(text, int(optimised and len(code.lines) <= _LARGE_FUNCTION))
        self._evaluate_rows = _RowsFunction(self._code.address("evaluate_rows"))
        self._widths = (len(inputs), len(parameters))
        self.size = len(outputs)
        self.address = self._code.address("evaluate")

    def __call__(self, inputs: ArrayLike, parameters: ArrayLike, t: float = 0.0) -> Array:
        """The outputs, along the last axis. Either argument may hold many rows."""
        x = np.ascontiguousarray(inputs, dtype=np.float64)
        p = np.ascontiguousarray(parameters, dtype=np.float64)
        shape = x.shape[:-1] or p.shape[:-1]
        if (x.shape[-1], p.shape[-1]) != self._widths or p.shape[:-1] not in ((), shape):
            raise ValueError(f"shapes {x.shape} and {p.shape} do not fit widths {self._widths}")
        out = np.zeros((*shape, self.size))
        if out.size:
            x_step, p_step = x.shape[-1] * (x.ndim > 1), p.shape[-1] * (p.ndim > 1)
            self._evaluate_rows(out.size // self.size, t, x, x_step, p, p_step, out)
        return out


_compile = lru_cache(maxsize=512)(CompiledFunction)


def compile_function(
    outputs: Iterable[Expr],
    inputs: Iterable[str],
    parameters: Iterable[str],
    sparse: bool = True,
    optimised: bool = True,
    shortcut: Shortcut | None = None,
) -> CompiledFunction:
    """Compile, or fetch what was compiled before. Keep the result while its address is in use.

    A name that is both an input and a parameter is read from the inputs. A function that only
    Python calls need not be `optimised`, and then compiles in a third of the time.
    """
    return _compile(tuple(outputs), tuple(inputs), tuple(parameters), sparse, optimised, shortcut)
