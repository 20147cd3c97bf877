"""The row of `predict`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from audit.claims import Answer, Case, Objection, Question, false
from audit.statistics.estimates import differs, unequal
from audit.statistics.experiments import experiment
from audit.statistics.fits import Fit, columns_of
from audit.statistics.likelihood import Array, Values
from audit.statistics.resampling import percentiles, share
from audit.statistics.responses import RESPONSES
from audit.statistics.stability import SHAPES, STANDINGS, outcomes, thresholds
from audit.statistics.texts import ModelText

_DESIGNS = ("plain", "effect", "groups", "unsaturated", "plain", "effect")
_DRAWS, _WITHIN, _SPAN = 40, 4.0, (8.0, 28.0)


class Predict(Case):
    """Half the cases with an effect ask for a range of its covariate."""

    def __init__(self, seed: int) -> None:
        random = np.random.default_rng(seed)
        self.experiment = experiment(_DESIGNS[seed % len(_DESIGNS)], random, SHAPES)
        self.fit, trials = Fit(seed, self.experiment), self.experiment.trials
        a, h = trials.scales
        need = min(random.uniform(0.2, 0.85) / h, 20 * a)
        capacity = need / (a * (1 - need * h)) * random.choice([1.1, 2, 3, 6])
        host = {"r": random.uniform(0.3, 1.5) * a, "K": capacity, "e": 0.1, "m": 0.1 * need}
        self.host = {name: float(f"{x:.3g}") for name, x in host.items()}
        self.at = 20.0 if trials.effect and trials.effect.form == "factor" else trials.x.mean()
        self.ranged = bool(trials.effect) and self.at != 20 and seed % len(_DESIGNS) == 1

    def question(self) -> Question:
        words = ["predict", *self.experiment.arguments(), "--bootstrap", str(_DRAWS)]
        words += [word for name, x in self.host.items() for word in ("--set", f"{name}={x}")]
        words += ["--at", "x=late"] * bool(self.at == 20)
        words += ["--at", "x={}:{}".format(*_SPAN)] * self.ranged
        return Question(words, self.fit.question().files)

    def _at(self, values: Values, x: Array | None = None) -> Values:
        return self.experiment.trials.with_effect(values, np.array([self.at]) if x is None else x)

    def _model(self, said: Answer, values: Values) -> Iterator[Objection]:
        r, capacity, e, m = self.host.values()
        for prey, predators in ((3.0, 2.0), (50.0, 0.7)):
            intake = RESPONSES[said["response"]].rate(values, np.array([prey]))[0, 0]
            true = [
                r * prey * (1 - prey / capacity) - intake * predators,
                (e * intake - m) * predators,
            ]
            # Ivlev's formula, as it is written, loses digits where h is all but 0.
            written = ModelText(said["model"]).rates(0.0, (prey, predators))
            yield from differs("forecasts.model", written, true, 1e-3, 1e-3 * intake)

    def _threshold(self, said: Answer, best: Values, drawn: Values) -> Iterator[Objection]:
        name = said["response"]
        true = thresholds(name, best, self.host)[0, 0]
        kind = "none" if math.isnan(true) else "always-stable" if math.isinf(true) else "finite"
        yield from differs("forecasts.threshold", said["threshold"], true)
        yield from unequal("forecasts.threshold_kind", said["threshold_kind"], kind)
        known = (ours := thresholds(name, drawn, self.host).ravel())[~np.isnan(ours)]
        if count := round(_DRAWS * len(known) / len(ours)):
            key = "forecasts.threshold_interval"
            yield from percentiles(key, said["threshold_interval"], known, count)

    def _changes(
        self, said: list[Answer], name: str, best: Values, drawn: Values
    ) -> Iterator[Objection]:
        x = np.linspace(*_SPAN, 2001)
        ours, theirs = (outcomes(name, self._at(v, x), self.host) for v in (best, drawn))
        places = np.flatnonzero(ours[0, 1:] != ours[0, :-1])
        sides = [(change["below"], change["above"]) for change in said]
        if wrong := unequal(
            "forecasts.trend.changes", sides, [tuple(ours[0, k : k + 2]) for k in places]
        ):
            yield from wrong
            return
        for change, k, (below, above) in zip(said, places, sides, strict=True):
            yield from differs("forecasts.trend.changes.value", change["value"], x[k], 0, 0.02)
            alike = (theirs[:, :-1] == below) & (theirs[:, 1:] == above)
            nearest = x[np.where(alike, np.abs(x[:-1] - x[k]), math.inf).argmin(axis=1)]
            outside = np.select(
                [theirs[:, -1] == below, theirs[:, 0] == above], [math.inf, -math.inf], math.nan
            )
            known = (borders := np.where(alike.any(axis=1), nearest, outside))[~np.isnan(borders)]
            count = round(_DRAWS * len(known) / len(borders))
            yield from percentiles(
                "forecasts.trend.changes.interval", change["interval"], known, count
            )

    def _trend(self, said: Answer, name: str, best: Values, drawn: Values) -> Iterator[Objection]:
        x = np.linspace(*_SPAN, len(said["values"]))
        ours, theirs = (outcomes(name, self._at(v, x), self.host) for v in (best, drawn))
        yield from unequal("forecasts.trend", (said["covariate"], said["parameter"]), ("x", "x"))
        yield from differs("forecasts.trend.values", said["values"], x)
        yield from unequal("forecasts.trend.outcomes", said["outcomes"], ours[0].tolist())
        yield from differs("forecasts.trend.shares", np.sum([*said["shares"].values()], 0), x**0)
        for (outcome, standing), k in itertools.product(STANDINGS.items(), range(0, len(x), 4)):
            key = f"forecasts.trend.shares.{standing}"
            yield from share(key, said["shares"][standing][k], theirs[:, k] == outcome, _DRAWS)
        yield from self._changes(said["changes"], name, best, drawn)

    def _forecast(self, said: Answer, fit: Answer, errors: str) -> Iterator[Objection]:
        name, estimates = said["response"], columns_of(fit)
        refits = self.fit.draws(self.fit.estimates(fit, errors))
        best, drawn = self._at(estimates), self._at(refits)
        for key in ("delta_aicc", "weight"):
            yield from differs(f"forecasts.{key}", said[key], fit[key])
        yield from self._model(said, best)
        if said["outcome"] != "unknown":
            yield from unequal(
                "forecasts.outcome", said["outcome"], outcomes(name, best, self.host)[0, 0]
            )
        yield from differs("forecasts.shares", sum(said["shares"].values()), 1.0)
        for outcome, part in said["shares"].items() if not said["shares"]["unknown"] else ():
            hits = outcomes(name, drawn, self.host) == outcome
            yield from share(f"forecasts.shares.{outcome}", part, hits, _DRAWS)
        if said["shares"]["depends-on-start"]:
            yield false("forecasts.shares", "this model never has two attractors")
        yield from self._threshold(said, best, drawn)
        lowest = self.experiment.trials.offered.min()
        yield from differs("forecasts.lowest_density", said["lowest_density"], lowest)
        # The risk to a prey is bounded, so only a response that saturates at once could soar.
        yield from unequal("forecasts.extrapolated", said["extrapolated"], False)
        soaring = RESPONSES[name].rate(drawn, np.array([1e-9, lowest])) / [1e-9, lowest]
        if (soaring[:, 0] < 5 * soaring[:, 1]).all():
            yield from unequal(
                "forecasts.supported_shares", said["supported_shares"], said["shares"]
            )
        yield from unequal("forecasts.trend", said["trend"] is not None, self.ranged)
        if said["trend"] and self.ranged:
            yield from self._trend(said["trend"], name, estimates, refits)

    def _agree(self, forecasts: list[Answer]) -> bool:
        for first, second in itertools.permutations(forecasts, 2):
            low, high = (
                {"always-stable": math.inf, "finite": x["threshold"]}.get(x["threshold_kind"])
                or math.nan
                for x in (first, second)
            )
            if first["group"] == second["group"]:
                if first["outcome"] != second["outcome"] or high > 1.5 * low:
                    return False
        return True

    def judge(self, answer: Answer) -> Iterator[Objection]:
        fits, forecasts = answer["fits"], answer["forecasts"]
        near = [x for x in fits["fits"] if x["delta_aicc"] <= _WITHIN and not x["same_as"]]
        names = [[(x["group"], x["response"]) for x in some] for some in (forecasts, near)]
        if wrong := [*self.fit.judge(fits), *unequal("forecasts", *names)]:
            yield from wrong
            return
        for said, fit in zip(forecasts, near, strict=True):
            yield from self._forecast(said, fit, fits["errors"])
        yield from unequal("responses_agree", answer["responses_agree"], self._agree(forecasts))
