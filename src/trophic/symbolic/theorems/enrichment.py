"""What raising one parameter does to coexistence: the paradox of enrichment, or its absence."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from sympy import QQ
from sympy.polys.rings import PolyRing

from trophic.dynamics.steady.states import SteadyState, find_steady_states
from trophic.model.algebra.expression import Expr, names_in, number, symbol, total
from trophic.model.model import Model
from trophic.symbolic.budget import Budget, UnfinishedError
from trophic.symbolic.signs.algebra import all_branches, as_fraction, ratio_of
from trophic.symbolic.signs.charts import chart, value_at
from trophic.symbolic.signs.points import Point, simplest_between
from trophic.symbolic.theorems.structure import Pair
from trophic.symbolic.threshold_search import Follower, Threshold, focal_state, nearby_thresholds

FURTHEST = 1e8

# From each value on, coexistence is absent, stable, neutral or unstable.
Stages = list[tuple[float, str]]


@dataclass(frozen=True)
class Enrichment:
    """The effect of raising `parameter`, over all its positive values.

    Attributes:
        destabilises, at: Whether, and where, stable coexistence turns unstable.
        status: `proved` for every value, or `computed` up to 1e8 times the present one.
        stages: From each value on, coexistence is absent, stable, neutral or unstable.
        sensitivities: How fast each steady density changes with the parameter, at its value now.
        gains: The species for which that is positive.
        restoring: The nearest values of other parameters that make coexistence stable again when
            the enriched one is `restoring_from`: its present value if unstable, else twice `at`.
    """

    parameter: str
    destabilises: bool
    at: float | None
    status: str
    stages: tuple[tuple[float, str], ...]
    sensitivities: Mapping[str, float]
    gains: tuple[str, ...]
    restoring_from: float | None
    restoring: tuple[Threshold, ...]


def _resultant_roots(parts: list[Expr], x: str, name: str) -> list[Point]:
    """The values of `name` at which a root in x of the first part meets a zero or pole of any."""
    plane, order = PolyRing("x,k", QQ), (symbol(x), symbol(name))
    groups = []
    for ratio in map(ratio_of, (*parts, symbol(x))):
        if not set(ratio.atoms) <= set(order):
            raise UnfinishedError("the steady state is not algebraic")
        groups.append(
            [
                plane(
                    {tuple(at.get(atom, 0) for atom in order): c for c, at in ratio.terms(factor)}
                )
                for factor, _ in ratio.factors()[1]
            ]
        )
    factors = list(dict.fromkeys(itertools.chain(*groups)))
    critical = [factor.coeff_wrt(0, factor.degree(0)).drop(0) for factor in factors]
    for root in (factor for factor in groups[0] if factor.degree(0)):
        others = [root.diff(plane.gens[0]), *factors]
        critical += [root.resultant(other) for other in others if other.degree(0)]
    polynomials = [
        total(number(as_fraction(c)) * order[1] ** n for (n,), c in polynomial.terms())
        for polynomial in critical
    ]
    return [point for polynomial in polynomials for point in chart(polynomial, name).points]


def _critical_values(pair: Pair, name: str) -> list[Point]:
    """Between these, the number and the stability of the coexistence states cannot change."""
    level, condition = pair.steady_curve
    parts = [level, *pair.trace_and_determinant]
    if name in names_in([condition, pair.intake]):
        branches = all_branches([condition, *parts])
        return [point for branch in branches for point in _resultant_roots(branch, pair.x, name)]
    # The break-even density is fixed, so each part is a function of the parameter alone.
    places = chart(condition, pair.x, pair.refuge).zeros
    charts = [chart(value_at(part, pair.x, x), name) for x in places for part in parts]
    return [point for found in charts for point in found.points]


def _stage(pair: Pair) -> str:
    trace, determinant = pair.trace_and_determinant
    traces = [
        pair.sign_at(trace, state.x) if pair.sign_at(determinant, state.x) > 0 else 1
        for state in pair.coexistence
    ]
    return {-1: "stable", 0: "neutral", 1: "unstable", 2: "absent"}[min(traces, default=2)]


def _proved_stages(pair: Pair, name: str) -> Stages:
    """Test one value between each two critical ones."""
    edges: list[tuple[Fraction, Fraction]] = [(Fraction(0), Fraction(0))]
    for low, high in sorted(point.ends for point in _critical_values(pair, name)):
        if low <= edges[-1][1]:
            edges[-1] = (edges[-1][0], max(high, edges[-1][1]))
        else:
            edges.append((low, high))
    tops = [low for low, _ in edges[1:]] + [4 * edges[-1][1] + 4]
    stages = []
    for (start, low), high in zip(edges, tops, strict=True):
        inside = simplest_between((2 * low + high) / 3, (low + 2 * high) / 3)
        stages.append((float((start + low) / 2), _stage(pair.with_values({name: number(inside)}))))
    return stages


def _check_stage(stages: Stages, value: float, states: Sequence[SteadyState]) -> None:
    """The witness: away from a border, the present stage is the one that eigenvalues show."""
    both = [steady for steady in states if all(steady.state.values())]
    if any(abs(start - value) < 1e-6 * value for start, _ in stages):
        return
    if all(steady.kind.startswith(("stable", "unstable", "saddle")) for steady in both):
        seen = "stable" if any(s.stable for s in both) else "unstable" if both else "absent"
        if seen != [stage for start, stage in stages if start <= value][-1]:
            raise UnfinishedError("the algebra and the eigenvalues disagree")


def _followed_stages(model: Model, steady: SteadyState, name: str) -> Stages:
    everyone = model.variables
    for factor in 10.0 ** np.arange(1, 7) if not all(steady.state.values()) else ():
        richer = model.with_values({name: factor * model.parameters[name]})
        if (found := focal_state(find_steady_states(richer)[0])) and all(found.state.values()):
            model, steady = richer, found
            break
    follower = Follower(model)

    def stage(species: Sequence[str], stable: bool) -> str:
        return "absent" if len(species) < len(everyone) else "stable" if stable else "unstable"

    def beyond(threshold: Threshold) -> str:
        return stage(() if threshold.kind == "fold" else threshold.species, threshold.stable_beyond)

    settles = steady.stable or steady.kind == "centre"
    now = stage([k for k, density in steady.state.items() if density], settles)
    below = list(follower.follow(steady, name, 1 / FURTHEST))[::-1]
    starts = [0.0, *(threshold.value for threshold in below)]
    stages = list(zip(starts, [*map(beyond, below), now], strict=True))
    return stages + [(t.value, beyond(t)) for t in follower.follow(steady, name, FURTHEST)]


def _restoring(model: Model, name: str) -> tuple[Threshold, ...]:
    """For each other parameter and each direction, the first threshold if it stabilises."""
    steady = focal_state(find_steady_states(model)[0])
    found = nearby_thresholds(model, [steady]) if steady else ()
    directions = itertools.groupby(
        found, key=lambda t: (t.parameter, t.value > model.parameters[t.parameter])
    )
    firsts = [next(run) for _, run in directions]
    return tuple(t for t in firsts if t.parameter != name and "hopf" in t.kind and t.stable_beyond)


def enrich(
    model: Model, pair: Pair | None, states: Sequence[SteadyState], name: str, budget: Budget
) -> Enrichment:
    """`pair` holds the value of every parameter but `name`."""
    steady, status, stages = focal_state(states), "proved", []
    try:
        if pair is None:
            raise UnfinishedError("the model is not a resource with one consumer")
        stages = budget.run("Enriching", lambda: _proved_stages(pair, name))
        _check_stage(stages, model.parameters[name], states)
    except UnfinishedError:
        status = "computed" if steady else "incomplete"
        stages = _followed_stages(model, steady, name) if steady else []
    stages = [next(run) for _, run in itertools.groupby(stages, key=lambda stage: stage[1])]
    value = model.parameters[name]
    losses = [
        at for (_, a), (at, b) in itertools.pairwise(stages) if (a, b) == ("stable", "unstable")
    ]
    unstable_now = [stage for start, stage in stages if start <= value][-1:] == ["unstable"]
    passed, ahead = [at for at in losses if at <= value], [at for at in losses if at > value]
    at = next(iter(passed[-1:] * unstable_now + ahead + passed[-1:]), None)
    restoring_from = value if unstable_now else None
    if at is not None and not unstable_now:
        end = min([start for start, _ in stages if start > at], default=3 * at)
        restoring_from = min(2 * at, (at + end) / 2)
    changes = Follower(model).sensitivities(steady, name).tolist() if steady else []
    sensitivities = dict(zip(model.variables, changes, strict=False))
    return Enrichment(
        parameter=name,
        destabilises=at is not None,
        at=at,
        status=status,
        stages=tuple(stages),
        sensitivities=sensitivities,
        gains=tuple(species for species, change in sensitivities.items() if change > 0),
        restoring_from=restoring_from,
        restoring=_restoring(model.with_values({name: restoring_from}), name)
        if restoring_from
        else (),
    )
