"""The witness of the Gaussian filter: particles must see the same likelihood surface.

They are asked at the peak and at the ends of the intervals. A difference that is the same at all
of them moves no estimate. One that is not is fitted by a smooth function, which then corrects the
filter, and the particles are asked again at the new peak and ends.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.fitting.coordinates import LOGARITHMIC, Coordinates
from trophic.fitting.series.particle_filter import ParticleFilter
from trophic.fitting.series.state_space import StateSpace
from trophic.progress import advance

CHECKING = "Checking with particles"
# A fall of 1.92 that is out by this much moves an interval's end by an eighth of its reach.
AGREEMENT = 0.5
# This much, beyond chance, is worth a correction.
_WORTH_CORRECTING = 0.2
_REPLICATES, _FEWEST_PARTICLES, _OTHER_SEEDS = 4, 64, 1000
# Standard errors of a log-likelihood: what is sought, what confirms an end, and what is of no use
_WANTED_ERROR, _LARGEST_ERROR, USELESS_ERROR = 0.08, 0.3, 0.5
# No point gets more particles than makes this many particle-measurements in a replicate.
_MOST_WORK = 600_000
# One that may lie on either side of the limit gets up to this many times the usual work.
_IN_DOUBT = 4
# The reach of a correction's two parts, as shares of the usual distance of an end from the peak
_REACHES = (2.5, 0.7)
# In log-likelihood: the sizes that each part may have, and what neither need follow
_SIZES, _ROUGHNESS = (0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4), 0.05
# In powers of e
_LEVELLING = 2.0


@dataclass(frozen=True)
class Check:
    """At each of the `points`, the particles' log-likelihood less the plain filter's.

    Attributes:
        misses: Those `gaps` less the correction, and less what is left of them at the first point.
        errors: Their standard errors.
    """

    points: Array
    gaps: Array
    misses: Array
    errors: Array

    @property
    def worst(self) -> float:
        return float(np.abs(self.misses).max())

    @property
    def is_usable(self) -> bool:
        return bool(np.isfinite(self.gaps).all() and np.median(self.errors) < USELESS_ERROR)

    @property
    def agrees(self) -> bool:
        """An error earns no allowance: what cannot be measured well enough is not confirmed."""
        return self.is_usable and self.worst <= AGREEMENT and self.errors.max() <= _LARGEST_ERROR

    @property
    def needs_no_correction(self) -> bool:
        allowed = _WORTH_CORRECTING + 2 * np.hypot(self.errors, self.errors[0])
        return bool((np.abs(self.misses) <= np.minimum(allowed, AGREEMENT)).all())


def _estimate(logliks: Array) -> tuple[float, float]:
    """The logarithm of the replicates' mean likelihood, and its standard error."""
    if not np.isfinite(logliks).all():
        return -math.inf, math.inf
    ratios = np.exp(logliks - (top := float(logliks.max())))
    # The second is the larger where a rare replicate carries much of the mean.
    spread = max(logliks.std(ddof=1), ratios.std(ddof=1) / ratios.mean())
    return top + math.log(float(ratios.mean())), float(spread) / math.sqrt(len(logliks))


def _enough_particles(particles: ParticleFilter, u: Array, most: int, seed: int) -> int:
    count = _FEWEST_PARTICLES
    while 2 * count <= most:
        spread = _estimate(particles.logliks(u, count, 2 * _REPLICATES, seed))[1]
        if spread * math.sqrt(2) <= _WANTED_ERROR:
            break
        count *= 4 if spread > 2 * _WANTED_ERROR and 4 * count <= most else 2
    return count


def check(
    space: StateSpace, particles: ParticleFilter, points: Array, seed: int, closely: bool = False
) -> Check:
    """The first point is the one that the others are compared with, and gets more particles.

    If asked `closely`, points get more replicates for as long as that could change the verdict.
    """
    most = max(_MOST_WORK // int(space.experiment.counts.sum()), 4 * _FEWEST_PARTICLES)
    count, filtered = _enough_particles(particles, points[0], most, seed + 1), space.logliks(points)
    corrections = space.correction(points) if space.correction else 0.0
    filters, logliks = [particles.suited_to(u) for u in points], [np.empty(0)] * len(points)
    shares = np.r_[4, np.ones(len(points) - 1, int)]
    wanted = _REPLICATES * shares
    while True:
        for k in np.flatnonzero(wanted).tolist():
            advance(CHECKING, k / len(points))
            stream = seed + _OTHER_SEEDS * len(logliks[k])
            more = filters[k].logliks(points[k], count, int(wanted[k]), stream)
            logliks[k] = np.append(logliks[k], more)
        heights, errors = np.array([*map(_estimate, logliks)]).T
        had = np.array([*map(len, logliks)])
        with np.errstate(invalid="ignore"):
            # A few replicates may agree by chance.
            errors[1:] = np.maximum(errors[1:], np.median(errors * np.sqrt(had)) / np.sqrt(had[1:]))
            misses = heights - filtered
            found = Check(points, misses + corrections, misses - misses[0], errors)
        if not (closely and found.is_usable):
            return found
        beyond, chance = np.abs(found.misses) - AGREEMENT, 2 * np.hypot(errors, errors[0])
        is_doubtful = (beyond > -chance) | (errors > _LARGEST_ERROR)
        is_doubtful[0] = is_doubtful.any()
        room = _REPLICATES * most / count * np.where(is_doubtful, _IN_DOUBT, 1)
        wanted = had * (errors * np.sqrt(shares) > _WANTED_ERROR) * (2 * had <= room)
        if (beyond > chance).any() or not wanted.any():
            return found


def correction(checks: Sequence[Check], box: Coordinates) -> Callable[[Array], Array]:
    """The mean of a Gaussian process through all the gaps that were measured.

    One part of it is a trend across the region, and the other is local to each arm. Their sizes
    are those that make the gaps likeliest, so that small gaps give a small correction everywhere.
    """
    from scipy.spatial.distance import cdist

    points, gaps, errors = (
        np.concatenate([getattr(one, name) for one in checks])
        for name in ("points", "gaps", "errors")
    )
    centre, level = checks[-1].points[0], float(np.median(gaps))

    def from_centre(rows: Array) -> Array:
        """Far out in a logarithm the likelihood is level, and so must its correction be."""
        levelled = _LEVELLING * np.tanh((rows - centre) / _LEVELLING)
        return np.asarray(np.where(box.table[LOGARITHMIC], levelled, rows - centre))

    units = np.sqrt((from_centre(points) ** 2).mean(axis=0) * len(centre)) + 1e-9
    places = from_centre(points) / units

    def covariance(rows: Array, sizes: tuple[float, ...]) -> Array:
        squares = cdist(from_centre(rows) / units, places, "sqeuclidean")
        parts = (x**2 * np.exp(-squares / (2 * y**2)) for x, y in zip(sizes, _REACHES, strict=True))
        return np.asarray(sum(parts))

    def fitted(sizes: tuple[float, ...]) -> tuple[float, Array]:
        matrix = covariance(points, sizes) + np.diag(errors**2 + _ROUGHNESS**2)
        weights = np.linalg.solve(matrix, gaps - level)
        return float(weights @ (gaps - level) + np.linalg.slogdet(matrix)[1]), weights

    best = min(itertools.product(_SIZES, repeat=len(_REACHES)), key=lambda x: fitted(x)[0])
    weights = fitted(best)[1]
    return lambda rows: np.asarray(level + covariance(rows, best) @ weights)
