"""Draws of a calibration's values, from their posterior."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError
from trophic.fitting.posterior import Likelihood, Posterior, sample_posterior
from trophic.fitting.series import witness
from trophic.fitting.series.experiment import Experiment
from trophic.fitting.series.fits import SeriesFit
from trophic.fitting.series.particle_filter import ParticleFilter
from trophic.fitting.series.problem import Problem
from trophic.fitting.series.state_space import StateSpace
from trophic.fitting.series.states.lanes import LANES
from trophic.fitting.series.states.tolerances import MOST_VARIABLES_WITHOUT_NOISE
from trophic.fitting.uncertainty import BOUNDARY_FLAGS
from trophic.model.model import anatomy
from trophic.progress import stage

# The lanes stand in for the engine only if they give the same log-likelihood within this.
_SAME_LIKELIHOOD = 0.01
# A lower peak can hold no mass that matters, however wide.
_FAR_BELOW = 15.0
_CHECKED_DRAWS, _MOST_CORRECTIONS = 32, 2


def _cost(experiment: Experiment, logliks: Callable[[Array], Array], points: Array) -> float:
    before = experiment.work_left
    logliks(points)
    return (before - experiment.work_left) / len(points)


def _of_trajectories(experiment: Experiment, u: Array) -> tuple[Callable[[Array], Array], float]:
    """In the lanes, unless the model has what only the engine can follow."""
    system, cost = anatomy(experiment.model).system, _cost(experiment, experiment.logliks, u[None])
    has_thresholds = any(event.kind == "when" for event in system.events)
    if system.delays or has_thresholds or len(system.variables) > MOST_VARIABLES_WITHOUT_NOISE:
        return experiment.logliks, cost
    with suppress(InputError):  # such as an event whose time is estimated
        space, (exact,) = StateSpace(experiment, {}), experiment.logliks(u[None])

        def logliks(points: Array) -> Array:
            found = space.logliks(points)
            if (lost := found == -math.inf).any():  # they may only be stiff
                found[lost] = experiment.logliks(points[lost])
            return found

        if abs(space.logliks(u[None])[0] - exact) < _SAME_LIKELIHOOD:
            if (quicker := _cost(experiment, logliks, np.tile(u, (LANES, 1)))) < cost:
                return logliks, quicker
    return experiment.logliks, cost


def _confirmed(particles: ParticleFilter, draw: Callable[[], Posterior], seed: int) -> Posterior:
    """The particles must agree with the Gaussian filter over the draws, or correct it."""
    space, checks = particles.space, list[witness.Check]()
    while (found := draw()).marginals:
        points = space.coordinates.working(found.some(_CHECKED_DRAWS))
        with stage(witness.CHECKING):
            check = witness.check(space, particles, np.vstack([points.mean(axis=0), points]), seed)
        checks.append(check)
        with np.errstate(invalid="ignore"):
            # Up to half of a miss's variance comes from the first point, and all share that.
            excess = np.var(check.misses[1:], ddof=1) - np.mean(check.errors[1:] ** 2) / 2
        if check.is_usable and excess < witness.AGREEMENT**2 / 2:
            break
        if not check.is_usable or len(checks) > _MOST_CORRECTIONS:
            fault = (
                "The particle filter does not confirm the likelihood over the posterior's draws."
            )
            return replace(found, faults=(*found.faults, fault))
        space.correction = witness.correction(checks, space.coordinates)
    return found


def _ordinary(fit: SeriesFit) -> dict[str, float]:
    """The estimates. For one that has run to 0 or infinity, the other end of its interval."""
    values, box = dict(fit.found.estimates), fit.experiment.unknowns.coordinates
    for item in box.items:
        ends = [x for x in fit.found.intervals[item.name] if item.limits[0] < x < item.limits[1]]
        if fit.found.flags.get(item.name) in BOUNDARY_FLAGS and ends:
            values[item.name] = ends[0]
    return values


def draws_of(problem: Problem, fit: SeriesFit, confined: bool) -> tuple[Experiment, Posterior]:
    """With the experiment whose unknowns they are. If `confined`, no prior is left flat."""
    experiment = fit.experiment if fit.particles else problem.experiment({}, with_sizes=True)
    unknowns, box = experiment.unknowns, fit.experiment.unknowns.coordinates
    near = [x for x in fit.peaks.others if x.loglik > fit.peaks.best.loglik - _FAR_BELOW]
    starts = [
        unknowns.carried_over(
            fit.sizes | dict(zip(box.names, box.values(x.u).tolist(), strict=True))
        )
        for x in (fit.found.peak, *near)
    ]
    if fit.particles:
        logliks: Callable[[Array], Array] = fit.particles.space.logliks
        cost = _cost(experiment, logliks, np.tile(starts[0], (LANES, 1)))
    else:
        logliks, cost = _of_trajectories(experiment, starts[0])
    own = unknowns.coordinates
    likelihood = Likelihood(unknowns.natural, lambda values: logliks(own.working(values)), cost)

    centre = own.values(unknowns.carried_over(fit.sizes | _ordinary(fit))) if confined else None

    def draw() -> Posterior:
        values = [own.values(u) for u in starts]
        return sample_posterior(likelihood, unknowns.priors, values, problem.seed, centre)

    if fit.particles and not confined:
        return experiment, _confirmed(fit.particles, draw, problem.seed)
    return experiment, draw()
