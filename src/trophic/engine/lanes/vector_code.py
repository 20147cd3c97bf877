"""LLVM instructions on vectors of doubles, and the processors that they are compiled for."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import llvmlite.binding as llvm

from trophic.engine.compiling import codegen
from trophic.model.algebra.expression import Expr

_MANTISSA_BITS = 52
_BITS_OF_ONE = 1023 << _MANTISSA_BITS
_BITS_OF_TWO_TO_52 = (1023 + 52) << _MANTISSA_BITS


@dataclass(frozen=True)
class Processor:
    """`doubles` fit in a register. `attributes` override the host's, for LLVM."""

    doubles: int
    attributes: str = ""


@cache
def host_processor() -> Processor:
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        features = {}
    return Processor(8 if features.get("avx512f") else 4 if features.get("avx") else 2)


def usable_cores() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


class Vectors(codegen.Instructions):
    """Every value is a vector with a double for each lane.

    Products are fused with sums here, not at the compiler's discretion, so that all processors
    that have fused multiply-add give the same bits.
    """

    def __init__(self, lanes: int) -> None:
        super().__init__()
        self.lanes = lanes
        self.real, self.boolean = f"<{lanes} x double>", f"<{lanes} x i1>"
        self.intrinsic_suffix = f"v{lanes}f64"
        self._bits = f"<{lanes} x i64>"
        self._factors: dict[str, tuple[str, str]] = {}

    def declarations(self) -> str:
        counts = {"sqrt": 1, "fabs": 1, "fmuladd": 3}
        lines = [
            f"declare {self.real} @llvm.{name}.{self.intrinsic_suffix}"
            f"({', '.join([self.real] * count)})"
            for name, count in counts.items()
        ]
        return "\n".join([codegen.DECLARATIONS, *lines])

    def constant(self, value: float) -> str:
        return f"splat (double {super().constant(value)})"

    def arithmetic(self, op: str, a: str, b: str) -> str:
        if op in ("add", "sub") and b in self._factors:
            first, second = self._factors[b]
            return self.intrinsic("fmuladd", self._signed(op, first), second, a)
        if op in ("add", "sub") and a in self._factors:
            return self.intrinsic("fmuladd", *self._factors[a], self._signed(op, b))
        result = super().arithmetic(op, a, b)
        if op == "mul":
            self._factors[result] = (a, b)
        return result

    def _signed(self, op: str, value: str) -> str:
        return self.emit(f"fneg {self.real} {value}") if op == "sub" else value

    def function(self, name: str, *args: str) -> str:
        """What has no vector form is called lane by lane."""
        result = "poison"
        for lane in range(self.lanes):
            scalars = [self.emit(f"extractelement {self.real} {arg}, i64 {lane}") for arg in args]
            value = super().function(name, *scalars)
            result = self.emit(f"insertelement {self.real} {result}, double {value}, i64 {lane}")
        return result

    @contextmanager
    def loop(self, array: str, first: int, stride: int, count: int) -> Iterator[str]:
        """Repeat what is emitted inside, for `count` evenly spaced addresses in an array."""
        name = f"loop{len(self.lines)}"
        self.lines += [f"br label %{name}.entry", f"{name}.entry:", f"br label %{name}", f"{name}:"]
        index = self.emit(f"phi i64 [{first}, %{name}.entry], [%{name}.next, %{name}]")
        yield self.emit(f"getelementptr {self.real}, ptr {array}, i64 {index}")
        self.lines.append(f"%{name}.next = add i64 {index}, {stride}")
        more = self.emit(f"icmp slt i64 %{name}.next, {first + stride * count}")
        self.lines += [f"br i1 {more}, label %{name}, label %{name}.done", f"{name}.done:"]

    @contextmanager
    def if_any_lane(self, condition: str) -> Iterator[None]:
        """Skip what is emitted inside, unless the condition holds in some lane."""
        name, holds = (
            f"if{len(self.lines)}",
            self.emit(f"fcmp ogt double {self.any_lane(condition)}, 0.0"),
        )
        self.lines += [f"br i1 {holds}, label %{name}, label %{name}.done", f"{name}:"]
        yield
        self.lines += [f"br label %{name}.done", f"{name}.done:"]

    def any_lane(self, condition: str) -> str:
        """1.0 if the condition holds in some lane, and otherwise 0.0."""
        mask = self.emit(f"bitcast {self.boolean} {condition} to i{self.lanes}")
        return self.emit(f"uitofp i1 {self.emit(f'icmp ne i{self.lanes} {mask}, 0')} to double")

    def _on_bits(self, value: str, *steps: tuple[str, int]) -> str:
        bits = self.emit(f"bitcast {self.real} {value} to {self._bits}")
        for op, operand in steps:
            bits = self.emit(f"{op} {self._bits} {bits}, splat (i64 {operand})")
        return self.emit(f"bitcast {self._bits} {bits} to {self.real}")

    def _operation(self, part: Expr, args: list[str]) -> str:
        if part.op == "two_to":
            return self._on_bits(args[0], ("shl", _MANTISSA_BITS))
        if part.op == "mantissa":
            return self._on_bits(args[0], ("and", 2**_MANTISSA_BITS - 1), ("or", _BITS_OF_ONE))
        if part.op == "exponent":
            biased = self._on_bits(args[0], ("lshr", _MANTISSA_BITS), ("or", _BITS_OF_TWO_TO_52))
            return self.arithmetic("sub", biased, self.constant(2.0**52 + 1023))
        return super()._operation(part, args)
