"""A model's formulas as machine code, by way of LLVM text.

Each function reads an array of slots and writes one number for each variable. The slots are the
variables, their complements (1 - x), the delayed variable, the logarithms of all those, the time
and the parameters.
"""

from __future__ import annotations

import functools
import re
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite import binding

from audit.oracle.formulas import Arithmetic, evaluate, tree

LOGARITHM, LOG_ODDS, PLAIN = range(3)
# A jump is smoothed over this width. As that shrinks, runs tend to Filippov's sliding motion.
JUMP_WIDTH = 1e-6

_LIBM = {"exp": 1, "expm1": 1, "log": 1, "sin": 1, "tanh": 1, "sqrt": 1, "fabs": 1, "pow": 2}


def _number(value: Any) -> str:
    return f"0x{struct.pack('>d', float(value)).hex()}"


_ZERO, _ONE = _number(0), _number(1)


class _Writer:
    """Floating-point arithmetic whose values are the names of LLVM's registers."""

    def __init__(self) -> None:
        self.registers: dict[str, str] = {}

    def emit(self, instruction: str) -> str:
        return self.registers.setdefault(instruction, f"%v{len(self.registers)}")

    def binary(self, name: str, a: str, b: str) -> str:
        return self.emit(f"{name} double {a}, {b}")

    def call(self, name: str, *arguments: str) -> str:
        return self.emit(f"call double @{name}({', '.join(f'double {x}' for x in arguments)})")

    def select(self, condition: str, a: str, b: str) -> str:
        return self.emit(f"select i1 {condition}, double {a}, double {b}")

    def slot(self, index: int) -> str:
        place = self.emit(f"getelementptr double, ptr %slots, i64 {index}")
        return self.emit(f"load double, ptr {place}")

    def power(self, a: str, b: str) -> str:
        return self.binary("fmul", a, a) if b == _number(2) else self.call("pow", a, b)

    def step(self, x: str) -> str:
        square = self.binary("fadd", self.binary("fmul", x, x), _number(JUMP_WIDTH**2))
        sign = self.binary("fdiv", x, self.call("sqrt", square))
        return self.binary("fmul", self.binary("fadd", sign, _ONE), _number(0.5))

    def arithmetic(self) -> Arithmetic:
        signs = {"Add": "fadd", "Sub": "fsub", "Mult": "fmul", "Div": "fdiv"}
        return {
            **{name: functools.partial(self.binary, sign) for name, sign in signs.items()},
            **{name: functools.partial(self.call, name) for name in _LIBM},
            "number": _number,
            "USub": functools.partial(self.binary, "fsub", _ZERO),
            "Pow": self.power,
            "min": lambda a, b: self.select(self.binary("fcmp olt", a, b), a, b),
            "max": lambda a, b: self.select(self.binary("fcmp olt", a, b), b, a),
            "step": self.step,
        }

    def function(self, name: str, results: Sequence[str]) -> str:
        lines = [f"{register} = {instruction}" for instruction, register in self.registers.items()]
        for i, result in enumerate(results):
            lines += [f"%o{i} = getelementptr double, ptr %out, i64 {i}"]
            lines += [f"store double {result}, ptr %o{i}"]
        return "\n".join([f"define void @{name}(ptr %slots, ptr %out) {{", *lines, "ret void }"])


class _Wide(NamedTuple):
    """The number `digits` times exp(`scale`), which no trough can make underflow."""

    digits: str
    scale: str = _ZERO


class _WideWriter(_Writer):
    def narrow(self, x: _Wide) -> str:
        if x.scale == _ZERO:
            return x.digits
        return self.binary("fmul", x.digits, self.call("exp", x.scale))

    def product(self, sign: str, a: _Wide, b: _Wide) -> _Wide:
        scales = "fadd" if sign == "fmul" else "fsub"
        scale = a.scale if b.scale == _ZERO else self.binary(scales, a.scale, b.scale)
        return _Wide(self.binary(sign, a.digits, b.digits), scale)

    def sum(self, sign: str, a: _Wide, b: _Wide) -> _Wide:
        if a.scale == b.scale:
            return _Wide(self.binary(sign, a.digits, b.digits), a.scale)
        # The scale of a zero means nothing.
        first, second = (
            self.select(self.binary("fcmp oeq", x.digits, _ZERO), _number(-1e290), x.scale)
            for x in (a, b)
        )
        scale = self.select(self.binary("fcmp olt", first, second), second, first)
        parts = (
            self.narrow(_Wide(x.digits, self.binary("fsub", own, scale)))
            for x, own in ((a, first), (b, second))
        )
        return _Wide(self.binary(sign, *parts), scale)

    def raised(self, a: _Wide, b: _Wide) -> _Wide:
        exponent = self.narrow(b)
        return _Wide(self.power(a.digits, exponent), self.binary("fmul", a.scale, exponent))

    def either(self, condition: str, a: _Wide, b: _Wide) -> _Wide:
        return _Wide(*(self.select(condition, x, y) for x, y in zip(a, b, strict=True)))

    def less(self, a: _Wide, b: _Wide) -> str:
        return self.binary("fcmp olt", self.sum("fsub", a, b).digits, _ZERO)

    def through_zero(self, name: str, x: _Wide) -> _Wide:
        """A function with slope 1 at the origin."""
        tiny = self.binary("fcmp olt", self.call("fabs", self.narrow(x)), _number(1e-20))
        return self.either(tiny, x, _Wide(self.call(name, self.narrow(x))))

    def arithmetic(self) -> Arithmetic:
        return {
            **{x: functools.partial(self.through_zero, x) for x in ("tanh", "expm1", "sin")},
            "number": lambda x: _Wide(_number(x)),
            "Add": functools.partial(self.sum, "fadd"),
            "Sub": functools.partial(self.sum, "fsub"),
            "Mult": functools.partial(self.product, "fmul"),
            "Div": functools.partial(self.product, "fdiv"),
            "USub": lambda x: _Wide(self.binary("fsub", _ZERO, x.digits), x.scale),
            "Pow": self.raised,
            "sqrt": lambda x: self.raised(x, _Wide(_number(0.5))),
            "exp": lambda x: _Wide(_ONE, self.narrow(x)),
            "min": lambda a, b: self.either(self.less(a, b), a, b),
            "max": lambda a, b: self.either(self.less(a, b), b, a),
            "step": lambda x: _Wide(self.step(self.narrow(x))),
        }


class Equations(NamedTuple):
    """`rates` is empty for a map. `jumps` holds the values after a step or a pulse, if any."""

    variables: tuple[str, ...]
    coordinates: tuple[int, ...]
    parameters: tuple[str, ...]
    rates: tuple[str, ...]
    jumps: tuple[str, ...]


def _function(equations: Equations, name: str) -> str:
    """`plain` and `wide` give the rates of the coordinates, and `jump` their changes."""
    variables, n = equations.variables, len(equations.variables)
    writer = _Writer() if name == "plain" else _WideWriter()
    arithmetic, states = writer.arithmetic(), [*variables, *(f"not_{x}" for x in variables), "past"]
    others = enumerate(["t", *equations.parameters], 2 * len(states))
    values: dict[str, Any] = {x: writer.slot(i) for i, x in (*enumerate(states), *others)}
    formulas = equations.jumps if name == "jump" else equations.rates
    if name != "plain":
        values = {x: _Wide(register) for x, register in values.items()}
        for i, x in enumerate(states):
            if i == 2 * n or equations.coordinates[i % n] != PLAIN:
                values[x] = _Wide(_ONE, writer.slot(len(states) + i))
    for x, coordinate in zip(variables, equations.coordinates, strict=True):
        if coordinate == LOG_ODDS:  # 1 - x would be lost to rounding
            formulas = tuple(re.sub(rf"\(1 - {x}\)", f"not_{x}", one) for one in formulas)
    results = []
    for x, coordinate, formula in zip(variables, equations.coordinates, formulas, strict=False):
        divisor = {LOGARITHM: x, LOG_ODDS: f"({x}*not_{x})", PLAIN: "1"}[coordinate]
        result = evaluate(tree(f"({formula})/{divisor}"), values, arithmetic)
        if name == "jump":
            result = writer.binary("fadd", writer.call("log", result.digits), result.scale)
        elif isinstance(writer, _WideWriter):
            result = writer.narrow(result)
        results.append(result)
    return writer.function(name, results)


@functools.lru_cache(maxsize=64)
def compiled(equations: Equations) -> tuple[Any, tuple[int, ...]]:
    """The engine, which must be kept, and the addresses of `plain`, `wide` and `jump`."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    names = ("plain", "wide", "jump")
    lines = [f"declare double @{x}({', '.join(['double'] * k)})" for x, k in _LIBM.items()]
    module = binding.parse_assembly("\n".join([*lines, *(_function(equations, x) for x in names)]))
    machine = binding.Target.from_default_triple().create_target_machine(opt=0)
    engine = binding.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine, tuple(map(engine.get_function_address, names))
