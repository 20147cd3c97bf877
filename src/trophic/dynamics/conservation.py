"""Conserved totals. Each one removes a variable, and with it a line of steady states."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import numpy as np

from trophic.arrays import Array
from trophic.model.algebra.calculus import evaluate
from trophic.model.algebra.expression import ZERO, Expr, names_in, number, substitute, symbol, total
from trophic.model.algebra.printing import to_text
from trophic.model.algebra.terms import all_terms, eliminate, multiplied_out
from trophic.model.model import Model, anatomy, with_system
from trophic.model.system import System

_MOST_VARIABLES = 40

Law = tuple[Fraction, ...]


@dataclass(frozen=True)
class ConservedTotal:
    """A weighted sum of variables that never changes, with its value at the start."""

    formula: str
    weights: Mapping[str, float]
    value: float


@dataclass(frozen=True)
class Reduction:
    """A model with its conserved totals fixed. The full state is `offset + matrix @ state`.

    `offset_formulas` give the offset, if it changes with a parameter that is varied.
    """

    full: Model
    model: Model
    totals: tuple[ConservedTotal, ...]
    offset: Array
    matrix: Array
    offset_formulas: tuple[Expr, ...] = ()

    def offset_at(self, values: Mapping[str, float]) -> Array:
        if not self.offset_formulas:
            return self.offset
        return np.array(evaluate(self.offset_formulas, {**self.full.parameters, **values}))

    def lift(self, states: Array, offset: Array | None = None) -> Array:
        """Full states from reduced ones, with what is left of a cancellation set to zero."""
        if not self.totals:
            return states
        offset = self.offset if offset is None else offset
        lifted = offset + states @ self.matrix.T
        noise = 1e-13 * (np.abs(offset) + np.abs(states) @ np.abs(self.matrix.T))
        return np.where(np.abs(lifted) < noise, 0.0, lifted)

    def admits(self, states: Array) -> Array:
        """Whether no density of the full state is negative."""
        admitted: Array = np.all(
            (self.lift(states) >= 0) | np.array(anatomy(self.full).signed), axis=-1
        )
        return admitted


@lru_cache(maxsize=64)
def _laws(rates: tuple[Expr, ...], values: tuple[tuple[str, Expr], ...]) -> tuple[Law, ...]:
    rows = multiplied_out(rates, dict(values))
    reduced, weights = eliminate(rows, all_terms(rows))
    return tuple(tuple(law) for row, law in zip(reduced, weights, strict=True) if not row)


def conservation_laws(model: Model) -> tuple[Law, ...]:
    if len(model.variables) > _MOST_VARIABLES or anatomy(model).system.events:
        return ()
    return _laws(anatomy(model).system.rates, tuple(anatomy(model).exact_parameters.items()))


def _solved_for_pivots(model: Model) -> dict[int, list[Fraction]]:
    """The laws rewritten so that each has a variable of its own, with the weight 1."""
    pending, solved = [list(law) for law in conservation_laws(model)], dict[int, list[Fraction]]()
    # A variable that factors out is worth keeping: its troughs are computed exactly.
    order = sorted(
        range(len(model.variables)), key=lambda i: (bool(anatomy(model).per_capita[i]), -i)
    )
    for i in order:
        law = next((law for law in pending if law[i]), None)
        if law is None or len(solved) + 1 == len(order):
            continue
        pending.remove(law)
        law = [weight / law[i] for weight in law]
        for other in (*pending, *solved.values()):
            other[:] = [a - other[i] * b for a, b in zip(other, law, strict=True)]
        solved[i] = law
    return solved


def _without_minus_signs(laws: list[list[Fraction]]) -> list[list[Fraction]]:
    """The same laws as sums of amounts, where adding another law cancels a negative weight."""
    sums = [law for law in laws if min(law) >= 0]
    result = []
    for law in laws:
        for other in sums:
            times = max((-a / b for a, b in zip(law, other, strict=True) if a < 0 < b), default=0)
            law = [a + times * b for a, b in zip(law, other, strict=True)]
        result.append(law)
    return result


def no_reduction(model: Model) -> Reduction:
    return Reduction(model, model, (), np.empty(0), np.empty(0))


def _start_formulas(model: Model, varied: Collection[str]) -> list[Expr]:
    inside, formulas = anatomy(model), []
    for name, value in model.initial.items():
        key = f"{name}(0)"
        written = ZERO if key in inside.changed else inside.system.initial.get(name, ZERO)
        written = symbol(key) if key in varied else written
        formulas.append(written if names_in([written]).intersection(varied) else number(value))
    return formulas


def reduce_by_totals(model: Model, varied: Collection[str] = ()) -> Reduction:
    """The model on the set where its totals keep their starting values."""
    names, system = model.variables, anatomy(model).system
    solved = _solved_for_pivots(model)
    if not solved:
        return no_reduction(model)
    kept = [i for i in range(len(names)) if i not in solved]
    offset, matrix = np.zeros(len(names)), np.eye(len(names))[:, kept]
    totals, replacements = [], {}
    start = [number(value).value for value in model.initial.values()]
    starts, formulas = _start_formulas(model, varied), [ZERO] * len(names)
    for pivot, law in solved.items():
        value = sum(weight * x for weight, x in zip(law, start, strict=True))
        offset[pivot], matrix[pivot] = float(value), [-float(law[i]) for i in kept]
        formula = total(number(weight) * x for weight, x in zip(law, starts, strict=True))
        formulas[pivot] = formula if names_in([formula]) else number(value)
        rest = total(number(law[i]) * symbol(names[i]) for i in kept)
        replacements[symbol(names[pivot])] = formulas[pivot] - rest
    for law in _without_minus_signs(list(solved.values())):
        weights = {name: float(weight) for name, weight in zip(names, law, strict=True) if weight}
        formula = total(number(float(f"{w:.6g}")) * symbol(name) for name, w in weights.items())
        amount = float(sum(weight * x for weight, x in zip(law, start, strict=True)))
        totals.append(ConservedTotal(to_text(formula).replace("+ -", "- "), weights, amount))
    reduced: System = dataclasses.replace(
        system,
        variables=tuple(names[i] for i in kept),
        rates=tuple(substitute([system.rates[i] for i in kept], replacements)),
    )
    moving = tuple(formulas) if names_in(formulas) else ()
    return Reduction(model, with_system(model, reduced), tuple(totals), offset, matrix, moving)
