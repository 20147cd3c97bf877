"""Thresholds as numbers: following a steady state as one parameter rises or falls."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trophic.arrays import Array
from trophic.continuation.arclength import Continuation, StepControl, StepFailed, Stop
from trophic.dynamics.steady.balance import term_sizes
from trophic.dynamics.steady.states import SteadyState, find_steady_states, vector
from trophic.engine.compiling.compiled import compile_function
from trophic.model.algebra.calculus import jacobian
from trophic.model.algebra.expression import names_in
from trophic.model.model import Model, anatomy

NEARBY = 1e3
_CONTROL = StepControl(math.log(2) / 32, math.log(2) / 2, shortest=1e-13, most_steps=2000)
_BEYOND, _BESIDE = 1e-7, 1e-5
_NEUTRAL = 1e-15
_NEWTON_STEPS = 12
_MOST_THRESHOLDS = 12
# A parameter that is zero is followed upwards from here.
_JUST_ABOVE_ZERO = 1e-6


@dataclass(frozen=True)
class Threshold:
    """The `value` of a `parameter` at which the steady state changes.

    Attributes:
        kind: `hopf`, `discontinuous-hopf` (at a kink), `transcritical` (a species enters or
            leaves, or two states cross) or `fold` (the state ends).
        species: Those that are present beyond it, as seen from the parameter's present value.
        stable_beyond: Whether the steady state is stable there.
    """

    parameter: str
    kind: str
    value: float
    species: tuple[str, ...]
    stable_beyond: bool


@dataclass(frozen=True)
class _Sample:
    """A steady state at exp(`position`) times the parameter's present value."""

    position: float
    state: Array
    present: Array
    changing: Array  # the species that have just entered or left
    growth: float = 0.0  # the largest real part, as a share of the largest eigenvalue
    odd: bool = False  # whether an odd number of eigenvalues have positive real parts

    @property
    def stable(self) -> bool:
        return self.growth <= _NEUTRAL

    def exchanges(self, before: _Sample) -> bool:
        return bool((self.changing & ~before.changing).any())


class _UntilChange(Continuation[_Sample]):
    """A step past a change is refused, so the steps stall just before it, as in bisection."""

    activity = "Finding thresholds"

    def __init__(
        self, start: _Sample, last: float, correct: Callable[[_Sample, float], _Sample | None]
    ) -> None:
        super().__init__(start, _CONTROL)
        self._last, self._correct = last, correct
        self.beyond: _Sample | None = None
        self._change: _Sample | None = None  # the last that was seen from very near

    def reach(self) -> tuple[float, int]:
        return abs(self._last) - abs(self.here.position), 0

    def shortened(self, length: float) -> float:
        return length / 2

    def step(self, length: float, bound: int | None) -> tuple[_Sample, float]:
        here = self.here
        position = here.position + math.copysign(length, self._last)
        # Right beside a crossing, Newton's method may slip onto the other state, and see no change.
        if self._change and abs(position) >= abs(self._change.position):
            self.beyond = self._change
            raise StepFailed
        self.beyond = there = self._correct(here, position)
        if not there or there.stable != here.stable or there.exchanges(here):
            self._change = there if there and length < _BESIDE else self._change
            raise StepFailed
        return there, length if self.failures else 2 * length


def focal_state(states: Sequence[SteadyState]) -> SteadyState | None:
    """The state with the most species, and a stable one if there is a choice."""
    regular = [state for state in states if state.eigenvalues]
    return max(regular, key=lambda s: (sum(map(bool, s.state.values())), s.stable), default=None)


def _species(steady: SteadyState) -> tuple[str, ...]:
    return tuple(name for name, density in steady.state.items() if density)


def _exchanging(sides: Sequence[list[SteadyState]], species: tuple[str, ...]) -> SteadyState | None:
    """The state with only some of these species that has gained or lost a way to grow."""
    for old, new in itertools.product(*sides):
        if {*_species(new)} < {*species} and np.allclose(vector(old), vector(new), 1e-2, 0):
            growing = [sum(value.real > 0 for value in x.eigenvalues) for x in (old, new)]
            if abs(growing[0] - growing[1]) == 1:
                return new
    return None


class Follower:
    """Newton's method on the rates per head, which stay regular where a species leaves."""

    def __init__(self, model: Model) -> None:
        self.model, names = model, model.variables
        self.factors_out = np.array([rate is not None for rate in anatomy(model).per_capita])
        rates = [
            g or f
            for g, f in zip(anatomy(model).per_capita, anatomy(model).system.rates, strict=True)
        ]
        slopes = jacobian(rates, [*names, *model.parameters])
        outputs = [*rates, *(entry for row in slopes for entry in row)]
        self._evaluate = compile_function(outputs, names, model.parameters)
        self._sizes = compile_function(term_sizes(rates), names, model.parameters, optimised=False)
        self._values = np.array(list(model.parameters.values()))

    def _linearised(self, state: Array, values: Array) -> tuple[Array, Array]:
        outputs = self._evaluate(state, values)
        return outputs[: len(state)], outputs[len(state) :].reshape(len(state), -1)

    def sensitivities(self, steady: SteadyState, name: str) -> Array:
        """How fast each density at the steady state changes with a parameter."""
        state = np.array(list(steady.state.values()))
        present = np.flatnonzero((state != 0) | ~self.factors_out)
        slopes = self._linearised(state, self._values)[1][present]
        push = slopes[:, len(state) + list(self.model.parameters).index(name)]
        # In shares of each density and each rate, so that no unit hides a column.
        change, units = np.zeros(len(state)), np.where(state, np.abs(state), 1.0)[present]
        rows = np.abs(matrix := slopes[:, present] * units).max(axis=1, initial=1e-300)
        change[present] = units * np.linalg.lstsq(matrix / rows[:, None], -push / rows)[0]
        value = abs(self.model.parameters[name]) or 1.0
        return np.where((np.abs(change) * value > 1e-9 * np.abs(state)) & (state != 0), change, 0.0)

    def _newton(self, near: _Sample, values: Array) -> tuple[Array, Array, Array] | None:
        """The state with its rates and their slopes, unless it is on some other branch."""
        state, present = near.state.copy(), np.flatnonzero(near.present)
        on_face = (state == 0) & ~self.factors_out
        predicted = None
        for _ in range(_NEWTON_STEPS):
            rates, slopes = self._linearised(state, values)
            try:
                step = np.linalg.solve(slopes[present][:, present], -rates[present])
            except np.linalg.LinAlgError:
                return None
            state[present] += step
            state[on_face & (rates == 0)] = 0.0
            if not np.isfinite(state.sum() + rates.sum() + slopes[present][:, present].sum()):
                return None
            predicted = state.copy() if predicted is None else predicted
            slack = 0.25 * np.abs(predicted - near.state) + 0.1 * np.abs(near.state)
            strays = (np.abs(state - predicted) > slack) | (state > 3 * np.abs(near.state))
            if strays[near.state > 0].any():
                return None
            sizes = np.abs(np.append(state, values))
            noise = 1e-15 * np.abs(np.where(sizes, slopes[present], 0)) @ sizes
            # Where two states cross, the slopes vanish and the terms that cancel do not.
            noise += 2e-16 * self._sizes(state, values)[present]
            small = np.abs(step) <= 1e-12 * np.abs(state[present])
            if small.all() or (np.abs(rates[present]) <= noise).all():
                return state, rates, slopes
        return None

    def _values_at(self, position: float, index: int) -> Array:
        values = self._values.copy()
        values[index] = (values[index] or _JUST_ABOVE_ZERO) * math.exp(position)
        return values

    def _correct(self, near: _Sample, position: float, index: int) -> _Sample | None:
        values = self._values_at(position, index)
        with np.errstate(all="ignore"):
            if (solved := self._newton(near, values)) is None:
                return None
        (state, rates, slopes), present, size = solved, near.present, len(near.state)
        # Newton's method may also land on the branch where a species is absent.
        gone = state < np.where(self.factors_out, 0, 1e-6 * near.state)
        changing = np.where(near.present, gone & ~np.array(anatomy(self.model).signed), rates > 0)
        matrix = np.where(self.factors_out, state, 1)[present, None] * slopes[present, :size]
        eigenvalues = np.linalg.eigvals(matrix[:, present])
        largest = np.abs(eigenvalues).max(initial=0) or 1.0
        growth = eigenvalues.real.max(initial=-largest) / largest
        odd = np.count_nonzero(eigenvalues.real > _NEUTRAL * largest) % 2
        return _Sample(position, state, near.present, changing, float(growth), bool(odd))

    def follow(self, steady: SteadyState, name: str, factor: float) -> Iterator[Threshold]:
        """The thresholds met as the parameter is multiplied by up to `factor`, nearest first."""
        index, value = list(self.model.parameters).index(name), self.model.parameters[name]
        end = math.log(factor) * (1 if value else 3)
        state = np.array(list(steady.state.values()))
        present = (state != 0) | ~self.factors_out
        here = self._correct(_Sample(0, state, present, present), 0, index)
        for _ in range(_MOST_THRESHOLDS):
            trail, there = self._until_change(here, index, end) if here else ([], None)
            if not trail:
                return
            last = trail[-1]
            kind, here, kept = self._cross(trail, there, index, math.copysign(_BEYOND, end))
            if kind:
                found = Threshold(
                    parameter=name,
                    kind=kind,
                    value=(value or _JUST_ABOVE_ZERO) * math.exp(last.position),
                    species=tuple(itertools.compress(self.model.variables, kept)),
                    stable_beyond=bool(here and here.stable),
                )
                is_smooth = here is not None and kind != "discontinuous-hopf"
                yield from filter(None, [found if is_smooth else self._witnessed(found, factor)])

    def _until_change(
        self, start: _Sample, index: int, end: float
    ) -> tuple[list[_Sample], _Sample | None]:
        """The samples up to the next change, and the one just past it if the state goes on."""
        search = _UntilChange(start, end, partial(self._correct, index=index))
        trail = [start, *(step.end for step in search)]
        return (trail, search.beyond) if search.end.stop is Stop.STALLED else ([], None)

    def _has_rates_beyond(self, here: _Sample, index: int, step: float) -> bool:
        """Newton's method also fails where a high power overflows, which is no fold."""
        values = self._values_at(here.position + math.copysign(0.05, step), index)
        return bool(np.isfinite(self._linearised(here.state, values)[0][here.present]).all())

    def _witnessed(self, found: Threshold, factor: float) -> Threshold | None:
        """Where the state cannot be followed smoothly, searches on both sides say what happens."""
        values = (found.value * (1 + x * math.copysign(_BESIDE, factor - 1)) for x in (-1, 1))
        models = (self.model.with_values({found.parameter: value}) for value in values)
        sides = [find_steady_states(there, thorough=False)[0] for there in models]
        before, after = ([x for x in side if _species(x) == found.species] for side in sides)
        if found.kind == "transcritical":
            return replace(found, stable_beyond=any(x.stable for x in after))
        if found.kind == "fold":
            # A fold takes two states. One alone has left through a face, too steeply to follow.
            if len(before) == len(after) + 1 and (edge := _exchanging(sides, found.species)):
                kind, kept = "transcritical", _species(edge)
                return Threshold(found.parameter, kind, found.value, kept, bool(edge.stable))
            return found if len(before) > len(after) else None
        pairs = itertools.product(before, after)
        turns = (
            x.stable != y.stable and np.allclose(vector(x), vector(y), 1e-2, 0) for x, y in pairs
        )
        kind = found.kind if anatomy(self.model).system.has_kinks else "hopf"
        return replace(found, kind=kind) if any(turns) else None

    def _cross(
        self, trail: list[_Sample], there: _Sample | None, index: int, step: float
    ) -> tuple[str, _Sample | None, Array]:
        """The kind of threshold after the trail (if any), the state beyond it, and who is left."""
        here = trail[-1]
        kept = here.state != 0
        if there is None:
            return _ending(trail) if self._has_rates_beyond(here, index, step) else ("", None, kept)
        if there.exchanges(here):
            crossing = there.changing & ~here.changing
            if (crossing & ~self.factors_out).any():
                return "transcritical", None, kept & ~crossing
            state = np.where(crossing, 0.0, there.state)
            start = _Sample(there.position, state, there.present ^ crossing, crossing)
            beyond = self._correct(start, there.position + step, index)
            # With priority effects, the state that the invader joins lies back on the near side.
            if beyond and (beyond.changing & beyond.present).any():
                return "transcritical", None, kept & ~crossing
            return "transcritical", beyond, kept ^ crossing
        # Rounding blurs the point itself, so judge from a little further on.
        beyond = self._correct(there, there.position + step, index)
        if beyond is None or beyond.stable == here.stable or beyond.exchanges(here):
            return "", beyond, kept
        if beyond.odd != here.odd:
            return "transcritical", None, kept & ~_vanishing(trail)
        jumps = abs(there.growth - here.growth) > 1e-5
        return "discontinuous-hopf" if jumps else "hopf", beyond, kept


def _earlier(trail: list[_Sample]) -> Array:
    """The densities a little before the trail's end."""
    before = [s for s in trail if abs(s.position - trail[-1].position) > 1e-5] or trail
    return np.abs(before[-1].state)


def _vanishing(trail: list[_Sample]) -> Array:
    vanishing: Array = np.abs(trail[-1].state) < 1e-2 * _earlier(trail)
    return vanishing


def _ending(trail: list[_Sample]) -> tuple[str, None, Array]:
    """At a fold the state stays close. It may also meet a face, or run off to infinity."""
    last, gone = np.abs(trail[-1].state), _vanishing(trail)
    close = np.abs(_earlier(trail) - last) <= 0.3 * last
    kind = "transcritical" if gone.any() else "fold"
    is_threshold = len(trail) > 1 and (close | gone).all() and (close & (last > 0)).any()
    return kind if is_threshold else "", None, (last > 0) & ~gone


def nearby_thresholds(model: Model, states: Sequence[SteadyState]) -> tuple[Threshold, ...]:
    """For each parameter that the rates hold, those above its value and then those below."""
    follower, used = Follower(model), names_in(anatomy(model).system.rates)
    found: list[Threshold] = []
    for name, value in model.parameters.items():
        factors = (NEARBY, 1 / NEARBY)[: (name in used) * (1 + bool(value))]
        for factor, steady in itertools.product(factors, states):
            for new in follower.follow(steady, name, factor) if steady.eigenvalues else ():
                same = [t.value for t in found if (t.parameter, t.kind) == (name, new.kind)]
                found += [new] * (not np.isclose(same, new.value, rtol=1e-6, atol=0).any())
    return tuple(found)
