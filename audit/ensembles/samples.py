"""Whether a statistic can have come from a sample of a known law.

Each test is exact or a bound, and raises a false alarm less often than ALARM. A row makes fewer
than 30,000 of them, so it raises one less often than once in 1,000 runs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from audit.claims import Objection, false

ALARM = 3e-8
_TAIL = 0.025
_TILTS = np.geomspace(1e-4, 1, 25)


class Law(NamedTuple):
    """Rising `values` with their `chances`. `error` bounds that of the oracle in any chance.

    A law that is `continuous` but for its first value is spread over the cells between them.
    """

    values: np.ndarray
    chances: np.ndarray
    error: float = 0.0
    continuous: bool = False

    def up_to(self, x: float) -> tuple[float, float]:
        """The least that the chance of a value below x can be, and the most for one up to x."""
        totals = np.r_[0.0, np.cumsum(self.chances)]
        below = max(np.searchsorted(self.values, x - 1e-9 * abs(x)) - self.continuous, 0)
        through = np.searchsorted(self.values, x + 1e-9 * abs(x), "right") + self.continuous
        least, most = totals[below], totals[min(through, len(self.values))]
        return max(least - self.error, 0.0), min(most + self.error, 1.0)

    @property
    def mean(self) -> float:
        return float(self.chances @ self.values)


def is_count(count: int, total: int, least: float, most: float) -> bool:
    """Whether it is binomial, with some chance in a range."""
    tails = (
        stats.binom.cdf(count, total, max(least, 0)),
        stats.binom.sf(count - 1, total, min(most, 1)),
    )
    return bool(min(tails) > ALARM / 2)


def is_order_statistic(x: float, rank: float, total: int, law: Law) -> bool:
    """`rank` counts from 1, and may lie between two members of the sample."""
    least, most = law.up_to(x)
    too_high = stats.binom.cdf(math.ceil(rank) - 1, total, least)
    too_low = stats.binom.sf(math.floor(rank) - 1, total, most)
    return bool(min(too_high, too_low) > ALARM / 2)


def is_mean(mean: float, total: int, values: np.ndarray, law: Law) -> bool:
    """By Chernoff's bound, which holds however skewed the `values` are."""
    # No member of the sample lies in so thin a tail, and Chernoff's bound would be lost to it.
    kept = (np.cumsum(law.chances[::-1])[::-1] > ALARM / 4 / total) & (law.chances > 0)
    values, chances = values[kept], law.chances[kept] / law.chances[kept].sum()
    centre = chances @ values
    spread = math.sqrt(chances @ (values - centre) ** 2)
    excess = abs(mean - centre) - 4 * law.error * spread - 1e-9 * abs(centre) - 1e-18
    if excess <= 0 or spread == 0:
        return bool(excess <= 0)
    tilts = _TILTS[:, None] * max(1.0, 30 / math.sqrt(total)) / spread
    growth = logsumexp(tilts * np.sign(mean - centre) * (values - centre) + np.log(chances), 1)
    return bool(total * (growth - tilts[:, 0] * excess).min() > math.log(ALARM / 4))


def is_spread(mean: float, deviation: float, total: int, law: Law) -> bool:
    squares = deviation**2 * (total - 1) / total + (mean - law.mean) ** 2
    return is_mean(squares, total, (law.values - law.mean) ** 2, law)


def probability_faults(
    key: str, said: Mapping[str, float], total: int, times: Law
) -> Iterator[Objection]:
    """`times` is the law of the time of extinction. Its last value is inf."""
    count, chance = round(said["value"] * total), 1 - times.chances[-1]
    whole = abs(said["value"] * total - count) < 1e-6
    if not (whole and is_count(count, total, chance - times.error, chance + times.error)):
        yield false(key, f"{said['value']} of {total} died out, but the chance is {chance:.4g}")
        return
    interval = stats.binomtest(count, total).proportion_ci()
    if not np.allclose([said["low"], said["high"]], interval, 1e-6, 1e-10):
        yield false(key, f"the interval is {said['low']} to {said['high']}, not {interval}")


def median_faults(
    key: str, said: Mapping[str, float | None], count: int, total: int, times: Law
) -> Iterator[Objection]:
    low = int(stats.binom.ppf(_TAIL, total, 0.5))
    ranks = {"low": low, "value": (total + 1) // 2, "high": total + 1 - low}
    for end, rank in ranks.items():
        if (time := said[end]) is None:
            if count >= rank:
                yield false(key, f"no {end}, though {count} of {total} died out")
        elif (
            count < rank
            or time > times.values[-2]
            or not is_order_statistic(time, rank, total, times)
        ):
            yield false(key, f"{end} is {time}, by when {times.up_to(time)} have died out")
    if (ends := [x for x in map(said.get, ranks) if x is not None]) != sorted(ends):
        yield false(key, "it lies outside its interval")


def mean_time_faults(
    key: str, said: Mapping[str, float | None], count: int, times: Law
) -> Iterator[Objection]:
    mean, low, high = said["value"], said["low"], said["high"]
    if (mean is None, low is None, high is None) != (count < 1, count < 2, count < 2):
        yield false(key, f"it is {dict(said)}, with {count} that died out")
        return
    if mean is None:
        return
    chance = times.chances[:-1].sum() + 1e-300
    middles = times.values[:-1] - np.diff(times.values[:-1], prepend=0.0) / 2
    law = Law(middles, times.chances[:-1] / chance, times.error / chance)
    if not is_mean(mean, count, law.values, law):
        yield false(key, f"it is {mean} from {count} replicates, not {law.mean:.5g}")
    if low is not None and high is not None:
        deviation = (high - mean) * math.sqrt(count) / stats.t.ppf(1 - _TAIL, count - 1)
        even = math.isclose(low, max(2 * mean - high, 0), rel_tol=1e-9, abs_tol=1e-12 * mean)
        if not (even and is_spread(mean, deviation, count, law)):
            yield false(key, f"{low} to {high} is not Student's interval")
