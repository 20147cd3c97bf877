"""The sheet on which a model's formulas are worked out and collected."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import sympy as sp

from trophic.model.algebra.calculus import evaluate
from trophic.model.algebra.expression import ZERO, Expr, substitute, symbol
from trophic.model.model import Model
from trophic.symbolic.bridge import Symbolic, symbols_for, to_sympy, value_of
from trophic.symbolic.budget import Budget, UnfinishedError
from trophic.symbolic.constants import constant_values
from trophic.symbolic.formulas.formula import LONGEST, STAR, Formula, tidy, written
from trophic.symbolic.signs.algebra import comparisons, resolved

Formulas = dict[str, Formula]
Place = Mapping[str, float]


class Workings:
    """`rates` are the model's, without the parameters that are zero. `typical` is a usual state.

    Attributes:
        stars: For each variable's symbol, the symbol of its steady value.
        skipped: Why a piece of work gave no formula, by its subject.
    """

    def __init__(self, model: Model, rates: Sequence[Expr], typical: Place, budget: Budget) -> None:
        self.model, self.rates, self.typical, self.budget = model, rates, typical, budget
        self.numbers = {**constant_values(model), **typical}
        self.symbols = symbols_for(model.variables, constant_values(model))
        self.variables = [self.symbols[name] for name in model.variables]
        self.stars = {v: sp.Symbol(v.name + STAR, positive=True) for v in self.variables}
        self.names = {s.name for pair in self.stars.items() for s in pair}
        self.values = {self.symbols[k]: v for k, v in self.numbers.items()}
        self.values |= {star: typical[v.name] for v, star in self.stars.items()}
        self.formulas: Formulas = {}
        self.skipped: dict[str, str] = {}
        self._tidied: dict[Symbolic, Symbolic] = {}

    def attempt(self, subject: str, work: Callable[[], Formulas]) -> None:
        try:
            self.formulas |= self.budget.run("Finding formulas", work, share=0.15)
        except UnfinishedError as reason:
            self.skipped[subject] = str(reason)

    def truths(self, place: Place) -> dict[Expr, bool]:
        """Which side of each kink a state is on."""
        switches = comparisons(self.rates)
        outcomes = evaluate(switches, {**self.numbers, **place})
        return {switch: bool(outcome) for switch, outcome in zip(switches, outcomes, strict=True)}

    def convert(self, expression: Expr, place: Place | None = None) -> Symbolic:
        """SymPy's form: of the branch that applies at a `place`, if one is given."""
        while place is not None and (switches := comparisons([expression])):
            (holds,) = evaluate(switches[:1], {**self.numbers, **place})
            expression = resolved(expression, {switches[0]: bool(holds)})
        return to_sympy([expression], self.symbols)[0]

    def at_zero(self, expression: Expr, names: Sequence[str]) -> Expr:
        return substitute([expression], {symbol(name): ZERO for name in names})[0]

    def tidy(self, expression: Symbolic) -> Symbolic:
        if isinstance(expression, sp.MatrixBase):
            return sp.ImmutableMatrix(expression.applyfunc(self.tidy))
        if expression.has(sp.Piecewise):
            return expression
        if expression not in self._tidied:
            short = tidy(expression, self.values, self.names)
            self._tidied |= {expression: short, short: short}
        return self._tidied[expression]

    def value(self, expression: Symbolic) -> float:
        return value_of(expression, self.values)

    def function(self, left: str, expression: Symbolic) -> Formula:
        """A formula that holds variables, and so has no one value."""
        return written(left, self.tidy(expression), variables=self.names)

    def constant(
        self, left: str, expression: Symbolic, known: Mapping[Symbolic, Symbolic] | None = None
    ) -> Formula:
        """A formula in the parameters, and in the steady values that are `known`."""
        short = self.tidy(expression)
        if isinstance(short, sp.MatrixBase):
            full = short.applyfunc(lambda entry: self.written_out(entry, known or {}))
            rows = [[self.value(entry) for entry in row] for row in full.tolist()]
            return written(left, short, full, value=rows, variables=self.names)
        full = self.written_out(short, known or {})
        return written(left, short, full, value=self.value(full), variables=self.names)

    def written_out(self, expression: Symbolic, known: Mapping[Symbolic, Symbolic]) -> Symbolic:
        full = expression.xreplace(known)
        plain = full.is_rational_function() and sp.count_ops(full) <= LONGEST / 2
        return self.tidy(full) if plain and full != expression else full


def is_close(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-6)
