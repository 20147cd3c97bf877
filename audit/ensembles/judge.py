"""`ensemble`, against Kolmogorov's equations and the master equation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from audit.claims import Answer, Case, Objection, Question, false, missing
from audit.ensembles import chains, models, samples
from audit.ensembles.samples import Law

_REPLICATES, _POINTS = 2000, 4
_STEPS, _FALLING_STEPS = 60, 400
_QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


def seeded_model(seed: int, factor: float = 1.0) -> models.Stochastic:
    """Two in three have environmental noise."""
    if seed % 3 == 2:
        return models.demographic(seed // 3, factor)
    return models.environmental(seed - seed // 3, factor)


def extinction_times(model: models.Stochastic, levels: dict[str, float]) -> Law:
    """Until the first variable falls to its level. A coarser grid gives the error."""
    coarse, fine = (
        chains.first_passage(*model.falling(levels, x), model.until, int(x * _FALLING_STEPS))
        for x in (0.5, 1)
    )
    times = np.r_[np.linspace(0, model.until, len(fine)), math.inf]
    error = np.abs(fine[::2] - coarse).max() + 1e-9
    return Law(times, np.diff(fine, prepend=0.0, append=1.0), error, continuous=True)


def extinction_faults(
    key: str, said: Mapping[str, Any], total: int, times: Law
) -> Iterator[Objection]:
    count = round(said["probability"]["value"] * total)
    yield from samples.probability_faults(f"{key}probability", said["probability"], total, times)
    yield from samples.median_faults(f"{key}median_time", said["median_time"], count, total, times)
    yield from samples.mean_time_faults(f"{key}mean_time", said["mean_time"], count, times)


class Ensemble(Case):
    def __init__(self, seed: int) -> None:
        self.seed, self.model = seed, seeded_model(seed)

    def question(self) -> Question:
        flags = {"until": self.model.until, "replicates": _REPLICATES, "points": _POINTS}
        flags |= {"seed": self.seed, "threads": 1}
        flags |= {"max-step": self.model.step} if self.model.step else {}
        words = [*(f"--{name}={value}" for name, value in flags.items()), *self.model.options]
        return Question(["ensemble", "case.model", *words], {"case.model": self.model.text})

    def _marginals(self, fineness: float) -> dict[str, list[Law]]:
        chain, found = self.model.chain(fineness), {}
        rows = chains.laws(chain, self.model.until, _STEPS)[:: _STEPS // (_POINTS - 1)].clip(0)
        for name, column in zip(self.model.names, chain.states.T, strict=True):
            values, places = np.unique(column, return_inverse=True)
            found[name] = [Law(values, np.bincount(places, row / row.sum())) for row in rows]
        return found

    @cached_property
    def _laws(self) -> dict[str, list[Law]]:
        """For each variable and time. A diffusion's error is its gap from one on half the grid."""
        if self.model.noise == "demographic":
            return {k: [x._replace(error=1e-4) for x in v] for k, v in self._marginals(1).items()}
        (fine,), (coarse,) = (self._marginals(x).values() for x in (1, 0.5))
        laws = fine[:1]
        for law, other in zip(fine[1:], coarse[1:], strict=True):
            totals = [np.cumsum(x.chances) - x.chances / 2 for x in (law, other)]
            gaps = np.interp(other.values, law.values, totals[0]) - totals[1]
            laws.append(law._replace(error=np.abs(gaps[2:]).max(), continuous=True))
        return {"N": laws}

    @cached_property
    def _times(self) -> dict[str, Law]:
        return {k: extinction_times(self.model, {k: x}) for k, x in self.model.levels.items()}

    def judge(self, answer: Answer) -> Iterator[Objection]:
        if answer["noise"] != self.model.noise:
            yield false("noise", f"it is {self.model.noise}")
        if not np.allclose(answer["t"], np.linspace(0, self.model.until, _POINTS)):
            yield false("t", "the times are not evenly spaced up to the last")
        if [*answer["bands"]] != [*self._laws] or [*answer["extinction"]] != [*self._times]:
            yield missing("bands", "the variables are not those of the model")
            return
        for name, laws in self._laws.items():
            for k, law in enumerate(laws):
                band = {key: row[k] for key, row in answer["bands"][name].items()}
                yield from self._band_faults(f"{name} at t = {answer['t'][k]:.4g}", band, law)
        for name, times in self._times.items():
            said = answer["extinction"][name]
            if not math.isclose(said["level"], self.model.levels[name]):
                yield false("extinction.level", f"that of {name} is {self.model.levels[name]}")
            if said["count"] != round(said["probability"]["value"] * _REPLICATES):
                yield false("extinction.count", f"that of {name} does not give its probability")
            yield from extinction_faults(f"extinction.{name}.", said, _REPLICATES, times)

    def _band_faults(self, place: str, band: Mapping[str, float], law: Law) -> Iterator[Objection]:
        if not samples.is_mean(band["mean"], _REPLICATES, law.values, law):
            yield false("bands.mean", f"{place} has {band['mean']}, not {law.mean:.5g}")
        elif not samples.is_spread(band["mean"], band["sd"], _REPLICATES, law):
            exact = math.sqrt(law.chances @ (law.values - law.mean) ** 2)
            yield false("bands.sd", f"{place} has {band['sd']}, not {exact:.5g}")
        for key, share in _QUANTILES.items():
            rank = 1 + share * (_REPLICATES - 1)
            if not samples.is_order_statistic(band[key], rank, _REPLICATES, law):
                yield false(f"bands.{key}", f"{place} has {band[key]}, at {law.up_to(band[key])}")


class ExtinctionSweep(Case):
    """`sweep --measure extinction`, at two values of one parameter."""

    def __init__(self, seed: int) -> None:
        self.seed, self.models = seed, [seeded_model(seed, factor) for factor in (0.8, 1.0)]
        self.name, self.values = self.models[0].varied[0], [x.varied[1] for x in self.models]

    def question(self) -> Question:
        model, values = self.models[0], ",".join(map(repr, self.values))
        flags = {"vary": f"{self.name}={values}", "measure": "extinction", "until": model.until}
        flags |= {"replicates": _REPLICATES // 2, "seed": self.seed, "threads": 1}
        words = [f"--{name}={value}" for name, value in flags.items()]
        return Question(["sweep", "case.model", *words, *model.options], {"case.model": model.text})

    @cached_property
    def _times(self) -> list[Law]:
        return [extinction_times(model, model.levels) for model in self.models]

    def judge(self, answer: Answer) -> Iterator[Objection]:
        layout = answer["measure"], answer["varied"], answer["shape"]
        points = [row[self.name] for row in answer["rows"]]
        if layout != ("extinction", [self.name], [2]) or points != self.values:
            yield false("rows", "they are not those that were asked for")
            return
        for row, times in zip(answer["rows"], self._times, strict=True):
            if row["status"] == "ok":
                said = {
                    key: {"value": row[key], "low": row[f"{key}_low"], "high": row[f"{key}_high"]}
                    for key in ("probability", "median_time", "mean_time")
                }
                yield from extinction_faults("rows.", said, _REPLICATES // 2, times)
            else:
                yield missing("rows.status", f"a point is {row['status']}")
