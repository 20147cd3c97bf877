"""What a search found, as an analysis lists it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.attractor import Attractor
from trophic.dynamics.attractors.heteroclinic import Loop
from trophic.dynamics.attractors.irregular import Irregular
from trophic.dynamics.attractors.targets import Target
from trophic.dynamics.attractors.troubles import Trouble
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.cycles.cycle import Cycle, full_extremes
from trophic.dynamics.steady.roots import Root, RootSet
from trophic.dynamics.steady.states import SteadyState, classify, vector
from trophic.engine.field import Field
from trophic.model.model import Model

_FAMILY_SAMPLES = 40


def named(model: Model, values: Array) -> dict[str, float]:
    return dict(zip(model.variables, values.tolist(), strict=True))


def attractors_by_id(
    reduction: Reduction,
    coordinates: Field,
    steady_states: Iterable[tuple[int, SteadyState, object]],
    cycles: Iterable[tuple[int, Cycle, object]],
    irregular: Iterable[Irregular],
    forced: bool = False,
) -> dict[int, Attractor]:
    """By the `id` of what the search knows each as, which comes last in each tuple."""
    found = {}
    for i, steady, item in steady_states:
        rate = steady.eigenvalues[0].real if steady.eigenvalues else None
        if coordinates.is_map and steady.eigenvalues:
            rate = math.log(abs(steady.eigenvalues[0]) + 1e-300)
        found[id(item)] = Attractor("steady state", i, steady.state, steady.state, rate)
    for i, cycle, item in cycles:
        exponent = math.log(abs(cycle.multipliers[0]) + 1e-300) / cycle.period if forced else 0.0
        found[id(item)] = Attractor("cycle", i, cycle.min, cycle.max, exponent)
    for one in irregular:
        states = reduction.lift(coordinates.to_natural(one.path[:, 1:]))
        low, high, _ = full_extremes(reduction, coordinates, one.extremes, states)
        ends = named(reduction.full, low), named(reduction.full, high)
        exponent, error = one.stretching.exponent, one.stretching.error
        path = np.column_stack([one.path[:, 0], states])
        found[id(one)] = Attractor("irregular", None, *ends, exponent, error, _path=path)
    return found


def heteroclinic(reduction: Reduction, coordinates: Field, loop: Loop) -> Attractor:
    states = reduction.lift(coordinates.to_natural(loop.path))
    ends = named(reduction.full, states.min(axis=0)), named(reduction.full, states.max(axis=0))
    saddles = tuple(lifted(reduction, saddle).state for saddle in loop.saddles)
    # How rare the others are as it passes a saddle says nothing, and would call for log axes.
    states[np.abs(states) < 0.01 * states.max(axis=0)] = 0.0
    return Attractor("heteroclinic", None, *ends, None, saddles=saddles, _loop=states)


def reached(
    attractors: Mapping[int, Attractor],
    shares: Mapping[int, float],
    own: Target | Trouble | None,
    notes: list[str],
) -> tuple[tuple[Attractor, ...], int | None]:
    """The attractors with their shares, and the index of the one that the own start reaches."""
    keys = list(attractors)
    index = keys.index(id(own.item)) if isinstance(own, Target) and id(own.item) in keys else None
    if index is None and (isinstance(own, Target) or own is Trouble.BALANCED):
        notes.append(
            "The model's own start reaches no attractor: it lacks a species that could invade, "
            "or is balanced on an unstable state."
        )
    return tuple(
        dataclasses.replace(a, share=shares.get(k, 0.0)) for k, a in attractors.items()
    ), index


def with_families(
    reduction: Reduction, roots: RootSet, scales: Array
) -> tuple[list[SteadyState], tuple[tuple[dict[str, float], ...], ...]]:
    """One member of each continuum of steady states, and samples of each with all variables."""
    families = [members[reduction.admits(members)] for members in roots.families]
    families = [members[np.lexsort(members.T[::-1])] for members in families if len(members)]
    middles = [members[len(members) // 2] for members in families]
    states = [classify(reduction.model, Root(x, 1e-12 * np.abs(x), False), scales) for x in middles]
    samples = [reduction.lift(rows[:: 1 + len(rows) // _FAMILY_SAMPLES]) for rows in families]
    return (
        [dataclasses.replace(steady, kind="degenerate", stable=False) for steady in states],
        tuple(tuple(named(reduction.full, x) for x in rows) for rows in samples),
    )


def lifted(reduction: Reduction, steady: SteadyState) -> SteadyState:
    return dataclasses.replace(steady, state=named(reduction.full, reduction.lift(vector(steady))))
