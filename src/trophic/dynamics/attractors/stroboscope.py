"""Periodically forced models, through the map that advances them by one period."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.survey import GONE, SEARCH_RTOL, Survey
from trophic.dynamics.attractors.troubles import trouble_of
from trophic.dynamics.cycles.shooting import TRACE, scales_for
from trophic.engine.diagnosis import explain
from trophic.engine.events import Schedule
from trophic.engine.field import ABSENT
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop
from trophic.progress import advance

_ROUNDS = (40, 120, 400)  # periods
_LONGEST_SUBHARMONIC = 24
_MAX_STEPS = 400_000


@dataclass(frozen=True)
class StroboscopicMap:
    """The states at whole multiples of the forcing `period`, late in the run from the start."""

    period: float
    values: Mapping[str, Array]


@dataclass(frozen=True)
class ForcedOrbit:
    path: Array
    extremes: Array
    multipliers: Array
    residual: float

    @property
    def stable(self) -> bool:
        return bool((np.abs(self.multipliers) < 1).all())


class Stroboscope:
    def __init__(self, flow: Flow, period: float, scales: Array) -> None:
        self.flow, self.period = flow, period
        self.orbits: list[ForcedOrbit] = []
        self.survey = Survey(flow, [], scales, [])
        self._rough = flow.with_tolerance(SEARCH_RTOL)

    def iterate(self, state: Array, count: int) -> Array:
        """The next `count` images of a state; fewer if the run fails."""
        run = Run(self._rough, state, times=self.period * np.arange(1, count + 1))
        schedule = Schedule(run)
        if schedule.advance(count * self.period, _MAX_STEPS) != Stop.END:
            self.survey.troubles.setdefault(
                trouble_of(run.stop), f"From some starts: {explain(schedule)}"
            )
        return run.samples()[:, 1:]

    def follow(self, start: Array) -> Array:
        """Follow a start until it settles, and return its last images."""
        peak = state = self.flow.field.to_working(start)
        for count in _ROUNDS:
            advance("Iterating the stroboscopic map")
            images = self.iterate(state, count)
            if len(images) < count:
                return images
            peak = np.maximum(peak, images.max(axis=0))
            late = images[count // 2 :]
            gone = self.flow.field.logarithmic & (late.max(axis=0) < peak - GONE)
            gone &= late[-1] < late[0] - 1
            state, late = images[-1], np.where(gone, ABSENT, late)
            gaps = np.abs((late[-2::-1] - late[-1]) / scales_for(self.flow, late)).max(axis=1)
            close = np.flatnonzero(gaps[:_LONGEST_SUBHARMONIC] < 0.05) + 1
            for turns in close[:3].tolist():
                orbit = self.refine(late[-1], turns)
                if orbit and (orbit.stable or ((start == 0).any() and gaps[turns - 1] < 1e-6)):
                    return self.iterate(orbit.path[0, 1:], max(turns, 8))
        if not any(known.overlaps(self._span(late[-1])) for known in self.survey.irregular):
            self.survey.measure(late[-1], 0.0, 1200 * self.period)
        return self.iterate(late[-1], 1000)

    def _span(self, state: Array) -> Array:
        run = Run(self._rough, state, extremes=True)
        Schedule(run).advance(100 * self.period, _MAX_STEPS)
        return run.extremes

    def refine(self, state: Array, turns: int) -> ForcedOrbit | None:
        """Newton's method for an orbit of `turns` periods, which is kept if it is new."""
        flow, present = self.flow, state != ABSENT
        state = np.where(present, state, TRACE)
        for _ in range(12):
            run = Run(flow, state, tangents=np.eye(flow.size)[:, present], extremes=True)
            if Schedule(run).advance(turns * self.period, _MAX_STEPS) != Stop.END:
                return None
            scales = scales_for(flow, run.extremes)[present]
            monodromy, gap = run.tangents[present], (run.state - state)[present]
            try:
                change = np.linalg.solve(monodromy - np.eye(len(gap)), -gap)
            except np.linalg.LinAlgError:
                return None
            length = np.abs(change / scales).max(initial=0.0)
            if length < 1e-9:
                invasion = np.exp(np.minimum((run.state - state)[~present], 700.0))
                multipliers = np.concatenate([np.linalg.eigvals(monodromy), invasion])
                return self._keep(
                    np.where(present, state, ABSENT), turns, multipliers, float(length)
                )
            if not length < 5:
                return None
            state[present] += change
        return None

    def _keep(self, state: Array, turns: int, multipliers: Array, gap: float) -> ForcedOrbit | None:
        images = self.iterate(state, turns)
        returns = np.abs((images - state) / scales_for(self.flow, images)).max(axis=1) < 1e-6
        if returns[:-1].any():
            return self.refine(state, int(np.argmax(returns)) + 1)
        run = Run(self.flow, state, refine=6, extremes=True)
        Schedule(run).advance(turns * self.period)
        orbit = ForcedOrbit(run.samples(), run.extremes, multipliers, gap)
        for known in self.orbits:
            if (
                np.abs((known.extremes - orbit.extremes) / scales_for(self.flow, images)).max()
                < 1e-6
            ):
                return known
        self.orbits.append(orbit)
        return orbit


def boundary_starts(flow: Flow, start: Array) -> list[Array]:
    """The start with each small set of species left out."""
    optional = np.flatnonzero(flow.field.logarithmic).tolist()
    sizes = range(1, len(optional) + 1) if len(optional) <= 3 else [len(optional)]
    groups = [group for size in sizes for group in itertools.combinations(optional, size)]
    return [np.where(np.isin(np.arange(len(start)), group), 0.0, start) for group in groups]
