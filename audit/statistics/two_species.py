"""The row of `calibrate` with process noise in two species, both of them measured.

The prey and the predator follow Gompertz's law, so their logarithms are linear and normal.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from audit.claims import Answer, Case, Objection, Question
from audit.statistics import filters
from audit.statistics.censuses import floored
from audit.statistics.estimates import allowed_fall, differs, unequal
from audit.statistics.likelihood import Array, Likelihood, Parameter, Values
from audit.statistics.posteriors import CHANCE
from audit.statistics.restriction import Restricted

_SPECIES = ("N", "P")
# The predator's own rate of return and its usual density are known.
_RETURN, _USUAL = 0.3, 20.0
_TEXT = f"""dN/dt = N*(-b*log(N/K) - c*log(P/{_USUAL}))
dP/dt = P*(e*log(N/K) - {_RETURN}*log(P/{_USUAL}))"""
_TRUTH = {"b": 0.25, "c": 0.6, "e": 0.7, "K": 200, "N(0)": 40, "P(0)": 10}
_TRUTH |= {"noise(N)": 0.3, "noise(P)": 0.25, "sigma(N)": 0.15, "sigma(P)": 0.2}


def _both(v: Values, name: str) -> Array:
    return np.hstack([v[name.format(x)] for x in _SPECIES])


def relaxing_together(rates: Array, variances: Array, spans: Array) -> tuple[Array, Array]:
    """For dx = rates.x dt plus independent noises: each span's matrix, and its noise's covariance.

    These are Sylvester's formula for the exponential, and the solution of Lyapunov's equation.
    """
    trace, det = np.einsum("pii->p", rates)[:, None, None], np.linalg.det(rates)[:, None, None]
    half, unit, h = trace[..., None] / 2, np.eye(2), spans[:, None, None]
    gap = np.sqrt(half**2 - det[..., None] + 0j) + 1e-9
    slow, fast = np.exp((half + gap) * h), np.exp((half - gap) * h)
    moves = ((slow + fast) * unit + (slow - fast) / gap * (rates[:, None] - half * unit)).real / 2
    noise, other = variances[:, None] * unit, rates - trace * unit
    lasting = (-(det * noise + other @ noise @ other.mT) / (2 * trace * det))[:, None]
    return moves, lasting - moves @ lasting @ moves.mT


@dataclass(frozen=True)
class Counts:
    """`values` has a column for each species, with NaN where it was not measured."""

    t: Array
    values: Array
    truth: dict[str, float]

    @property
    def sizes(self) -> list[str]:
        return [name for name in self.truth if name.startswith(("noise", "sigma"))]

    def _law(self, v: Values) -> tuple[Array, Array, Array, Array]:
        """The logarithms' lasting means, their start less those, and the steps between rows."""
        rates = np.hstack([-v["b"], -v["c"], v["e"], 0 * v["e"] - _RETURN]).reshape(-1, 2, 2)
        variances = _both(v, "noise({})") ** 2
        level = np.log(np.hstack([v["K"], 0 * v["K"] + _USUAL]))
        level += np.linalg.solve(rates, variances[..., None] / 2)[..., 0]  # Itô's term
        moves, noises = relaxing_together(rates, variances, np.diff(self.t))
        return level, np.log(_both(v, "{}(0)")) - level, moves, noises

    def _errors(self, v: Values) -> Array:
        span, own = np.median(np.diff(self.t)), _both(v, "noise({})") ** 2
        noise = own * span + np.hstack([v["c"], v["e"]]) ** 2 * own[:, ::-1] * span**3 / 3
        first = (self.t == self.t[0])[:, None]
        return floored(_both(v, "sigma({})")[:, None], noise[:, None] * first)

    def innovations(self, v: Values) -> tuple[Array, Array]:
        """Each logarithm less its prediction from those before, and the variance of that."""
        level, start, moves, noises = self._law(v)
        seen = np.log(self.values) - level[:, None]
        mean, variance = filters.kalman_of_two(moves, noises, start, seen, self._errors(v))
        return seen - mean, variance

    def _measured(self, v: Values) -> list[Array]:
        return [x[:, ~np.isnan(self.values)] for x in self.innovations(v)]

    def terms(self, v: Values) -> Array:
        (miss, variance), y = self._measured(v), self.values[~np.isnan(self.values)]
        return np.asarray(-(miss**2 / variance + np.log(2 * np.pi * variance * y * y)) / 2)

    def standardised(self, values: Values) -> Array:
        miss, variance = self._measured(values)
        return np.hstack([miss / np.sqrt(variance.mean(axis=0)), np.log(variance) / math.sqrt(2)])

    def likelihood(self) -> Likelihood:
        return Likelihood([Parameter(*pair) for pair in self.truth.items()], self.terms, {})

    def joint(self, v: Values) -> tuple[Array, Array, Array]:
        """Of the logarithms, row by row: their means, a root of their covariance, and errors."""
        level, start, moves, noises = (x[0] for x in self._law(v))
        means, roots = [start], [np.zeros((2, self.values.size))]
        for i, (move, noise) in enumerate(zip(moves, noises, strict=True)):
            means.append(move @ means[-1])
            roots.append(move @ roots[-1])
            roots[-1][:, 2 * i : 2 * i + 2] = np.linalg.cholesky(noise + 1e-14 * np.eye(2))
        return (level + np.array(means)).ravel(), np.vstack(roots), self._errors(v).ravel()

    def smoothed(self, v: Values) -> Array:
        (mean, root, errors), seen = self.joint(v), ~np.isnan(y := np.log(self.values).ravel())
        whole = root[seen] @ root[seen].T + np.diag(errors[seen])
        mean += root @ root[seen].T @ np.linalg.solve(whole, (y - mean)[seen])
        return np.exp(mean).reshape(-1, 2)


def _columns(values: dict[str, float]) -> Values:
    return {name: np.array([[x]], float) for name, x in values.items()}


class TwoSpecies(Case):
    """Times are uneven, and each species has gaps of its own."""

    def __init__(self, seed: int) -> None:
        random = np.random.default_rng(seed)
        truth = {k: float(f"{x * random.lognormal(0, 0.15):.3g}") for k, x in _TRUTH.items()}
        self.hints = {k: f"{truth[k] * random.lognormal(0, 0.4):.2g}" for k in [*truth][:6]}
        # On a grid of times, a cycle that is faster by a whole turn for each step fits as well.
        t = np.append(0, random.uniform(0.1, 1.5, 50).cumsum()).round(3)
        data = Counts(t, np.ones((len(t), 2)), truth)
        mean, root, _ = data.joint(v := _columns(truth))
        logs = (mean + root @ random.normal(size=len(mean))).reshape(-1, 2)
        values = np.exp(logs + _both(v, "sigma({})") * random.normal(size=logs.shape)).round(4)
        values[random.choice(np.arange(1, len(t)), 8, False), np.arange(8) % 2] = math.nan
        self.data = replace(data, values=values)
        self._estimates: Restricted | None = None

    def question(self) -> Question:
        rows = (",".join(map(str, x)) for x in np.c_[self.data.t, self.data.values].tolist())
        files = {
            "my.model": "\n".join([_TEXT, *(f"{k} = {x}" for k, x in self.hints.items()), ""]),
            "series.csv": "\n".join(["time,N,P", *rows, ""]).replace("nan", "NA"),
        }
        words = "calibrate my.model series.csv --time time --observe N --observe P --process-noise"
        return Question(words.split(), files)

    def _noise(self, said: Answer, loglik: float) -> Iterator[Objection]:
        key, slack = "process_noise", 0.05 + CHANCE * said["particle_error"]
        yield from unequal(f"{key}.parameters", said["parameters"], self.data.sizes[:2])
        yield from unequal(f"{key}.corrected", said["corrected"], False)
        yield from differs(f"{key}.filter_loglik", said["filter_loglik"], loglik, 0, 0.01)
        yield from differs(f"{key}.particle_loglik", said["particle_loglik"], loglik, 0, slack)
        p = stats.chi2.sf(2 * (loglik - said["loglik_without"]), [1, 2]) @ [0.5, 0.25]
        yield from differs(f"{key}.p", said["p"], p, 0.02)

    def judge(self, answer: Answer) -> Iterator[Objection]:
        data, estimates = self.data, answer["estimates"]
        if wrong := unequal("estimates", set(estimates), set(data.truth)):
            yield from wrong
            return
        v, count, (said,) = (
            _columns(estimates),
            int(np.isfinite(data.values).sum()),
            answer["series"],
        )
        yield from unequal("observations", answer["observations"], count)
        yield from differs("aic", answer["aic"], 2 * (len(estimates) - answer["loglik"]), 1e-9)
        yield from differs(
            "sigma", [answer["sigma"][x] for x in _SPECIES], _both(v, "sigma({})")[0]
        )
        misses, variances = data.innovations(v)
        for key, table, rtol, atol in (
            ("observed", data.values, 1e-12, 0),
            ("fitted", data.smoothed(v), 5e-3, 0),
            ("residuals", (misses / np.sqrt(variances))[0], 1e-3, 0.01),
        ):
            yield from differs(
                f"series.{key}", [said[key][x] for x in _SPECIES], table.T, rtol, atol
            )
        yield from self._noise(answer["process_noise"], float(data.terms(v).sum()))
        fall = allowed_fall(count, len(estimates) - len(_SPECIES), True)
        self._estimates = self._estimates or Restricted(data, fall, estimates)
        yield from self._estimates.judge(answer)
