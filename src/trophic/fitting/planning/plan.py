"""`design`: the densities and numbers of trials for the next experiment."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from trophic.arguments import positive_number, whole_number
from trophic.arrays import Array
from trophic.errors import InputError, listed
from trophic.files import real_paths
from trophic.fitting.distributions import ERRORS_OF_COUNTS, corrected_aic, errors_named
from trophic.fitting.planning.assumptions import Assumptions, assumptions_of
from trophic.fitting.planning.exchange import Term, best_counts
from trophic.fitting.planning.experiments import Rival, Truth, trials_at
from trophic.fitting.trials.design import Design, background_of
from trophic.fitting.trials.error_models import ERRORS
from trophic.fitting.trials.responses.formulas import curve_of
from trophic.model.values import finite_number
from trophic.progress import gathering_notes, note
from trophic.results import Result

MAX_TRIALS, MAX_PREDATOR_LEVELS, MAX_OFFERED = 5000, 12, 1e15
SIMULATIONS = 1000
# A response is preferred if its AICc is lower by this much.
CLEARLY_BETTER = 2.0
_FINE_LEVELS, _FEWEST_LEVELS, _MOST_LEVELS = 300, 4, 8
_DRAWS, _WITNESSES = 64, 200
# In a coordinate, which is mostly a logarithm: a guess is right within a factor of 2, at 95%.
_GUESS, _WIDEST = math.log(2) / 1.96, 1.5
# Simulated estimates may scatter this many times more or less than expected.
_MISMATCH = 1.5


@dataclass(frozen=True)
class Treatment:
    """So many `trials` with these numbers of prey and predators. Controls have no predators."""

    offered: float
    predators: float
    trials: int


@dataclass(frozen=True)
class Series:
    """The usual design: equal numbers of trials, at densities that rise by one factor."""

    plan: tuple[Treatment, ...]
    standard_errors: Mapping[str, float]
    power: float | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan(Result):
    """A feeding experiment. Its main table is a sheet to fill in, in a random order.

    Attributes:
        values: Those at which the errors and the power hold.
        plan: What is recommended. Half of it is a geometric series, to show the curve's shape.
        standard_errors: Those to expect from `plan`.
        power: The share of simulated experiments in which its AICc beats the rival's by 2.
        optimum: The locally D-optimal design: the most precise if the values are exactly right.
        optimum_standard_errors: Those to expect from it.
        geometric: The usual design, for comparison.
    """

    _topic = "plan"

    response: str
    values: Mapping[str, float]
    plan: tuple[Treatment, ...]
    standard_errors: Mapping[str, float]
    power: float | None
    optimum: tuple[Treatment, ...]
    optimum_standard_errors: Mapping[str, float]
    geometric: Series
    _truth: Truth
    _rival: Rival | None

    @property
    def _result_column(self) -> str:
        return "survivors" if self._truth.design.grows else "eaten"

    def _columns(self) -> Any:
        rows = [(x.offered, x.predators) for x in self.plan for _ in range(x.trials)]
        offered, predators = np.random.default_rng(self.settings["seed"]).permutation(rows).T
        duration = np.full(len(rows), self.settings["duration"])
        numbers = {"offered": offered, "predators": predators, "duration": duration}
        return {
            "trial": 1 + np.arange(len(rows)),
            **{name: x if (x % 1).any() else x.astype(int) for name, x in numbers.items()},
            self._result_column: np.full(len(rows), math.nan),
        }


def _levels(low: float, high: float, count: int, is_whole: bool) -> Array:
    levels = np.geomspace(low, high, count)
    rounded = levels.round() if is_whole else [float(f"{x:.3g}") for x in levels]
    return np.unique(np.clip(rounded, low, high))


def _range(offered: Any, is_whole: bool) -> tuple[float, float]:
    try:
        low, high = (finite_number(end, "offered") for end in offered)
    except (TypeError, ValueError):
        raise InputError("Give the fewest and the most prey, as in --offered 2:200.") from None
    if not 0 < low < high <= MAX_OFFERED:
        raise InputError(f"--offered {low:g}:{high:g} must rise from above 0, as in 2:200.")
    if is_whole and math.ceil(low) >= math.floor(high):
        raise InputError("Counts need two whole numbers in --offered. Or pass --errors normal.")
    return (math.ceil(low), math.floor(high)) if is_whole else (low, high)


def _spread_over(cells: Array, trials: int, size: int) -> Array:
    """As evenly as can be. `cells` are positions among `size` candidates."""
    counts = np.zeros(size, int)
    counts[cells] = trials // len(cells)
    counts[cells[np.linspace(len(cells) - 1, 0, trials % len(cells)).round().astype(int)]] += 1
    return counts


def _plausible(truth: Truth, covariance: Mapping[str, Mapping[str, float]], seed: int) -> Array:
    """Rows of coordinates that stand for what the values may really be."""
    box, names = truth.surface.coordinates, truth.surface.plain
    known = [i for i, name in enumerate(names) if name in covariance]
    matrix, stretch = _GUESS**2 * np.eye(len(names)), box.stretch(truth.u)[known]
    pilot = [[covariance[names[i]][names[j]] for j in known] for i in known]
    matrix[np.ix_(known, known)] = np.array(pilot) / np.outer(stretch, stretch)
    shrink = np.minimum(1, _WIDEST / np.sqrt(np.diag(matrix)))
    if guessed := [name for name in names if name not in covariance]:
        doubt = "a rate by a factor of about 2, and an exponent by about 0.35"
        note(f"The plan allows for your {listed(guessed)} to be wrong: {doubt}.")
    steps = np.random.default_rng(seed).multivariate_normal(
        np.zeros(len(names)), matrix * np.outer(shrink, shrink), _DRAWS // 2, "ignore"
    )
    rows = np.tile(truth.u, (_DRAWS, 1))
    rows[:, : len(names)] += np.vstack([steps, -steps])
    return box.clip(rows)


def _recommended(
    truth: Truth, draws: Array, rival: Rival | None, trials: int, series: Array, allowed: Array
) -> Array:
    """Bayesian D-optimality, joined with T-optimality against a rival (Atkinson 2008)."""
    scores = np.array([truth.moments(u)[2][allowed] for u in draws])
    terms = [Term(scores, 1 / scores.shape[2])]
    if rival and rival.differs:
        # The ratio of these determinants is the sum of squares that the rival cannot explain.
        own = rival.scores[None, allowed]
        terms += [Term(np.dstack([own, rival.misses[None, allowed]]), 1), Term(own, -1)]
    counts = _spread_over(series, max(trials // 2, min(len(series), trials)), len(allowed))
    counts[allowed] = best_counts(terms, trials, counts[allowed])
    return counts


def _power(truth: Truth, rival: Rival | None, counts: Array, seed: int) -> float | None:
    if rival is None:
        return None
    starts = [(truth.curve, truth.values), (rival.curve, truth.nearest(rival.curve, counts).values)]
    ours, theirs = (
        np.array(
            [
                corrected_aic(peak.loglik, len(peak.u), counts.sum())
                for _, peak in truth.refits(counts, curve, start, SIMULATIONS, seed)
            ]
        )
        for curve, start in starts
    )
    return float(np.mean(theirs > ours + CLEARLY_BETTER))


def _witness(truth: Truth, counts: Array, seed: int) -> Iterator[str]:
    """The expected errors hold for many trials. Simulated experiments say if these are enough."""
    fits = truth.refits(counts, truth.curve, truth.values, _WITNESSES, seed)
    estimates = np.array([surface.coordinates.values(peak.u) for surface, peak in fits])
    low, high = np.quantile(estimates, [0.1587, 0.8413], axis=0)
    for (name, error), seen in zip(truth.standard_errors(counts).items(), high - low, strict=False):
        if not 1 / _MISMATCH < seen / 2 / error < _MISMATCH:
            yield (
                f"In simulations the estimates of {name} scatter by {seen / 2:.3g}, and not by its "
                f"expected standard error of {error:.3g}. It is near a bound, or needs more trials."
            )


def _treatments(truth: Truth, counts: Array) -> tuple[Treatment, ...]:
    cells = zip(
        *(x.tolist() for x in (truth.candidates.prey, truth.candidates.predators, counts)),
        strict=True,
    )
    return tuple(Treatment(*cell) for cell in cells if cell[2])


def _set_up(assumed: Assumptions, **given: Any) -> dict[str, Any]:
    """What the user gave, or else the pilot, or else the usual."""
    found = {"predators": 1, "duration": 1, **assumed.set_up}
    found |= {name: value for name, value in given.items() if value is not None}
    for name in ("predators", "duration"):
        if isinstance(found[name], float) and math.isnan(found[name]):
            raise InputError(f"The pilot has no one value for its {name}. Pass --{name}.")
    levels = found["predators"] if np.ndim(found["predators"]) else [found["predators"]]
    if not 0 < len(levels) <= MAX_PREDATOR_LEVELS:
        raise InputError(f"Give 1 to {MAX_PREDATOR_LEVELS} numbers of predators.")
    background = background_of(bool(found.get("mortality")), found.get("growth"))
    is_replaced, grows = bool(found.get("replaced")), bool(found.get("growth"))
    if is_replaced and grows:
        raise InputError("Prey that are replaced have no growth. Pass only one of the two.")
    if not (errors := found.get("errors")):
        errors = "poisson" if is_replaced or grows else "binomial"
        note(
            f"The errors are taken to be {errors}. Real counts often scatter more, which raises "
            "the standard errors and lowers the power. A pilot fit, or --errors, allows for that."
        )
    errors = errors_named(errors, ERRORS)
    return {
        "offered": _range(found.get("offered"), errors in ERRORS_OF_COUNTS),
        "predators": sorted({positive_number(x, "predators") for x in levels}),
        "duration": positive_number(found["duration"], "duration"),
        "replaced": is_replaced,
        "mortality": background == "mortality",
        "growth": found.get("growth"),
        "errors": errors,
    }


def _truth(response: str, set_up: Mapping[str, Any]) -> tuple[Truth, Array, Array]:
    """With no values yet. Then the geometric series' candidates, and all that a plan may use."""
    (low, high), is_whole = set_up["offered"], set_up["errors"] in ERRORS_OF_COUNTS
    count = min(max(round(math.log2(high / low)) + 1, _FEWEST_LEVELS), _MOST_LEVELS)
    usual, halves, fine = (
        _levels(low, high, k, is_whole) for k in (count, 2 * count - 1, _FINE_LEVELS)
    )
    background = background_of(set_up["mortality"], set_up["growth"])
    hunters = [0.0] * bool(background) + set_up["predators"]
    grid = np.meshgrid(hunters, np.unique(np.r_[usual, halves, fine]), indexing="ij")
    predators, prey = (axis.ravel() for axis in grid)
    are_animals, grows = not (predators % 1).any(), bool(set_up["growth"])
    design = Design(set_up["replaced"], background, is_whole, are_animals, grows)
    candidates = trials_at(prey, predators, set_up["duration"])
    truth = Truth(curve_of(response), {}, design, set_up["errors"], candidates)
    return truth, np.flatnonzero(np.isin(prey, usual)), np.isin(prey, np.r_[usual, halves])


def _check(truth: Truth, trials: int) -> None:
    if not np.isfinite(truth.moments(truth.u)[0]).all():
        raise InputError(f"{truth.curve.name} has no value at some densities. Check its values.")
    errors = truth.standard_errors(np.ones(len(truth.candidates)))
    if hidden := [name for name, error in errors.items() if error == math.inf]:
        mend = "Widen --offered, check the values, or vary the predators, as in --predators 1,2,4."
        raise InputError(f"No such trials can determine {listed(hidden)}. {mend}")
    if trials < (fewest := 2 * len(truth.u) + 2):
        raise InputError(f"{len(truth.u)} parameters need at least {fewest} trials, not {trials}.")


def design(
    response: Any,
    values: Mapping[str, float] | None = None,
    *,
    trials: int,
    offered: Sequence[float] | None = None,
    against: str | None = None,
    predators: float | Sequence[float] | None = None,
    duration: float | None = None,
    replaced: bool | None = None,
    mortality: bool | None = None,
    growth: Literal["exponential", "logistic"] | None = None,
    errors: str | None = None,
    group: str | None = None,
    seed: int = 0,
) -> Plan:
    """Choose the prey densities of a feeding experiment, and the number of trials at each.

    Args:
        response: A library name or a formula. Or a pilot: the result of `fit`, or its JSON file,
            which gives the values with their uncertainty, and the set-up.
        values: Your best guess of each parameter, and of the errors' own if they have one.
        trials: How many you can run, with any controls.
        offered: The fewest and the most prey that you can offer.
        against: A rival response, which the experiment is to rule out.
        predators: Their number in a trial, or several numbers to choose from.
        duration, replaced, mortality, growth, errors: As in `fit`.
        group: The pilot's group to plan for. By default, its first.
        seed: Of the simulations, and of the order of the trials.

    The designs are found by Fedorov's exchange algorithm, on the expected information.
    """
    trials, seed = (
        whole_number(trials, "trials", 1, MAX_TRIALS),
        whole_number(seed, "seed", 0, 2**53),
    )
    given = {str(name): finite_number(x, str(name)) for name, x in dict(values or {}).items()}
    with gathering_notes() as notes:
        assumed = assumptions_of(response, group)
        set_up = _set_up(
            assumed,
            offered=offered,
            predators=predators,
            duration=duration,
            errors=errors,
            replaced=replaced,
            mortality=mortality,
            growth=growth,
        )
        truth, series, allowed = _truth(assumed.response, set_up)
        names = truth.surface.coordinates.names
        if idle := [name for name in assumed.values if name not in names]:
            note(f"In this set-up, the pilot's {listed(idle)} is not used.")
        kept = {name: x for name, x in assumed.values.items() if name in names}
        truth = replace(truth, values=kept | given)
        _check(truth, trials)
        usual = _spread_over(series, trials, len(allowed))
        rival = truth.nearest(curve_of(str(against)), usual) if against else None
        if rival and not rival.differs:
            note(
                f"{rival.curve.name} can take the very shape of {truth.curve.name}, so no trials "
                "can rule it out. To detect it, plan with its values, against the simpler response."
            )
        covariance = {k: x for k, x in assumed.covariance.items() if k not in given}
        draws = _plausible(truth, covariance, seed)
        counts = _recommended(truth, draws, rival, trials, series, allowed)
        best = best_counts([Term(truth.moments(truth.u)[2][None], 1)], trials, 0 * usual)
        notes += _witness(truth, counts, seed)
    return Plan(
        status="computed",
        notes=tuple(notes),
        settings={"trials": trials, "against": against, **set_up, "group": group, "seed": seed},
        response=truth.curve.name,
        values={name: truth.values[name] for name in names},
        plan=_treatments(truth, counts),
        standard_errors=truth.standard_errors(counts),
        power=_power(truth, rival, counts, seed),
        optimum=_treatments(truth, best),
        optimum_standard_errors=truth.standard_errors(best),
        geometric=Series(
            _treatments(truth, usual),
            truth.standard_errors(usual),
            _power(truth, rival, usual, seed),
        ),
        _truth=truth,
        _rival=rival,
        _inputs=real_paths([response]),
    )
