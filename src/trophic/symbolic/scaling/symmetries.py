"""The changes of units that leave a model's equations as they are, by exact linear algebra.

Each quantity has an unknown exponent, by which it changes with the units. Terms that are added or
compared must have the same, and the argument of a function must have none. The solutions of these
linear equations are the symmetries (Hubert & Labahn 2013, Found. Comput. Math. 13).
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from trophic.model.algebra.expression import (
    COMPARISONS,
    KINKS,
    TIME,
    ZERO,
    Expr,
    fold,
    names_in,
    symbol,
    uses,
)
from trophic.model.model import Model, anatomy
from trophic.symbolic.bridge import Symbolic, symbols_for, to_sympy

MAX_QUANTITIES = 300

# A sum of the quantities' exponents. Zero itself has None, since it suits any.
Dimension = Mapping[str, Symbolic] | None


def _sum(first: Dimension, second: Dimension, times: Symbolic = 1) -> Dimension:
    if first is None or second is None:
        return None
    return {k: first.get(k, 0) + times * second.get(k, 0) for k in {**first, **second}}


class _Constraints:
    def __init__(self, model: Model) -> None:
        self.rows: list[Mapping[str, Symbolic]] = []
        self._symbols = symbols_for((), model.parameters)

    def same(self, first: Dimension, second: Dimension) -> Dimension:
        if row := _sum(first, second, -1):
            self.rows.append(row)
        return second if first is None else first

    def _visit(self, part: Expr, args: list[Dimension]) -> Dimension:
        op = part.op
        if op == "symbol":
            return {part.name: sp.S.One}
        if op in ("add", "sub", "min", "max", "if"):
            return self.same(*args[-2:])
        if op in ("mul", "div"):
            return _sum(args[0], args[1], 1 if op == "mul" else -1)
        if op in ("neg", "abs", "sqrt"):
            return _sum({}, args[0], sp.S.Half if op == "sqrt" else 1)
        if op == "delay":
            self.same(args[1], {TIME: sp.S.One})
            return args[0]
        if op in COMPARISONS:
            self.same(*args)
            return {}
        exponent = part.args[1:]
        if (
            op == "pow"
            and names_in(exponent) <= self._symbols.keys()
            and not uses(exponent, *KINKS)
        ):
            self.same(args[1], {})
            return _sum({}, args[0], to_sympy(exponent, self._symbols)[0])
        for dimension in args:
            self.same(dimension, {})
        return None if part is ZERO else {}

    def of(self, expression: Expr) -> Dimension:
        return fold([expression], self._visit)[0]


def _constraints(model: Model, unchanged: Iterable[Expr]) -> list[Mapping[str, Symbolic]]:
    system, found, time = anatomy(model).system, _Constraints(model), {TIME: sp.S.One}
    for name, rate in zip(model.variables, system.rates, strict=True):
        found.same(found.of(rate), _sum({name: sp.S.One}, time, -1))
    for name, strength in system.noise.items():
        found.same(found.of(strength), _sum({name: sp.S.One}, time, -sp.S.Half))
    for event in system.events:
        found.same(found.of(event.trigger), {} if event.kind == "when" else time)
        for name, value in event.assignments:
            found.same(found.of(value), {name: sp.S.One})
    for expression in (*unchanged, *[symbol(TIME)] * system.is_map):
        found.same(found.of(expression), {})
    return found.rows


def _exact(matrix: Symbolic) -> DomainMatrix:
    return DomainMatrix.from_Matrix(matrix).to_field()


@dataclass(frozen=True)
class Symmetries:
    """`exponents` has a row for each symmetry, and a column for each of the `names`."""

    names: tuple[str, ...]
    exponents: Symbolic

    def of(self, names: Sequence[str]) -> Symbolic:
        """A start changes as its variable does."""
        return self.exponents[:, [self.names.index(name.removesuffix("(0)")) for name in names]]

    def in_units_of(self, names: Sequence[str]) -> tuple[list[str], dict[str, dict[str, Symbolic]]]:
        """The first names whose units are independent; and each name's units in terms of those."""
        reduced, pivots = _exact(self.of(names)).rref()
        units, powers = [names[k] for k in pivots], reduced.to_Matrix()
        return units, {
            name: {unit: sp.factor(powers[i, k]) for i, unit in enumerate(units) if powers[i, k]}
            for k, name in enumerate(names)
        }


def symmetries_of(model: Model, unchanged: Iterable[Expr] = ()) -> Symmetries:
    """Those that also leave some expressions `unchanged`."""
    names = (TIME, *model.variables, *model.parameters)
    rows = {tuple(row.get(name, 0) for name in names) for row in _constraints(model, unchanged)}
    matrix = sp.Matrix(sorted(rows, key=str) or [(0,) * len(names)])
    return Symmetries(names, _exact(matrix).nullspace().to_Matrix())


def monomial(powers: Mapping[str, Symbolic]) -> Symbolic:
    return sp.Mul(*(sp.Symbol(name, positive=True) ** power for name, power in powers.items()))
