"""Refitting a response to resampled trials."""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.fitting.trials.surface import TrialSurface
from trophic.fitting.uncertainty import Estimation
from trophic.progress import advance

MAX_DRAWS = 100_000


def refits(surface: TrialSurface, estimation: Estimation, draws: int, seed: int) -> Array:
    """The coordinates fitted to each draw, as rows."""
    # From an estimate far out on a plateau, no slope leads back.
    awkward = {*estimation.flags.values()} - {"lower-bound"} or surface.curve.has_kinks
    starts = [estimation.peak.u, *(estimation.edges if awkward else ())]
    found = np.empty((draws, len(starts[0])))
    if not draws:
        return found
    with surface.resampling(seed) as resamples:
        for draw, _ in zip(range(draws), resamples, strict=False):
            advance(f"Bootstrapping {surface.curve.name}", draw / draws)
            peaks = [surface.climb(start, tolerance=1e-7) for start in starts]
            found[draw] = max(peaks, key=lambda point: point.loglik).u
    return found


def percentile_interval(values: Array) -> tuple[float, float]:
    """The central 95%. Infinite values count; missing ones do not."""
    known = values[~np.isnan(values)]
    if not len(known):
        return math.nan, math.nan
    low, high = np.quantile(known, [0.025, 0.975], method="inverted_cdf").tolist()
    return low, high
