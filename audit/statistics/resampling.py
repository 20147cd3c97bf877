"""The oracle's own bootstrap, and tests that an answer's draws come from the same distribution."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

from audit.claims import Objection, false
from audit.statistics.estimates import Estimates
from audit.statistics.likelihood import Array, Values

DRAWS = 600
# How often a right answer may fail one comparison by chance
_CHANCE = 1e-6


def refitted(oracle: Estimates) -> Values:
    """The estimates from trials that are drawn with replacement."""
    likelihood, z = oracle.likelihood, oracle.peak.z
    count = likelihood.terms(z).shape[1]
    weights = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), DRAWS)
    return likelihood.values(likelihood.resampled(z, 1.0 * weights))


def _tail(theirs: float, draws: int, ours: int, count: int) -> float:
    """Fisher's exact test: the chance that so few of the hits fall in the first sample."""
    return float(stats.hypergeom.cdf(round(theirs), draws + count, round(theirs) + ours, draws))


def share(key: str, said: float, hits: Array, draws: int) -> Iterator[Objection]:
    ours, count = int(hits.sum()), len(hits)
    tails = (
        _tail(said * draws, draws, ours, count),
        _tail((1 - said) * draws, draws, count - ours, count),
    )
    if not 0 <= said <= 1 or min(tails) < _CHANCE:
        yield false(key, f"the share is about {ours / count:.3f}, not {said}")


def percentiles(key: str, ends: list[float | None], ours: Array, draws: int) -> Iterator[Objection]:
    """Each end must have about 2.5% of the draws beyond it. Null is an infinite end."""
    beyond, count = math.ceil(0.025 * draws), len(ours)
    for sign, end in zip((-1, 1), ends, strict=True):
        place = math.inf if end is None else end
        if end is None and sign < 0 and not np.isposinf(ours).mean() > 0.5:
            place = -math.inf
        outside, touching = (sign * ours > sign * place).sum(), (sign * ours >= sign * place).sum()
        if (
            min(_tail(beyond, draws, outside, count), _tail(touching, count, beyond, draws))
            < _CHANCE
        ):
            yield false(key, f"{outside / count:.1%} of the draws lie beyond {end}, not 2.5%")
