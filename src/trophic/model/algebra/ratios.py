"""Clearing variables out of nested denominators, so that 1/(1 + h/N) is defined at N = 0."""

from __future__ import annotations

from collections.abc import Container, Iterable
from typing import NamedTuple

from trophic.model.algebra.expression import ONE, Expr, apply, fold, number, rebuild

Powers = dict[Expr, int]
_MAX_POWER = 65


class _Split(NamedTuple):
    """`whole` equals `core` times the variables raised to their `powers`."""

    whole: Expr
    core: Expr
    powers: Powers


def _times(core: Expr, powers: Powers) -> Expr:
    for variable, power in sorted(powers.items(), key=lambda item: -item[1]):
        core = core * variable**power if power >= 0 else core / variable**-power
    return core


def _merged(first: Powers, second: Powers, sign: int) -> Powers:
    merged = {key: first.get(key, 0) + sign * second.get(key, 0) for key in first | second}
    return {key: power for key, power in merged.items() if power}


def _looks_negative(exponent: Expr) -> bool:
    """As -2, -n and -1 - q do. A wrong guess costs accuracy near zero, and never the value."""
    while exponent.op in ("sub", "mul", "div"):
        exponent = exponent.args[0]
    return exponent.op == "neg" or exponent.value < 0


def clear_nested_ratios(
    roots: Iterable[Expr], variables: Container[str], densities: Container[str] = ()
) -> list[Expr]:
    """Rewrite only those quotients whose denominator itself divides by a variable.

    A power that is not whole is split for `densities` alone, since they are never negative.
    """

    def visit(part: Expr, args: list[_Split]) -> _Split:
        whole = rebuild(part, [arg.whole for arg in args])
        if part.op == "symbol" and part.name in variables:
            return _Split(whole, ONE, {part: 1})
        if part.op in ("mul", "div"):
            left, right = args
            core = apply(part.op, left.core, right.core)
            powers = _merged(left.powers, right.powers, 1 if part.op == "mul" else -1)
            nested = part.op == "div" and min(right.powers.values(), default=0) < 0
            return _Split(_times(core, powers) if nested else whole, core, powers)
        if part.op == "neg":
            return _Split(whole, -args[0].core, args[0].powers)
        if (
            part.op == "pow"
            and part.args[1].value in range(1 - _MAX_POWER, _MAX_POWER)
            and part.args[1].op == "number"
        ):
            exponent = int(part.args[1].value)
            powers = {key: power * exponent for key, power in args[0].powers.items()}
            return _Split(whole, args[0].core ** exponent, powers)
        if part.op in ("pow", "sqrt") and all(k.name in densities for k in args[0].powers):
            power = args[1].whole if part.op == "pow" else number(0.5)
            sign = -1 if _looks_negative(power) else 1
            powers = {key ** (sign * power): sign * k for key, k in args[0].powers.items()}
            if powers:
                return _Split(whole, args[0].core ** power, powers)
        if part.op in ("add", "sub"):
            keys = args[0].powers | args[1].powers
            lowest = {key: min(arg.powers.get(key, 0) for arg in args) for key in keys}
            if common := {key: power for key, power in lowest.items() if power < 0}:
                terms = [_times(arg.core, _merged(arg.powers, common, -1)) for arg in args]
                return _Split(whole, apply(part.op, *terms), common)
        return _Split(whole, whole, {})

    return [split.whole for split in fold(roots, visit)]
