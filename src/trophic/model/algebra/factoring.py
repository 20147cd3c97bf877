"""Per-capita rates: writing dN/dt as N times a rate that stays accurate as N goes to 0."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from trophic.model.algebra.calculus import as_branches
from trophic.model.algebra.expression import (
    CONDITIONS,
    ONE,
    ZERO,
    Expr,
    apply,
    choose,
    fold,
    names_in,
    node,
    number,
    rebuild,
    substitute,
    symbol,
    total,
    walk,
)
from trophic.model.algebra.records import record_of

Signs = frozenset[int]
ANY_SIGN: Signs = frozenset({-1, 0, 1})
NON_NEGATIVE: Signs = frozenset({0, 1})
_POSITIVE: Signs = frozenset({1})

_TANGENT = [Fraction(1), Fraction(1, 3), Fraction(2, 15), Fraction(17, 315), Fraction(62, 2835)]
_TANGENT += [Fraction(1382, 155925), Fraction(21844, 6081075)]

# Taylor coefficients of f(u)/u, and the power of u that they count in. Within SERIES_RADIUS the
# series and its first derivative are off by less than 1e-16.
_SERIES = {
    "expm1": ([Fraction(1, math.factorial(k + 1)) for k in range(10)], 1),
    "log1p": ([Fraction((-1) ** k, k + 1) for k in range(13)], 1),
    "sin": ([Fraction((-1) ** k, math.factorial(2 * k + 1)) for k in range(6)], 2),
    "atan": ([Fraction((-1) ** k, 2 * k + 1) for k in range(7)], 2),
    "tan": (_TANGENT, 2),
    "tanh": ([(-1) ** k * term for k, term in enumerate(_TANGENT)], 2),
}


def _over_argument(function: str, u: Expr) -> Expr:
    """f(u)/u, continued through u = 0."""
    coefficients, stride = _SERIES[function]
    series = ZERO
    for coefficient in reversed(coefficients):
        series = number(coefficient) + u**stride * series
    return node("near_zero", u, series, node(function, u) / u)


def possible_signs(expression: Expr, known: Mapping[str, Signs]) -> Signs:
    """The signs that an expression can take, judged from those of its symbols alone."""

    def visit(part: Expr, args: list[Signs]) -> Signs:
        op = part.op
        if op == "number":
            return frozenset({(part.value > 0) - (part.value < 0)})
        if op == "symbol":
            return known.get(part.name, ANY_SIGN)
        if op in ("add", "sub"):
            pairs = [(a, b if op == "add" else -b) for a in args[0] for b in args[1]]
            opposed = any(a * b < 0 for a, b in pairs)
            return ANY_SIGN if opposed else frozenset(a or b for a, b in pairs)
        if op in ("mul", "div"):
            products = frozenset(a * b for a in args[0] for b in args[1] if b or op == "mul")
            return products or ANY_SIGN
        if op in ("min", "max"):
            return frozenset((min if op == "min" else max)(a, b) for a in args[0] for b in args[1])
        if op in ("neg", "abs"):
            return frozenset(-a if op == "neg" else abs(a) for a in args[0])
        if op in ("expm1", "log1p", "tanh", "atan", "delay"):
            return args[0]
        if op in ("pow", "sqrt") and args[0] <= NON_NEGATIVE:
            return _POSITIVE | args[0]
        if op == "floor":
            return args[0] | {0} if 1 in args[0] else args[0]
        if op == "if":
            return args[1] | args[2]
        if (found := record_of(op)) and not found.is_slope:
            low, high = ((x > 0) - (x < 0) for x in (min(found.values), max(found.values)))
            return frozenset(range(low, high + 1))
        return _POSITIVE if op in ("exp", "pi") else ANY_SIGN

    return fold([expression], visit)[0]


class _Factoring:
    """Divides the parts of one expression by one variable, from the leaves up."""

    def __init__(self, name: str, signs: Mapping[str, Signs], roots: bool) -> None:
        self.roots = roots
        self.variable = symbol(name)
        self.signs = signs
        self.at_zero: dict[Expr, Expr] = {}
        # part/N, for the parts that vanish with N
        self.quotient: dict[Expr, Expr | None] = {}
        # (part - part at 0)/N without cancellation, for sums such as a - a*exp(-b*N)
        self.difference: dict[Expr, Expr | None] = {}

    def visit(self, part: Expr) -> None:
        if part is self.variable:
            self.at_zero[part], self.quotient[part], self.difference[part] = ZERO, ONE, ONE
            return
        at_zero = rebuild(part, [self.at_zero[arg] for arg in part.args])
        # A past value does not vanish with the present one.
        self.at_zero[part] = part if part.op == "delay" else at_zero
        if self.at_zero[part] is part:
            self.quotient[part], self.difference[part] = ZERO if part is ZERO else None, ZERO
            return
        quotient = self._divide(part)
        self.difference[part] = quotient or self._divided_difference(part)
        vanishes = self.at_zero[part] is ZERO
        self.quotient[part] = quotient or (self.difference[part] if vanishes else None)

    def _divide(self, part: Expr) -> Expr | None:
        op, args = part.op, part.args
        if op in ("abs", "min", "max", "if"):
            return self._divide_branches(part)
        first, last = self.quotient[args[0]], self.quotient[args[-1]]
        if op == "mul":
            return first * args[1] if first else args[0] * last if last else None
        if first is None:
            return None
        if op in ("add", "sub"):
            return apply(op, first, last) if last else None
        if op == "neg":
            return -first
        if op == "div":
            # In N/(N + ...) a vanishing denominator cancels the factor.
            return None if last else first / args[1]
        if op == "sqrt" and self.roots:
            return first / part
        least = 0 if self.roots else 1
        if op == "pow" and not (args[1].op == "number" and args[1].value < least):
            return first * args[0] ** (args[1] - 1)
        return first * _over_argument(op, args[0]) if op in _SERIES else None

    def _divide_branches(self, part: Expr) -> Expr | None:
        if part.op == "abs":
            inner = self.quotient[part.args[0]]
            return apply("abs", inner) if inner else None
        branches = as_branches(part)
        if branches.op != "if":
            return self.quotient[branches]
        condition, *sides = branches.args
        quotients = [self.quotient[side] for side in sides]
        if not all(quotients):
            # Plain division is safe in a branch that does not apply at N = 0.
            applies = self._holds_at_zero(condition, ties_matter=part.op == "if")
            if applies is None or quotients[0 if applies else 1] is None:
                return None
        return choose(
            condition, *(q or s / self.variable for q, s in zip(quotients, sides, strict=True))
        )

    def _holds_at_zero(self, condition: Expr, ties_matter: bool) -> bool | None:
        if condition.op not in ("lt", "le"):
            return None
        left, right = (self.at_zero[arg] for arg in condition.args)
        gap = possible_signs(left - right, self.signs)
        if 0 in gap and (ties_matter or len(gap) == 1):
            return None
        return True if 1 not in gap else False if -1 not in gap else None

    def _divided_difference(self, part: Expr) -> Expr | None:
        op, args = part.op, part.args
        slopes = [slope for arg in args if (slope := self.difference[arg])]
        if op in CONDITIONS or len(slopes) < len(args):
            return None
        starts = [self.at_zero[arg] for arg in args]
        if op in ("add", "sub", "neg"):
            return apply(op, *slopes)
        if op == "mul":
            return slopes[0] * args[1] + starts[0] * slopes[1]
        if op == "div" and starts[1] is not ZERO:
            return (slopes[0] - self.at_zero[part] * slopes[1]) / args[1]
        if op == "exp":
            change = self.variable * slopes[0]
            return self.at_zero[part] * slopes[0] * _over_argument("expm1", change)
        if op == "sqrt" and starts[0] is not ZERO:
            return slopes[0] / (part + self.at_zero[part])
        if op == "pow" and slopes[1] is ZERO and starts[0] is not ZERO:
            if args[1] is number(2):
                return slopes[0] * (args[0] + starts[0])
            if possible_signs(starts[0], self.signs) == _POSITIVE:
                relative = slopes[0] / starts[0]
                logarithm = args[1] * relative * _over_argument("log1p", self.variable * relative)
                change = self.variable * logarithm
                return self.at_zero[part] * logarithm * _over_argument("expm1", change)
        return None


def per_capita(
    rate: Expr, name: str, signs: Mapping[str, Signs], roots: bool = False
) -> Expr | None:
    """`rate` divided by the density `name`, or None if it does not factor out.

    `signs` says which branch of a kink applies at zero density. The result may hold
    near_zero(u, series, formula): the formula, or its Taylor series where u is small. With `roots`,
    sqrt(N) counts as N times a rate per head that grows without bound near zero.
    """
    factoring = _Factoring(name, signs, roots)
    for part in walk([rate]):
        factoring.visit(part)
    return factoring.quotient[rate]


def per_vacancy(
    per_head: Expr, name: str, ceiling: float, signs: Mapping[str, Signs]
) -> Expr | None:
    """A rate per head divided by 1 - name/ceiling, or None if that does not factor out.

    It is then the rate of the log-odds.
    """
    x, vacancy = symbol(name), symbol("vacancy:")
    # A past value does not reach the ceiling with the present one.
    pasts = {
        term: symbol(f"past:{k}") for k, term in enumerate(walk([per_head])) if term.op == "delay"
    }
    (rate,) = substitute([per_head], {x: ceiling - vacancy, **pasts})
    if (rest := per_capita(rate, vacancy.name, {**signs, vacancy.name: NON_NEGATIVE})) is None:
        return None
    back = {ceiling - vacancy: x, vacancy: ceiling - x, **{v: k for k, v in pasts.items()}}
    return ceiling * substitute([rest], back)[0]


def _as_sum_of_densities(part: Expr, signs: Mapping[str, Signs]) -> Expr | None:
    """For 1 - w with w = 1 - u - v: that is u + v, which rounding would lose if it is small."""
    if part.op != "sub" or part.args[0].op != "number":
        return None
    rest, terms = part.args[1], list[Expr]()
    while rest.op == "sub" and possible_signs(rest.args[1], signs) == NON_NEGATIVE:
        rest, terms = rest.args[0], [rest.args[1], *terms]
    return total(terms) if terms and rest is part.args[0] else None


def _without_cancelling_sums(expression: Expr, signs: Mapping[str, Signs]) -> Expr:
    """With each such sum written out, and cancelled where it divides both sides of a quotient."""
    sums = {x: s for x in walk([expression]) if (s := _as_sum_of_densities(x, signs))}
    small = symbol("sum:")

    def visit(part: Expr, args: list[Expr]) -> Expr:
        for written in sums.keys() & walk(part.args[1:]) if part.op == "div" else ():
            whole, rest = written.args
            sides = substitute(part.args, {written: small, rest: whole - small})
            top, bottom = (
                per_capita(x, small.name, {**signs, small.name: NON_NEGATIVE}) for x in sides
            )
            if top and bottom:
                (limit,) = substitute([top / bottom], {small: sums[written]})
                return node("near_zero", sums[written] / whole, limit, rebuild(part, args))
        return sums.get(part) or rebuild(part, args)

    return fold([expression], visit)[0] if sums else expression


@lru_cache(maxsize=16384)  # in a food web, a consumer's divisor is in the rate of each of its prey
def _vanishes_with(divisor: Expr, name: str) -> bool:
    return substitute([divisor], {symbol(name): ZERO})[0] is ZERO


def without_removable_zeros(expression: Expr, signs: Mapping[str, Signs]) -> Expr:
    """Cancel each density that divides both sides of a quotient, as in (1 - exp(-N))/N."""

    def visit(part: Expr, args: list[Expr]) -> Expr:
        for name in sorted(names_in(args[1:])) if part.op == "div" else ():
            if signs.get(name) == NON_NEGATIVE and _vanishes_with(args[1], name):
                top, bottom = (per_capita(arg, name, signs) for arg in args)
                args = [top, bottom] if top and bottom else args
        return rebuild(part, args)

    expression = _without_cancelling_sums(expression, signs)
    # The quotient inside near_zero is already guarded.
    guarded = {part: part for part in walk([expression]) if part.op == "near_zero"}
    return fold([expression], lambda part, args: guarded.get(part) or visit(part, args))[0]
