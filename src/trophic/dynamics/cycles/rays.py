"""The return map of a planar model on a ray from a steady state."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trophic.arrays import Array
from trophic.engine.flow import Flow, Run, Section
from trophic.engine.stepping.driver import Stop

_MAX_STEPS = 4000
# How far a ray goes: in largest steady values, or in log-odds
_REACH, _ODDS_REACH = 1e3, 40.0
_NO_TANGENTS, _AXES = np.zeros((2, 0)), np.eye(2)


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
        self.flow, self.axis = flow, axis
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

    def _distance(self, state: Array) -> float:
        place = float(state[self.axis])
        return (
            math.log(place / self._origin) if self._ratio else (place - self._origin) / self._unit
        )

    def values(self, distances: Array) -> Array:
        """The axis variable at distances along the ray."""
        return self.flow.field.to_natural(self.states(distances))[:, self.axis]

    def distance_at(self, value: float) -> float:
        return self._distance(self.flow.field.to_working(np.full(2, value)))

    def follow(self, distance: float, backward: bool = False) -> Return:
        flow, axis = self.flow, self.axis
        start = self.states(np.array([distance]))[0]
        along, across = _AXES[axis], _AXES[1 - axis]
        section = Section(self.centre, across * (-self._turn if backward else self._turn), along)
        run = Run(flow, start, tangents=_NO_TANGENTS, section=section, backward=backward)
        stop = run.advance(1e18, _MAX_STEPS)
        if stop != Stop.SECTION:
            return self._lost(distance, run)
        end = self._distance(run.state)
        before, after = flow.velocity(np.array([start, run.state]))[:, 1 - axis].tolist()
        if before * self._turn <= 0 or after == 0:
            return Return(distance, math.nan, fate=(-1,))
        # Liouville's formula gives the slope from the divergence, with no tangents.
        slope = math.exp(min(run.divergence, 300.0)) * before / after
        if self._ratio:
            slope *= math.exp(distance - end)
        noise = flow.rtol * (5 + run.steps * min(distance, 1.0)) * (1 + min(abs(slope), 1e3))
        return Return(distance, end, slope, run.t, noise)

    def _lost(self, distance: float, run: Run) -> Return:
        self.slides |= run.stop == Stop.SLIDING
        if run.stop != Stop.END:
            return Return(distance, math.nan, fate=(int(run.stop),))
        offset = np.clip((run.state - self.centre) / self.units, -100, 100)
        if np.abs(offset).max() < 1e-7:
            return Return(distance, 0.0, 0.0, math.inf)
        return Return(distance, math.nan, fate=tuple(np.round(offset * 20).astype(int).tolist()))


def best_ray(flow: Flow, centre: Array, scales: Array) -> Ray:
    first = Ray(flow, centre, scales, 0)
    if first.transversality == 1:
        return first
    return max(first, Ray(flow, centre, scales, 1), key=lambda ray: ray.transversality)
