"""The community that a start leads to when it lacks some species, which might invade it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np

from trophic.dynamics.conservation import ConservedTotal
from trophic.model.algebra.calculus import evaluate
from trophic.model.algebra.expression import TIME, ZERO, Expr, node, number, substitute, symbol
from trophic.model.model import Model, anatomy, with_start, with_system


def _zeros(model: Model, absent: Iterable[str]) -> dict[Expr, Expr]:
    zeros = dict.fromkeys(map(symbol, absent), ZERO)
    return zeros | {term: ZERO for term in anatomy(model).system.delays if term.args[0] in zeros}


def staying_absent(model: Model, names: Iterable[str]) -> frozenset[str]:
    """The most of these densities that stay at zero together, whatever the others do."""
    inside, idle = anatomy(model), [name for name, x in model.parameters.items() if x == 0]
    changes = [pair for event in inside.system.events for pair in event.assignments]
    rows = zip(model.variables, inside.system.rates, inside.per_capita, strict=True)
    changes += [(name, rate) for name, rate, per_head in rows if per_head is None]
    absent = frozenset(names) - set(np.compress(inside.signed, model.variables))
    while True:
        values = substitute([value for _, value in changes], _zeros(model, [*absent, *idle]))
        made = {name for (name, _), x in zip(changes, values, strict=True) if x is not ZERO}
        if not made & absent:
            return absent
        absent -= made


def without_species(model: Model, name: str, totals: Sequence[ConservedTotal]) -> Model | None:
    """The model whose start lacks a variable and the stages that make it, if it can be absent.

    What they held of a conserved total is shared among the rest of that total.
    """
    stages = staying_absent(model, model.variables)
    # Taking away their food would also keep juveniles absent, so what they become is kept longest.
    unrelated = staying_absent(model, stages - {name})
    for other in sorted(model.variables, key=lambda other: other not in unrelated):
        if name in (fewer := staying_absent(model, stages - {other})):
            stages = fewer
    whole = np.array(list(model.initial.values()))
    start = whole * [variable not in stages for variable in model.variables]
    if totals:
        weights = np.array([[one.weights.get(k, 0.0) for k in model.variables] for one in totals])
        shares = weights * (
            np.abs(start) + 1e-9 * whole.max() * ~np.isin(model.variables, [*stages])
        )
        start += shares.T @ np.linalg.pinv(weights @ shares.T) @ weights @ (whole - start)
    known = {
        **model.parameters,
        TIME: 0.0,
        **dict(zip(model.variables, start.tolist(), strict=True)),
    }
    system = anatomy(model).system
    rates = substitute(system.rates, {term: term.args[0] for term in system.delays})
    possible = (
        np.isfinite(evaluate(rates, known)).all() and (anatomy(model).signed | (start >= 0)).all()
    )
    return with_start(model, start) if name in stages and possible else None


def with_extra_deaths(model: Model, absent: frozenset[str], rate: float) -> Model:
    """The model in which the absent species die faster by `rate`, and affect no other.

    Nothing changes while they are absent, and their growth rates when rare fall by just that
    much. So the residents' own attractor becomes one of the whole model.
    """
    system, zeros = anatomy(model).system, _zeros(model, absent)
    lagged = (term for term in system.delays if term in zeros)
    survived = {term: term * node("exp", -number(rate) * term.args[1]) for term in lagged}
    rates = substitute(system.rates, zeros)
    for i, x in enumerate(map(symbol, model.variables)):
        if x in zeros and system.is_map:
            rates[i] = system.next_values[i] * math.exp(-rate) - x
        elif x in zeros:
            rates[i] = substitute([system.rates[i]], survived)[0] - rate * x
    events = [
        dataclasses.replace(
            event,
            assignments=tuple(
                (name, value if name in absent else substitute([value], zeros)[0])
                for name, value in event.assignments
            ),
        )
        for event in system.events
    ]
    return with_system(model, dataclasses.replace(system, rates=tuple(rates), events=tuple(events)))
