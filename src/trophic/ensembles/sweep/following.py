"""Following a group of points: in SIMD lanes where they can be, and otherwise one by one."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.delays.terms import without_zero_lags
from trophic.dynamics.invariants import with_bounds_kept, with_signs_kept
from trophic.engine.field import ABSENT
from trophic.engine.lanes.batch import lane_rates, longest_step
from trophic.engine.lanes.conclusions import (
    CYCLING,
    FALL_TIME,
    FINAL,
    HIGH,
    IRREGULAR,
    LOW,
    ORBIT,
    OUTCOME,
    PERSISTS,
    REGIME,
    SIZE,
    SUMMARY_LENGTH,
)
from trophic.engine.lanes.observation import new_tracks
from trophic.engine.lanes.running import SHALLOW, Equations, Lanes, compile_lanes
from trophic.engine.lanes.vector_code import host_processor
from trophic.engine.stepping.extended import DENSITY, LOGARITHM, SIGNED
from trophic.ensembles.job import Job, Outcome
from trophic.ensembles.sweep.iterates import follow_map
from trophic.ensembles.sweep.points import Points
from trophic.ensembles.sweep.single import follow_one, new_run
from trophic.errors import InputError
from trophic.model.algebra.expression import Expr
from trophic.model.model import Model, anatomy
from trophic.progress import advance

# At a steady state, the interpolated solution wanders by up to about this many times rtol.
_NOISE = 1000


class Follower:
    """Follows points whose parameters have the same signs as those of `example`."""

    def __init__(self, job: Job, example: Array, stop: Array, in_lanes: bool = True) -> None:
        self.job, self.stop = job, stop
        self.model = model = self.model_at(example)
        system, field = anatomy(model).system, new_run(model, job.rtol).flow.field
        self.kinds = np.select([field.logarithmic, field.signed], [LOGARITHM, SIGNED], DENSITY)
        self.floors, self._logarithmic = field.noise_floor, field.logarithmic
        # In working coordinates, if they can go in lanes
        self._jumps = bool(system.events or system.delays or system.is_map)
        self._follow_one = follow_map if system.is_map else follow_one
        self.rates = () if field.modes or field.corners or self._jumps else lane_rates(model)
        self.rates = self.rates if in_lanes else ()
        self._max_step = longest_step(field)

    def model_at(self, values: Array) -> Model:
        return with_bounds_kept(with_signs_kept(without_zero_lags(self.job.model_at(values))))

    def to_working(self, densities: Array) -> Array:
        logarithms = np.log(densities, out=np.full_like(densities, ABSENT), where=~(densities <= 0))
        return np.where(self._logarithmic, logarithms, densities)

    def to_natural(self, working: Array) -> Array:
        """The variables are along the last axis."""
        plain = np.where(self.kinds == SIGNED, working, np.maximum(working, 0.0))
        return np.where(self._logarithmic, np.exp(np.minimum(working, 709.0)), plain)

    def lanes(
        self,
        rates: Sequence[Expr],
        kinds: Sequence[int],
        count: int,
        extra: Sequence[str] = (),
        inputs: Sequence[str] = (),
        dense: bool = False,
    ) -> Lanes:
        """Lanes for `count` points. `extra` follows the variables, and `inputs` the parameters."""
        equations = Equations(
            (*self.model.variables, *extra),
            tuple(kinds),
            tuple(rates),
            (*self.model.parameters, *inputs),
            self._max_step,
        )
        return compile_lanes(equations, host_processor(), count, dense)

    def follow(
        self, points: Points, until: float, watch_from: float | None = None, peaks: int = 0
    ) -> tuple[Array, Array]:
        """The summary of each point and the details of its variables (see `regimes`).

        A point that one method gives up starts again with the next: plain densities in lanes,
        which need no exponentials, then logarithms in lanes, then the scalar engine.
        """
        window = None if watch_from is None else (watch_from, until)
        summaries = np.zeros((len(points), SUMMARY_LENGTH))
        summaries[:, OUTCOME], summaries[:, FALL_TIME] = Outcome.INVALID, math.inf
        width = FINAL + 1 if window is None else ORBIT + peaks
        details = np.zeros((len(points), len(self.kinds), width))
        for plain in (True, False)[not self._logarithmic.any() :] if self.rates else ():
            if len(left := np.flatnonzero(summaries[:, OUTCOME])):
                results = summaries[left], details[left]
                self._in_lanes(points[left], until, window, plain, results)
                summaries[left], details[left] = results
        for index in np.flatnonzero(summaries[:, OUTCOME]):
            advance("Sweeping")
            try:
                model, tracks = self.model_at(points.values[index]), self._tracks(window, False)
                self._follow_one(
                    model, until, self.job.rtol, tracks, summaries[index], details[index]
                )
            except InputError:
                summaries[index, OUTCOME] = Outcome.INVALID
        return summaries, details

    def _in_lanes(
        self,
        points: Points,
        until: float,
        window: tuple[float, float] | None,
        plain: bool,
        results: tuple[Array, Array],
    ) -> None:
        kinds = np.where(self._logarithmic & plain, SHALLOW, self.kinds).tolist()
        self.lanes(self.rates, kinds, len(points), dense=window is not None).follow(
            points.starts if plain else self.to_working(points.starts),
            points.parameters,
            (0.0, until),
            self.job.rtol,
            self.floors,
            self._tracks(window, plain),
            results,
            self.stop,
        )
        if plain:
            details = results[1].swapaxes(1, 2)
            levels = [k for k in range(details.shape[1]) if k in (FINAL, LOW, HIGH) or k >= ORBIT]
            details[:, levels] = self.to_working(details[:, levels])

    def lost_troughs(self, summaries: Array, details: Array) -> Array:
        """Where a density is back from zero, or erratic after sinking into the rounding error."""
        system = anatomy(self.model).system
        suspect = (self.kinds == DENSITY) & (self.floors > 0)
        suspect &= not (system.has_kinks or system.events)
        erratic = summaries[:, [REGIME]] >= IRREGULAR
        floor = erratic * self.job.rtol * self.floors * details[:, :, SIZE]
        lost = suspect & (details[:, :, LOW] <= floor) & (details[:, :, HIGH] > floor)
        persisting = details[:, :, PERSISTS] == 1
        return np.array((lost & persisting).any(1) & (summaries[:, OUTCOME] == Outcome.DONE))

    def lacks_room(self, summaries: Array, details: Array) -> Array:
        """Where the regime is impossible for so few species: no chaos in two, no cycle in one."""
        system = anatomy(self.model).system
        room = (details[:, :, PERSISTS] == 1).sum(axis=1) + system.depends_on_time
        impossible = (summaries[:, REGIME] == IRREGULAR) & (room < 3)
        impossible |= (summaries[:, REGIME] == CYCLING) & (room < 2)
        return np.asarray(impossible & (not self._jumps))

    def _tracks(self, window: tuple[float, float] | None, plain: bool) -> Array | None:
        if window is None:
            return None
        below = dict(self.job.below)
        levels = np.array([below.get(name, -math.inf) for name in self.model.variables])
        if not plain:
            levels = np.where(self._logarithmic & (levels < 0), -math.inf, self.to_working(levels))
        kinds = np.where(self._logarithmic & plain, DENSITY, self.kinds)
        return new_tracks(kinds, self.floors, levels, window, _NOISE * self.job.rtol)
