"""Each series beside its fitted trajectory."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.errors import ComputationError
from trophic.fitting.series.clock import starting_at
from trophic.fitting.series.experiment import Experiment
from trophic.fitting.series.segments import Shooting
from trophic.fitting.uncertainty import (
    Estimation,
    log_interval,
)
from trophic.model.model import Model

_CURVE_POINTS = 400


@dataclass(frozen=True, eq=False)
class FittedSeries:
    """One series with its fitted model, whose own time is 0 at the first of the times `t`.

    `observed`, `fitted` and `residuals` (in standard deviations) hold an array for each quantity.
    """

    name: str | None
    model: Model
    t: Array
    observed: Mapping[str, Array]
    fitted: Mapping[str, Array]
    residuals: Mapping[str, Array]
    # Dense times, and for each quantity its curve and the two edges of its 95% band.
    _times: Array
    _curves: Mapping[str, Array]


def _curves(
    experiment: Experiment, index: int, found: Estimation
) -> tuple[Array, dict[str, Array]]:
    """Bands are by the delta method, on the log scale for what is positive."""
    box, u, t = experiment.unknowns.coordinates, found.peak.u, experiment.series[index].t
    times = np.linspace(t[0], t[-1], min(max(_CURVE_POINTS, 6 * len(t)), 5000))
    flow, slots = experiment.flow_of(index, box.values(u), 1e-10)
    start, by_value = experiment.origin(index, box.values(u))
    path = experiment.follow(flow, start, times)
    if path is None:
        raise ComputationError(f"The fitted model cannot be followed. {experiment.failure}")
    means, slopes = experiment.observe(flow, *path)
    slopes = slopes @ np.vstack([by_value, np.eye(len(u))[slots]]) * box.stretch(u)
    curves = {}
    for j, name in enumerate(experiment.observed):
        shift = 0.0 if (means[:, j] >= 0).all() else 1e4 * np.abs(means[:, j]).max()
        edges = np.array(log_interval(means[:, j] + shift, slopes[:, j], found.covariance))
        curves[name] = np.vstack([means[:, j], edges - shift])
    return times, curves


def fitted_series(
    model: Model, whole: Shooting, found: Estimation
) -> tuple[list[FittedSeries], Array]:
    experiment, u = whole.experiment, found.peak.u
    traced = whole.trace(u, 1e-11)
    assert traced is not None  # the peak has a likelihood
    with np.errstate(all="ignore"):
        *_, residuals, sigmas = experiment.score(traced[0])
    columns = (traced[0], np.where(experiment.present, residuals, math.nan))
    fitted, first = [], 0
    for index, one in enumerate(experiment.series):
        rows, first = slice(first, first + len(one.t)), first + len(one.t)
        values = experiment.unknowns.values_in(index, whole.coordinates.reported(u))
        starts = {f"{k}(0)": value for k, value in model.initial.items()}
        own = model.with_values(values)
        own = own.with_values({k: v for k, v in (starts | values).items() if _moved(own, k, v)})
        own = starting_at(own, float(one.t[0]))
        observed, means, misses = (
            dict(zip(experiment.observed, table.T, strict=True))
            for table in (one.values, *(column[rows] for column in columns))
        )
        curves = _curves(experiment, index, found)
        fitted.append(FittedSeries(one.name, own, one.t, observed, means, misses, *curves))
    return fitted, sigmas


def _moved(model: Model, name: str, value: float) -> bool:
    """Whether a fixed starting value, written as a formula, has followed its parameters."""
    return name.endswith("(0)") and model.initial[name[:-3]] != value
