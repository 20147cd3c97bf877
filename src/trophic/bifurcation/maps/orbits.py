"""The orbits that come back after so many periods, as a continuation problem."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trophic import stopping
from trophic.arrays import Array
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.system import Setting
from trophic.dynamics.cycles.tolerances import CYCLE_RTOL
from trophic.dynamics.cycles.traces import TRACE_DEPTH, growth_when_rare, with_traces
from trophic.dynamics.forcing import is_plain_map, period_formula
from trophic.dynamics.invariants import with_signs_kept
from trophic.engine.events import Schedule
from trophic.engine.field import FROM_TRACES
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop
from trophic.errors import InputError
from trophic.model.algebra.calculus import evaluator, jacobian
from trophic.model.algebra.expression import ONE
from trophic.model.model import anatomy

# The margins, in order
DIES_OUT, HALVES, TOO_UNSTABLE, ESCAPES, OVERDRAWN = range(5)
_MOST_REMEMBERED = 4000


class PeriodMap:
    """What takes a model from one period to the next, with its derivatives."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.flow = Flow(with_signs_kept(setting.model), setting.names, CYCLE_RTOL)
        period = period_formula(setting.model) or ONE
        outputs = [period, *jacobian([period], setting.names)[0]]
        self._period = evaluator(outputs, self.flow.field.parameters)

    def at(self, values: Array) -> tuple[Flow, float, Array]:
        """The flow, the period, and the period's derivatives by what is varied."""
        flow = self.flow.with_parameters(values)
        period, *slopes = self._period(flow.parameters.tolist())
        return flow, period, np.array(slopes)


@dataclass(frozen=True)
class OrbitRun:
    """A run once round an orbit. `images` are its working states at the ends of its periods.

    `monodromy` is in the problem's coordinates. `stages` is that of the absent species that are
    no logarithms, which invade together; their `invasion` comes last.
    """

    gap: Array
    slopes: Array
    monodromy: Array
    stages: Array
    growth: Array
    images: Array
    extremes: Array
    period: float

    @cached_property
    def multipliers(self) -> Array:
        return np.linalg.eigvals(self.monodromy).astype(complex)

    @cached_property
    def _of_stages(self) -> Array:
        return np.linalg.eigvals(self.stages) if len(self.stages) else np.empty(0)

    @cached_property
    def invasion(self) -> Array:
        if not len(self.stages):
            return self.growth
        together = np.abs(self._of_stages).max()
        return np.append(self.growth, math.log(together + 1e-300))

    @property
    def spectrum(self) -> Array:
        alone = np.exp(np.minimum(self.growth, 700.0))
        return np.concatenate([self.multipliers, alone, self._of_stages])


class Orbits:
    """A point is the `free` variables at the start of a period, then the varied parameters.

    Densities are logarithms. The free species are those that the working state `like` has.
    """

    def __init__(self, periods: PeriodMap, like: Array, turns: int) -> None:
        self.periods, self.turns = periods, turns
        self.free = free = ~periods.flow.field.is_zero(like)
        self.face = np.where(free, 0.0, periods.flow.field.nearest_face(like))
        self.largest_multiplier = tol.LARGEST_MULTIPLIERS[(turns > 1) + (turns > 4)]
        self.setting = setting = periods.setting
        self.field = field = periods.flow.field
        self.size, self._dense = int(free.sum()), ~field.signed[free]
        self._plain = field.plain[free]
        self.traces, self.stages = ~free & field.logarithmic, ~free & ~field.logarithmic
        self.faintest = tol.FAINT_ORBIT * setting.smallest
        spans = [(span.low, span.high) for span in setting.ranges]
        self.bounds = np.array([*[(-math.inf, math.inf)] * self.size, *spans]).T
        moving, varied = ~self.traces, len(spans)
        self._unit_tangents = np.eye(len(free), len(free) + varied)[
            :, np.r_[moving, [True] * varied]
        ]
        self._columns = np.flatnonzero(np.r_[free[moving], [True] * varied])
        self._identity = np.eye(self.size, self.size + varied)
        self._runs: dict[bytes, OrbitRun | None] = {}

    def has_species_of(self, other: Orbits) -> bool:
        return np.array_equal(self.face + self.free, other.face + other.free)

    def point_at(self, state: Array, values: Array) -> Array:
        """From a working state."""
        own = state[self.free]
        own = np.where(self._plain, np.log(np.abs(own)), own) if any(self._plain) else own
        return np.concatenate([own, values])

    def state_at(self, point: Array) -> Array:
        state = self.face.copy()
        state[self.free] = np.where(self._plain, np.exp(point[: self.size]), point[: self.size])
        return state

    def run_at(self, point: Array) -> OrbitRun | None:
        """None if the run fails."""
        if (key := point.tobytes()) not in self._runs:
            stopping.check()
            if len(self._runs) > _MOST_REMEMBERED:
                self._runs.clear()
            try:
                self._runs[key] = self._run(point) if np.isfinite(point).all() else None
            except InputError:  # a Newton step has left the range, and made a period negative
                self._runs[key] = None
        return self._runs[key]

    def _first_tangents(self, flow: Flow, point: Array) -> tuple[Array, Array | None]:
        """Also the matrix that makes their ends the derivatives, if they are not those already."""
        moving, n, varied = ~self.traces, flow.size, len(self.setting.ranges)
        if not self.field.sliding_modes:
            return self._unit_tangents, None
        onto = flow.onto_thresholds(self.state_at(point))
        # On a threshold a parameter's tangent can be all rounding, whose error no step could hold.
        # So it starts with a part across the threshold, which is taken out again.
        across = (np.eye(n) - onto)[moving].sum(axis=1)
        lead = np.outer(across, 1 / self.setting.parameter_units(point[self.size :]))
        back = np.block(
            [[onto[moving][:, moving], -lead], [np.zeros(lead.T.shape), np.eye(varied)]]
        )
        return np.eye(n)[:, moving] @ np.hstack([np.eye(len(lead)), lead]), back

    def _run(self, point: Array) -> OrbitRun | None:
        flow, period, lengthening = self.periods.at(point[self.size :])
        state, free, n = self.state_at(point), self.free, flow.size
        tangents, back = self._first_tangents(flow, point)
        times, lacks = period * np.arange(1, self.turns + 1), self.size < n
        start = with_traces(flow, state) if lacks else state
        run = Run(flow, start, tangents=tangents, times=times, extremes=True)
        stop = Schedule(run).advance(float(times[-1]), tol.PERIOD_STEPS * self.turns)
        if stop != Stop.END or not np.isfinite(run.extended).all() or not period > 0:
            return None
        images, extremes = np.where(free, run.samples()[:, 1 : n + 1], state), run.extremes
        if self.field.is_zero(images[-1]) @ free:
            return None
        growth, stages = np.empty(0), np.empty((0, 0))
        if lacks:
            # What a trace alone produces, such as its own earlier value, has not come in.
            if (run.state > FROM_TRACES) @ self.stages:
                return None
            is_out = np.where(
                self.traces, np.abs(extremes) > TRACE_DEPTH / 2, extremes <= FROM_TRACES
            )
            extremes = np.where(is_out & ~free, state, extremes)
            growth = growth_when_rare(flow, state, (0.0, run.t), run.state)[self.traces]
            growth = np.nan_to_num(growth, posinf=700, neginf=-700).clip(-1e9)
            stages = run.tangents[self.stages][:, np.flatnonzero(self.stages[~self.traces])]
        slopes = run.tangents[free] if back is None else run.tangents[free] @ back
        if any(lengthening):
            speed = flow.velocity(run.state, run.t)[free]
            slopes[:, -len(lengthening) :] += np.outer(speed, self.turns * lengthening)
        slopes = slopes[:, self._columns]
        if any(self._plain):
            slopes /= np.where(self._plain, run.state[free], 1.0)[:, None]
            slopes[:, : self.size] *= np.where(self._plain, state[free], 1.0)
        gap = (self.point_at(run.state, point[self.size :]) - point)[: self.size]
        monodromy, slopes = slopes[:, : self.size], slopes - self._identity
        return OrbitRun(gap, slopes, monodromy, stages, growth, images, extremes, float(times[-1]))

    def equations(self, points: Array) -> tuple[Array, Array]:
        values = np.full((len(points), self.size), np.nan)
        slopes = np.full((len(points), self.size, points.shape[1]), np.nan)
        for row, point in enumerate(points):
            if found := self.run_at(point):
                values[row], slopes[row] = found.gap, found.slopes
        return values, slopes

    def units(self, points: Array) -> Array:
        """A logarithm may take longer steps the deeper it is."""
        own, usual = points[..., : self.size], self.setting.largest[self.free]
        sizes = np.where(
            self._dense, 1.5 + 0.5 * np.abs(own - np.log(usual)), np.abs(own) + 0.3 * usual
        )
        return np.concatenate([sizes, self.setting.parameter_units(points[..., self.size :])], -1)

    def _images(self, point: Array, found: OrbitRun) -> Array:
        return np.array([self.point_at(image, point[self.size :]) for image in found.images])

    def splits(self, point: Array, found: OrbitRun) -> Array:
        """For each period of the first half: how far the orbit is from repeating half way round."""
        if self.turns % 2:
            return np.ones(1)
        first, second = np.split(self._images(point, found), 2)
        return np.asarray(np.abs((first - second) / self.units(first)).max(axis=1))

    def is_back_sooner(self, point: Array, found: OrbitRun) -> bool:
        """Whether it is a shorter orbit, gone round several times."""
        gaps = np.abs((self._images(point, found)[:-1] - point) / self.units(point))
        return bool((gaps.max(axis=1) < tol.AT_REST).any())

    def at_widest(self, point: Array) -> Array:
        """The same orbit, from the period in which it differs most from its other half."""
        if self.turns % 2 or not (found := self.run_at(point)):
            return point
        return self.point_at(found.images[np.argmax(self.splits(point, found))], point[self.size :])

    def margins(self, points: Array) -> Array:
        margins, setting = np.ones((len(points), 5)), self.setting
        densities = ~np.array(anatomy(setting.reduction.full).signed)
        for row, point in zip(margins, points, strict=True):
            if not (found := self.run_at(point)):
                continue
            peaks = np.abs(self.field.to_natural(found.extremes)).max(axis=0) + 1e-300
            abundance = self.field.abundance(found.extremes) + 1e-300
            row[DIES_OUT] = np.log(np.abs(abundance) / self.faintest)[self.free][self._dense].min(
                initial=1.0
            )
            row[HALVES] = self.splits(point, found).max() - tol.SMALLEST_SPLIT
            row[TOO_UNSTABLE] = math.log(
                self.largest_multiplier / np.abs(found.multipliers).max(initial=1.0)
            )
            row[ESCAPES] = math.log(tol.ESCAPED_ORBIT / (peaks / setting.largest).max(initial=1.0))
            if setting.reduction.totals:
                whole = setting.lift(self.field.to_natural(found.images[-1]), point[self.size :])
                row[OVERDRAWN] = whole[densities].min(initial=1.0) / setting.largest.max() + 1e-12
        return margins

    def whole_extremes(self, point: Array, found: OrbitRun) -> Array:
        """The minima and maxima of all the model's variables."""
        states, values = found.extremes, point[self.size :]
        if self.setting.reduction.totals:
            run = Run(self.periods.at(values)[0], self.state_at(point), refine=40)
            Schedule(run).advance(found.period)
            states = run.samples()[:, 1:]
        states = self.setting.lift(self.field.to_natural(states), values)
        return np.array([states.min(axis=0), states.max(axis=0)])

    def is_at_rest(self, found: OrbitRun) -> bool:
        if self.turns == 1 and is_plain_map(self.setting.model):
            return True
        low, high = self.field.to_natural(found.extremes)
        floors = tol.ROUNDING * self.setting.largest * self.field.signed
        return bool((high - low <= tol.AT_REST * np.abs(high) + floors).all())
