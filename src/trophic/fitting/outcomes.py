"""What a model does in the long run, and when enrichment upsets it: quick enough for every draw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.steady_states import SteadyState, find_steady_states
from trophic.engine.driver import Stop
from trophic.engine.flow import Flow, Run
from trophic.model.model import Model

Outcome = Literal["extinction", "stable", "cycles", "depends-on-start", "unknown"]
OUTCOMES: tuple[Outcome, ...] = ("extinction", "stable", "cycles", "depends-on-start", "unknown")

# The threshold is sought within this factor of the model's value.
SEARCH_FACTOR = 1e6
_STEPS_PER_WINDOW = 800
_WINDOWS = 30
_FOREVER = 1e16
_RARE = 1e-3


def _densities(state: SteadyState) -> Array:
    return np.array(list(state.state.values()))


def _coexists(model: Model, state: SteadyState) -> bool:
    return bool(((_densities(state) > 0) | model._signed).all())


def _fate(flow: Flow, start: Array, stable: Sequence[SteadyState], scales: Array) -> Outcome:
    """Follow one trajectory until it reaches a stable state, dies out or repeats its range."""
    field, state, previous = flow.field, flow.field.to_working(start), math.inf
    for _ in range(_WINDOWS):
        run = Run(flow, state, extremes=True)
        stop = run.advance(_FOREVER, _STEPS_PER_WINDOW)
        state, (lowest, highest) = run.state, run.extremes
        for target in stable:
            if (np.abs(field.to_natural(state) - _densities(target)) < 1e-3 * scales).all():
                return "stable" if _coexists(flow.model, target) else "extinction"
        logs = lowest[field.logarithmic]
        # However deep its troughs, a cycle does not lose all species at once.
        collapsed = len(logs) > 1 and logs.max() < -690
        emptied = stop == Stop.STEP_VANISHED and field.to_natural(state).min() < 1e-6 * scales.min()
        if collapsed or emptied or stop == Stop.NEGATIVE or (logs < -1e9).any():
            return "extinction"
        if stop != Stop.STEP_LIMIT:
            return "unknown"
        extent = float(((highest - lowest) / np.where(field.logarithmic, 1.0, scales)).max())
        if abs(extent - previous) < 2e-4 * extent:
            return "cycles"
        shrinking, previous = extent < previous, extent
    settling = shrinking and any(_coexists(flow.model, target) for target in stable)
    return "stable" if settling else "cycles"


def _outcome(model: Model, states: Sequence[SteadyState]) -> Outcome:
    """From the stable states, and from trajectories that start beside the unstable ones."""
    stable = [state for state in states if state.stable]
    found: set[Outcome] = {"stable" if _coexists(model, s) else "extinction" for s in stable}
    inner = [state for state in states if _coexists(model, state)]
    if not inner:
        return "extinction" if stable or (len(model.variables) <= 2 and states) else "unknown"
    scales = np.abs([_densities(state) for state in inner]).min(axis=0) + 1e-300
    flow = Flow(model, rtol=1e-7)
    for state in states:
        if not state.stable and (_densities(state).any() or len(states) <= 2):
            start = _densities(state) * (1 + _RARE)
            found.add(_fate(flow, np.where(start == 0, _RARE * scales, start), stable, scales))
    known = found - {"unknown"}
    return "depends-on-start" if len(known) > 1 else known.pop() if known else "unknown"


def _settle(flow: Flow, position: float, guess: Array) -> tuple[Array, float] | None:
    """The steady state near a guess at exp(position), and its fastest rate of growth."""
    flow, state, n = flow.with_parameters([math.exp(position)]), guess, flow.size
    sizes = np.where(flow.field.logarithmic, 1.0, np.abs(guess) + 1e-300)
    for _ in range(8):
        jacobian = flow.linearisation(state)[:, :n]
        try:
            step = np.linalg.solve(jacobian, flow.velocity(state))
        except np.linalg.LinAlgError:
            return None
        length, state = np.abs(step / sizes).max(), state - step
        if not length < 3:
            return None
        if length < 1e-9:
            growth = float(np.linalg.eigvals(jacobian).real.max())
            return (
                None
                if (state < 0)[~flow.field.logarithmic & ~flow.field.signed].any()
                else (state, growth)
            )
    return None


def _threshold(model: Model, enrich: str, start: SteadyState) -> float:
    """Follow coexistence up while it is stable, or down while it is not."""
    flow, position = Flow(model, [enrich]), math.log(model.parameters[enrich])
    state = flow.field.to_working(_densities(start))
    direction = 1 if start.stable else -1
    step, travelled, slope, narrowing = 0.4, 0.0, np.zeros(len(state)), False
    while travelled < math.log(SEARCH_FACTOR):
        found = _settle(flow, position + direction * step, state + slope * step)
        if found is not None and (found[1] < 0) == start.stable:
            state, slope = found[0], (found[0] - state) / step
            position, travelled = position + direction * step, travelled + step
            step = step / 2 if narrowing else min(1.5 * step, 0.4 + travelled / 4)
        else:
            narrowing, step = narrowing or found is not None, step / 2
        if step < 1e-6:
            return math.exp(position + direction * step)
    return math.inf if start.stable else 0.0


def _main_state(model: Model, states: Sequence[SteadyState]) -> SteadyState | None:
    """The coexistence that is stable, or that a Hopf point could make so."""
    candidates = [
        state
        for state in states
        if _coexists(model, state)
        and state.eigenvalues
        and np.prod(-np.array(state.eigenvalues)).real > 0
    ]
    return max(candidates, key=lambda state: state.stable, default=None)


def long_run(model: Model, enrich: str | None) -> tuple[Outcome, float]:
    """The outcome, and the value of `enrich` at which coexistence loses stability.

    That is infinite if it never does, 0 if it never has any, and NaN if there is no coexistence.
    """
    states = find_steady_states(model, thorough=False)[0]
    outcome = _outcome(model, states)
    for factor in (1.0, 30.0, 1e4) if enrich else ():
        assert enrich
        richer = model.with_values({enrich: model.parameters[enrich] * factor})
        if factor > 1:
            states = find_steady_states(richer, thorough=False)[0]
        if start := _main_state(richer, states):
            with np.errstate(all="ignore"):
                return outcome, _threshold(richer, enrich, start)
    return outcome, math.nan
