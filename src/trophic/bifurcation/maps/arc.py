"""One arc of a map's orbits, and the branch that is drawn of it."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import endings, reporting
from trophic.bifurcation.endings import Ending
from trophic.bifurcation.maps.orbits import (
    Orbits,
)
from trophic.bifurcation.maps.points import (
    location_of,
)
from trophic.bifurcation.result import Branch
from trophic.bifurcation.special_points import SpecialPoint
from trophic.continuation.arclength import End, Stop
from trophic.continuation.arcs import Arc, passes_through
from trophic.continuation.problem import Points, Problem, joined

# In the order of the margins. The last is that of a curve of torus points.
_AT_MARGINS = (
    endings.DIES_OUT,
    endings.HALVES,
    endings.TOO_UNSTABLE,
    endings.unbounded("its size"),
    endings.OVERDRAWN,
    endings.REAL_MULTIPLIERS,
)


def ending_of(end: End) -> Ending:
    if end.stop is Stop.MARGIN:
        return _AT_MARGINS[end.which]
    return endings.LOST if end.failed else endings.of_steps(end)


def lies_on(known: Orbits, problem: Problem, arc: Arc, orbits: Orbits, point: Array) -> bool:
    """Whether an orbit is on an arc of `known` ones, whichever of its periods it starts from."""
    if known.turns != orbits.turns or not known.has_species_of(orbits):
        return False
    if orbits.turns == 1:
        return passes_through(problem, arc, point)
    found = orbits.run_at(point)
    starts = (known.point_at(x, point[orbits.size :]) for x in (found.images if found else ()))
    return any(passes_through(problem, arc, start) for start in starts)


def as_branch(
    orbits: Orbits, kind: str, points: Array, stable: Array, ends: list[Ending]
) -> Branch:
    """Without the points at which the run fails."""
    kept = [k for k, point in enumerate(points) if orbits.run_at(point)]
    pairs = [(point, found) for point in points if (found := orbits.run_at(point))]
    branch = reporting.make_branch(
        orbits.setting,
        kind,
        points[kept, orbits.size :],
        np.array([orbits.whole_extremes(*pair) for pair in pairs]),
        stable[kept],
        np.array([found.spectrum for _, found in pairs]),
        np.array([found.period for _, found in pairs]),
        ends,
    )
    if kind != "cycle":
        return dataclasses.replace(branch, period=None) if kind == "steady" else branch
    lift, natural = orbits.setting.lift, orbits.field.to_natural
    states = np.array([lift(natural(found.images), x[orbits.size :]) for x, found in pairs])
    drawn = states if orbits.field.is_map else None
    return dataclasses.replace(branch, _turns=orbits.turns, _states=drawn)


@dataclass(eq=False)
class OrbitArc:
    orbits: Orbits
    arc: Arc
    branch: Branch


def once_round(orbits: Orbits, arc: Arc) -> Arc:
    """A loop can come back to its first orbit a period on, and then goes round again."""
    first = orbits.run_at(arc.points.at[0])
    if arc.ends[1].stop is not Stop.CLOSED or first is None:
        return arc
    for state in first.images[:-1]:
        at, point = arc.points.at, orbits.point_at(state, arc.points.at[0, orbits.size :])
        if passes_through(orbits, arc, point):
            offsets = (point - at) / orbits.units(point)
            row = int(np.argmin(np.abs(offsets).max(axis=1)))
            count = max(row + bool(offsets[row] @ arc.points.tangents[row] > 1e-9), 2)
            end = Points(point[None], arc.points.tangents[[row]], arc.points.orientation[[row]])
            arc = Arc(joined([arc.points[:count], end]), arc.ends)
    return arc


def drawn(orbits: Orbits, arc: Arc, found: list[tuple[int, SpecialPoint]], at_rest: bool) -> Branch:
    rows = dict.fromkeys(range(len(arc.points)), False)
    inserted = [(row, location_of(special).point) for row, special in found]
    points, is_special = reporting.with_special_points(orbits, arc.points.at, rows, inserted)
    stable = [bool(r and np.abs(r.spectrum).max() < 1 - 1e-11) for r in map(orbits.run_at, points)]
    settled = reporting.settled_stability(np.array(stable), is_special)
    ends = [*map(ending_of, arc.ends)]
    return as_branch(orbits, "steady" if at_rest else "cycle", points, settled, ends)
