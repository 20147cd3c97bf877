"""The sign chart of an expression: where it is positive, negative, zero or infinite.

The expression is split at its kinks and factorised. The roots of polynomial factors are isolated
in exact arithmetic, and those of other factors by interval arithmetic. Nothing is sampled. What
cannot be established raises `UnfinishedError`.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from trophic.model.algebra.expression import (
    ONE,
    ZERO,
    Expr,
    names_in,
    number,
    substitute,
    symbol,
    total,
)
from trophic.symbolic.budget import UnfinishedError
from trophic.symbolic.signs.algebra import (
    Polynomial,
    Ratio,
    comparisons,
    is_zero,
    monomial,
    put_in,
    ratio_of,
    resolved,
)
from trophic.symbolic.signs.enclosure import constant_range
from trophic.symbolic.signs.isolation import Roots, interval_roots, polynomial_roots
from trophic.symbolic.signs.points import ORIGIN, Point, exactly

Piece = tuple[Point, Point | None, Expr]


@dataclass(frozen=True)
class Chart:
    """The signs on an open interval. Any other symbol may take any positive value.

    Attributes:
        points: The zeros, poles and kinks, in rising order.
        signs: Before, between and after those. 0 is a stretch where it is zero throughout.
        order: The power of the distance that it goes with at the low end.
        exact: False if interval arithmetic was needed.
    """

    points: tuple[Point, ...]
    signs: tuple[int, ...]
    zeros: tuple[Point, ...]
    poles: tuple[Point, ...]
    order: Fraction
    exact: bool

    def keeps(self, sign: int, *, touching: bool = False, flat: bool = False) -> bool:
        """Whether it has one sign, but for single zeros if `touching`, or stretches if `flat`."""
        if self.poles or (self.zeros and not touching and not flat):
            return False
        return set(self.signs) <= ({sign, 0} if flat else {sign})

    def changes(self) -> list[tuple[Point, int]]:
        """Where the sign changes, with the sign that follows."""
        pairs = zip(self.points, itertools.pairwise(self.signs), strict=True)
        return [(point, after) for point, (before, after) in pairs if before != after]

    def sign_near(self, point: Point) -> int:
        """The sign of the stretch that holds a point, or follows it."""
        return self.signs[sum(not point.is_below(other) for other in self.points)]


def pieces(expression: Expr, name: str, low: Point, high: Point | None) -> list[Piece]:
    """The stretches between kinks, each with its smooth branch."""
    switches = comparisons([expression])
    if not switches:
        return [(low, high, expression)]
    switch = switches[0]
    gap = chart(switch.args[0] - switch.args[1], name, low, high)
    found = []
    for start, stop, sign in zip((low, *gap.points), (*gap.points, high), gap.signs, strict=True):
        holds = {"lt": sign < 0, "le": sign <= 0, "eq": sign == 0}[switch.op]
        found += pieces(resolved(expression, {switch: holds}), name, start, stop)
    return found


def value_at(expression: Expr, name: str, point: Point) -> Expr:
    return put_in(expression, {symbol(name): point.expression})


def constant_sign(constant: Expr) -> int:
    least, most = constant_range(constant)
    if least > 0 or most < 0:
        return 1 if least > 0 else -1
    return chart(constant, "").signs[0]


def constant_point(constant: Expr) -> Point:
    """A constant's value: exact if it is rational, and otherwise enclosed."""
    ((_, _, smooth),) = pieces(constant, "", ORIGIN, None)
    if (simple := ratio_of(smooth).expression).op == "number":
        return exactly(simple.value)
    least, most = constant_range(smooth)
    if not math.isfinite(least + most):
        raise UnfinishedError("a value is not finite")
    return Point(Fraction(least), Fraction(most))


@lru_cache(maxsize=1024)
def chart(expression: Expr, name: str, low: Point = ORIGIN, high: Point | None = None) -> Chart:
    """The chart over the symbol `name`, from `low` to `high`, or without end."""
    stretches = pieces(expression, name, low, high)
    parts = [_SmoothChart(branch, name, start, stop).build() for start, stop, branch in stretches]
    points, zeros, poles = [], [], []
    for index, ((start, _, _), part) in enumerate(zip(stretches, parts, strict=True)):
        if index:
            points.append(start)
            zeros += [start] * (part.order > 0 and part.signs[0] != 0)
            poles += [start] * (part.order < 0)
        points += part.points
        zeros += part.zeros
        poles += part.poles
    signs = tuple(sign for part in parts for sign in part.signs)
    exact = all(part.exact for part in parts)
    return Chart(tuple(points), signs, tuple(zeros), tuple(poles), parts[0].order, exact)


class _SmoothChart:
    """Builds the chart of an expression without kinks from the roots of its factors."""

    def __init__(self, expression: Expr, name: str, low: Point, high: Point | None) -> None:
        self.ratio: Ratio = ratio_of(expression)
        self.name, self.low, self.high = name, low, high
        self.exact = True
        # The atoms that are positive throughout, with their order at the low end
        self.positive: dict[Expr, Fraction] = {}
        for atom in self.ratio.atoms:
            self._inspect(atom)

    def _chart(self, expression: Expr) -> Chart:
        found = chart(expression, self.name, self.low, self.high)
        self.exact &= found.exact
        return found

    def _inspect(self, atom: Expr) -> None:
        """Check that an atom is defined on the whole interval, and note if it is positive."""
        if atom.op in ("symbol", "pi") and atom.name != self.name:
            self.positive[atom] = Fraction(0)
        if atom.op in ("symbol", "pi", "between"):
            return
        inner = [self._chart(arg) for arg in atom.args]
        if any(c.poles for c in inner) or (atom.op in ("pow", "log") and not inner[0].keeps(1)):
            raise UnfinishedError("a root, power or logarithm in it is not defined throughout")
        if atom.op == "exp" and inner[0].order >= 0:
            self.positive[atom] = Fraction(0)
        elif atom.op == "pow" and (atom.args[1].op == "number" or not inner[0].order):
            self.positive[atom] = inner[0].order * atom.args[1].value

    def build(self) -> Chart:
        sign, factors = self.ratio.factors()
        order = Fraction(0)
        powers: list[tuple[Point, int]] = []
        for polynomial, power in factors:
            roots = self._roots(polynomial)
            sign *= roots.first_sign ** abs(power)
            order += roots.order * power
            powers += [(point, power) for point in roots.points]
        merged: list[tuple[Point, int]] = []
        for point, power in sorted(powers, key=lambda pair: pair[0].low):
            if merged and merged[-1][0].overlaps(point):
                if not merged[-1][0].is_same(point):
                    raise UnfinishedError("two roots are too close to tell apart")
                power += merged.pop()[1]
            merged.append((point, power))
        signs = [sign]
        for _, power in merged:
            signs.append(signs[-1] * (-1) ** abs(power))
        return Chart(
            points=tuple(point for point, _ in merged),
            signs=tuple(signs),
            zeros=tuple(point for point, power in merged if power > 0),
            poles=tuple(point for point, power in merged if power < 0),
            order=order,
            exact=self.exact,
        )

    def _roots(self, polynomial: Polynomial) -> Roots:
        atoms, terms = self.ratio.atoms_of(polynomial), list(self.ratio.terms(polynomial))
        whole, x = self.ratio.written(polynomial), symbol(self.name)
        if atoms == [x]:
            scale = math.lcm(*(coefficient.denominator for coefficient, _ in terms))
            by_power = {powers.get(x, 0): int(c * scale) for c, powers in terms}
            coefficients = tuple(by_power.get(k, 0) for k in range(max(by_power), -1, -1))
            return polynomial_roots(coefficients, whole, self.low, self.high)
        orders = {x: Fraction(self.low.high == 0), **self.positive}
        if set(atoms) <= orders.keys() and len({coefficient > 0 for coefficient, _ in terms}) == 1:
            order = min(sum(orders[a] * k for a, k in powers.items()) for _, powers in terms)
            return Roots([], 1 if terms[0][0] > 0 else -1, Fraction(order))
        if others := [atom for atom in atoms if names_in([atom]) - {self.name}]:
            return self._for_all_values(terms, others)
        self.exact = False
        largest = max(abs(coefficient) for coefficient, _ in terms)
        terms = [(coefficient / largest, powers) for coefficient, powers in terms]
        if self.name not in names_in(atoms):
            least, most = constant_range(total(monomial(*term) for term in terms))
            if not (least > 0 or most < 0):
                raise UnfinishedError("interval arithmetic cannot separate it from zero")
            return Roots([], 1 if least > 0 else -1, Fraction(0))
        return self._by_intervals(terms)

    def _for_all_values(
        self, terms: list[tuple[Fraction, dict[Expr, int]]], others: list[Expr]
    ) -> Roots:
        """A factor in a second symbol keeps its sign if all its coefficients do."""
        groups: dict[Expr, Expr] = {}
        for coefficient, powers in terms:
            key = monomial(Fraction(1), {a: k for a, k in powers.items() if a in others})
            rest = monomial(coefficient, {a: k for a, k in powers.items() if a not in others})
            groups[key] = groups.get(key, ZERO) + rest
        if all(self.positive.get(atom) == 0 for atom in others):
            charts = [self._chart(coefficient) for coefficient in groups.values()]
            for sign in (1, -1):
                strict = any(c.keeps(sign) for c in charts)
                if strict and all(c.keeps(sign, flat=True) for c in charts):
                    return Roots([], sign, min(c.order for c in charts))
        raise UnfinishedError("its sign depends on both densities")

    def _by_intervals(self, terms: list[tuple[Fraction, dict[Expr, int]]]) -> Roots:
        """Take out the lowest power of the symbol, fractional or not, and search what is left."""
        x = symbol(self.name)
        split: list[tuple[Expr, Fraction]] = []
        for coefficient, powers in terms:
            rest, degree = number(coefficient), Fraction(0)
            for atom, power in powers.items():
                scale, exponent = self._as_power(atom)
                rest, degree = rest * scale**power, degree + exponent * power
            split.append((rest, degree))
        lowest, highest = min(d for _, d in split), max(d for _, d in split)
        near = total(rest * x ** number(degree - lowest) for rest, degree in split)
        far = total(rest / x ** number(highest - degree) for rest, degree in split)
        roots = interval_roots(near, far, self.name, self.low, self.high)
        return Roots(roots.points, roots.first_sign, roots.order + lowest * (self.low.high == 0))

    def _as_power(self, atom: Expr) -> tuple[Expr, Fraction]:
        """An atom as something times a power of the symbol."""
        x = symbol(self.name)
        if atom is x:
            return ONE, Fraction(1)
        if atom.op == "pow" and atom.args[1].op == "number":
            base, exponent = atom.args
            scale = substitute([base], {x: ONE})[0]
            if is_zero(base - scale * x):
                return scale**exponent, exponent.value
        return atom, Fraction(0)
