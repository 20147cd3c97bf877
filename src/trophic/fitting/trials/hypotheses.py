"""Tests on feeding trials: overdispersion, type II or III, and differences between groups."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from trophic.arrays import Array
from trophic.fitting.trials.design import Design, Groups, Trials
from trophic.fitting.trials.responses.effects import Effect, term_table
from trophic.fitting.trials.surface import TrialSurface
from trophic.fitting.uncertainty import Estimation
from trophic.progress import advance

SIGNIFICANCE = 0.05
_HOPELESS = 20.0  # of log-likelihood below the best shared value so far


@dataclass(frozen=True)
class Comparison:
    """A likelihood-ratio test that the groups share a `parameter`, or "all" of them.

    In a fit's own tests, `parameter` names the part that the simpler model lacks.
    """

    response: str
    parameter: str
    statistic: float
    degrees_of_freedom: int
    p: float


@dataclass(frozen=True)
class TypeTest:
    """Juliano's test: the share eaten falls with density in type II, and first rises in III.

    Attributes:
        slope, p: The linear term of the regression that decided, and its p-value.
    """

    group: str | None
    verdict: Literal["II", "III", "undecided"]
    slope: float
    p: float


def chi_square_tail(statistic: float, freedom: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(freedom, max(statistic, 0.0)))


def overdispersion_p(gain: float, groups: int) -> float:
    """Each group's overdispersion is 0 half the time by chance, so chi-squares are mixed."""
    from scipy.special import chdtrc, gammaln

    k = np.arange(1, groups + 1)
    logs = gammaln(groups + 1) - gammaln(k + 1) - gammaln(groups - k + 1) - groups * math.log(2)
    return float(np.exp(logs) @ chdtrc(k, 2 * gain)) if gain > 1e-6 else 1.0


def comparison(response: str, parameter: str, loss: float, freedom: int) -> Comparison:
    statistic = max(2 * loss, 0.0)
    return Comparison(response, parameter, statistic, freedom, chi_square_tail(statistic, freedom))


def loss_if_shared(groups: Sequence[tuple[TrialSurface, Estimation]], i: int) -> float:
    """How far the log-likelihood falls if parameter i is the same in all groups.

    That fit is the peak of the sum of the groups' profiles, which lies between their estimates.
    """
    from scipy.optimize import minimize_scalar

    box, reference = groups[0][0].coordinates, groups[0][1].peak.u
    # Those with firm estimates come first: they are quick, and soon rule out a hopeless value.
    groups = sorted(groups, key=lambda group: len(group[1].flags))
    latest, least = [estimation.peak.u for _, estimation in groups], [math.inf]

    def loss(position: float) -> float:
        advance("Comparing groups")
        value, total = box.values(np.where(np.arange(len(reference)) == i, position, 0))[i], 0.0
        for g, (surface, estimation) in enumerate(groups):
            own, peaks = surface.coordinates, []
            for u in (latest[g], estimation.peak.u, *estimation.edges[:4]):
                values = own.values(u)
                values[i] = value
                peaks.append(surface.climb(own.working(values), i, 1e-7))
                if not estimation.flags and peaks[-1].loglik > estimation.peak.loglik - 10:
                    break
            best = max(peaks, key=lambda point: point.loglik)
            latest[g], total = best.u, total + estimation.peak.loglik - best.loglik
            if total > least[0] + _HOPELESS:
                break
        least[0] = min(least[0], total)
        return min(total, 1e12)

    ends = np.array([box.working(s.coordinates.values(e.peak.u))[i] for s, e in groups])
    grid = np.linspace(ends.min(), ends.max(), 5 + int(min(np.ptp(ends), 40)))
    # In place of its neighbour, since two that differ by rounding would close the bracket.
    middle = float(np.median(ends))
    grid[1 + np.argmin(np.abs(grid[1:-1] - middle))] = middle
    losses = np.zeros(len(grid))
    for k in np.argsort(np.abs(grid - middle)):
        losses[k] = loss(grid[k])
    best = int(np.argmin(losses))
    bracket = (grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)])
    found = minimize_scalar(loss, bounds=bracket, method="bounded", options={"xatol": 1e-4})
    return min(float(found.fun), least[0])


def _regress(terms: Array, trials: Trials, logistic: bool) -> tuple[Array, Array]:
    """Quasi-binomial or quasi-Poisson coefficients of the share eaten, and their p-values."""
    share = np.maximum(trials.eaten, 0) / trials.prey
    mean = (share + share.mean()) / 2
    link = np.log(mean / (1 - mean) if logistic else mean)
    for _ in range(50):
        variance = mean * (1 - mean) if logistic else mean
        weighted = terms.T * (trials.prey * variance)
        inverse = np.linalg.pinv(weighted @ terms)
        coefficients = inverse @ weighted @ (link + (share - mean) / variance)
        link, previous = np.clip(terms @ coefficients, -30, 30), link
        mean = 1 / (1 + np.exp(-link)) if logistic else np.exp(link)
        if np.abs(link - previous).max() < 1e-9:
            break
    scale = (trials.prey * (share - mean) ** 2 / variance).sum() / (len(share) - terms.shape[1])
    scale = max(scale, 1.0 if logistic else 1e-20)
    z = coefficients / np.sqrt(np.maximum(scale * np.diag(inverse), 1e-300))
    return coefficients, np.array([math.erfc(abs(value) / math.sqrt(2)) for value in z])


def type_tests(design: Design, groups: Groups, effects: Sequence[Effect]) -> list[TypeTest]:
    """A test for each group with three prey densities or more.

    The quadratic regression shows type III if the share rises and then falls. Otherwise the
    sign of the linear one decides. Predators, duration and the terms of effects are
    covariates where they vary.
    """
    tests = []
    for name, everything in groups.items() if len(design.kinds) == 1 else ():
        trials = everything.fed
        eaten = trials.eaten.clip(0).sum() / trials.prey.sum()
        varying = [np.log(x) for x in (trials.predators, trials.duration) if np.ptp(x)]
        own = [effect for effect in effects if not effect.covariate.is_prey]
        conditions = np.unique(term_table(own, trials.covariates).T, axis=0)
        if not effects:
            plain = [not covariate.is_prey for covariate in design.covariates]
            conditions = trials.covariates.T[plain]
        varying += [(x - x.mean()) / x.std() for x in conditions if np.ptp(x)]
        logistic = design.counted and not design.replaced
        too_few = len(set(trials.prey)) < 3 or len(trials) < 5 + len(varying)
        if design.grows or too_few or eaten == 0 or (logistic and eaten == 1):
            continue
        x = trials.prey / trials.prey.max()
        terms = np.column_stack([np.ones(len(x)), x, *varying, x * x])
        slopes, p = _regress(terms, trials, logistic)
        if not (slopes[1] > 0 > slopes[-1] and max(p[1], p[-1]) < SIGNIFICANCE):
            slopes, p = _regress(terms[:, :-1], trials, logistic)
        verdict: Literal["II", "III", "undecided"] = "III" if slopes[1] > 0 else "II"
        if p[1] >= SIGNIFICANCE:
            verdict = "undecided"
        tests.append(TypeTest(name, verdict, float(slopes[1] / trials.prey.max()), float(p[1])))
    return tests
