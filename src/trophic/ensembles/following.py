"""Following a group of points: in SIMD lanes where they can be, and otherwise one by one."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence

import numpy as np

from trophic.arrays import Array
from trophic.engine.extended import DENSITY, LOGARITHM, SIGNED
from trophic.engine.field import ABSENT, field_of
from trophic.ensembles.job import Job, Outcome
from trophic.ensembles.lanes import Lanes, compile_lanes
from trophic.ensembles.observation import new_tracks
from trophic.ensembles.points import Points
from trophic.ensembles.regimes import (
    FALL_TIME,
    FINAL,
    HIGH,
    LOW,
    ORBIT,
    OUTCOME,
    PERSISTS,
    SUMMARY_LENGTH,
)
from trophic.ensembles.single import follow_delayed, follow_one
from trophic.ensembles.vector_code import host_processor
from trophic.ensembles.vector_math import lesser
from trophic.errors import InputError
from trophic.model.expression import PI, Expr, node, number, walk
from trophic.progress import advance

# Larger equations take longer to compile for lanes than most sweeps take without them.
_MOST_OPERATIONS = 20_000
# At a steady state, the interpolated solution wanders by up to about this many times rtol.
_NOISE = 1000
_compiling = threading.Lock()


class Follower:
    """Follows points whose parameters have the same signs as those of `example`."""

    def __init__(self, job: Job, example: Array, stop: Array) -> None:
        self.job, self.stop = job, stop
        self.model = model = job.model_at(example)
        self.kinds = np.where(model._signed, SIGNED, DENSITY)
        self.floors = np.zeros(len(self.kinds))
        self.rates: Sequence[Expr] = ()  # in working coordinates, if they can go in lanes
        self._max_step = number(1e300)
        if model._system.delays:
            return
        field = field_of(model)
        self.kinds[field.logarithmic], self.floors = LOGARITHM, field.noise_floor
        rates = [g or f for g, f in zip(model._per_capita, model._system.rates, strict=True)]
        if not (field.modes or model._system.events) and len(walk(rates)) < _MOST_OPERATIONS:
            self.rates = rates
        for frequency in field.frequencies:
            self._max_step = lesser(self._max_step, PI / 2 / node("abs", frequency))

    def to_working(self, densities: Array) -> Array:
        logarithms = np.log(densities, out=np.full_like(densities, ABSENT), where=densities > 0)
        return np.where(self.kinds == LOGARITHM, logarithms, densities)

    def to_natural(self, working: Array) -> Array:
        """The variables are along the last axis."""
        plain = np.where(self.kinds == SIGNED, working, np.maximum(working, 0.0))
        return np.where(self.kinds == LOGARITHM, np.exp(np.minimum(working, 709.0)), plain)

    def lanes(
        self,
        rates: Sequence[Expr],
        extra: Sequence[tuple[str, int]] = (),
        inputs: Sequence[str] = (),
        dense: bool = False,
    ) -> Lanes:
        """Lanes for the variables and `extra` components, with `inputs` after the parameters."""
        names = (*self.model.variables, *(name for name, _ in extra))
        kinds = (*self.kinds.tolist(), *(kind for _, kind in extra))
        parameters = (*self.model.parameters, *inputs)
        with _compiling:
            return compile_lanes(
                names, kinds, tuple(rates), parameters, self._max_step, host_processor(), dense
            )

    def follow(
        self, points: Points, until: float, watch_from: float | None = None, peaks: int = 0
    ) -> tuple[Array, Array]:
        """The summary of each point and the details of its variables (see `regimes`)."""
        tracks = None if watch_from is None else self._tracks(watch_from, until)
        summaries = np.zeros((len(points), SUMMARY_LENGTH))
        summaries[:, OUTCOME], summaries[:, FALL_TIME] = Outcome.INVALID, math.inf
        width = FINAL + 1 if tracks is None else ORBIT + peaks
        details = np.zeros((len(points), len(self.kinds), width))
        if self.rates:
            self.lanes(self.rates, dense=tracks is not None).follow(
                self.to_working(points.starts),
                points.parameters,
                (0.0, until),
                self.job.rtol,
                self.floors,
                tracks,
                (summaries, details),
                self.stop,
            )
        follow = follow_delayed if self.model._system.delays else follow_one
        for index in np.flatnonzero(summaries[:, OUTCOME]):
            advance("Sweeping")
            own = None if tracks is None else tracks.copy()
            try:
                model = self.job.model_at(points.values[index])
                follow(model, until, self.job.rtol, own, summaries[index], details[index])
            except InputError:
                summaries[index, OUTCOME] = Outcome.INVALID
        return summaries, details

    def lost_troughs(self, summaries: Array, details: Array) -> Array:
        """The points at which a density came back from zero, which smooth equations cannot do."""
        system = self.model._system
        suspect = (self.kinds == DENSITY) & (self.floors > 0)
        suspect &= not (system.has_kinks or system.events)
        lost = suspect & (details[:, :, LOW] <= 0) & (details[:, :, HIGH] > 0)
        persisting = details[:, :, PERSISTS] == 1
        return np.array((lost & persisting).any(1) & (summaries[:, OUTCOME] == Outcome.DONE))

    def _tracks(self, opens: float, closes: float) -> Array:
        below = dict(self.job.below)
        levels = np.array([below.get(name, -math.inf) for name in self.model.variables])
        levels = np.where(np.isfinite(levels), self.to_working(levels), -math.inf)
        window = np.array([opens, closes])
        return new_tracks(self.kinds, self.floors, levels, window, _NOISE * self.job.rtol)
