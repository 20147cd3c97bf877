"""Simulated time series, and their likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from audit.statistics.likelihood import Array, Likelihood, Parameter, Values
from audit.statistics.solutions import INFLOW, LOGISTIC, PREDATION, SEASON, trajectories


class Family(NamedTuple):
    """A model as text, and as the `rates` of a kind in `solutions` at given times.

    `{when}` in the text is a time within the series, and `pulse` says what happens to N at times.
    """

    text: str
    kind: int
    rates: Callable[[Values, Array], tuple[Any, ...]]
    truth: Mapping[str, float]
    span: float
    observed: tuple[str, ...] = ("N",)
    pulse: str = ""


def _logistic(v: Values, _: Array) -> tuple[Any, ...]:
    return v["r"], v["r"] / v["K"], v.get("s", 0.0)


def _lotka(v: Values, _: Array) -> tuple[Any, ...]:
    return v["r"], 0.0, v["a"], v["b"], 0.0, v["m"]


def _saturating(v: Values, _: Array) -> tuple[Any, ...]:
    return v["r"], v["r"] / v["K"], v["a"] / v["h"], v["a"] / v["h"], 1 / v["h"], v["m"]


_GROWTH = "dN/dt = r*N*(1 - N/K)"
_GROWING = {"r": 0.5, "K": 400, "N(0)": 20}
_LOTKA = "dN/dt = (r - a*P)*N\ndP/dt = (b*N - m)*P"
_CYCLING = {"r": 0.6, "a": 0.01, "b": 0.008, "m": 0.8, "N(0)": 50, "P(0)": 25}
_SATURATING = "dN/dt = r*N*(1 - N/K) - f(N)*P\ndP/dt = (f(N) - m)*P\nf(x) = a*x/(h + x)"
_ENRICHED = {"r": 1, "K": 700, "a": 1.4, "h": 160, "m": 0.6, "N(0)": 300, "P(0)": 80}
_PERIOD = 5.0
_BOTH = ("N", "P")
FAMILIES = {
    "logistic": Family(_GROWTH, LOGISTIC, _logistic, _GROWING, 14),
    "no ceiling": Family(_GROWTH, LOGISTIC, _logistic, _GROWING | {"K": 2e4}, 6),
    "bounded": Family(_GROWTH, LOGISTIC, _logistic, _GROWING, 12),
    "several series": Family(_GROWTH, LOGISTIC, _logistic, _GROWING, 14),
    "product": Family(
        "dN/dt = b*c*N - d*N^2",
        LOGISTIC,
        lambda v, _: (v["b"] * v["c"], v["d"], 0.0),
        {"b": 2, "c": 0.25, "d": 0.001, "N(0)": 20},
        14,
    ),
    "difference": Family(
        "dN/dt = (b - d)*N - c*N^2",
        LOGISTIC,
        lambda v, _: (v["b"] - v["d"], v["c"], 0.0),
        {"b": 1.2, "d": 0.3, "c": 0.002, "N(0)": 20},
        9,
    ),
    "seasons": Family(
        f"dN/dt = r*N*(1 + s*season(t) - N/K)\nseason(t) = sin(2*pi*t/{SEASON:g})",
        LOGISTIC,
        _logistic,
        _GROWING | {"s": 0.5},
        30,
    ),
    "pulses": Family(
        f"{_GROWTH}\nevery {_PERIOD:g}: N = keep*N",
        LOGISTIC,
        _logistic,
        _GROWING | {"keep": 0.35},
        28,
        pulse="every",
    ),
    "dose": Family(
        "dN/dt = supply - loss*N\nat t = {when}: N = N + dose\nY = 3*N",
        INFLOW,
        lambda v, _: (v["supply"], v["loss"]),
        {"supply": 8, "loss": 0.3, "dose": 70, "N(0)": 90},
        24,
        ("Y",),
        "at",
    ),
    "switch": Family(
        "dN/dt = r*N*(1 - N/if(t < {when}, K, later))",
        LOGISTIC,
        lambda v, before: (v["r"], v["r"] / np.where(before, v["K"], v["later"]), 0.0),
        _GROWING | {"later": 120},
        26,
    ),
    "cycles": Family(_LOTKA, PREDATION, _lotka, _CYCLING, 18, _BOTH),
    "hidden predator": Family(_LOTKA, PREDATION, _lotka, _CYCLING, 20),
    "saturation": Family(_SATURATING, PREDATION, _saturating, _ENRICHED, 22, _BOTH),
    "no saturation": Family(
        _SATURATING, PREDATION, _saturating, _ENRICHED | {"a": 60, "h": 1e4, "K": 3000}, 16, _BOTH
    ),
}


@dataclass(frozen=True)
class Series:
    """`values` has a column for each observed quantity, with NaN where it is missing."""

    name: str | None
    t: Array
    values: Array


@dataclass(frozen=True)
class Monitoring:
    """`truth` is by the name of each estimate, and `hints` are the values in the model's text."""

    family: Family
    series: tuple[Series, ...]
    errors: str
    when: float
    truth: Mapping[str, float]
    hints: Mapping[str, float]
    fixed: tuple[str, ...] = ()
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def text(self) -> str:
        lines = [f"{name} = {x}" + " in [-1, 1]" * (name == "s") for name, x in self.hints.items()]
        return "\n".join([self.family.text.format(when=self.when), *lines, ""])

    def table(self) -> str:
        rows = [["jar", "time", *(f"seen {name}" for name in self.family.observed)]]
        for one in self.series:
            rows += [[one.name or "A", *map(str, x)] for x in np.c_[one.t, one.values].tolist()]
        return "".join(",".join(row).replace("nan", "NA") + "\n" for row in rows)

    def arguments(self) -> list[str]:
        words = ["my.model", "series.csv", "--time", "time", "--errors", self.errors]
        words += [x for name in self.family.observed for x in ("--observe", f"{name}=seen {name}")]
        words += [x for name in self.fixed for x in ("--fix", name)]
        words += [
            x for k, (low, high) in self.bounds.items() for x in ("--bound", f"{k}={low}:{high}")
        ]
        return words + ["--by", "jar", "--differ", "K"] * (len(self.series) > 1)

    @cached_property
    def _stops(self) -> list[tuple[Array, Array, Array]]:
        """For each series: all times that matter, which have a pulse, and which are measured."""
        found = []
        for one in self.series:
            due = np.array([self.when])
            if self.family.pulse == "every":
                due = _PERIOD * np.arange(one.t[0] // _PERIOD + 1, one.t[-1] // _PERIOD + 1)
            times = np.union1d(one.t, due[(due >= one.t[0]) & (due <= one.t[-1])])
            found.append((times, np.isin(times, due), np.searchsorted(times, one.t)))
        return found

    def means(self, values: Values) -> Array:
        """For each point, a row for each measurement of every series."""
        count, found = len(next(iter(values.values()))), []
        for one, (times, pulsed, measured) in zip(self.series, self._stops, strict=True):
            own = {name: self.hints[name] * np.ones((count, 1)) for name in self.fixed}
            own |= {name.removesuffix(f"[{one.name}]"): x for name, x in values.items()}
            rates, pulses = np.zeros((count, len(times), 6)), np.zeros((count, len(times), 2))
            for k, rate in enumerate(self.family.rates(own, times <= self.when)):
                rates[..., k] = rate
            pulses[..., 0] = np.where(pulsed, own.get("keep", 1.0), 1.0)
            pulses[..., 1] = pulsed * own.get("dose", 0.0)
            starts = np.hstack([own["N(0)"], own.get("P(0)", own["N(0)"])])
            found.append(trajectories(self.family.kind, starts, rates, times, pulses)[:, measured])
        scale = 3 if self.family.observed == ("Y",) else 1
        return scale * np.concatenate(found, axis=1)[..., : len(self.family.observed)]

    @cached_property
    def measured(self) -> Array:
        return np.vstack([one.values for one in self.series])

    def residuals(self, means: Array) -> tuple[Array, Array]:
        """In standard deviations, and those at their most likely values."""
        if self.errors == "poisson":
            return (self.measured - means) / np.sqrt(means), np.empty((len(means), 1, 0))
        y = self.measured
        misses = np.log(y / means) if self.errors == "lognormal" else y - means
        present = ~np.isnan(y)
        sigmas = np.sqrt(np.where(present, misses**2, 0).sum(1, keepdims=True) / present.sum(0))
        return misses / sigmas, sigmas

    def _terms(self, values: Values) -> Array:
        y, means = self.measured, self.means(values)
        if self.errors == "poisson":
            return np.asarray(xlogy(y, means) - means - gammaln(y + 1))[:, ~np.isnan(y)]
        residuals, sigmas = self.residuals(means)
        spread = math.sqrt(2 * math.pi) * sigmas * (y if self.errors == "lognormal" else 1.0)
        return np.asarray(-(residuals**2) / 2 - np.log(spread))[:, ~np.isnan(y)]

    def likelihood(self) -> Likelihood:
        free = [name for name in self.truth if name not in self.fixed]
        found = [Parameter(x, self.truth[x], -math.inf if x == "s" else 0.0) for x in free]
        found = [x.within(*self.bounds[x.name]) if x.name in self.bounds else x for x in found]
        return Likelihood(found, self._terms, {})


def monitoring(design: str, random: np.random.Generator) -> Monitoring:
    family, errors = FAMILIES[design], str(random.choice(["lognormal"] * 2 + ["normal", "poisson"]))
    truth = {
        name: float(f"{x * random.lognormal(0, 0.15):.3g}") for name, x in family.truth.items()
    }
    hints = {name: float(f"{x * random.lognormal(0, 0.7):.2g}") for name, x in truth.items()}
    hints |= {"s": 0.1} if "s" in hints else {}
    first, series = float(random.choice([0, 3, 7.5, 1901])), []
    for name in ("A", "B") if design == "several series" else [None]:
        grid = np.arange(0, family.span + 0.1, 0.25 if family.span < 10 else 0.5)
        later = random.choice(grid[1:], min(random.integers(16, 32), len(grid) - 1), replace=False)
        t = first + 2 * len(series) + np.sort(np.append(0, later))
        series.append(Series(name, t, np.zeros((len(t), len(family.observed)))))
    for name in ("K", "N(0)") if len(series) > 1 else ():
        value = truth.pop(name)
        truth |= {f"{name}[A]": value, f"{name}[B]": 0.6 * value}
    found = Monitoring(family, tuple(series), errors, first + family.span / 2, truth, hints)
    means = found.means({name: np.array([[x]], float) for name, x in truth.items()})[0]
    noise = random.uniform(0.05, 0.25) * random.normal(size=means.shape)
    seen = {
        "poisson": 1.0 * random.poisson(means),
        "lognormal": means * np.exp(noise),
        "normal": means + noise * means.mean(axis=0) / 2,
    }[errors].round(4)
    if seen.shape[1] > 1:
        seen[random.integers(len(seen), size=2), 1] = math.nan
    parts = np.split(seen, np.cumsum([len(one.t) for one in series])[:-1])
    found = replace(
        found, series=tuple(replace(x, values=y) for x, y in zip(series, parts, strict=True))
    )
    if design == "bounded":
        return replace(found, bounds={"K": (100.0, round(truth["K"] * random.uniform(0.9, 1.1)))})
    if design in ("logistic", "cycles", "saturation") and random.random() < 0.3:
        name = str(random.choice(list(truth)))
        return replace(found, fixed=(name,), hints=hints | {name: truth[name]})
    return found
