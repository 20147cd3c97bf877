"""Seeded feeding experiments, each with the command line that describes it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from audit.statistics.feeding import Effect, Trials
from audit.statistics.likelihood import Array
from audit.statistics.responses import RESPONSES, RIDGE

DESIGNS = (
    "plain", "unsaturated", "saturated", "ridge", "interference", "groups",
    "effect", "effect on a bound", "mortality", "bounded", "individuals", "bootstrap",
)  # fmt: skip
WIDER = {"binomial": "beta-binomial", "poisson": "negative-binomial"}
_SHAPES = ("holling2", "holling3", "hill", "variable-search", "ivlev", "tanh-response")
_INTERFERING = ("beddington", "crowley-martin", "arditi-akcakaya", "ratio")


@dataclass(frozen=True)
class Experiment:
    """`errors` is None if trophic is to choose them."""

    trials: Trials
    group: Array | None
    responses: tuple[str, ...]
    errors: str | None
    draws: int = 0

    def groups(self) -> dict[str | None, Trials]:
        if self.group is None:
            return {None: self.trials}
        return {name: self.trials.only(self.group == name) for name in dict.fromkeys(self.group)}

    def table(self) -> str:
        """Two columns repeat the outcome, as they often do."""
        t = self.trials
        columns = {"N": t.offered, "P": t.predators, "T": t.duration, "eaten": t.eaten}
        columns |= {"remaining": t.offered - t.eaten, "share": (t.eaten / t.offered).round(3)}
        if t.effect:
            is_factor = t.effect.form == "factor"
            columns["x"] = np.where(t.x == t.x[0], "early", "late") if is_factor else t.x
        columns |= {"animal": t.individual} if t.random else {}
        columns |= {} if self.group is None else {"site": self.group}
        rows = [columns, *zip(*(x.tolist() for x in columns.values()), strict=True)]
        return "".join(",".join(map(str, row)) + "\n" for row in rows)

    def arguments(self) -> list[str]:
        t = self.trials
        words = "trials.csv --prey N --eaten eaten --predators P --duration T".split()
        words += [word for name in self.responses for word in ("--response", name)]
        words += ["--replaced"] * t.replaced + ["--mortality"] * t.mortality
        words += ["--errors", self.errors] if self.errors else []
        words += ["--by", "site"] * (self.group is not None) + ["--random", "a=animal"] * t.random
        words += ["--effect", t.effect.label.replace(":", "=")] if t.effect else []
        words += [
            x for k, (low, high) in t.bounds.items() for x in ("--bound", f"{k}={low}:{high}")
        ]
        return words + ["--bootstrap", str(self.draws)] * bool(self.draws)


def _layout(design: str, random: np.random.Generator) -> Trials:
    densities = np.unique(np.geomspace(random.integers(2, 6), random.integers(40, 150), 6).round())
    predators = {"interference": [1, 2, 4], "mortality": [0, 2]}.get(design, [1])
    levels = [10.0, 16.0, 25.0] if design.startswith("effect") else [1.0]
    repeats = random.integers(3, 7) if len(predators) * len(levels) == 1 else random.integers(2, 4)
    repeats *= 2 if design in ("groups", "individuals", "bootstrap") else 1
    grid = np.meshgrid(np.arange(repeats), levels, predators, densities, indexing="ij")
    individual, x, hunters, offered = (1.0 * axis.ravel() for axis in grid)
    duration = float(random.choice([0.5, 1, 24]))
    # The half-saturation density is amid those offered, or far to one side.
    position = {"unsaturated": 40, "effect on a bound": 40, "saturated": 0.03}.get(design, 1)
    half = position * np.sqrt(densities[0] * densities[-1]) * random.lognormal(0, 0.5)
    a = random.uniform(0.4, 1.5) / duration * (15 if design == "saturated" else 1)
    times = np.full(len(x), duration)
    return Trials(offered, hunters, times, x, individual.astype(int), 0 * x, (a, 1 / (a * half)))


def experiment(
    design: str, random: np.random.Generator, shapes: tuple[str, ...] = (*_SHAPES, "monod-haldane")
) -> Experiment:
    trials = _layout(design, random)
    plain = design in ("mortality", "individuals", "bootstrap")
    replaced = not plain and random.random() < 0.35
    usual = "poisson" if replaced else "binomial"
    errors = str(random.choice([usual, usual, WIDER[usual], "lognormal" if replaced else "normal"]))
    errors = usual if design in ("individuals", "bootstrap") else errors
    trials = replace(trials, replaced=replaced, mortality=design == "mortality")
    truth, others = "holling2", ["linear", *shapes[1:]]
    if design == "plain":
        truth = str(random.choice(shapes))
        others = [name for name in ("linear", *shapes) if name != truth]
    elif design == "interference":
        truth, *others = map(str, random.permutation(_INTERFERING))
    elif design.startswith("effect"):
        form = str(random.choice(["linear", "power", "arrhenius", "factor"]))
        parameter = "h" if design != "effect" else str(random.choice(["a", "h"]))
        x = np.where(trials.x > 10, 20.0, 10.0) if form == "factor" else trials.x
        trials = replace(trials, x=x, effect=Effect(parameter, form))
    parameters = trials.parameters(RESPONSES[truth], errors)
    values = {one.name: one.typical * np.ones(len(trials.x)) for one in parameters}
    if trials.effect:
        values[trials.effect.slope] *= random.normal(0, 0.4)
    if "c" in values:  # strong interference takes a and c to infinity together
        values["c"] *= (strength := random.choice([1, 1, 30]))
        values["a"] *= np.sqrt(strength)
    group = np.where(trials.individual % 2, "south", "north") if design == "groups" else None
    if group is not None:
        values["a"] *= np.where(group == "south", random.choice([1, 1.6]), 1)
    if design == "individuals":
        spread = random.choice([0.05, 0.4, 0.7])
        values["a"] *= random.lognormal(0, spread, trials.individual.max() + 1)[trials.individual]
    trials = replace(
        trials.simulated(truth, errors, values, random), random=design == "individuals"
    )
    if design == "bounded":
        top = float(f"{trials.scales[1] * random.uniform(0.7, 1.2):.3g}")
        trials = replace(trials, bounds={"h": (0.0, top)})
    responses = [RIDGE if design == "ridge" else truth]
    if design in ("plain", "unsaturated", "saturated", "interference"):
        responses.append(str(random.choice(others + ["monod"] * ("hill" in shapes))))
    chosen = design in ("plain", "groups") and errors in (usual, WIDER[usual])
    draws = 1000 * (design == "bootstrap")
    return Experiment(trials, group, tuple(responses), None if chosen else errors, draws)
