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


def absent_from_start(model: Model) -> frozenset[str]:
    return staying_absent(model, [name for name, x in model.initial.items() if x == 0])


def _stages_of(model: Model, name: str) -> frozenset[str]:
    """The fewest variables to take away so that this one stays absent; none if it cannot."""
    stages = staying_absent(model, model.variables)
    # Taking away their food would also keep juveniles absent, so what they become is kept longest.
    unrelated = staying_absent(model, stages - {name})
    for other in sorted(model.variables, key=lambda other: other not in unrelated):
        if name in (fewer := staying_absent(model, stages - {other})):
            stages = fewer
    # What can be absent without it is no stage of it, but its food or its source.
    is_own = name in stages and not staying_absent(model, stages - {name})
    return stages if is_own else frozenset()


def _can_start(model: Model) -> bool:
    """Whether the residents' rates are defined, as P^2/H is not without hosts."""
    system, absent = anatomy(model).system, absent_from_start(model)
    rates = [x for k, x in zip(model.variables, system.rates, strict=True) if k not in absent]
    rates = substitute(rates, {term: term.args[0] for term in system.delays})
    known = {**model.parameters, **model.initial, TIME: 0.0}
    return bool(np.isfinite(evaluate(substitute(rates, _zeros(model, absent)), known)).all())


def without_species(model: Model, name: str, totals: Sequence[ConservedTotal]) -> Model | None:
    """The model whose start lacks a variable and the stages that make it, if it can be absent.

    What they held of a conserved total is shared among the rest of that total.
    """
    stays = ~np.isin(model.variables, [*_stages_of(model, name)])
    whole = np.array(list(model.initial.values()))
    start = whole * stays
    if totals:
        weights = np.array([[one.weights.get(k, 0.0) for k in model.variables] for one in totals])
        shares = weights * (np.abs(start) + 1e-9 * whole.max() * stays)
        start += shares.T @ np.linalg.pinv(weights @ shares.T) @ weights @ (whole - start)
    if stays.all() or (start < 0)[~np.array(anatomy(model).signed)].any():
        return None
    return lacking if _can_start(lacking := with_start(model, start)) else None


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
