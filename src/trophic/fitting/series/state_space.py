"""The likelihood of time series in the lanes: with process noise, by a Gaussian filter."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from trophic.arrays import Array
from trophic.engine.field import field_of
from trophic.engine.flow import Flow
from trophic.errors import InputError, listed
from trophic.fitting.ascent import Secants, maximize
from trophic.fitting.likelihood import OutOfWork, Point, differences_round
from trophic.fitting.series.errors import size_names
from trophic.fitting.series.experiment import Experiment
from trophic.fitting.series.scatter import typical_states
from trophic.fitting.series.states import tolerances as tol
from trophic.fitting.series.states.equations import StateEquations
from trophic.fitting.series.states.lanes import LANES, LINK, LOGLIK, SLOT, VARIANCE
from trophic.fitting.series.states.machine import Machine
from trophic.fitting.series.states.programs import Clock, program
from trophic.fitting.series.states.running import Program, run
from trophic.model.algebra.calculus import derivative, evaluate
from trophic.model.algebra.expression import ONE, TIME, Expr, names_in, substitute, symbol
from trophic.model.algebra.records import records_in
from trophic.model.model import anatomy
from trophic.progress import advance

_DIFFERENCE, _ONE_SIDED = 2e-5, 1e-6
# The filter's own errors may make up a gain of this size.
_NOISE = 1e-5
# A kernel comes back after about this many operations on blocks.
_OPERATIONS_PER_CALL = 20_000
# In microseconds: a call of a step for each number of the state, and an evaluation besides
_WORK_PER_NUMBER, _WORK_PER_POINT = 0.07, 250.0
# Where a peak in time could be missed, steps are no longer than this share of the series.
_BESIDE_PULSES = 1e-3
_NO_RECORDS = np.empty((0, 0, 0))


def _clock(experiment: Experiment) -> Clock:
    model = experiment.model
    events, free = anatomy(model).system.events, {*experiment.unknowns.parameters}
    if timing := sorted(names_in(event.trigger for event in events) & free):
        raise InputError(
            f"With process noise, the time of an event cannot be estimated. Pass --fix {timing[0]}."
        )
    times = evaluate([event.trigger for event in events], model.parameters)
    if bad := [t for e, t in zip(events, times, strict=True) if e.kind == "every" and not t > 0]:
        raise InputError(
            f"An 'every' event has the time {listed(f'{t:g}' for t in bad)}. Make it positive."
        )
    flow = Flow(model, field=field_of(model, odds=False))
    (longest, has_pulses), breaks, field = flow.forcing(), [], flow.field
    for switch in field.switch_functions if TIME in names_in(field.working_rates) else ():
        slope = derivative(switch, TIME)
        if names_in([switch]) - {TIME} <= model.parameters.keys() - free and TIME not in names_in(
            [slope]
        ):
            at_zero, rate = evaluate([switch, slope], {**model.parameters, TIME: 0.0})
            breaks += [-at_zero / rate] if rate else []
    # Steps end on a driver's corners, and it has no pulse between two of them.
    undriven = substitute(
        field.switch_functions, dict.fromkeys(records_in(field.working_rates), ONE)
    )
    if len(breaks) < len(field.modes) and TIME in names_in(undriven):
        spans = [one.t[-1] - one.t[0] for one in experiment.series]
        longest = min(longest, _BESIDE_PULSES * min(spans)) if has_pulses else longest
    repeats = (event.kind == "every" for event in events)
    return Clock(list(zip(repeats, times, strict=True)), np.r_[breaks, field.corners], longest)


class StateSpace:
    """With no `noise` it gives the likelihood of single trajectories, many at a time.

    Attributes:
        correction: Is added to the log-likelihood of each row of coordinates.
    """

    def __init__(self, experiment: Experiment, noise: Mapping[str, Expr]) -> None:
        self.experiment, self.coordinates = experiment, experiment.unknowns.coordinates
        model, errors, observed = experiment.model, experiment.errors, experiment.observed
        sizes = [*map(symbol, size_names(errors, observed))] or [ONE] * len(observed)
        typical = typical_states(model, experiment.series, observed)
        self.equations = StateEquations(model, noise, experiment.quantities, errors, sizes, typical)
        self.names = [*dict.fromkeys([*model.parameters, *experiment.unknowns.sizes])]
        self.paths = Machine(self.equations, self.names, filters=False)
        self.filter = Machine(self.equations, self.names, filters=True) if noise else self.paths
        self.clock = _clock(experiment)
        tables = [program(self.equations, self.clock, x.t, x.values) for x in experiment.series]
        self._programs = [(table, self.filter.addresses(table)) for table in tables]
        known = {**model.parameters, **{f"{k}(0)": x for k, x in model.initial.items()}}
        columns = [*(f"{name}(0)" for name in model.variables), *self.names]
        self._fixed = np.array([known.get(name, 0.0) for name in columns])
        self._slots = [
            ([columns.index(name) for name in slots], list(slots.values()))
            for slots in experiment.unknowns.slots
        ]
        self.correction: Callable[[Array], Array] | None = None

    def lanes_of(self, index: int, values: Array) -> tuple[Array, Array]:
        """For rows of the unknowns' values: a series' working starts, and its `names`."""
        table, (columns, slots) = np.tile(self._fixed, (len(values), 1)), self._slots[index]
        table[:, columns], n = values[:, slots], self.paths.variables
        return self.equations.to_working(table[:, :n]), table[:, n:]

    def filtered(
        self,
        index: int,
        values: Array,
        tolerance: float,
        rows: int = 0,
        operations: Array | None = None,
    ) -> tuple[Array, Array, Array]:
        """Each row's log-likelihood; records by slot, row and this many `rows`; and the memory."""
        table, addresses = self._programs[index]
        if operations is not None:
            table, addresses = operations, self.filter.addresses(operations)
        memory, calls = self.filter.memory(*self.lanes_of(index, values)), 0
        own, totals = (
            Program(table, addresses, self.filter.size, tolerance),
            np.zeros((len(memory), LANES)),
        )
        if rows:
            records = np.zeros((int(table[:, SLOT].max()) + 1, len(values), rows))
            calls = run(own, memory, totals, records)
        else:
            records, count = _NO_RECORDS, max(_OPERATIONS_PER_CALL // len(table), 1)
            for k in range(0, len(memory), count):
                advance("Filtering")
                calls += run(own, memory[k : k + count], totals[k : k + count], records)
        self.experiment.work_left -= calls * self.filter.size * _WORK_PER_NUMBER
        return totals.ravel()[: len(values)], records, memory

    def _corrected(self, points: Array, logliks: Array) -> Array:
        return logliks + self.correction(points) if self.correction else logliks

    def logliks(self, points: Array, tolerance: float = tol.ROUGH) -> Array:
        values = self.coordinates.values(points)
        parts = [self.filtered(i, values, tolerance)[0] for i in range(len(self._programs))]
        return self._corrected(points, np.sum(parts, axis=0))

    def at(self, u: Array, tolerance: float = tol.FINE, one_sided: bool = False) -> Point:
        """The gradient is from differences between lanes, and the curvature is Fisher's."""
        if one_sided:
            spans = np.where(u + _ONE_SIDED < self.coordinates.upper, _ONE_SIDED, -_ONE_SIDED)
            points = np.vstack([u + np.diag(spans), u])
            ahead, behind = slice(-1), slice(-1, None)
        else:
            points, spans = differences_round(u, self.coordinates, _DIFFERENCE)
            ahead, behind = slice(1, -1, 2), slice(0, -1, 2)
        values, accuracy = self.coordinates.values(points), min(max(tolerance, tol.FINE), tol.ROUGH)
        self.experiment.work_left -= _WORK_PER_POINT
        parts = [self.filtered(i, values, accuracy, 3) for i in range(len(self._programs))]
        with np.errstate(all="ignore"):
            logliks = self._corrected(points, np.sum([part[0] for part in parts], axis=0))
            records = np.concatenate([part[1] for part in parts])
            slopes = (records[:, ahead] - records[:, behind]) / spans[:, None]
            variances = records[:, -1:, VARIANCE - LOGLIK]
            by_mean = slopes[..., LINK - LOGLIK] / np.sqrt(variances)
            by_variance = slopes[..., VARIANCE - LOGLIK] / variances
            if not self.equations.densities[0].is_gaussian:
                by_variance = self._of_sizes_alone(by_variance)
            curvature = by_mean.T @ by_mean + by_variance.T @ by_variance / 2
            gradient = (logliks[ahead] - logliks[behind]) / spans
            gradient += one_sided * spans * curvature.diagonal() / 2
            if not np.abs(gradient).sum() + curvature.trace() + abs(logliks[-1]) < 1e100:
                return Point(u, -math.inf, np.zeros(len(u)), np.eye(len(u)))
        return self.experiment.penalty.added_to(Point(u, float(logliks[-1]), gradient, curvature))

    def _of_sizes_alone(self, slopes: Array) -> Array:
        """A variance that follows its mean says nothing that the mean has not."""
        sizes = self.experiment.unknowns.sizes
        return slopes * [name.partition("[")[0] in sizes for name in self.coordinates.names]

    def climb(
        self, u: Array, fixed: int = -1, tolerance: float = tol.FINE, iterations: int = 200
    ) -> Point:
        def at(trial: Array) -> Point:
            advance("Calibrating")
            if self.experiment.work_left <= 0:
                raise OutOfWork
            return self.at(trial, tolerance, one_sided)

        # Only the last climb to the peak is worth a second block of lanes.
        one_sided = 2 * len(u) >= LANES and tolerance > tol.FINE
        enough, iterations = (1e-5, 60) if fixed >= 0 else (tolerance, iterations)
        return maximize(at, self.coordinates, at(u), fixed, enough, iterations, Secants(_NOISE))
