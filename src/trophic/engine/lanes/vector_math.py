"""Elementary functions as branch-free arithmetic, so that they run in SIMD lanes.

Three operations reach into the bits of a double: `two_to`, `exponent` and `mantissa`.
Arguments are reduced as in Cody & Waite, Software Manual for the Elementary Functions (1980).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

from trophic.model.algebra.expression import ONE, ZERO, Expr, as_expr, choose, fold, node, number

INFINITY, UNDEFINED = ONE / ZERO, ZERO / ZERO
# Here the power of two that scales the exponential has the bits of 0.0.
EXP_IS_ZERO = -709.08

# Adding this rounds to a whole number, which is then in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
# Leading parts end in zeros, so that their products with whole numbers are exact.
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)
_PI = (3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21)


def lesser(a: Expr, b: Expr | float) -> Expr:
    """The minimum; `a` if either is NaN."""
    return node("min", a, as_expr(b))


def greater(a: Expr, b: Expr | float) -> Expr:
    """The maximum; `a` if either is NaN."""
    return node("max", a, as_expr(b))


def less(a: Expr | float, b: Expr | float) -> Expr:
    return node("lt", as_expr(a), as_expr(b))


def equal(a: Expr, b: Expr | float) -> Expr:
    return node("eq", a, as_expr(b))


def _economised(series: list[Fraction], radius: Fraction, degree: int) -> list[Fraction]:
    """Lower a power series' degree with the least harm on [-radius, radius] (Lanczos)."""
    chebyshev = [[Fraction(1)], [Fraction(0), 1 / radius]]
    while len(chebyshev) < len(series):
        raised = [Fraction(0), *(2 * c / radius for c in chebyshev[-1])]
        older = chebyshev[-2] + [Fraction(0)] * 2
        chebyshev.append([a - b for a, b in zip(raised, older, strict=True)])
    while len(series) > degree + 1:
        removed = chebyshev[len(series) - 1]
        series = [a - b * series[-1] / removed[-1] for a, b in zip(series, removed, strict=True)]
        series.pop()
    return series


_EXPM1_OVER_X = _economised(
    [Fraction(1, math.factorial(k + 1)) for k in range(15)], Fraction(347, 1000), 9
)
_ATANH_OVER_X = [Fraction(1, 2 * k + 1) for k in range(10)]
_SIN_OVER_X = [Fraction((-1) ** k, math.factorial(2 * k + 1)) for k in range(11)]


def _polynomial(coefficients: Sequence[Fraction], x: Expr) -> Expr:
    value = ZERO
    for coefficient in reversed(coefficients):
        value = value * x + float(coefficient)
    return value


def _exp_parts(x: Expr) -> tuple[Expr, Expr]:
    """A power of two s and a small r, with exp(x) = s exp(r)."""
    shifted = x * (1 / math.log(2)) + (_ROUNDER + 1023)
    whole = shifted - (_ROUNDER + 1023)
    # Rounding log 2 costs less accuracy than rounding x already has.
    return node("two_to", shifted), x - whole * math.log(2)


def exp_in_range(x: Expr) -> Expr:
    """For arguments from `EXP_IS_ZERO` to 710."""
    scale, r = _exp_parts(x)
    return scale * (r * _polynomial(_EXPM1_OVER_X, r) + 1)


def rough_power(x: Expr, power: float) -> Expr:
    """To about 1%, for a small power of a positive number of moderate size."""
    logarithm = (node("exponent", x) + node("mantissa", x) - 0.96) * power
    shifted = logarithm + (_ROUNDER + 1023)
    r = logarithm - (shifted - (_ROUNDER + 1023))
    return node("two_to", shifted) * (1 + r * (0.7036 + r * 0.2426))


def _exp(x: Expr) -> Expr:
    return exp_in_range(lesser(greater(x, EXP_IS_ZERO), 710.0))


def _expm1(x: Expr) -> Expr:
    scale, r = _exp_parts(lesser(greater(x, EXP_IS_ZERO), 709.0))
    return scale * (r * _polynomial(_EXPM1_OVER_X, r)) + (scale - 1)


def _log(x: Expr) -> Expr:
    subnormal = less(x, 1e-300)
    normal = choose(subnormal, x * 2.0**64, x)
    mantissa = node("mantissa", normal)
    high = less(math.sqrt(2), mantissa)
    mantissa = choose(high, mantissa * 0.5, mantissa)
    whole = node("exponent", normal) + choose(high, ONE, ZERO) - choose(subnormal, number(64), ZERO)
    s = (mantissa - 1) / (mantissa + 1)
    value = whole * _LOG_2[0] + (2 * s * _polynomial(_ATANH_OVER_X, s * s) + whole * _LOG_2[1])
    outside = choose(equal(x, 0), -INFINITY, UNDEFINED)
    return choose(less(0, x), choose(less(x, INFINITY), value, x), outside)


def _log1p(x: Expr) -> Expr:
    rounded = 1 + x
    lost = (x - (rounded - 1)) / rounded
    return _log(rounded) + choose(equal(lost, lost), lost, ZERO)


def _pow(base: Expr, power: Expr) -> Expr:
    """Undefined for a negative base, which sends that trajectory to the scalar engine."""
    return choose(equal(power, 0), ONE, _exp(power * _log(base)))


def _tanh(x: Expr) -> Expr:
    rise = _expm1(2 * x)
    return rise / (rise + 2)


def _sine(x: Expr, half_turns: float) -> Expr:
    """sin(x + half_turns * pi)."""
    whole = x * (1 / math.pi) + half_turns + _ROUNDER - _ROUNDER
    r = x
    for part in _PI:
        r = r - (whole - half_turns) * part
    even = equal(whole * 0.5 + _ROUNDER - _ROUNDER, whole * 0.5)
    return choose(even, r, -r) * _polynomial(_SIN_OVER_X, r * r)


_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "exp": _exp,
    "expm1": _expm1,
    "log": _log,
    "log1p": _log1p,
    "pow": _pow,
    "tanh": _tanh,
    "sin": lambda x: _sine(x, 0.0),
    "cos": lambda x: _sine(x, 0.5),
    "tan": lambda x: _sine(x, 0.0) / _sine(x, 0.5),
}


def as_arithmetic(roots: Iterable[Expr]) -> list[Expr]:
    """Write out every function that has a vector form."""

    def visit(part: Expr, args: list[Expr]) -> Expr:
        unrolled = part.op == "pow" and args[1].op == "number" and args[1].value.denominator <= 2
        if part.op in _FUNCTIONS and not unrolled:
            return _FUNCTIONS[part.op](*args)
        return node(part.op, *args) if args else part

    return fold(roots, visit)
