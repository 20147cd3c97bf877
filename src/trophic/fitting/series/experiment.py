"""A model beside its time series: trajectories, what is observed of them, and how likely."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from trophic.arrays import Array
from trophic.engine.diagnosis import explain
from trophic.engine.events import Schedule
from trophic.engine.field import field_of
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop
from trophic.errors import InputError
from trophic.fitting.distributions import HALF_LOG_2PI, log_factorial
from trophic.fitting.series.observations import Series
from trophic.fitting.series.unknowns import Unknowns
from trophic.model.algebra.expression import Expr
from trophic.model.model import Model

# Work is counted, not timed, so that results repeat. A unit is about a microsecond.
_WORK_PER_RUN = 150.0
_MAX_STEPS = 200_000


class Experiment:
    """A model, the series that it is fitted to, and the work that may still be spent."""

    def __init__(
        self,
        model: Model,
        series: Sequence[Series],
        observed: dict[str, Expr],
        errors: str,
        unknowns: Unknowns,
    ) -> None:
        self.series, self.errors, self.unknowns = series, errors, unknowns
        self.observed = list(observed)
        # The engine simplifies by the signs of values, so none that will move may be 0.
        start = unknowns.values_in(0, unknowns.coordinates.values(unknowns.start))
        self.model = model.with_values({name: start[name] for name in unknowns.parameters})
        field = field_of(self.model, tuple(unknowns.parameters), odds=False)
        self.flow, quantities = Flow(self.model, field=field), list(observed.values())
        gradients = [entry for row in field.gradients(quantities) for entry in row]
        self._observe = field.compile([*quantities, *gradients])
        y = np.vstack([one.values for one in series])
        self.present = ~np.isnan(y)
        self.counts = self.present.sum(axis=0)
        self.sizes = np.maximum(np.nanmax(np.abs(y), axis=0), 1e-300)
        self.y = np.where(self.present, y, 1.0)
        self.constant = -HALF_LOG_2PI * self.counts.sum()
        if errors == "lognormal":
            self.constant -= np.log(self.y).sum()
        elif errors == "poisson":
            self.constant = -log_factorial(self.y[self.present]).sum()
        self.work_left = math.inf
        self.failure = ""
        self._pace: float | None = None  # steps per unit time in the first run

    def origin(self, index: int, values: Array) -> tuple[Array, Array]:
        """A series' first state in working coordinates, and its derivative by all values."""
        slots, field = self.unknowns.slots[index], self.flow.field
        state = np.array(list(self.model.initial.values()))
        slopes = np.zeros((len(state), len(values)))
        for i, name in enumerate(self.model.variables):
            if (slot := slots.get(f"{name}(0)")) is not None:
                state[i] = values[slot]
                slopes[i, slot] = 1 / max(state[i], 1e-300) if field.logarithmic[i] else 1.0
        return field.to_working(state), slopes

    def flow_of(self, index: int, values: Array, rtol: float) -> tuple[Flow, list[int]]:
        slots = [self.unknowns.slots[index][name] for name in self.unknowns.parameters]
        return self.flow.with_parameters(values[slots], rtol), slots

    def follow(self, flow: Flow, start: Array, times: Array) -> tuple[Array, Array] | None:
        """States at the times, with derivatives by the first state and then the parameters."""
        n, columns = flow.size, flow.size + len(self.unknowns.parameters)
        run = Run(flow, start, times[0], tangents=np.eye(n, columns), times=times)
        # Wild values are given up early: they would take all the time, and never fit.
        schedule, span, limit = None, times[-1] - times[0], _MAX_STEPS
        if self._pace is not None:
            limit = min(limit, int(3000 + 60 * len(times) + 20 * self._pace * span))
        try:
            schedule = Schedule(run)
            stop = schedule.advance(times[-1], limit + 20 * len(times))
        except InputError as error:  # such as an event whose interval has become tiny
            stop, self.failure, schedule = Stop.STEP_LIMIT, str(error), None
        if self._pace is None:
            self._pace = min(run.steps, 5000) / span if stop == Stop.END else 0.0
        cost = (run.steps + 3 * run.stiff_steps) * (2 + n * n * columns / 12)
        self.work_left -= _WORK_PER_RUN * (1 + len(schedule.fired if schedule else ())) + cost
        samples = run.samples()
        if stop != Stop.END or len(samples) < len(times) or not np.isfinite(samples).all():
            if schedule and not self.failure:
                self.failure = explain(schedule)
            return None
        tangents = samples[:, 1 + n : -1].reshape(len(times), columns, n).transpose(0, 2, 1)
        return samples[:, 1 : 1 + n], tangents

    def observe(self, flow: Flow, states: Array, tangents: Array) -> tuple[Array, Array]:
        """The observed quantities at the states, with derivatives like those of `follow`."""
        count, n = len(self.observed), flow.size
        table = self._observe(states, flow.parameters)
        gradients = table[:, count:].reshape(len(states), count, -1)
        slopes = gradients[..., :n] @ tangents
        slopes[..., n:] += gradients[..., n + 1 :]
        return table[:, :count], slopes

    def score(self, mean: Array) -> tuple[float, Array, Array, Array, Array]:
        """The log-likelihood, its slope and curvature by each mean, the residuals and sigmas.

        Each quantity's sigma takes its best value, which is known in closed form.
        """
        y, present = self.y, self.present
        if self.errors == "poisson":
            mean = np.maximum(mean, 1e-300)
            total = (present * (y * np.log(mean) - mean)).sum() + self.constant
            bend = present / np.maximum(mean, 1e-150) * np.maximum(y / mean, 1)
            return total, present * (y / mean - 1), bend, (y - mean) / np.sqrt(mean), np.empty(0)
        if self.errors == "lognormal":
            misses, stretch, floor = np.log(y / mean), 1 / mean, np.full(y.shape[1], 1e-7)
        else:
            misses, stretch, floor = y - mean, np.ones_like(y), 1e-7 * self.sizes
        misses = np.where(present, misses, 0.0)
        sigmas = np.sqrt((misses**2).sum(axis=0) / self.counts + floor**2)
        total = self.constant - self.counts @ (np.log(sigmas) + 0.5)
        stretch = np.where(present, stretch / sigmas, 0.0)
        return total, misses / sigmas * stretch, stretch**2, misses / sigmas, sigmas
