"""Which window the page shows, where the user has not chosen one."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.portrait.phase_plane import PhasePlane
from trophic.dynamics.result import Analysis
from trophic.explorer.view import Limits, View
from trophic.model.model import anatomy

_LEAST_FILLED = 0.3
_MOST_WIDENING = 3.0


def _has_field(plane: PhasePlane) -> bool:
    return len(plane.arrows) > 0 or any(curve.kind == "rate" for curve in plane.curves)


def _suits(plane: PhasePlane, analysis: Analysis, reach: dict[str, Array]) -> bool:
    """Whether the window holds what was found, and is not mostly empty."""
    states = [steady.state for steady in analysis.steady_states]
    states += [end for cycle in analysis.cycles for end in (cycle.min, cycle.max)]
    states += [end for attractor in analysis.attractors for end in (attractor.min, attractor.max)]
    for name, (low, high) in plane.limits.items():
        values = np.array([state[name] for state in states])
        if not _has_field(plane):
            values = np.append(values, reach.get(name, []))
        if plane.log[name]:
            values, low, high = np.log(values[values > 0]), math.log(low), math.log(high)
        if not len(values) or values.min() < low or values.max() > 0.98 * high + 0.02 * low:
            return False
        if np.ptp(values) < _LEAST_FILLED * (high - low):
            return False
    return True


def _widened(plane: PhasePlane, reach: dict[str, Array]) -> Limits:
    """Room for a trajectory, unless it runs so far that the field would be lost from sight."""
    limits = dict(plane.limits)
    for name, (low, high) in plane.limits.items():
        if name not in reach or name in plane.model.ranges or name in anatomy(plane.model).windows:
            continue
        least, most = reach[name].tolist()
        margin = 0.08 * (most - least)
        floor = least / 2 if plane.log[name] else least - margin
        wider = (
            floor if least < low and (floor > 0 or not plane.log[name]) else low,
            most + margin if most > high else high,
        )
        allowed = _MOST_WIDENING if _has_field(plane) else 1e100
        if wider[1] - wider[0] < allowed * (high - low):
            limits[name] = wider
    return limits


def framed_plane(view: View, reach: dict[str, Array]) -> PhasePlane:
    """The plane in the page's window, for as long as that suits: steady axes show change best.

    `reach` holds each variable's least and greatest value on the model's own trajectory.
    """
    if view.limits:
        plane = view.plane(basins=False)
        if view.pinned or _suits(plane, view.analysis, reach):
            return plane
    plane = replace(view, limits={}).plane(basins=False, runs=None)
    limits = _widened(plane, reach)
    if limits == plane.limits:
        return plane
    return replace(view, limits=limits, log=any(plane.log.values())).plane(basins=False)
