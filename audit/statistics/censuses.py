"""Simulated censuses of one population, with process noise, drivers, delays and priors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from scipy.special import gammaln

from audit.statistics import filters
from audit.statistics.likelihood import Array, Likelihood, Parameter, Values
from audit.statistics.monitoring import Series
from audit.statistics.posteriors import Prior


class Design(NamedTuple):
    """`noise` names the size of the process noise, if that is estimated."""

    text: str
    truth: Mapping[str, float]
    noise: str = ""
    fixed: tuple[str, ...] = ()


_GOMPERTZ, _DRIVER = "dN/dt = N*(a - b*log(N))", 'T = series("weather.csv", "day", "heat")'
_RISING = {"a": 1.5, "b": 0.3, "N(0)": 15}
_OWN_LINE = f"{_GOMPERTZ}\nnoise N = s*N"
# In all these, log N is linear.
LINEAR = {
    "noise line": Design(_OWN_LINE, _RISING | {"s": 0.25}, "s"),
    "no noise line": Design(_GOMPERTZ, _RISING | {"noise(N)": 0.25}, "noise(N)"),
    "replicates": Design(_OWN_LINE, _RISING | {"s": 0.2}, "s"),
    "several series": Design(_GOMPERTZ, _RISING | {"noise(N)": 0.2}, "noise(N)"),
    "faint noise": Design(_OWN_LINE, _RISING | {"s": 0.02}, "s"),
    "map": Design("N(t+1) = N*exp(a - b*log(N))", _RISING | {"noise(N)": 0.25}, "noise(N)"),
    "hidden weather": Design(
        "dN/dt = N*(a - b*log(N) + W)\ndW/dt = -k*W\nnoise W = q\nW(0) = 0\nW in [-9, 9]",
        _RISING | {"q": 0.2, "k": 0.83},
        "q",
        ("k", "W(0)"),
    ),
    "driven": Design(
        f"dN/dt = N*(a + c*T - b*log(N))\nnoise N = s*N\n{_DRIVER}",
        _RISING | {"c": 0.05, "s": 0.2},
        "s",
    ),
}
_GROWING = {"r": 0.3, "K": 300, "N(0)": 12}
WITHOUT_NOISE = {
    "delay": Design("dN/dt = r*N*(1 - N(t - tau)/K)", {"r": 0.7, "K": 200, "tau": 2.4, "N(0)": 60}),
    "driven growth": Design(
        f"dN/dt = (r + c*T)*N*(1 - N/K)\n{_DRIVER}", _GROWING | {"r": 0.2, "c": 0.03}
    ),
    "rows": Design("N(t+1) = N*exp(r)/(1 + (exp(r) - 1)*N/K)", _GROWING),
}
_RICKER, _FEW = "N(t+1) = N*exp(r*(1 - N/K))", {"K": 7, "N(0)": 3, "noise(N)": 0.45}
# By their errors
COUNTED = {
    "poisson": Design(_RICKER, _FEW | {"r": 1.4}, "noise(N)"),
    "negative-binomial": Design(_RICKER, _FEW | {"r": 0.5, "K": 10}, "noise(N)"),
}
DESIGNS = LINEAR | WITHOUT_NOISE | COUNTED
_SIZES = {"lognormal": "sigma(N)", "negative-binomial": "dispersion(N)"}
# The first measurement's sigma is at least about this share of the noise of one interval.
_FLOOR, _NO_DISPERSION = 0.3, 1e-7
# The fixed grid of log N for counts, the faintest noise that it can follow, and what counts as none
_GRID, FINEST, NO_NOISE = (-6.0, 5.5), 0.06, 1e-5
_LAST_DAY = 70


def floored(sigma: Array, noise: Array) -> Array:
    """The variance of a first measurement's error, beside that of one interval's `noise`."""
    larger = np.maximum(plain := sigma**2 + 1e-14, floor := _FLOOR**2 * noise)
    return np.asarray(larger * (1 + (np.minimum(plain, floor) / larger) ** 8) ** 0.125)


@dataclass(frozen=True)
class Census:
    """`truth` is by the name of each estimate. `weather` is the driver on each second day."""

    name: str
    series: tuple[Series, ...]
    errors: str
    truth: Mapping[str, float]
    hints: Mapping[str, float]
    weather: Array
    priors: Mapping[str, Prior] = field(default_factory=dict)

    @property
    def design(self) -> Design:
        return DESIGNS[self.name]

    @property
    def sizes(self) -> list[str]:
        """Of the noise and of the errors."""
        return [x for x in self.truth if x in (self.design.noise, *_SIZES.values())]

    @property
    def _days(self) -> Array:
        return 2.0 * np.arange(len(self.weather))

    def files(self) -> dict[str, str]:
        values = [f"{name} = {x}" for name, x in self.hints.items()]
        rows = [
            f"{one.name or 'A'},{t},{y}\n".replace("nan", "NA")
            for one in self.series
            for t, y in zip(one.t.tolist(), one.values.tolist(), strict=True)
        ]
        weather = (f"{t},{x}\n" for t, x in zip(self._days, self.weather, strict=True))
        return {
            "my.model": "\n".join([self.design.text, *values, ""]),
            "series.csv": "".join(["jar,time,N\n", *rows]),
        } | ({"weather.csv": "".join(["day,heat\n", *weather])} if "c" in self.truth else {})

    def arguments(self) -> list[str]:
        words = ["calibrate", "my.model", "series.csv", "--observe", "N", "--errors", self.errors]
        words += ["--time", "row" if self.name == "rows" else "time"]
        words += ["--process-noise"] * bool(self.design.noise)
        words += [x for name in self.design.fixed for x in ("--fix", name)]
        words += [x for name, prior in self.priors.items() for x in ("--prior", f"{name}={prior}")]
        return words + ["--by", "jar", "--differ", "a"] * (len(self.series) > 1)

    def own(self, values: Values, one: Series) -> Values:
        """With what the design lacks or keeps fixed."""
        given = {name.removesuffix(f"[{one.name}]"): x for name, x in values.items()}
        zero = 0 * given["N(0)"]
        rest = {"c": zero, "q": zero, "k": zero + self.hints.get("k", 0.83)}
        size = given.get("s", given.get("noise(N)", zero))
        return rest | {"dispersion(N)": zero + _NO_DISPERSION} | given | {"s": size}

    def rows(self, one: Series) -> tuple[Array, Array]:
        """The times of a series with those of the driver, and where its own are among them."""
        days = self._days[(self._days > one.t[0]) & (self._days < one.t[-1])]
        times = np.r_[one.t, np.setdiff1d(days, one.t) if "c" in self.truth else []]
        order = np.argsort(times, kind="stable")
        return times[order], np.argsort(order)[: len(one.t)]

    def steps(self, v: Values, t: Array) -> filters.Steps:
        if self.name == "map":
            h, kept = np.diff(t), 1 - v["b"]
            shift, noise = v["a"] * (1 - kept**h) / v["b"], (1 - kept ** (2 * h)) / (1 - kept**2)
            return filters.Steps(
                *np.broadcast_arrays(kept**h, 0, 0, shift, v["s"] ** 2 * noise, 0, 0)
            )
        supply = v["a"] - v["s"] ** 2 / 2 + v["c"] * np.interp(t, self._days, self.weather)
        return filters.relaxing(t, supply, v["b"], v["s"], v["k"], v["q"])

    def variances(self, v: Values, one: Series) -> Array:
        """Of the errors in log N."""
        span = np.median(np.diff(np.unique(one.t[~np.isnan(one.values)])))
        noise = v["s"] ** 2 * span + v["q"] ** 2 * span**3 / 3
        return floored(v["sigma(N)"], noise * (one.t == one.t[0]))

    def _trajectory(self, v: Values, t: Array) -> Array:
        if self.name in COUNTED:
            return filters.ricker(v["r"], v["K"], v["N(0)"], len(t))
        if self.name == "delay":
            return filters.hutchinson(np.hstack([v[x] for x in self.design.truth]), t - t[0])
        fine = np.union1d(t, self._days)
        heat = cumulative_trapezoid(np.interp(fine, self._days, self.weather), fine, initial=0)
        growth = v["r"] * (t - t[0]) + v["c"] * (
            np.interp(t, fine, heat) - np.interp(t[0], fine, heat)
        )
        return np.asarray(-np.log(-np.expm1(-growth) / v["K"] + np.exp(-growth) / v["N(0)"]))

    def _is_one_trajectory(self, v: Values) -> bool:
        return self.name in WITHOUT_NOISE or (self.name in COUNTED and v["s"].max() < NO_NOISE)

    @staticmethod
    def _on_grid(v: Values, one: Series) -> Array:
        sizes = np.maximum(v["s"], NO_NOISE), np.maximum(v["dispersion(N)"], _NO_DISPERSION)
        rows, faint = np.hstack([v["r"], v["K"], v["N(0)"], *sizes]), v["s"][:, 0] < FINEST
        found = np.empty((3, len(rows), len(one.t)))
        found[:, faint] = filters.faint_ricker_counts(rows[faint], one.values)
        found[:, ~faint] = filters.ricker_counts(rows[~faint], one.values, *_GRID)
        return found

    def states(self, v: Values, one: Series) -> Array:
        """The mean and variance of log N at each row, given the measurements before it."""
        if self._is_one_trajectory(v):
            return np.array([(x := self._trajectory(v, one.t)), 0 * x])
        if self.name in COUNTED:
            return self._on_grid(v, one)[1:]
        times, own = self.rows(one)
        seen, errors = np.full(len(times), math.nan), np.zeros((len(v["a"]), len(times)))
        seen[own], errors[:, own] = np.log(one.values), self.variances(v, one)
        steps = np.array(self.steps(v, times), float)
        return np.asarray(filters.kalman(steps, np.log(v["N(0)"][:, 0]), seen, errors)[..., own])

    def next_measurement(self, v: Values, one: Series) -> Any:
        """SciPy's distribution of the last measurement, given those before it."""
        mean, variance = self.states(v, one)[..., -1]
        if self.errors == "lognormal":
            return stats.lognorm(np.sqrt(variance + v["sigma(N)"][:, 0] ** 2), scale=np.exp(mean))
        shape = 1 / v["dispersion(N)"][:, 0]
        return stats.nbinom(shape, shape / (shape + np.exp(mean)))

    def _terms(self, v: Values, one: Series) -> Array:
        y = one.values
        if self.errors == "lognormal":
            mean, variance = self.states(v, one)
            whole = variance + self.variances(v, one)
            return np.asarray(
                -((np.log(y) - mean) ** 2 / whole + np.log(2 * np.pi * whole * y * y)) / 2
            )
        size = np.maximum(v["dispersion(N)"], _NO_DISPERSION)
        ways = np.log1p(size * np.arange(np.nanmax(y))).cumsum(axis=1)
        ways = np.c_[0 * size, ways][:, np.nan_to_num(y).astype(int)] - gammaln(y + 1)
        if not self._is_one_trajectory(v):
            return np.asarray(ways + self._on_grid(v, one)[0])
        x = self._trajectory(v, one.t)
        return np.asarray(ways + y * x - (y + 1 / size) * np.log1p(size * np.exp(x)))

    def terms(self, values: Values) -> Array:
        parts = (self._terms(self.own(values, one), one) for one in self.series)
        return np.hstack(
            [x[:, ~np.isnan(one.values)] for x, one in zip(parts, self.series, strict=True)]
        )

    def standardised(self, values: Values) -> Array:
        """A count is worth a measurement of log N whose variance is 1/N plus the dispersion."""
        parts = [x.deviations(values[name]) for name, x in self.priors.items()]
        for one in self.series:
            v, seen = self.own(values, one), ~np.isnan(one.values)
            mean, variance = self.states(v, one)[..., seen]
            if self.errors == "lognormal":
                variance = variance + self.variances(v, one)[:, seen]
                parts.append(np.log(variance) / math.sqrt(2))
            else:
                variance = variance + np.exp(-mean) + v["dispersion(N)"]
            parts.append(mean / np.sqrt(variance.mean(axis=0)))
        return np.hstack(parts)

    def penalties(self, values: Values) -> list[Array]:
        """A prior counts as one more measurement."""
        return [-(x.deviations(values[name]) ** 2) / 2 for name, x in self.priors.items()]

    def likelihood(self, quiet: bool = False) -> Likelihood:
        """With the priors. If `quiet`, it has no process noise."""
        gone = {self.design.noise} if quiet else set()
        names = [Parameter(name, x) for name, x in self.truth.items() if name not in gone]
        rest = replace(self, priors={k: x for k, x in self.priors.items() if k not in gone})
        return Likelihood(names, lambda v: np.hstack([self.terms(v), *rest.penalties(v)]), {})

    def simulated(self, random: np.random.Generator) -> Census:
        """With new measurements at the same times, from its `truth`."""
        series, truth = [], {name: np.array([[x]], float) for name, x in self.truth.items()}
        for one in self.series:
            v = self.own(truth, one)
            x = self._path(v, one, random)
            if self.errors == "lognormal":
                seen = np.exp(x + v["sigma(N)"].item() * random.normal(size=len(x))).round(4)
            else:
                size = v["dispersion(N)"].item()
                seen = 1.0 * random.poisson(np.exp(x) * random.gamma(1 / size, size, len(x)))
            series.append(replace(one, values=np.where(np.isnan(one.values), math.nan, seen)))
        return replace(self, series=tuple(series))

    def _path(self, v: Values, one: Series, random: np.random.Generator) -> Array:
        if self.name in WITHOUT_NOISE:
            return np.asarray(self._trajectory(v, one.t)[0])
        x, y = [math.log(v["N(0)"].item())], 0.0
        if self.name in COUNTED:
            for z in v["s"].item() * random.normal(size=len(one.t) - 1):
                x.append(x[-1] + v["r"].item() * (1 - math.exp(x[-1]) / v["K"].item()) + z)
            return np.array(x)
        times, own = self.rows(one)
        for f, g, h, shift, xx, xy, yy in np.array(self.steps(v, times), float)[:, 0].T:
            noise = random.multivariate_normal([0, 0], [[xx, xy], [xy, yy]], check_valid="ignore")
            x.append(f * x[-1] + g * y + shift + noise[0])
            y = h * y + noise[1]
        return np.array(x)[own]


def _times(name: str, random: np.random.Generator) -> Array:
    if name in ("rows", *COUNTED):
        return np.arange(30.0 if name == "rows" else 60.0)
    spacing, span = 1.0 if name == "map" else 0.5, 56 if name in LINEAR else 28
    count = 16 if name == "replicates" else 24 if name == "several series" else 40
    t = np.sort(np.append(0, random.choice(np.arange(spacing, span, spacing), count, False)))
    return np.repeat(t + random.choice([0, 3]), 3 if name == "replicates" else 1)


def census(name: str, random: np.random.Generator, scatter: float = 0.15) -> Census:
    """The true values lie about a share `scatter` from those of the design."""
    design, kinds = DESIGNS[name], ["lognormal", "negative-binomial", "poisson"]
    errors = name if name in COUNTED else str(random.choice(kinds[:1] if name in LINEAR else kinds))
    typical = {
        **design.truth,
        **(
            {_SIZES[errors]: 0.15 if name not in WITHOUT_NOISE else 0.1} if errors in _SIZES else {}
        ),
    }
    truth = {k: float(f"{x * random.lognormal(0, scatter):.3g}") for k, x in typical.items()}
    hints = {
        k: x if k in design.fixed else float(f"{x * random.lognormal(0, 0.4):.2g}")
        for k, x in truth.items()
        if "(N)" not in k
    }
    truth, series = {k: x for k, x in truth.items() if k not in design.fixed}, []
    for label in ("A", "B") if name == "several series" else [None]:
        values = np.ones(len(t := _times(name, random)))
        values[random.integers(3, len(t) - 3, 2 * (name not in COUNTED))] = math.nan
        series.append(Series(label, t, values))
    for apart in ("a", "N(0)") if len(series) > 1 else ():
        value = truth.pop(apart)
        truth |= {f"{apart}[A]": value, f"{apart}[B]": 0.8 * value}
    weather = random.uniform(-8, 8, _LAST_DAY // 2 + 1).round(1)
    return Census(name, tuple(series), errors, truth, hints, weather).simulated(random)
