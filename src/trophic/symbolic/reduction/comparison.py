"""How closely a reduced model follows the full one, in terms of the slow variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.result import Analysis
from trophic.dynamics.simulation import simulate
from trophic.model.algebra.calculus import evaluate
from trophic.model.algebra.expression import ZERO, Expr, substitute, symbol
from trophic.model.model import Model, anatomy
from trophic.symbolic.curves import along

_PERIODS = 3
_SAMPLES = 3001
_RTOL = 1e-9
_DOUBLINGS = 24
_DOUBLINGS_IF_IRREGULAR = 7


@dataclass(frozen=True)
class Behaviour:
    """What one model does. Arrays have a row for each slow variable.

    Attributes:
        outcome: `settles`, `cycles`, `irregular`, several of these, or `no attractor`.
        trajectory: From the model's start, at the common times; NaN after a run that failed.
    """

    analysis: Analysis
    outcome: str
    states: tuple[Array, ...]
    orbits: tuple[Array, ...]
    trajectory: Array


def amounts(model: Model, expressions: Sequence[Expr], states: Mapping[str, Array]) -> Array:
    """Expressions of a model's variables, along a series of its states."""
    values = {symbol(name): value for name, value in anatomy(model).exact_parameters.items()}
    return along(substitute(expressions, values), **states)


def _named(model: Model, names: Sequence[str]) -> list[Expr]:
    return [anatomy(model).system.definitions.get(name, symbol(name)) for name in names]


def _orbit_states(analysis: Analysis) -> list[dict[str, Array]]:
    names = analysis.model.variables
    return [dict(zip(names, cycle._path[:, 1:].T, strict=True)) for cycle in analysis.cycles]


def run(model: Model, until: float) -> dict[str, Array]:
    values = simulate(model, until, points=_SAMPLES, rtol=_RTOL).values
    return {k: np.pad(v, (0, _SAMPLES - len(v)), constant_values=np.nan) for k, v in values.items()}


def sample_times(until: float) -> Array:
    return np.linspace(0, until, _SAMPLES)


def horizon(full: Analysis, reduced: Model, slow: Sequence[str]) -> float:
    """Three periods of the full model's cycle, or else the time that it takes to settle."""
    if periods := [cycle.period for cycle in full.cycles if cycle.stable]:
        return _PERIODS * max(periods)
    rates = np.abs(
        evaluate(anatomy(reduced).system.rates, {**reduced.parameters, **reduced.initial})
    )
    sizes = np.array(list(reduced.initial.values()))
    moving = (rates > 0) & (sizes > 0)
    until = float((sizes[moving] / rates[moving]).min()) if moving.any() else 1.0
    irregular = any(attractor.kind == "irregular" for attractor in full.attractors)
    for _ in range(_DOUBLINGS_IF_IRREGULAR if irregular else _DOUBLINGS):
        series = amounts(full.model, _named(full.model, slow), run(full.model, until))
        if not np.isfinite(series).all():
            return until / 2
        if (np.ptp(series[:, _SAMPLES // 2 :], axis=1) <= 0.02 * np.ptp(series, axis=1)).all():
            break
        until *= 2
    return until


def behaviour(analysis: Analysis, slow: Sequence[str], until: float) -> Behaviour:
    model, kinds = analysis.model, [attractor.kind for attractor in analysis.attractors]
    wanted = _named(model, slow)
    words = {"steady state": "settles", "cycle": "cycles", "irregular": "irregular"}
    words["heteroclinic"] = "approaches a loop of saddles"
    outcome = " or ".join(words[kind] for kind in words if kind in kinds)
    if not outcome:
        outcome = "settles" if analysis.steady_state_families else "no attractor"
    states = [{k: np.array([v]) for k, v in s.state.items()} for s in analysis.steady_states]
    return Behaviour(
        analysis,
        outcome,
        tuple(amounts(model, wanted, state)[:, 0] for state in states),
        tuple(amounts(model, wanted, orbit) for orbit in _orbit_states(analysis)),
        amounts(model, wanted, run(model, until)),
    )


def _attractor_kinds(one: Behaviour) -> list[tuple[str, tuple[bool, ...]]]:
    """Each attractor's kind, and for a steady state which of the slow variables it holds."""
    return sorted(
        (a.kind, tuple(one.states[a.index or 0] != 0) if a.kind == "steady state" else ())
        for a in one.analysis.attractors
    )


def agrees(full: Behaviour, reduced: Behaviour) -> bool:
    return full.outcome == reduced.outcome and _attractor_kinds(full) == _attractor_kinds(reduced)


def period_error(full: Behaviour, reduced: Behaviour) -> float | None:
    """The relative error in the period of the longest stable cycle, if both have one."""
    periods = [[c.period for c in one.analysis.cycles if c.stable] for one in (full, reduced)]
    return max(periods[1]) / max(periods[0]) - 1 if all(periods) else None


def state_error(full: Behaviour, reduced: Behaviour) -> float | None:
    """The largest relative error in the steady state that holds the most species."""
    fullest = max(full.states, key=np.count_nonzero, default=np.zeros(1))
    alike = [s for s in reduced.states if fullest.any() and ((s != 0) == (fullest != 0)).all()]
    if not alike or full.analysis.steady_state_families:
        return None
    held = fullest != 0
    return min(float(np.abs(state[held] / fullest[held] - 1).max()) for state in alike)


def trajectory_error(full: Behaviour, reduced: Behaviour) -> float | None:
    """The largest gap in any slow variable, as a share of that variable's peak."""
    peaks = np.abs(full.trajectory).max(axis=1, keepdims=True)
    worst = float((np.abs(reduced.trajectory - full.trajectory) / np.where(peaks, peaks, 1)).max())
    return worst if np.isfinite(worst) else None


def held_in_complexes(scheme: Model, full: Analysis, until: float) -> dict[str, float]:
    """For each total, the largest share in rare species (or fast ones, if none is rare)."""
    system, held = anatomy(scheme).system, {}
    complexes = system.rare or system.fast
    stable = [s for s, cycle in zip(_orbit_states(full), full.cycles, strict=True) if cycle.stable]
    paths = [run(full.model, until), *stable]
    states = {name: np.concatenate([path[name] for path in paths]) for name in paths[0]}
    free = {symbol(name): ZERO for name in system.variables if name not in complexes}
    for name, members in system.totals.items():
        part = substitute([members], free)[0]
        whole = symbol(name) if name in full.model.parameters else _named(full.model, [name])[0]
        bound, everyone = amounts(full.model, [part, whole], states)
        if part is not ZERO and (present := everyone > 1e-200).any():
            held[name] = float((bound[present] / everyone[present]).max())
    return held
