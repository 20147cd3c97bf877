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
WORTH_CORRECTING = 0.2
_REPLICATES, _FEWEST_PARTICLES = 4, 64
# Standard errors of a log-likelihood: what is sought, what confirms an end, and what is of no use
_WANTED_ERROR, _LARGEST_ERROR, USELESS_ERROR = 0.08, 0.3, 0.5
# No point gets more particles than makes this many particle-measurements in a replicate.
_MOST_WORK = 600_000
# One that may lie on either side of the limit gets up to this many times the usual work.
_IN_DOUBT = 4
# The reach of a correction's curved parts, as shares of the usual distance of an end from the peak
_REACHES = (2.5, 0.7)
# In log-likelihood: the sizes that each part may have, and what neither need follow
_SIZES, _ROUGHNESS = (0.04, 0.1, 0.25, 0.6, 1.5, 4.0), 0.05
# In powers of e
_LEVELLING = 2.0


@dataclass(frozen=True)
class Check:
    """At each of the `points`, the particles' log-likelihood less the plain filter's.

    Attributes:
        misses: Those `gaps` less the correction, and less what is left of them at the first point.
        errors: The standard error of the first gap, and then those of the other misses.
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
        allowed = WORTH_CORRECTING + 2 * self.errors
        return self.is_usable and bool((np.abs(self.misses) <= allowed.clip(0, AGREEMENT)).all())


def _estimate(logliks: Array, others: Array | None = None) -> tuple[float, float]:
    """The logarithm of the replicates' mean likelihood, and its standard error.

    With the `others` of the same replicates, it is that of the ratio to their mean.
    """
    pair = np.array([logliks, 0 * np.isfinite(logliks) if others is None else others])
    if not np.isfinite(pair).all():
        return -math.inf, math.inf
    ratios = np.exp(pair - (tops := pair.max(axis=1))[:, None])
    means = ratios.mean(axis=1)
    # The second is the larger where a rare replicate carries much of the mean.
    spread = max(np.diff(x, axis=0).std(ddof=1) for x in (pair, ratios / means[:, None]))
    return float(np.subtract(*tops + np.log(means))), float(spread) / math.sqrt(len(logliks))


def _enough_particles(particles: ParticleFilter, u: Array, most: int, seed: int) -> int:
    count = _FEWEST_PARTICLES
    while 2 * count <= most:
        spread = _estimate(particles.logliks(u, count, range(2 * _REPLICATES), seed))[1]
        if spread * math.sqrt(2) <= _WANTED_ERROR:
            break
        count *= 4 if spread > 2 * _WANTED_ERROR and 4 * count <= most else 2
    return count


def _compared(points: Array, logliks: Sequence[Array], filtered: Array, added: Array) -> Check:
    level, error = _estimate(logliks[0])
    rises, errors = np.array([_estimate(x, logliks[0][: len(x)]) for x in logliks]).T
    roots, errors[0] = np.sqrt([*map(len, logliks)]), error
    with np.errstate(invalid="ignore"):
        if len(points) > 1:  # a few replicates may agree by chance
            errors[1:] = np.maximum(errors[1:], np.median((errors * roots)[1:]) / roots[1:])
        gaps = level + rises - filtered
        return Check(points, gaps + added, gaps - gaps[0], errors)


def check(
    space: StateSpace,
    particles: ParticleFilter,
    points: Array,
    seed: int,
    until: float | None = None,
) -> Check:
    """The first point is the one that the others are compared with, and gets more particles.

    With `until`, points get more replicates for as long as that could change the verdict, or
    until one of them clearly misses by that much.
    """
    most = max(_MOST_WORK // int(space.experiment.counts.sum()), 4 * _FEWEST_PARTICLES)
    count = _enough_particles(particles, points[0], max(most // 4, 2 * _FEWEST_PARTICLES), seed + 1)
    filtered = space.logliks(points)
    added = space.correction(points) if space.correction else 0 * points[:, 0]
    filters, logliks = [particles.suited_to(u) for u in points], [np.empty(0)] * len(points)
    had = np.zeros(len(points), int)
    wanted = _REPLICATES * np.r_[4, had[1:] + 1]
    while True:
        for k in np.flatnonzero(wanted > had).tolist():
            advance(CHECKING, k / len(points))
            more = filters[k].logliks(points[k], count, range(had[k], wanted[k]), seed)
            logliks[k] = np.append(logliks[k], more)
        found, had = _compared(points, logliks, filtered, added), wanted
        if until is None or not found.is_usable:
            return found
        sizes, chance = np.abs(found.misses), 2 * found.errors
        is_doubtful = (sizes + chance > AGREEMENT) | (found.errors > _LARGEST_ERROR)
        # The first point's height is reported, unless there is to be another correction.
        is_doubtful[0] = found.needs_no_correction or sizes.max() <= until
        room = _REPLICATES * most / count * np.where(is_doubtful, _IN_DOUBT, 1)
        is_rough = found.errors > _WANTED_ERROR * np.where(is_doubtful, 1, 1.5)
        wanted = np.where(is_rough & (2 * had <= room), 2 * had, had)
        wanted[0] = wanted.max()
        if (sizes - chance > until).any() or (wanted == had).all():
            return found


def correction(checks: Sequence[Check], box: Coordinates) -> Callable[[Array], Array]:
    """The mean of a Gaussian process through all the gaps that were measured.

    Its parts are a slope, a bend across the region, and what is local to each arm. Their sizes
    are those that make the gaps likeliest, so that small gaps give a small correction everywhere.
    """
    from scipy.linalg import block_diag
    from scipy.spatial.distance import cdist

    points, gaps = np.vstack([x.points for x in checks]), np.hstack([x.gaps for x in checks])
    # The gaps of one check share the error of its first.
    chance = block_diag(*(x.errors[0] ** 2 + np.diag([0, *x.errors[1:] ** 2]) for x in checks))
    centre, level = checks[-1].points[0], float(np.median(gaps))

    def from_centre(rows: Array) -> Array:
        """Far out in a logarithm the likelihood is level, and so must its correction be."""
        levelled = _LEVELLING * np.tanh((rows - centre) / _LEVELLING)
        return np.asarray(np.where(box.table[LOGARITHMIC], levelled, rows - centre))

    units = np.sqrt((from_centre(points) ** 2).mean(axis=0) * len(centre)) + 1e-9
    places = from_centre(points) / units

    def parts(rows: Array) -> Array:
        own = from_centre(rows) / units
        squares = cdist(own, places, "sqeuclidean")
        return np.array([own @ places.T, *(np.exp(-squares / (2 * x**2)) for x in _REACHES)])

    def fitted(variances: Array) -> tuple[float, Array]:
        matrix = np.tensordot(variances, among, 1) + chance + _ROUGHNESS**2 * np.eye(len(gaps))
        weights = np.linalg.solve(matrix, gaps - level)
        return float(weights @ (gaps - level) + np.linalg.slogdet(matrix)[1]), weights

    among = parts(points)
    best = min(np.square([*itertools.product(_SIZES, repeat=3)]), key=lambda x: fitted(x)[0])
    weights = fitted(best)[1]
    return lambda rows: np.asarray(level + best @ (parts(rows) @ weights))
