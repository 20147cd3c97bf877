"""The return map of a planar model on a ray from a steady state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trophic.arrays import Array
from trophic.engine.flow import Flow
from trophic.engine.segments import Segments
from trophic.engine.stepping.driver import Stop

_MAX_STEPS, _FOREVER = 4000, 1e18
# How far a ray goes: in largest steady values, or in log-odds
_REACH, _ODDS_REACH = 1e3, 40.0
_AXES = np.eye(2)


@dataclass(frozen=True)
class Return:
    """Where the orbit from a distance `start` along the ray next meets it.

    An orbit that falls into the steady state comes back at 0. For one that never comes back,
    `end` is NaN and `fate` tells its destination from others.
    """

    start: float
    end: float
    slope: float = math.nan
    time: float = math.nan
    noise: float = 0.0
    fate: tuple[int, ...] = ()

    @property
    def gain(self) -> float:
        return self.end - self.start

    @cached_property
    def sign(self) -> int:
        """1 if the orbit surely moves out, -1 if surely in, and otherwise 0."""
        return (self.gain > self.noise) - (self.gain < -self.noise)


class Ray:
    """The half-line on which one variable, the `axis`, exceeds its steady value.

    Distances along it are changes of the working coordinate for a logarithm or log-odds,
    logarithms of a ratio for another density, and shares of `scales` for a signed variable.
    """

    def __init__(self, flow: Flow, centre: Array, scales: Array, axis: int) -> None:
        self.flow, self.axis, self._runs = flow, axis, Segments(flow)
        self.centre = flow.field.to_working(centre)
        self.units = np.where(flow.field.logarithmic, 1.0, scales)
        self._ratio = flow.field.plain[axis]
        self._origin, self._unit = float(self.centre[axis]), float(self.units[axis])
        name = flow.model.variables[axis]
        top = flow.model.ranges.get(name, (0.0, _REACH * scales[axis]))[1]
        is_odds = flow.field.frequency[axis]
        self.length = _ODDS_REACH if is_odds else max(self.distance_at(top), 1e-2)
        across = flow.velocity(self.states(np.geomspace(1e-3, self.length, 24)))[:, 1 - axis]
        self._turn = 1.0 if across[0] > 0 else -1.0
        # The share of the ray that orbits cross in one direction
        self.transversality = float(np.mean(across * self._turn > 0))
        self.slides = False

    def states(self, distances: Array) -> Array:
        """The working states at distances along the ray."""
        states = self.centre[None].repeat(len(distances), axis=0)
        if self._ratio:
            states[:, self.axis] *= np.exp(distances)
        else:
            states[:, self.axis] += self._unit * distances
        return states

    def _distance(self, place: float) -> float:
        return (
            math.log(place / self._origin) if self._ratio else (place - self._origin) / self._unit
        )

    def values(self, distances: Array) -> Array:
        """The axis variable at distances along the ray."""
        return self.flow.field.to_natural(self.states(distances))[:, self.axis]

    def distance_at(self, value: float) -> float:
        return self._distance(float(self.flow.field.to_working(np.full(2, value))[self.axis]))

    def follow(self, distances: Sequence[float], backward: bool = False) -> list[Return]:
        flow, other, starts = self.flow, 1 - self.axis, self.states(np.array(distances))
        normal = _AXES[other] * (-self._turn if backward else self._turn)
        plane, ever = (
            np.array([[self.centre, normal, _AXES[self.axis]]]),
            np.full(len(starts), np.inf),
        )
        rows, _ = self._runs.follow(flow, starts, plane, ever, _MAX_STEPS, _FOREVER, backward)
        befores, returns = flow.velocity(starts)[:, other].tolist(), []
        for distance, before, row in zip(distances, befores, rows.tolist(), strict=True):
            time, stop, steps, _, *rates, x, y, divergence = row
            after = -rates[other] if backward else rates[other]
            if stop != Stop.SECTION:
                returns.append(self._lost(distance, int(stop), np.array([x, y])))
            elif before * self._turn <= 0 or after == 0:
                returns.append(Return(distance, math.nan, fate=(-1,)))
            else:
                end = self._distance((x, y)[self.axis])
                # Liouville's formula gives the slope from the divergence, with no tangents.
                slope = math.exp(min(divergence, 300.0)) * before / after
                slope *= math.exp(distance - end) if self._ratio else 1.0
                noise = flow.rtol * (5 + steps * min(distance, 1.0)) * (1 + min(abs(slope), 1e3))
                returns.append(Return(distance, end, slope, time, noise))
        return returns

    def _lost(self, distance: float, stop: int, state: Array) -> Return:
        self.slides |= stop == Stop.SLIDING
        if stop != Stop.END:
            return Return(distance, math.nan, fate=(stop,))
        offset = ((state - self.centre) / self.units).clip(-100, 100).tolist()
        if all(abs(x) < 1e-7 for x in offset):
            return Return(distance, 0.0, 0.0, math.inf)
        return Return(distance, math.nan, fate=tuple(round(20 * x) for x in offset))


def best_ray(flow: Flow, centre: Array, scales: Array) -> Ray:
    first = Ray(flow, centre, scales, 0)
    if first.transversality == 1:
        return first
    return max(first, Ray(flow, centre, scales, 1), key=lambda ray: ray.transversality)
