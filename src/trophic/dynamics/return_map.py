"""`return_map`: the first-return map of a planar model, as a result of its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.arguments import as_model, whole_number
from trophic.arrays import Array
from trophic.dynamics.conservation import reduce_by_totals
from trophic.dynamics.cycles.planar import may_be_encircled, scan_ray
from trophic.dynamics.cycles.rays import Ray, best_ray
from trophic.dynamics.cycles.tolerances import CYCLE_RTOL
from trophic.dynamics.forcing import without_idle_forcing
from trophic.dynamics.steady.states import find_steady_states, variable_scales
from trophic.engine.flow import Flow
from trophic.errors import InputError, unknown_name
from trophic.files import PathLike
from trophic.model.model import Model, anatomy
from trophic.model.values import finite_number
from trophic.results import Result


@dataclass(frozen=True)
class FixedPoint:
    """Where a cycle crosses the ray. The map's `slope` there is its Floquet multiplier."""

    value: float
    slope: float
    period: float
    stable: bool


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ReturnMap(Result):
    """The map on the ray where `variable` exceeds its value at the steady state `centre`.

    Attributes:
        start, end: The variable when an orbit leaves the ray, and when it next meets it.
            Orbits that never come back are left out.
    """

    _topic = "return_map"

    model: Model
    variable: str
    centre: Mapping[str, float]
    start: Array
    end: Array
    fixed_points: tuple[FixedPoint, ...]

    def _columns(self) -> Any:
        return {"start": self.start, "end": self.end}


def return_map(
    model: Model | PathLike,
    variable: str | None = None,
    *,
    around: Mapping[str, float] | None = None,
    up_to: float | None = None,
    points: int = 200,
) -> ReturnMap:
    """Follow orbits of a planar model once round a steady state. Fixed points are cycles.

    Args:
        model: A model, a catalogue name or a path.
        variable: The variable that grows along the ray. By default, whichever suits the flow.
        around: Of several steady states, take the one nearest to this.
        up_to: The variable's largest starting value. By default, a little beyond every cycle.
        points: How many starts to take.
    """
    model = as_model(model)
    points = whole_number(points, "points", 2, 100_000)
    planar = reduce_by_totals(without_idle_forcing(model)).model
    system, names = anatomy(planar).system, planar.variables
    if len(names) != 2 or system.depends_on_time or system.events or system.noise or system.is_map:
        raise InputError(
            "A return map needs two variables with rates, and no time, events or noise."
        )
    for name in [*(around or ()), *([variable] if variable else ())]:
        if name not in names:
            raise unknown_name("variable", name, names)
    flow = Flow(planar, rtol=CYCLE_RTOL)
    steady_states, roots = find_steady_states(planar)
    scales = variable_scales(planar, [root.state for root in roots.roots])
    candidates = [steady for steady in steady_states if may_be_encircled(flow, steady)]
    if not candidates:
        raise InputError(
            "No steady state here can have a cycle around it, so there is no return map."
        )
    steady = min(
        candidates, key=lambda s: sum(abs(s.state[k] - v) for k, v in (around or {}).items())
    )
    centre = np.array(list(steady.state.values()))
    ray = (
        Ray(flow, centre, scales, names.index(variable))
        if variable
        else best_ray(flow, centre, scales)
    )
    scan = scan_ray(ray, steady)
    fixed = sorted(scan.fixed, key=lambda point: point.start)
    values = ray.values(np.array([point.start for point in fixed])).tolist()
    low = float(centre[ray.axis])
    high = max(scales[ray.axis], low + max(abs(low), scales[ray.axis] / 2))
    if values and not scan.neutral:
        high = low + 1.25 * (values[-1] - low)
    if up_to is not None and (high := finite_number(up_to, "up_to")) <= low:
        raise InputError(f"up_to must be above the steady value, {names[ray.axis]} = {low:g}.")
    starts = np.linspace(low, high, points + 1)[1:]
    ends = ray.values(np.array([x.end for x in ray.follow([*map(ray.distance_at, starts)])]))
    returned = np.isfinite(ends)
    return ReturnMap(
        status="computed" if scan.finished else "incomplete",
        notes=()
        if scan.finished
        else ("The map could not be resolved, so a cycle may be missing.",),
        settings={"variable": variable, "around": around, "up_to": up_to, "points": points},
        model=model,
        variable=names[ray.axis],
        centre=steady.state,
        start=starts[returned],
        end=ends[returned],
        fixed_points=tuple(
            FixedPoint(value, point.slope, point.time, point.slope < 1)
            for value, point in zip(values, fixed, strict=True)
        ),
    )
