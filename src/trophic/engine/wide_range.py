"""Quotients of densities that are too small to hold as numbers.

Each part of an expression is written as a mantissa times e to an exponent. The exponents come from
the densities' logarithms, so they cancel in a ratio before anything can underflow.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from trophic.model.algebra.expression import (
    ONE,
    ZERO,
    Expr,
    apply,
    choose,
    fold,
    node,
    number,
    rebuild,
    total,
)

# Beyond this, a power of e overflows, or is a subnormal number, which is slow.
WIDEST_EXPONENT = number(700)

# A sum of expressions, each with its multiple. Equal terms so cancel exactly.
_Exponent = Mapping[Expr, Fraction]


class Wide(NamedTuple):
    """A `value`, which also equals `mantissa * exp(exponent)`. It `divides` if it may be huge."""

    value: Expr
    mantissa: Expr
    exponent: _Exponent
    divides: bool = False


def _written(exponent: _Exponent) -> Expr:
    return total(number(multiple) * term for term, multiple in exponent.items())


def _combined(first: _Exponent, second: _Exponent, times: Fraction | int) -> _Exponent:
    terms = {k: first.get(k, 0) + times * second.get(k, Fraction(0)) for k in {**first, **second}}
    return {term: multiple for term, multiple in terms.items() if multiple}


def _either(condition: Expr, first: _Exponent, second: _Exponent) -> _Exponent:
    if first == second:
        return first
    return {choose(condition, _written(first), _written(second)): Fraction(1)}


def _exp(exponent: Expr) -> Expr:
    return node("exp", node("min", node("max", exponent, -WIDEST_EXPONENT), WIDEST_EXPONENT))


def _sum(op: str, a: Wide, b: Wide) -> tuple[Expr, _Exponent]:
    if a.exponent == b.exponent:
        return apply(op, a.mantissa, b.mantissa), a.exponent
    lead = _written(_combined(a.exponent, b.exponent, -1))
    # A term that is exactly zero, as below a threshold, must not set the scale of the other.
    a_counts, b_counts = (node("lt", ZERO, node("abs", x.mantissa)) for x in (a, b))
    is_behind = node("lt", choose(a_counts, choose(b_counts, lead, ONE), -ONE), ZERO)
    share = _exp(choose(is_behind, lead, -lead))
    parts = choose(is_behind, share, ONE) * a.mantissa, choose(is_behind, ONE, share) * b.mantissa
    return apply(op, *parts), _either(is_behind, b.exponent, a.exponent)


def _visit(part: Expr, args: list[Wide]) -> Wide:
    op, value = part.op, rebuild(part, [arg.value for arg in args])
    ordinary, divides = Wide(value, value, {}), any(arg.divides for arg in args)
    if not any(arg.exponent for arg in args):
        return ordinary
    a, b = args[0], args[-1]
    if op in ("neg", "abs"):
        mantissa, exponent = apply(op, a.mantissa), a.exponent
    elif op in ("mul", "div"):
        mantissa = apply(op, a.mantissa, b.mantissa)
        exponent = _combined(a.exponent, b.exponent, 1 if op == "mul" else -1)
        divides |= op == "div" and bool(b.exponent)
    elif op in ("add", "sub") and (divides or (a.exponent and b.exponent)):
        mantissa, exponent = _sum(op, a, b)
    elif op in ("sqrt", "pow") and a.exponent:
        power = b.value if op == "pow" else number(0.5)
        mantissa, exponent = a.mantissa**power, {_written(a.exponent) * power: Fraction(1)}
        if power.op == "number":
            exponent = _combined({}, a.exponent, power.value)
        divides |= power.value < 1 or power.value.denominator > 1
    elif op == "if":
        yes, no = (x if x.value is not ZERO else y for x, y in (args[1:], args[:0:-1]))
        mantissa = choose(a.value, args[1].mantissa, b.mantissa)
        exponent = _either(a.value, yes.exponent, no.exponent)
    elif op == "log":
        value = apply("log", a.mantissa) + _written(a.exponent)
        return Wide(value, value, {})
    else:
        return ordinary
    if divides:
        value = mantissa * _exp(_written(exponent)) if exponent else mantissa
    return Wide(value, mantissa, exponent, divides and bool(exponent))


def in_wide_range(expressions: Sequence[Expr], densities: Mapping[Expr, Wide]) -> list[Expr]:
    """The same expressions, right however small the densities are."""
    parts = fold(expressions, lambda part, args: densities.get(part) or _visit(part, args))
    return [part.value for part in parts]
