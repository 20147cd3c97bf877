"""The rows of `calibrate` with process noise, delays, drivers, priors and forecasts."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import stats

from audit.claims import Answer, Case, Objection, Question, false, missing, unjudged
from audit.statistics import filters
from audit.statistics.censuses import (
    COUNTED,
    FINEST,
    LINEAR,
    WITHOUT_NOISE,
    census,
)
from audit.statistics.estimates import Estimates, allowed_fall, differs, unequal
from audit.statistics.likelihood import Array, Likelihood, Place, Values
from audit.statistics.monitoring import Series
from audit.statistics.posteriors import CHANCE, QUANTILES, Weighted, priors_near
from audit.statistics.restriction import Restricted, adjustment

_KINDS = {"noise": LINEAR, "delays and drivers": WITHOUT_NOISE, "counts": COUNTED}
_KINDS["posterior"] = LINEAR | WITHOUT_NOISE
# What the Gaussian filter may be out by, in log-likelihood: at the peak and at an interval's end
_LEVEL, _FALL = 0.15, 0.5
# A forecast's paths are worth at least this many independent ones.
_PATHS = 1500
_HELD_OUT, _AHEAD = 5, 4


def _columns(values: Answer) -> Values:
    return {name: np.array([[x]], float) for name, x in values.items()}


class Population(Case):
    """`kind` is one of `_KINDS`. Posteriors come with a forecast and a hold-out."""

    def __init__(self, seed: int, kind: str) -> None:
        random, names = np.random.default_rng(seed), [*_KINDS[kind]]
        data, self.words = census(names[seed % len(names)], random), []
        priors, self.whole = priors_near(data.truth, random), data.series
        if kind == "posterior":
            self.start = min(one.t[-_HELD_OUT] for one in data.series)
            self.until = max(one.t[-1] for one in data.series) + _AHEAD
            self.words = ["--posterior", f"--holdout={self.start}", f"--forecast={self.until}"]
            data = replace(data, priors={k: x for k, x in priors.items() if k != "N(0)"})
        elif kind != "counts":
            # With no noise, a sigma is among the estimates only if it has a prior.
            given = ["sigma(N)"] * (kind != "noise") + [*priors][: seed // len(names) % 2]
            data = replace(data, priors={k: x for k, x in priors.items() if k in given})
        self.files = data.files()
        self._estimates: Estimates | None = None
        if self.words:
            kept = (one.t < self.start for one in data.series)
            parts = zip(data.series, kept, strict=True)
            data = replace(
                data, series=tuple(Series(x.name, x.t[k], x.values[k]) for x, k in parts)
            )
        self.data, self.likelihood = data, data.likelihood()
        self.count = sum(int(np.isfinite(one.values).sum()) for one in data.series)
        sizes = data.errors != "poisson"
        self.fall = allowed_fall(self.count, len(data.truth) - sizes, sizes)
        self._top: tuple[Likelihood, Place] | None = None
        self._falls: dict[tuple[str, float], list[float]] = {}

    def question(self) -> Question:
        return Question([*self.data.arguments(), *self.words], self.files)

    def _smoothed(self, v: Values, one: Series) -> tuple[Array, Array]:
        """log N and the hidden variable, by conditioning their joint normal distribution."""
        times, own = self.data.rows(one)
        mean, covariance = filters.joint(self.data.steps(v, times), math.log(v["N(0)"].item()))
        seen = 2 * own[present := ~np.isnan(one.values)]
        whole = covariance[np.ix_(seen, seen)] + np.diag(self.data.variances(v, one)[0, present])
        mean += covariance[:, seen] @ np.linalg.solve(
            whole, np.log(one.values[present]) - mean[seen]
        )
        return mean[seen], mean[seen + 1]

    def _series(self, said: Answer, one: Series, estimates: Answer) -> Iterator[Objection]:
        data, present = self.data, ~np.isnan(one.values)
        v, y = data.own(_columns(estimates), one), one.values[present]
        yield from unequal("series.name", said["name"], one.name)
        yield from differs("series.t", said["t"], one.t[present], 1e-12)
        yield from differs("series.observed", said["observed"]["N"], y, 1e-12)
        for name in data.hints.keys() - {*data.design.fixed}:
            written = re.search(rf"^{re.escape(name)} = (\S+)", said["model"], re.MULTILINE)
            yield from differs("series.model", written and float(written[1]), v[name].item(), 1e-9)
        if data.name in COUNTED:
            return
        centre, variance = data.states(v, one)[:, 0, present]
        if data.errors == "lognormal":
            misses = (np.log(y) - centre) / np.sqrt(variance + data.variances(v, one)[0, present])
        else:
            mean = np.exp(centre)
            misses = (y - mean) / np.sqrt(mean + v["dispersion(N)"].item() * mean**2)
        yield from differs("series.residuals", said["residuals"]["N"], misses, 1e-3, 0.01)
        centre, hidden = self._smoothed(v, one) if data.design.noise else (centre, centre)
        yield from differs("series.fitted", said["fitted"]["N"], np.exp(centre), 5e-3)
        yield from unequal("series.hidden", [*said["hidden"]], ["W"] * ("q" in data.truth))
        if "W" in said["hidden"]:
            yield from differs("series.hidden", said["hidden"]["W"], hidden, 0, 5e-3)

    @cached_property
    def _without_noise(self) -> float:
        quiet = self.data.likelihood(quiet=True)
        best = quiet.values(quiet.highest(scattered=4).z)
        return float(self.data.terms(best).sum())

    def _noise(self, answer: Answer, loglik: float) -> Iterator[Objection]:
        said, data, key = answer["process_noise"], self.data, "process_noise"
        yield from unequal(f"{key}.parameters", said["parameters"], [data.design.noise])
        slack = 0.05 + CHANCE * said["particle_error"]
        yield from differs(f"{key}.particle_loglik", said["particle_loglik"], loglik, 0, slack)
        gain = max(answer["loglik"] - said["loglik_without"], 0.0)
        p = stats.chi2.sf(2 * gain, 1) / 2 if gain > 1e-4 else 1.0
        yield from differs(f"{key}.p", said["p"], p, 1e-6)
        sizes, noise = [x for x in data.truth if x.startswith(("sigma", "disp"))], data.design.noise
        is_confounded = any(
            answer["intervals"][x][0] == 0
            or (answer["covariance"][x][noise] or 0.0)
            < -0.9
            * (answer["standard_errors"][x] or 1.0)
            * (answer["standard_errors"][noise] or 1.0)
            for x in sizes
        )
        yield from unequal(f"{key}.separable", said["separable"], not is_confounded)
        if data.name in LINEAR:
            yield from differs(f"{key}.filter_loglik", said["filter_loglik"], loglik, 0, 0.01)
            yield from unequal(f"{key}.corrected", said["corrected"], False)
            if (gap := said["loglik_without"] - self._without_noise) < -0.05:
                yield false(f"{key}.loglik_without", f"{self._without_noise:.3f} can be reached")
            elif gap > 0.05:
                yield unjudged(
                    f"{key}.loglik_without", f"the oracle found {self._without_noise:.3f}"
                )

    def _crests(self, estimates: Answer, held: dict[str, float]) -> list[tuple[Likelihood, Place]]:
        """The best fit with those values, then any as good."""
        found, noise, whole = [], self.data.design.noise, self.likelihood
        near = whole.values(whole.pulled_in(whole.coordinates(estimates)))
        start = {k: x.item() for k, x in near.items()}
        start[noise] = max(start[noise], 3 * FINEST)
        tries = [(whole, start), (whole, dict(self.data.truth))]
        if (start | held)["r"] > 1.5 and "N(0)" not in held:
            # A humped map takes a small start and a large one to the same place.
            tries += [(whole, start | {"r": 2.0, "N(0)": x * start["K"]}) for x in (0.25, 1.5)]
        if noise not in held:
            # With no noise, a fast rate makes narrow hills in the start, and a slow one a trend.
            fast = start | {"r": max(start["r"], 2.0)}
            firsts = np.geomspace(0.5, 40, 12 * ((fast | held)["r"] > 1.5)).tolist()
            quiet = self.data.likelihood(quiet=True)
            tries += [(quiet, start), *((quiet, fast | {"N(0)": x}) for x in firsts)]
            tries.append((quiet, start | {"r": 0.02, "K": 2 * self.data.truth["K"], "N(0)": 6.0}))
        for own, values in tries:
            fixed = [own.names.index(name) for name in held]
            found.append((own, own.maximize(own.coordinates(values | held), fixed)))
        found.sort(key=lambda pair: -pair[1].loglik)
        # A faint noise may improve on the best fit with none.
        for own, place in [x for x in found if x[0] is not whole][:1]:
            if place.loglik > found[0][1].loglik - 1:
                values = {k: x.item() for k, x in own.values(place.z).items()} | {noise: FINEST / 2}
                fixed = [whole.names.index(name) for name in held]
                found.append((whole, whole.maximize(whole.coordinates(values), fixed)))
        found.sort(key=lambda pair: -pair[1].loglik)
        return [pair for pair in found if pair[1].loglik > found[0][1].loglik - _LEVEL]

    def _roughly(self, answer: Answer, loglik: float) -> Iterator[Objection]:
        """Where the Gaussian filter is not exact."""
        data, estimates = self.data, answer["estimates"]
        slack = _LEVEL + CHANCE * answer["process_noise"]["particle_error"]
        yield from differs("loglik", answer["loglik"], loglik, 0, slack)
        likelihood, top = self._top = self._top or self._crests(estimates, {})[0]
        if top.loglik > loglik + _FALL:
            yield missing("estimates", f"others fit better, by {top.loglik - loglik:.2f}")
        if answer["lost_ends"] and answer["status"] == "computed":
            yield false("lost_ends", "an answer with an unknown end is incomplete")
        for name in data.truth:
            usual = adjustment(data, likelihood, top.z, name)
            for end in filter(None, answer["intervals"][name]):
                if (name, end) not in self._falls:
                    self._falls[name, end] = [
                        top.loglik - x.loglik - max(adjustment(data, own, x.z, name) - usual, 0.0)
                        for own, x in self._crests(estimates, {name: end})
                    ]
                # Where one hill takes over from another, the adjustment may jump the cut-off.
                falls = self._falls[name, end]
                if not min(falls) - _FALL < self.fall < max(falls) + _FALL:
                    yield false("intervals", f"at {name} = {end:.4g} it is {falls[0]:.2f} down")

    @cached_property
    def _posterior(self) -> Weighted:
        return Weighted(self.data.terms, self.data.priors, self.data.truth)

    def _ahead(self, key: str, rows: list[Answer]) -> Iterator[Objection]:
        data, posterior = self.data, self._posterior
        for one in data.series:
            own = [row for row in rows if row["series"] == one.name]
            # The first, the last and one between
            for row in own[:1] + own[len(own) // 2 :][:1] + own[-1:]:
                longer = Series(
                    one.name, np.append(one.t, row["t"]), np.append(one.values, math.nan)
                )
                new = data.next_measurement(data.own(posterior.values, one), longer)
                for word in QUANTILES:
                    shares = new.cdf(row[word] - 1e-9), new.cdf(row[word])
                    yield from posterior.quantile(f"{key}.{word}", *shares, _PATHS)
                if "log_score" in row:
                    density = (new.pdf if data.errors == "lognormal" else new.pmf)(row["observed"])
                    mean = posterior.weights @ density
                    # Where a measurement is far out, few paths come near it.
                    below = posterior.weights @ new.cdf(row["observed"] - 1e-9)
                    slack = CHANCE / math.sqrt(_PATHS * min(below, 1 - below) + 1e-9)
                    yield from differs(
                        f"{key}.log_score", row["log_score"], math.log(mean), 0, slack
                    )
        yield from unequal(f"{key}.variable", {row["variable"] for row in rows}, {"N"})

    def _outlook(self, answer: Answer) -> Iterator[Objection]:
        held, rows = answer["holdout"], answer["holdout"]["rows"]
        yield from self._posterior.judge(
            "posterior", answer["posterior"], answer["status"] == "computed"
        )
        last = {row["series"]: row["t"] for row in answer["forecast"]}
        later = [
            (one.name, t, y)
            for one in self.whole
            for t, y in zip(one.t, one.values, strict=True)
            if t >= self.start and not math.isnan(y)
        ]
        wrong = unequal("forecast", last, {one.name: self.until for one in self.whole})
        wrong += unequal(
            "holdout.rows", [(x["series"], x["t"], x["observed"]) for x in rows], later
        )
        yield from wrong
        inside = np.mean([x["low"] <= x["observed"] <= x["high"] for x in rows])
        true = {"start": self.start, "count": len(later), "coverage": inside}
        for key, value in (true | {"log_score": np.mean([x["log_score"] for x in rows])}).items():
            yield from differs(f"holdout.{key}", held[key], value, 1e-9)
        if not (wrong or self._posterior.doubts("forecast")):
            yield from self._ahead("forecast", answer["forecast"])
            yield from self._ahead("holdout.rows", rows)

    def judge(self, answer: Answer) -> Iterator[Objection]:
        data, estimates, size = self.data, answer["estimates"], len(self.data.truth)
        wrong = unequal("estimates", set(estimates), set(data.truth))
        if wrong := wrong + unequal("series", len(answer["series"]), len(data.series)):
            yield from wrong
            return
        values = self.likelihood.values(self.likelihood.coordinates(estimates))
        loglik, aic = float(data.terms(values).sum()), 2 * (size - answer["loglik"])
        yield from unequal("errors", answer["errors"], data.errors)
        yield from unequal("observations", answer["observations"], self.count)
        yield from differs("aic", answer["aic"], aic, 1e-9)
        yield from differs(
            "aicc", answer["aicc"] - aic, 2 * size * (size + 1) / (self.count - size - 1)
        )
        sigmas = [estimates["sigma(N)"]] if data.errors == "lognormal" else []
        yield from differs("sigma", [*answer["sigma"].values()], sigmas, 1e-6, 1e-9)
        for said, one in zip(answer["series"], data.series, strict=True):
            yield from self._series(said, one, estimates)
        yield from unequal("process_noise", bool(answer["process_noise"]), bool(data.design.noise))
        if answer["process_noise"]:
            yield from self._noise(answer, loglik)
        if data.name in COUNTED:
            yield from self._roughly(answer, loglik)
        else:
            if self._estimates is None and data.design.noise:
                self._estimates = Restricted(data, self.fall, estimates)
            self._estimates = self._estimates or Estimates(self.likelihood, self.fall, estimates)
            height = answer["loglik"] + sum(x.item() for x in data.penalties(values))
            yield from self._estimates.judge(answer | {"loglik": height})
        if self.words and answer["posterior"]:
            yield from self._outlook(answer)
        elif self.words:
            yield false("posterior", "it is proper, and was not sampled")
