"""The choices that the page leaves open: how long to run, and which window to show."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.findings import irregular_paths, reduction_of
from trophic.dynamics.portrait.phase_plane import PhasePlane
from trophic.dynamics.result import Analysis
from trophic.explorer.view import Limits, View
from trophic.model.model import anatomy

_PERIODS = 6
_LEAST_FILLED = 0.3
_MOST_WIDENING = 3.0


def duration(analysis: Analysis) -> float | None:
    """A round time that shows the long run. None leaves it to `simulate`."""
    if anatomy(analysis.model).until or anatomy(analysis.model).system.events:
        return None
    times = [_PERIODS * cycle.period for cycle in analysis.cycles]
    wanderings = [path[:, 0] for path in irregular_paths(analysis)]
    times += [(t[-1] - t[0]) / _PERIODS for t in wanderings]
    if analysis.stroboscopic_map:
        times.append(4 * _PERIODS * analysis.stroboscopic_map.period)
    for state in analysis.steady_states:
        if not times and state.eigenvalues and (state.stable or state.kind == "centre"):
            slowest = state.eigenvalues[0]
            if rate := max(-slowest.real / 12, abs(slowest.imag) / (4 * math.pi * _PERIODS)):
                times.append(1 / rate)
    if not times or not 1e-300 < max(times) < 1e300:
        return None
    unit = 10.0 ** math.floor(math.log10(max(times)))
    return float(f"{next(k for k in (1, 2, 3, 5, 10) if k * unit >= max(times)) * unit:.1g}")


def whole_start(analysis: Analysis, click: dict[str, float]) -> dict[str, float]:
    """A full state from a point of the plane, with any conserved totals kept as they are."""
    model, reduction = analysis.model, reduction_of(analysis)
    state, free = {**model.initial, **click}, reduction.model.variables
    if analysis.conserved and click.keys() <= set(free):
        lifted = reduction.lift(np.array([state[name] for name in free]))
        return dict(zip(model.variables, lifted.tolist(), strict=True))
    return state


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
    plane = replace(view, limits={}).plane(basins=False)
    limits = _widened(plane, reach)
    if limits == plane.limits:
        return plane
    return replace(view, limits=limits, log=any(plane.log.values())).plane(basins=False)
