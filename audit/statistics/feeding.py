"""Simulated feeding trials, and their likelihood under each response."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln, logsumexp, xlogy

from audit.statistics import solutions
from audit.statistics.likelihood import Array, Likelihood, Parameter, Values
from audit.statistics.responses import RESPONSES, Response

EXTRA = {
    "beta-binomial": Parameter("rho", 0.08, 0, 1),
    "negative-binomial": Parameter("dispersion", 0.1),
    "lognormal": Parameter("sigma", 0.2),
    "normal": Parameter("sigma", 1.0),
}
# The trapezoidal rule over an individual's departure, in standard deviations
_NODES = np.linspace(-6, 6, 81)
_BOLTZMANN = 8.617333262e-5


class Effect(NamedTuple):
    """The logarithm of a parameter is linear in a term made from the column x."""

    parameter: str
    form: str

    @property
    def label(self) -> str:
        plain = self.form in ("linear", "factor")
        return f"{self.parameter}:" + ("x" if plain else f"{self.form}(x)")

    @property
    def slope(self) -> str:
        return self.label + "=late" * (self.form == "factor")

    def reference(self, column: Array) -> float:
        means = {"power": np.exp(np.log(column).mean()), "factor": column[0]}
        return float(means.get(self.form, column.mean()))

    def term(self, x: Array, column: Array) -> Array:
        reference = self.reference(column)
        if self.form == "arrhenius":
            return (1 / (reference + 273.15) - 1 / (x + 273.15)) / _BOLTZMANN
        if self.form == "power":
            return np.log(x / reference)
        return 1.0 * (x != reference) if self.form == "factor" else x - reference


def _log_choose(n: Array, k: Array) -> Array:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


@dataclass(frozen=True)
class Trials:
    """Each array has an entry for each trial. `scales` are the a and h that the data came from."""

    offered: Array
    predators: Array
    duration: Array
    x: Array
    individual: Array
    eaten: Array
    scales: tuple[float, float]
    replaced: bool = False
    mortality: bool = False
    effect: Effect | None = None
    random: bool = False
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def only(self, rows: Array) -> Trials:
        return replace(
            self, **{k: x[rows] for k, x in vars(self).items() if isinstance(x, np.ndarray)}
        )

    @cached_property
    def _cells(self) -> tuple[Array, Array]:
        setup = np.column_stack([self.offered, self.predators, self.duration, self.x])
        cells, where = np.unique(setup, axis=0, return_inverse=True)
        return cells.T, where.ravel()

    def with_effect(self, values: Values, x: Array) -> dict[str, Array]:
        """The parameters at values of the column x."""
        found = dict(values)
        if self.effect and self.effect.parameter in values:
            change = values[self.effect.slope] * self.effect.term(x, self.x)
            found[self.effect.parameter] = values[self.effect.parameter] * np.exp(change)
        return found

    def hazards(self, response: Response, values: Values) -> Array:
        (offered, predators, duration, x), where = self._cells
        own = self.with_effect(values, x)
        columns = *response.canonical(own, np.maximum(predators, 1)), own.get("mortality", 0.0)
        rows = np.stack(np.broadcast_arrays(*columns, offered, predators, duration), axis=-1)
        found = solutions.hazards(response.kind, rows.reshape(-1, 7), self.replaced)
        return np.asarray(found.reshape(rows.shape[:-1])[..., where])

    def means(self, response: Response, values: Values) -> Array:
        hazards = self.hazards(response, values)
        return np.asarray(self.offered * (hazards if self.replaced else -np.expm1(-hazards)))

    def log_densities(self, response: Response, errors: str, values: Values) -> Array:
        n, y = self.offered, self.eaten
        if errors in ("binomial", "beta-binomial"):
            hazards = self.hazards(response, values)
            p, spared = -np.expm1(-hazards), np.exp(-hazards)
            plain = _log_choose(n, y) + xlogy(y, p) - (n - y) * hazards
            if errors == "binomial":
                return np.asarray(plain)
            size = 1 / np.maximum(values["rho"], 1e-6) - 1
            a, b = size * p, size * spared
            wide = _log_choose(n, y) + betaln(y + a, n - y + b) - betaln(a, b)
            # Below this, log gamma loses its digits, and the change is linear.
            return np.asarray(plain + (wide - plain) * np.minimum(values["rho"] / 1e-6, 1))
        mean = self.means(response, values)
        if errors in ("poisson", "negative-binomial"):
            plain = xlogy(y, mean) - mean - gammaln(y + 1)
            if errors == "poisson":
                return np.asarray(plain)
            k = 1 / np.maximum(values["dispersion"], 1e-6)
            wide = _log_choose(y + k - 1, y) + xlogy(y, mean / (mean + k)) - k * np.log1p(mean / k)
            return np.asarray(plain + (wide - plain) * np.minimum(values["dispersion"] / 1e-6, 1))
        misses, stretch = (np.log(y / mean), y) if errors == "lognormal" else (y - mean, 1.0)
        spread = values["sigma"] * stretch * math.sqrt(2 * math.pi)
        return np.asarray(-((misses / values["sigma"]) ** 2) / 2 - np.log(spread))

    def by_departure(self, response: Response, errors: str, values: Values, z: Array) -> Array:
        """The log density of each individual's trials and its departure: points, z, individuals."""
        own = {name: value[:, None] for name, value in values.items()}
        own["a"] = own["a"] * np.exp(own["sd(a)"] * z[:, None])
        members = self.individual[:, None] == np.unique(self.individual)
        prior = -(z[:, None] ** 2) / 2 - math.log(2 * math.pi) / 2
        return np.asarray(self.log_densities(response, errors, own) @ members + prior)

    def pearson(self, response: Response, errors: str, values: Values) -> Array:
        n, y, mean = self.offered, self.eaten, self.means(response, values)
        if errors == "lognormal":
            return np.asarray(np.log(y / mean) / values["sigma"])
        variances: dict[str, Callable[[], Array]] = {
            "binomial": lambda: mean * (1 - mean / n) * (1 + (n - 1) * values.get("rho", 0.0)),
            "poisson": lambda: mean * (1 + values.get("dispersion", 0.0) * mean),
            "normal": lambda: values["sigma"] ** 2,
        }
        family = {"beta-binomial": "binomial", "negative-binomial": "poisson"}.get(errors, errors)
        return np.asarray((y - mean) / np.sqrt(variances[family]() + 1e-30))

    def parameters(self, response: Response, errors: str) -> list[Parameter]:
        found = response.parameters(*self.scales, self.predators.max())
        found += [Parameter("mortality", 0.1 / self.duration.max())] * self.mortality
        if self.effect and self.effect.parameter in [one.name for one in found]:
            size = 1 / np.abs(self.effect.term(self.x, self.x)).max()
            found.append(Parameter(self.effect.slope, size, -math.inf))
        found += [Parameter("sd(a)", 0.5)] * self.random
        found += [EXTRA[errors]] if errors in EXTRA else []
        return [
            one.within(*self.bounds[one.name]) if one.name in self.bounds else one for one in found
        ]

    def likelihood(self, name: str, errors: str) -> Likelihood:
        response = RESPONSES[name]

        def terms(values: Values) -> Array:
            if not self.random:
                return self.log_densities(response, errors, values)
            heights = self.by_departure(response, errors, values, _NODES)
            return np.asarray(logsumexp(heights, axis=1) + math.log(_NODES[1] - _NODES[0]))

        guess = {self.effect.slope: 0.0} if self.effect else {}
        return Likelihood(self.parameters(response, errors), terms, guess)

    def simulated(
        self, name: str, errors: str, values: Values, random: np.random.Generator
    ) -> Trials:
        """`values` may differ from trial to trial."""
        count = len(self.offered)
        each = {key: np.broadcast_to(x, count)[:, None] for key, x in values.items()}
        n, mean = self.offered.astype(int), np.diag(self.means(RESPONSES[name], each))
        extra = EXTRA[errors].typical if errors in EXTRA else 0.0
        if errors in ("binomial", "beta-binomial"):
            p = np.clip(mean / n, 1e-9, 1 - 1e-9)
            p = random.beta(p * (1 / extra - 1), (1 - p) * (1 / extra - 1)) if extra else p
            eaten = random.binomial(n, p)
        elif errors in ("poisson", "negative-binomial"):
            eaten = random.poisson(mean * (random.gamma(1 / extra, extra, count) if extra else 1))
        elif errors == "lognormal":
            eaten = (mean * random.lognormal(0, extra, count)).round(5)
        else:
            eaten = np.abs(random.normal(mean, extra)).round(4)
        return replace(self, eaten=1.0 * (eaten if self.replaced else np.minimum(eaten, n)))
