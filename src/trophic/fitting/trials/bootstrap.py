"""Refitting a response to resampled trials."""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.fitting.trials.likelihoods import OBSERVED, SPREAD, WEIGHT
from trophic.fitting.trials.surface import TrialSurface
from trophic.fitting.uncertainty import Estimation
from trophic.progress import advance

MAX_DRAWS = 100_000


def refits(surface: TrialSurface, estimation: Estimation, draws: int, seed: int) -> Array:
    """The coordinates fitted to each draw, as rows.

    Trials are drawn with replacement, controls apart from the rest. Means with standard errors
    are drawn afresh from their normal distributions instead.
    """
    random, rows = np.random.default_rng(seed), surface.rows
    original, count = rows.copy(), len(surface.trials)
    controls = count - len(surface.trials.fed)  # they are sorted first
    first = np.where(np.arange(count) < controls, 0, controls)
    span = np.where(np.arange(count) < controls, controls, count - controls)
    weighted = surface.errors.name == "normal" and not surface.errors.extra
    # From an estimate far out on a plateau, no slope leads back.
    awkward = {*estimation.flags.values()} - {"lower-bound"} or surface.curve.has_kinks
    starts = [estimation.peak.u, *(estimation.edges if awkward else ())]
    found = np.empty((draws, len(starts[0])))
    try:
        for draw in range(draws):
            advance(f"Bootstrapping {surface.curve.name}", draw / draws)
            if weighted:
                rows[OBSERVED] = random.normal(original[OBSERVED], original[SPREAD])
            else:
                picks = first + (random.random(count) * span).astype(int)
                rows[WEIGHT] = np.bincount(picks, minlength=count)
            peaks = [surface.climb(start, tolerance=1e-7) for start in starts]
            found[draw] = max(peaks, key=lambda point: point.loglik).u
    finally:
        rows[:] = original
    return found


def percentile_interval(values: Array) -> tuple[float, float]:
    """The central 95%. Infinite values count; missing ones do not."""
    known = values[~np.isnan(values)]
    if not len(known):
        return math.nan, math.nan
    low, high = np.quantile(known, [0.025, 0.975], method="inverted_cdf").tolist()
    return low, high
