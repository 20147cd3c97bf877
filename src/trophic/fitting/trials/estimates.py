"""`Fit`: one response fitted to one group of trials, with all that is known about it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from trophic.arrays import Array
from trophic.fitting.trials.bootstrap import percentile_interval, refits
from trophic.fitting.trials.surface import TrialSurface
from trophic.fitting.uncertainty import (
    BOUNDARY_FLAGS,
    NORMAL_QUANTILE,
    Estimation,
    Flag,
    Point,
    assess,
    log_interval,
    scale_adjusted_quantile,
)

_DERIVED = ("maximum_rate", "half_saturation")
_BAND_POINTS = 60
_BAND_DRAWS = 400

Interval = tuple[float, float]


@dataclass(frozen=True)
class Band:
    """The expected result against the prey offered, with its 95% confidence band."""

    predators: float
    duration: float
    prey: Array
    mean: Array
    low: Array
    high: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """Intervals are at 95%; an infinite end means that the data set no limit on that side.

    Attributes:
        standard_errors: NaN for a parameter with a flag.
        intervals: From the profile likelihood.
        flags: Parameters at a `lower-bound` or `upper-bound`, `infinite`, on a `ridge` or `kink`.
        derived: One predator's `maximum_rate`, and the `half_saturation` density of prey.
        derived_intervals: Their range over the parameters' confidence region.
        bootstrap_intervals: Percentiles for estimates and derived values; empty with no draws.
        weight: The Akaike weight among the responses fitted to this group.
        scatter: Pearson's chi-square per degree of freedom: about 1 if the errors are right.
    """

    response: str
    formula: str
    group: str | None
    estimates: Mapping[str, float]
    standard_errors: Mapping[str, float]
    intervals: Mapping[str, Interval]
    flags: Mapping[str, Flag]
    at_boundary: bool
    derived: Mapping[str, float]
    derived_intervals: Mapping[str, Interval]
    bootstrap_intervals: Mapping[str, Interval]
    trials: int
    loglik: float
    aic: float
    aicc: float
    delta_aicc: float = 0.0
    weight: float = 1.0
    scatter: float
    _surface: TrialSurface = field(repr=False)
    _estimation: Estimation = field(repr=False)
    _draws: Array = field(repr=False)
    _fitted: Array = field(repr=False)
    _residuals: Array = field(repr=False)

    def _band(self, predators: float, duration: float) -> Band:
        """From the bootstrap if there is one, else by the delta method."""
        surface, offered = self._surface, self._surface.trials.prey
        prey = np.union1d(
            np.linspace(0, 1, _BAND_POINTS)[1:] ** 2 * offered.max(),
            np.geomspace(offered.min(), offered.max(), _BAND_POINTS // 3),
        )
        settings = np.column_stack([prey, np.tile([predators, duration], (len(prey), 1))])
        mean, gradient = surface.expected(self._estimation.peak.u, settings)
        if len(self._draws):
            curves = [surface.expected(u, settings)[0] for u in self._draws[:_BAND_DRAWS]]
            low, high = np.quantile(curves, [0.025, 0.975], axis=0)
        else:
            low, high = log_interval(mean, gradient, self._estimation.covariance)
            if not (surface.design.replaced or surface.design.grows):
                high = np.minimum(high, prey)
        return Band(predators, duration, prey, mean, low, high)


def corrected_aic(surface: TrialSurface, loglik: float) -> float:
    """Infinite when there are too few trials for it."""
    size, count = len(surface.coordinates.names), len(surface.trials)
    return 2 * size * count / (count - size - 1) - 2 * loglik if count > size + 1 else math.inf


def _saturation(surface: TrialSurface, u: Array) -> Array:
    """A row of the derived values for each row of coordinates."""
    others = 0.0 if surface.design.individuals else 1.0
    parts = np.array_split(surface.coordinates.values(u), 1 + len(u) // 2000)
    found = [surface.curve.saturation(part, surface.scales.prey, others) for part in parts]
    return np.concatenate(found, axis=1).T


def _rim(surface: TrialSurface, estimation: Estimation, direction: Array) -> Array:
    """Where a line from the peak leaves the confidence region."""
    peak, box, low, high, reach = estimation.peak, surface.coordinates, 0.0, math.inf, 1.0
    for _ in range(12):
        loglik = surface.at(box.clip(peak.u + reach * direction), 1e-6).loglik
        share = math.sqrt(2 * max(peak.loglik - loglik, 1e-2)) / estimation.quantile
        low, high = (reach, high) if share < 1.001 else (low, reach)
        if abs(share - 1) < 1e-3:
            break
        reach = reach / share if low < reach / share < high else (low + high) / 2
    return box.clip(peak.u + low * direction)


def _derived(surface: TrialSurface, estimation: Estimation) -> tuple[Array, Array]:
    """The derived values, and for each its range over the rim of the confidence region.

    The rim is sampled at the ends of the profiles, and where each value changes fastest.
    """
    u, shift = estimation.peak.u, 1e-3
    steps = shift * np.eye(len(u))
    table = _saturation(surface, surface.coordinates.clip(np.vstack([u, u + steps, u - steps])))
    points = [u, *estimation.edges, *estimation.extremes]
    if np.isfinite(table).all():
        for gradient in (table[1 : 1 + len(u)] - table[1 + len(u) :]).T:
            steepest = estimation.covariance @ gradient
            if steepest @ gradient > 0:
                steepest *= estimation.quantile / math.sqrt(steepest @ gradient)
                points += [_rim(surface, estimation, sign * steepest) for sign in (-1, 1)]
    reached = _saturation(surface, np.array(points))
    return table[0], np.column_stack([reached.min(axis=0), reached.max(axis=0)])


def described(surface: TrialSurface, peak: Point, group: str | None, draws: int, seed: int) -> Fit:
    """The fit at a peak, before it is ranked among others."""
    box, errors, count = surface.coordinates, surface.errors, len(surface.trials)
    size = len(box.names)
    quantile = NORMAL_QUANTILE
    if errors.extra == "sigma":
        quantile = scale_adjusted_quantile(count, size - 1)
    estimation = assess(surface, peak, quantile)
    peak = estimation.peak
    derived, derived_intervals = _derived(surface, estimation)
    drawn, resampled = refits(surface, estimation, draws, seed), {}
    if draws:
        columns = np.hstack([box.reported(drawn), _saturation(surface, drawn)]).T
        resampled = dict(
            zip((*box.names, *_DERIVED), map(percentile_interval, columns), strict=True)
        )
    fitted = surface.fitted(peak.u)
    extra = float(box.values(peak.u)[-1]) if errors.extra else 0.0
    residuals = errors.residuals(surface.trials, fitted, extra)
    return Fit(
        response=surface.curve.name,
        formula=surface.curve.fitted_formula(surface.design.individuals),
        group=group,
        estimates=estimation.estimates,
        standard_errors=estimation.standard_errors,
        intervals=estimation.intervals,
        flags=estimation.flags,
        at_boundary=any(flag in BOUNDARY_FLAGS for flag in estimation.flags.values()),
        derived=dict(zip(_DERIVED, derived.tolist(), strict=True)),
        derived_intervals=dict(zip(_DERIVED, map(tuple, derived_intervals.tolist()), strict=True)),
        bootstrap_intervals=resampled,
        trials=count,
        loglik=peak.loglik,
        aic=2 * size - 2 * peak.loglik,
        aicc=corrected_aic(surface, peak.loglik),
        scatter=float(residuals @ residuals) / max(count - size + bool(errors.extra), 1),
        _surface=surface,
        _estimation=estimation,
        _draws=drawn,
        _fitted=fitted,
        _residuals=residuals,
    )
