"""The likelihood of one response for one set of trials."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.fitting.coordinates import (
    REACH,
    Bounds,
    Coordinate,
    Coordinates,
    above,
    bounded,
    from_floor,
    linear,
)
from trophic.fitting.trials import climbing, depletion
from trophic.fitting.trials.curves import BACKGROUND_PARAMETERS, Curve, compiled_loss
from trophic.fitting.trials.design import Design, Trials
from trophic.fitting.trials.error_models import ErrorModel
from trophic.fitting.uncertainty import Point
from trophic.progress import advance

MAX_EXPONENT = 10.0
FINE_TOLERANCE = 1e-11
_MAX_ITERATIONS = 400


@dataclass(frozen=True)
class Scales:
    """The sizes that the trials set: where a search starts, and what counts as small."""

    prey: float
    most_prey: float
    predators: float
    others: float
    most_others: float
    duration: float
    rate: float
    eaten: float


def _others(design: Design, predators: Array) -> Array:
    return (predators - design.individuals).clip(0)


def _scales(design: Design, trials: Trials) -> Scales:
    fed = trials.fed
    prey, predators, duration = np.exp(np.log([fed.prey, fed.predators, fed.duration]).mean(axis=1))
    eaten = float(np.abs(fed.eaten).mean()) or 0.01 * prey
    others = _others(design, fed.predators)
    rate = eaten / (predators * duration)
    return Scales(
        prey, fed.prey.max(), predators, others.mean(), others.max(), duration, rate, eaten
    )


def _coordinate(name: str, curve: Curve, errors: ErrorModel, s: Scales) -> Coordinate:
    """The library's parameters each have one meaning, and so one domain and size."""
    if name in curve.parameters and not curve.from_library:
        return above(name, 1.0, reach=2 * REACH)
    exponent_range = MAX_EXPONENT * abs(math.log(s.prey * s.predators)) + 10
    reach = min(REACH + exponent_range * bool({"q", "m"} & {*curve.parameters}), 600)
    crowding = 1 / (s.most_others or 1.0)
    return {
        "a": above("a", s.rate / s.prey, reach=reach),
        "h": from_floor("h", 0.1 / s.rate),
        "top": above("top", s.rate),
        "half": above("half", s.prey),
        "q": linear("q", 0.5, -1, MAX_EXPONENT),
        "m": linear("m", 0.5, -MAX_EXPONENT, MAX_EXPONENT),
        "g": from_floor("g", 0.1 * s.prey),
        "k": from_floor("k", 0.3 * s.prey),
        "b": from_floor("b", 0.1 / s.most_prey**2),
        "c": Coordinate(
            "c", -crowding, crowding, True, (-25, REACH), (-crowding, math.inf), (False, False)
        ),
        "mortality": from_floor("mortality", 0.05 / s.duration),
        "growth": linear("growth", 1 / s.duration),
        "capacity": above("capacity", s.most_prey),
        "rho": from_floor("rho", 0.3 / (1 + s.most_prey), most=1 - 1e-9),
        "dispersion": from_floor("dispersion", 0.3 / (1 + s.eaten)),
        "sigma": above("sigma", 1.0 if errors.name == "lognormal" else s.eaten, reach=20),
    }[name]


class TrialSurface:
    """Trials that share prey, predators and duration form a cell, which is solved once."""

    def __init__(
        self, curve: Curve, design: Design, errors: ErrorModel, trials: Trials, bounds: Bounds
    ) -> None:
        self.curve, self.design, self.errors, self.bounds = curve, design, errors, bounds
        self.trials = trials = trials[np.lexsort((trials.prey, trials.duration, trials.predators))]
        self.scales = _scales(design, trials)
        names = [*curve.parameters, *BACKGROUND_PARAMETERS[design.background]]
        self._loss = compiled_loss(curve, design.background)
        self._problems = np.zeros(1, climbing.PROBLEM)
        self._problem = problem = self._problems[0]
        problem["address"], problem["curve"] = self._loss.address, len(names)
        problem["errors"], problem["survivors"] = errors.code, errors.on_survivors
        problem["kinked"], problem["method"] = curve.has_kinks, depletion.INTEGRATED
        if design.replaced:
            problem["method"] = depletion.REPLACED
        elif curve.is_hyperbolic and not design.background:
            problem["method"] = depletion.LAMBERT
        self.is_integrated = bool(problem["method"] == depletion.INTEGRATED)
        items = [_coordinate(n, curve, errors, self.scales) for n in [*names, errors.extra] if n]
        self.coordinates = Coordinates(
            [bounded(c.name, c.scale, bounds[c.name]) if c.name in bounds else c for c in items]
        )
        size = len(items)
        settings = np.column_stack([trials.prey, trials.predators, trials.duration])
        ends = np.append(np.flatnonzero(np.diff(settings, axis=0).any(axis=1)) + 1, len(trials))
        self.rows = errors.rows(trials)
        self.cell_count = len(ends)
        self._work = np.zeros((climbing.WORK_ROWS, size + 3))
        self._vectors, self._matrices = np.zeros((3, size)), np.zeros((4, size, size))
        self._arrays = self._pack(settings[ends - 1], ends)

    def __reduce__(self) -> tuple[Any, ...]:
        return TrialSurface, (self.curve, self.design, self.errors, self.trials, self.bounds)

    def _pack(self, settings: Array, ends: Array) -> tuple[Array, ...]:
        prey, predators, duration = settings.T
        cells = np.column_stack([prey, predators, _others(self.design, predators), duration, ends])
        outcomes = np.zeros((len(cells), 1 + self._problem["curve"]))
        return np.ascontiguousarray(cells), self.rows, self.coordinates.table, outcomes, self._work

    def _run(
        self, arrays: tuple[Array, ...], u: Array, fixed: int, iterations: int, tolerance: float
    ) -> Point:
        u, problem = np.array(u), self._problem
        problem["rtol"] = min(max(tolerance / 10, 1e-11), 1e-6)
        vectors, matrices = self._vectors, self._matrices
        climbing.climb(self._problems, arrays, vectors, matrices, u, fixed, iterations, tolerance)
        gradient, curvature = vectors[climbing.GRADIENT].copy(), matrices[climbing.CURVATURE].copy()
        return Point(u, float(problem["loglik"]), gradient, curvature, bool(problem["converged"]))

    def at(self, u: Array, tolerance: float = FINE_TOLERANCE) -> Point:
        return self._run(self._arrays, u, -1, 0, tolerance)

    def climb(self, u: Array, fixed: int = -1, tolerance: float = FINE_TOLERANCE) -> Point:
        # With many cells, come back often enough to hear Ctrl-C.
        burst = max(10, min(_MAX_ITERATIONS, 200_000 // self.cell_count))
        for _ in range(_MAX_ITERATIONS // burst):
            point = self._run(self._arrays, u, fixed, burst, tolerance)
            if point.converged or point.loglik == -math.inf:
                break
            advance(f"Fitting {self.curve.name}")
            u = point.u
        return point

    def expected(self, u: Array, settings: Array) -> tuple[Array, Array]:
        """The mean result for each row of prey, predators and duration, and its gradient."""
        arrays = self._pack(settings, np.zeros(len(settings)))
        self._run(arrays, u, -1, 0, 1e-8)
        prey, x = settings[:, 0], arrays[3][:, 0]
        left = prey * np.exp(-np.maximum(x, -600))
        if self.design.replaced:
            mean, slope = prey * x, prey
        elif self.errors.on_survivors:
            mean, slope = left, -left
        else:
            mean, slope = -prey * np.expm1(-np.maximum(x, -600)), left
        gradient = np.zeros((len(prey), len(u)))
        gradient[:, : self._problem["curve"]] = slope[:, None] * arrays[3][:, 1:]
        return mean, gradient * self.coordinates.stretch(u)

    def fitted(self, u: Array) -> Array:
        """The mean of each of its own trials."""
        cells = self._arrays[0]
        settings = cells[:, [depletion.PREY, depletion.PREDATORS, depletion.DURATION]]
        counts = np.diff(cells[:, depletion.END_ROW], prepend=0).astype(int)
        return np.repeat(self.expected(u, settings)[0], counts)
