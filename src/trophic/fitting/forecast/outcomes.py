"""What a model does in the long run, and when enrichment upsets it: quick enough for every draw."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from trophic.arrays import Array
from trophic.continuation.arclength import Continuation, StepControl, StepFailed, Stop
from trophic.dynamics.attractors.outcomes import RunOutcome
from trophic.dynamics.attractors.system import Scope
from trophic.dynamics.conservation import reduce_by_totals
from trophic.dynamics.long_run import LongRun, long_run, motion_of
from trophic.dynamics.steady.states import SteadyState, find_steady_states
from trophic.engine.flow import Flow
from trophic.model.model import Model, anatomy

Outcome = Literal["extinction", "stable", "cycles", "depends-on-start", "unknown"]
OUTCOMES: tuple[Outcome, ...] = ("extinction", "stable", "cycles", "depends-on-start", "unknown")
STANDINGS = ("stable", "unstable", "absent")

# The threshold is sought within this factor of the model's value.
SEARCH_FACTOR = 1e6
# The share of the usual search that a bootstrap draw gets, unless that leaves a doubt
GLANCE = 0.1
_CONTROL = StepControl(first=0.4, longest=4.0, shortest=1e-6, most_steps=2000)


def _densities(state: SteadyState) -> Array:
    return np.array(list(state.state.values()))


def _coexists(model: Model, state: SteadyState) -> bool:
    return bool(((_densities(state) > 0) | anatomy(model).signed).all())


def _outcome(found: LongRun) -> Outcome:
    ends: set[Outcome] = set()
    for item in found.attractors:
        has_all = ((found.highest(item) > 0) | anatomy(found.system.reduction.full).signed).all()
        kinds: dict[str, Outcome] = {"steady state": "stable", "heteroclinic": "extinction"}
        ends.add(kinds.get(motion_of(item), "cycles") if has_all else "extinction")
    if found.shortfalls:
        return "unknown"
    if ends and RunOutcome.NEGATIVE in found.outcomes:
        ends.add("extinction")
    if RunOutcome.NEUTRAL in found.outcomes:
        ends.add("cycles")
    return "depends-on-start" if len(ends) > 1 else next(iter(ends), "unknown")


def _settle(flow: Flow, value: float, guess: Array) -> tuple[Array, float] | None:
    """The steady state near a guess at a value of the parameter, and its fastest rate of growth."""
    flow, state, n = flow.with_parameters([value]), guess, flow.size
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


class _WhileAlike(Continuation[tuple[float, Array]]):
    """Follows coexistence up while it is stable, or down while it is not.

    A point is the logarithm of the factor by which the parameter has changed, and the state.
    """

    def __init__(self, model: Model, enrich: str, start: SteadyState) -> None:
        self._flow, self._is_stable = Flow(model, [enrich]), start.stable
        super().__init__((0.0, self._flow.field.to_working(_densities(start))), _CONTROL)
        self._value, self._slope = model.parameters[enrich], np.zeros(len(start.state))
        self._is_bracketed = False

    def value_at(self, travelled: float) -> float:
        return self._value * math.exp(travelled if self._is_stable else -travelled)

    def reach(self) -> tuple[float, int]:
        return math.log(SEARCH_FACTOR) - self.here[0], 0

    def shortened(self, length: float) -> float:
        return length / 2

    def step(self, length: float, bound: int | None) -> tuple[tuple[float, Array], float]:
        travelled, state = self.here[0] + length, self.here[1]
        found = _settle(self._flow, self.value_at(travelled), state + self._slope * length)
        if found is None or (found[1] < 0) != self._is_stable:
            self._is_bracketed |= found is not None
            raise StepFailed
        self._slope = (found[0] - state) / length
        longer = min(1.5 * length, _CONTROL.first + travelled / 4)
        return (travelled, found[0]), length / 2 if self._is_bracketed else longer


def _threshold(model: Model, enrich: str, start: SteadyState) -> float:
    steps = _WhileAlike(model, enrich, start)
    for step in steps:
        if step.length < 2 * _CONTROL.shortest:
            break
    if steps.end.stop is Stop.BOUND:
        return math.inf if start.stable else 0.0
    return steps.value_at(steps.here[0] + _CONTROL.shortest)


def _main_state(model: Model, states: Sequence[SteadyState]) -> SteadyState | None:
    """The coexistence that is stable, or that a Hopf point could make so."""
    candidates = [
        state
        for state in states
        if _coexists(model, state)
        and state.eigenvalues
        and np.prod(-np.array(state.eigenvalues)).real > 0
    ]
    return max(candidates, key=lambda state: bool(state.stable), default=None)


def coexistence_level(model: Model, variable: str) -> float:
    """A variable's value at the steady state of coexistence; NaN if there is none."""
    model = reduce_by_totals(model).model
    state = _main_state(model, find_steady_states(model, thorough=False)[0])
    return state.state.get(variable, math.nan) if state else math.nan


def standings(model: Model, name: str) -> Callable[[float], str]:
    """A function of a parameter: whether coexistence is stable there, unstable or absent."""
    model = reduce_by_totals(model).model
    flow, known = Flow(model, [name]), dict[float, Array]()

    def standing(value: float) -> str:
        with np.errstate(all="ignore"):
            nearest = min(known, key=lambda other: abs(other - value), default=None)
            if nearest is not None and (found := _settle(flow, value, known[nearest])):
                known[value] = found[0]
                return STANDINGS[found[1] >= 0]
        there = model.with_values({name: value})
        if (state := _main_state(there, find_steady_states(there, thorough=False)[0])) is None:
            return "absent"
        known[value] = flow.field.to_working(_densities(state))
        return STANDINGS[not state.stable]

    return standing


def outcome_and_threshold(
    model: Model, enrich: str | None, effort: float = GLANCE
) -> tuple[Outcome, float]:
    """The threshold is the value of `enrich` at which coexistence loses stability.

    It is infinite if that never happens, 0 if coexistence is never stable, NaN if there is none.
    """
    reduction = reduce_by_totals(model)
    model, found = reduction.model, long_run(reduction, Scope(effort))
    if found.shortfalls and effort < 1:
        found = long_run(reduction)
    outcome, states = _outcome(found), found.system.steady_states
    if enrich is None:
        return outcome, math.nan
    for factor in (1.0, 30.0, 1e4):
        richer = model.with_values({enrich: model.parameters[enrich] * factor})
        if factor > 1:
            states = find_steady_states(richer, thorough=False)[0]
        if start := _main_state(richer, states):
            with np.errstate(all="ignore"):
                return outcome, _threshold(richer, enrich, start)
    return outcome, math.nan
