"""A model fitted to its series: as one trajectory, or with process noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from trophic.arrays import Array
from trophic.errors import ComputationError, listed
from trophic.fitting.derived import ConfidenceRegion, region_of
from trophic.fitting.likelihood import Point
from trophic.fitting.profiles import FAR
from trophic.fitting.series import witness
from trophic.fitting.series.errors import COUNTS, size_names
from trophic.fitting.series.experiment import Experiment
from trophic.fitting.series.fitted import FittedSeries, fitted_series, smoothed_series
from trophic.fitting.series.multistart import SEARCH_WORK, Peaks, search
from trophic.fitting.series.particle_filter import ParticleFilter
from trophic.fitting.series.problem import PROFILE_WORK, Problem, no_fit, quantile_of
from trophic.fitting.series.restriction import cox_reid
from trophic.fitting.series.segments import Shooting
from trophic.fitting.series.small_counts import exact_correction
from trophic.fitting.series.state_space import StateSpace
from trophic.fitting.uncertainty import FINDING_INTERVALS, Estimation, assess
from trophic.model.algebra.expression import ZERO, Expr, names_in, substitute, symbol
from trophic.progress import stage

SIGNIFICANCE = 0.05
_SEARCHING = "Searching for the best fit"
# The fit with no noise is only a yardstick and a start, so it gets this share of a search.
_WITHOUT_NOISE = 0.2
# After so many corrections the filters need only agree, and after so many they are given up.
_REFINEMENTS, _MOST_CORRECTIONS = 2, 4
# A hill that is this near the peak may be the best at the end of some interval.
_NEAR, _MOST_HILLS = 8.0, 3
# A log-likelihood that the particles contradict by this much, beyond their error, gives way.
_OTHER_LEVEL = 0.1
# Sizes of the two kinds of scatter that are correlated beyond this stand in for each other.
_CONFOUNDED = -0.9


@dataclass(frozen=True)
class ProcessNoise:
    """The test of the noise against none, and the witness of the likelihood.

    Attributes:
        parameters: The estimates that are sizes of noise.
        loglik_without: The highest that was found with no noise.
        p: Of the likelihood ratio, allowing for sizes that cannot be negative. NaN if no values
            of the estimates switch the noise off.
        separable: Whether the data tell the noise from the errors of measurement.
        filter_loglik, particle_loglik, particle_error: At the estimates: the Gaussian filter's
            value, the particle filter's, and its standard error.
        disagreement: The most by which the two differ on the fall to an interval's end.
        corrected: Whether the Gaussian filter had to be corrected, by the particles or a lattice.
    """

    parameters: tuple[str, ...]
    loglik_without: float
    p: float
    separable: bool
    filter_loglik: float
    particle_loglik: float
    particle_error: float
    disagreement: float
    corrected: bool


@dataclass(frozen=True)
class SeriesFit:
    """`loglik` leaves the priors out. `faults` say why it is incomplete."""

    experiment: Experiment
    peaks: Peaks
    found: Estimation
    series: list[FittedSeries]
    sizes: dict[str, float]
    loglik: float
    is_doubtful: bool
    particles: ParticleFilter | None = None
    noise: ProcessNoise | None = None
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def region(self) -> ConfidenceRegion:
        surface = self.particles.space if self.particles else Shooting(self.experiment)
        return region_of(surface.coordinates, surface.at, self.found)

    @property
    def sigma(self) -> dict[str, float]:
        sizes = () if self.experiment.errors in COUNTS else self.sizes.values()
        return dict(zip(self.experiment.observed, sizes, strict=False))


def _assessed(
    surface: Shooting | StateSpace,
    peak: Point,
    hills: Sequence[Point] = (),
    earlier: Estimation | None = None,
) -> Estimation:
    surface.experiment.work_left = PROFILE_WORK
    adjustment = cox_reid(surface.experiment.unknowns) if isinstance(surface, StateSpace) else None
    with stage(FINDING_INTERVALS):
        return assess(surface, peak, quantile_of(surface.experiment), adjustment, hills, earlier)


def _is_doubtful(peaks: Peaks, found: Estimation) -> bool:
    return peaks.agreeing < 2 or found.peak.loglik > peaks.best.loglik + 1


def _of_data(experiment: Experiment, peak: Point) -> float:
    return peak.loglik - experiment.penalty.at(peak.u)


def trajectory_fit(problem: Problem, experiment: Experiment) -> SeriesFit:
    peaks = search(whole := Shooting(experiment), problem.seed, _SEARCHING)
    if peaks.best.loglik == -math.inf:
        raise no_fit(experiment)
    found = _assessed(whole, peaks.best)
    series, sizes = fitted_series(problem.model, whole, found)
    named = dict(zip(size_names(problem.errors, experiment.observed), sizes.tolist(), strict=True))
    loglik = _of_data(experiment, found.peak)
    return SeriesFit(experiment, peaks, found, series, named, loglik, _is_doubtful(peaks, found))


def _without_noise(
    problem: Problem, noisy: Experiment, noise: dict[str, Expr]
) -> tuple[float, list[Array]]:
    """The best log-likelihood with no noise, and its values as starts, with noise and with none."""
    unknowns, sigmas = noisy.unknowns, size_names(problem.errors, noisy.observed)
    own = names_in(noise.values()) - names_in(noisy.flow.field.working_rates) - {*sigmas}
    own &= {*unknowns.names}
    if not any(name not in own and name not in sigmas for name in unknowns.names):
        return math.nan, []
    choices = problem.choices.without(own, problem.model.parameters)
    experiment = replace(problem, choices=choices).experiment({})
    whole, work = Shooting(experiment), _WITHOUT_NOISE * SEARCH_WORK
    peak = search(whole, problem.seed, "Fitting with no noise", work).best
    if peak.loglik == -math.inf or (traced := whole.trace(peak.u, 1e-9)) is None:
        return -math.inf, []
    values = whole.coordinates.values(peak.u)
    known = dict(zip(whole.coordinates.names, values.tolist(), strict=True))
    sizes = dict(zip(sigmas, experiment.score(traced[0], values).sizes.tolist(), strict=True))
    none = {x: 0.0 for x in unknowns.coordinates.names if x.partition("[")[0] in unknowns.sizes}
    starts = [unknowns.carried_over(known), unknowns.carried_over(none | known | sizes)]
    return _of_data(experiment, peak), starts


def _p_value(gain: float, count: int) -> float:
    """Each size is on its bound with no noise, so chi-squares are mixed (Self & Liang 1987)."""
    from scipy.special import chdtrc

    tails = (math.comb(count, k) * chdtrc(k, 2 * gain) for k in range(1, count + 1))
    return 1.0 if gain < 1e-4 else float(sum(tails)) / 2**count


def _confounded(found: Estimation, noises: Sequence[str], sigmas: Sequence[str]) -> list[str]:
    """The sizes of errors that may be 0, or that trade off against a size of noise."""
    names, spread = list(found.estimates), np.sqrt(np.diag(found.covariance)) + 1e-150
    correlation = found.covariance / np.outer(spread, spread)
    columns = [names.index(name) for name in noises]
    return [
        name
        for name in sigmas
        if not found.intervals[name][0] > 0
        or correlation[names.index(name), columns].min(initial=0) < _CONFOUNDED
    ]


def _checked_points(space: StateSpace, found: Estimation) -> Array:
    """The peak, the finite ends, and the ends at which a size of scatter has gone."""
    box, peak = space.coordinates, found.peak.u
    has_floor = np.array([item.closed[0] for item in box.items]) & (found.reach[0] == box.lower)
    floored = (u for u in found.extremes if (has_floor & (u == box.lower) & (u != peak)).any())
    return np.array([peak, *found.edges, *(u for u in floored if np.abs(u - peak).max() < FAR)])


def _witnessed(
    space: StateSpace, found: Estimation, hills: Sequence[Point], seed: int
) -> tuple[Estimation, ParticleFilter, witness.Check]:
    """Where the filter is far out, an exact one takes over if there is any."""
    checks, particles = list[witness.Check](), ParticleFilter(space, found.peak.u)
    exact = exact_correction(space)
    while True:
        particles, points = particles.suited_to(found.peak.u), _checked_points(space, found)
        is_last = len(checks) == _MOST_CORRECTIONS or bool(exact and space.correction is exact)
        is_refined = is_last or len(checks) >= _REFINEMENTS
        until = witness.AGREEMENT if is_refined else witness.WORTH_CORRECTING
        with stage(witness.CHECKING):
            checks.append(witness.check(space, particles, points, seed + 2 * len(checks), until))
        check = checks[-1]
        is_settled = check.agrees if is_refined else check.needs_no_correction
        if is_settled or not (check.is_usable or exact) or is_last:
            return found, particles, check
        is_far_out = bool(exact and (space.correction or not check.agrees))
        space.correction = exact if is_far_out else witness.correction(checks, space.coordinates)
        space.experiment.work_left = PROFILE_WORK
        starts = [*(x.points[0] for x in checks), *(x.u for x in hills)]
        # A surface that changes much may have a hill that the search could not see.
        starts += found.edges if is_far_out else []
        peak = max(map(space.climb, starts), key=lambda x: x.loglik)
        found = _assessed(space, peak, hills, None if is_far_out else found)


def _witness_faults(check: witness.Check) -> list[str]:
    if not check.is_usable:
        return [
            "The particle filter is too unsteady here to check the Gaussian filter, so the "
            "estimates are not confirmed. The model may be far from the data."
        ]
    return [
        f"The particle filter differs from the Gaussian filter by up to {check.worst:.2g} in "
        f"log-likelihood at the ends of the intervals, with standard errors up to "
        f"{check.errors.max():.2g}. So those ends may be wrong."
    ] * (not check.agrees)


def _noise_notes(noise: ProcessNoise, confounded: Sequence[str]) -> list[str]:
    notes = []
    if noise.p > SIGNIFICANCE:
        notes.append("There is no clear evidence of process noise: a fit without it does as well.")
    if confounded:
        notes.append(
            "Process noise and errors of measurement cannot be told apart well: the noise could "
            f"stand in for {listed(confounded)}. Repeated counts at one time, or a --prior, would "
            "separate them."
        )
    if noise.corrected:
        notes.append("The Gaussian filter was too rough here, so a finer one has corrected it.")
    return notes


def noise_fit(problem: Problem, experiment: Experiment, noise: dict[str, Expr]) -> SeriesFit:
    space, unknowns = StateSpace(experiment, noise), experiment.unknowns
    without, hints = _without_noise(problem, experiment, noise)
    peaks = search(space, problem.seed, _SEARCHING, hints=hints)
    if peaks.best.loglik == -math.inf:
        raise ComputationError(
            "No values tried can be followed with noise. The rates may be undefined or very stiff: "
            "check them with 'trophic simulate', or set values that are nearer."
        )
    rivals = [*map(space.at, hints[1:]), *peaks.others[:_MOST_HILLS]]
    hills = [x for x in rivals if x.loglik > peaks.best.loglik - _NEAR]
    found = _assessed(space, peaks.best, hills)
    is_doubtful = _is_doubtful(peaks, found)
    found, particles, check = _witnessed(space, found, hills, problem.seed)
    u, sigmas = found.peak.u, size_names(problem.errors, experiment.observed)
    loglik = _of_data(experiment, found.peak)
    plain = loglik - (float(space.correction(u[None])[0]) if space.correction else 0.0)
    gap, error = float(check.gaps[0]), float(check.errors[0])
    if check.is_usable and (space.correction or abs(gap) > _OTHER_LEVEL + 2 * error):
        loglik = plain + gap
    own = [name for name in unknowns.sizes if name not in sigmas]
    names = tuple(name for name in found.estimates if name.partition("[")[0] in own or name in own)
    silenced = substitute(noise.values(), {symbol(name): ZERO for name in own})
    is_nested = all(line is ZERO for line in silenced) and not math.isnan(without)
    confounded = _confounded(found, names, sigmas)
    summary = ProcessNoise(
        parameters=names,
        loglik_without=without,
        p=_p_value(loglik - without, len(names)) if is_nested else math.nan,
        separable=not confounded,
        filter_loglik=plain,
        particle_loglik=plain + gap,
        particle_error=error,
        disagreement=check.worst,
        corrected=space.correction is not None,
    )
    series, settled = smoothed_series(problem.model, particles, found)
    notes, sizes = _noise_notes(summary, confounded), {k: found.estimates[k] for k in sigmas}
    faults = _witness_faults(check)
    faults += ["The smoothed states did not settle, so they are rough."] * (not settled)
    return SeriesFit(
        experiment,
        peaks,
        found,
        series,
        sizes,
        loglik,
        is_doubtful,
        particles,
        summary,
        notes,
        faults,
    )
