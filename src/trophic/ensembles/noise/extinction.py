"""The probability and the time of extinction, with 95% intervals, from replicates."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.ensembles.job import Job, Outcome
from trophic.ensembles.noise.stochastic import DEFAULT_POINTS, Stochastic
from trophic.errors import InputError, unknown_name
from trophic.model.language.tokens import normal_name
from trophic.model.model import Model, anatomy
from trophic.model.values import finite_number

MAX_REPLICATES = 10_000_000
MAX_SEED = 2**32 - 1
SWEEP_COLUMNS = tuple(
    name + end
    for name in ("probability", "median_time", "mean_time")
    for end in ("", "_low", "_high")
)
_TAIL = 0.025
BEYOND_CHANCE = 4.0  # standard errors


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Extinction:
    """What became of one variable.

    Attributes:
        level: The density at or below which it counts as extinct.
        count: In how many replicates it died out.
        probability: Of dying out by the end of the run.
        median_time: By when half of all replicates had died out; inf if they had not.
        mean_time: Among the replicates that died out; NaN if none did.
    """

    level: float
    count: int
    probability: Estimate
    median_time: Estimate
    mean_time: Estimate


def thresholds(model: Model, below: Any) -> dict[str, float]:
    """The argument `below`, checked."""
    if below is None:
        return {}
    if not isinstance(below, Mapping):
        raise InputError("below takes variables and their levels, such as {'N': 0.01}.")
    levels = {}
    for given, value in below.items():
        name = normal_name(str(given))
        if name not in model.variables:
            raise unknown_name("variable", name, model.variables)
        levels[name] = finite_number(value, f"The level of {name}")
        if levels[name] < 0 and not anatomy(model).signed[model.variables.index(name)]:
            raise InputError(f"{name} is never negative. Give it a level of zero or more.")
    return levels


def probability(count: int, total: int, unknown: int = 0) -> Estimate:
    """Clopper and Pearson's interval, widened to allow either fate to the `unknown`."""
    from scipy.special import betaincinv

    most = count + unknown
    low = betaincinv(count, total - count + 1, _TAIL) if count else 0.0
    high = betaincinv(most + 1, total - most, 1 - _TAIL) if most < total else 1.0
    return Estimate(count / total, float(low), float(high))


def chances_differ(first: tuple[float, int], second: tuple[float, int]) -> bool:
    """Whether two shares, each with its number of replicates, are further apart than chance."""
    (p, m), (q, n) = first, second
    pooled = (p * m + q * n) / (m + n)
    return abs(p - q) > BEYOND_CHANCE * math.sqrt(
        pooled * (1 - pooled) * (1 / m + 1 / n)
    ) + 1 / min(m, n)


def _median(times: Array) -> Estimate:
    """The interval is between order statistics, so it assumes no distribution."""
    from scipy.special import bdtr

    count = len(times)
    ordered = np.concatenate([[0.0], np.sort(times), [math.inf]])
    rank = int(np.searchsorted(bdtr(np.arange(count // 2 + 1), count, 0.5), _TAIL, side="right"))
    return Estimate(*ordered[[(count + 1) // 2, rank, count + 1 - rank]].tolist())


def _mean(times: Array) -> Estimate:
    from scipy.special import stdtrit

    if len(times) < 2:
        return Estimate(float(times[0]) if len(times) else math.nan, math.nan, math.nan)
    margin = float(stdtrit(len(times) - 1, 1 - _TAIL) * times.std(ddof=1) / math.sqrt(len(times)))
    mean = float(times.mean())
    return Estimate(mean, max(mean - margin, 0.0), mean + margin)


def summarise(level: float, times: Array, outcomes: Array) -> Extinction:
    """`times` is inf for each replicate in which the variable was not seen to die out."""
    died = np.isfinite(times)
    count, unknown = int(died.sum()), int((~died & (outcomes != Outcome.DONE)).sum())
    chance = probability(count, len(times), unknown)
    return Extinction(level, count, chance, _median(times), _mean(times[died]))


def extinction_row(
    job: Job, values: Array, stop: Array, fineness: float
) -> tuple[int, list[float]]:
    """The outcome of one point of a sweep, and its `SWEEP_COLUMNS`.

    Every point uses the same random numbers, so that differences between points are not chance.
    """
    assert job.until is not None
    times = np.linspace(0, job.until, DEFAULT_POINTS)
    nothing = [math.nan] * len(SWEEP_COLUMNS)
    try:
        stochastic = Stochastic(
            job.model_at(values), times, dict(job.below), job.size, job.seed, fineness=fineness
        )
    except InputError:
        return Outcome.INVALID, nothing
    firsts = []
    # One failure fails the point, so a few replicates go ahead of the rest.
    for numbers in np.split(np.arange(job.replicates), [1, 8]):
        _, falls, outcomes = stochastic.run(numbers, stop, paths=False)
        firsts.append(falls.min(axis=1))
        if (failed := outcomes[np.isinf(firsts[-1])]).any():
            return int(failed.max()), nothing
    found = summarise(0.0, np.concatenate(firsts), np.zeros(job.replicates))
    estimates = (found.probability, found.median_time, found.mean_time)
    return Outcome.DONE, [x for each in estimates for x in (each.value, each.low, each.high)]
