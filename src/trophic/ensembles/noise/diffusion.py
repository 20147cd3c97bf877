"""Environmental noise: Itô equations, by Strang splitting.

Each step is half a step of noise, a classical Runge-Kutta step of the rates, and half a step of
noise. Its length follows from the state before it, never from the noise in it, so that
choosing it adds no bias.

Noise that vanishes at zero as sqrt(N) does would end on zero if it were left to itself. So the
inflow that keeps such a density from zero is moved into the steps of noise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.compiled import CompiledFunction, compile_function
from trophic.engine.compiling.kernel import call_compiled, inlined, kernel, subroutine
from trophic.engine.stepping.extended import LARGEST
from trophic.ensembles.noise import replicate_state as shared
from trophic.ensembles.noise.random_numbers import gamma, normal, poisson, uniform
from trophic.ensembles.noise.replicate_state import DONE, Replicate
from trophic.model.algebra.calculus import derivative, jacobian
from trophic.model.algebra.expression import (
    TIME,
    ZERO,
    Expr,
    choose,
    node,
    number,
    substitute,
    symbol,
    total,
    walk,
)
from trophic.model.algebra.factoring import per_capita
from trophic.model.model import Model, anatomy

MAX_STEPS = 10_000_000
_LEAST_STEPS = 500
# The most that a step may be, times a rate of relaxation, of growth or of relative variance.
_RELAXATION, _GROWTH, _VARIANCE = 0.1, 0.25, 0.05
# A density that cannot reach zero is held here rather than lost to underflow.
_SMALLEST = 1e-290

# Beyond this many of its own steps from zero, a density's noise is nearly normal.
_FAR_FROM_ZERO = 25.0

_SPREAD, _INFLOW, _BEFORE, _TRIAL, _SLOPE, _SUM = range(6)


class _Equations(NamedTuple):
    rates: int  # addresses
    spreads: int  # the noise; per head where it is `proportional`, per root of one where `rooted`
    inflows: int
    paces: int  # the reciprocals of the limits on a step
    proportional: Array
    rooted: Array
    never_zero: Array
    fineness: float
    longest_step: float
    pace: Array
    work: Array


class Diffusion:
    """A model's rates and noise, compiled."""

    def __init__(self, model: Model, longest_step: float, fineness: float) -> None:
        system, names = anatomy(model).system, model.variables
        noises = [system.noise.get(name, ZERO) for name in names]
        per_head = [
            None if signed else per_capita(noise, name, anatomy(model).signs)
            for name, noise, signed in zip(names, noises, anatomy(model).signed, strict=True)
        ]
        spreads = [share or noise for share, noise in zip(per_head, noises, strict=True)]
        self._proportional = np.array([share is not None for share in per_head])
        self._never_zero = self._proportional & [g is not None for g in anatomy(model).per_capita]
        self._longest_step, self._fineness = longest_step, fineness
        self._rooted, inflows = np.zeros(len(names), bool), [ZERO] * len(names)
        for i, x in enumerate(map(symbol, names)):
            noise, inflow = substitute([noises[i], system.rates[i]], {x: ZERO})
            if noise is ZERO and not (per_head[i] or anatomy(model).signed[i] or noises[i] is ZERO):
                floored = node("max", x, number(_SMALLEST))
                spreads[i] = substitute([noises[i] / node("sqrt", x)], {x: floored})[0]
                self._rooted[i], inflows[i] = True, choose(node("lt", ZERO, inflow), inflow, ZERO)
        self._functions: list[CompiledFunction] = [
            compile_function(outputs, names, model.parameters, sparse=False)
            for outputs in (system.rates, spreads, inflows, _paces(model, per_head))
        ]

    def run(self, run: Replicate, numbers: Array, results: tuple[Array, Array, Array]) -> None:
        rates, spreads, inflows, paces = self._functions
        equations = _Equations(
            rates.address,
            spreads.address,
            inflows.address,
            paces.address,
            self._proportional,
            self._rooted,
            self._never_zero,
            self._fineness,
            min(self._longest_step, float(run.times[-1]) / _LEAST_STEPS),
            np.zeros(paces.size),
            np.zeros((_SUM + 1, len(run.state))),
        )
        _diffuse(run, equations, numbers, *results)


def _paces(model: Model, per_head: list[Expr | None]) -> list[Expr]:
    system, names = anatomy(model).system, model.variables
    slopes = jacobian(system.rates, names)
    paces = []
    for i, name in enumerate(names):
        # Products around a loop do not depend on the units of the variables.
        loops = (slopes[i][j] * slopes[j][i] for j in range(len(names)))
        squared = total(node("abs", loop) for loop in loops if loop is not ZERO)
        paces += [
            node("sqrt", squared) / _RELAXATION,
            (anatomy(model).per_capita[i] or ZERO) / _GROWTH,
        ]
        relative = per_head[i] or ZERO
        if anatomy(model).signed[i]:
            relative = derivative(system.noise.get(name, ZERO), name)
        paces.append(relative**2 / _VARIANCE)
    for part in walk([*system.rates, *system.noise.values()]):
        if part.op in ("sin", "cos", "tan"):
            paces.append(derivative(part.args[0], TIME) / _RELAXATION)
    return [pace for pace in dict.fromkeys(paces) if pace is not ZERO]


@inlined
def _wanted_step(run: Replicate, equations: _Equations, t: float) -> float:
    call_compiled(equations.paces, t, run.state, run.parameters, equations.pace)
    pace = 1 / equations.longest_step
    for value in equations.pace:
        if abs(value) < math.inf:
            pace = max(pace, abs(value))
    finest = pace
    for i in range(len(run.state)):
        if not (equations.proportional[i] or run.signed[i]) and run.state[i] > 0:
            # Shorter steps near zero, but not without limit, since such noise can reach it.
            near_zero = (equations.work[_SPREAD, i] / run.state[i]) ** 2 / _VARIANCE
            near_zero *= run.state[i] if equations.rooted[i] else 1.0
            finest = max(finest, min(near_zero, 16 * pace))
    return float(max(1 / finest / equations.fineness, 1e-14 * t))


@subroutine
def _non_negative(random: Array, mean: float, variance: float) -> float:
    """A number that is never negative, with this mean and variance (Andersen 2008)."""
    ratio = variance / mean / mean
    if mean == 0 or ratio < 1e-32:
        return mean
    if ratio <= 1.5:
        square = 2 / ratio - 1 + math.sqrt(2 / ratio * (2 / ratio - 1))
        return mean / (1 + square) * (math.sqrt(square) + normal(random)) ** 2
    survives, draw = 2 / (ratio + 1), uniform(random)
    return 0.0 if draw >= survives else mean / survives * math.log(survives / draw)


@subroutine
def _square_root_step(random: Array, x: float, supply: float, variance: float) -> float:
    """Feller's exact law, for a `supply` that flows in and a `variance` per head over the step."""
    if 2 * x >= _FAR_FROM_ZERO * variance:
        return _non_negative(random, x + supply, variance * (x + supply / 2))
    return variance / 2 * gamma(random, 2 * supply / variance + poisson(random, 2 * x / variance))


@inlined
def _shake(run: Replicate, equations: _Equations, h: float) -> None:
    x, random, root = run.state, run.random[0], math.sqrt(h)
    for i in range(len(x)):
        size = equations.work[_SPREAD, i] * root
        if equations.rooted[i]:
            x[i] = _square_root_step(random, x[i], equations.work[_INFLOW, i] * h, size * size)
            continue
        if size == 0 or (x[i] == 0 and not run.signed[i]):
            continue
        if equations.proportional[i]:
            x[i] *= math.exp(size * (normal(random) - size / 2))
        elif run.signed[i]:
            x[i] += size * normal(random)
        else:
            x[i] = _non_negative(random, x[i], size * size)


@inlined
def _drift(run: Replicate, equations: _Equations, t: float, h: float) -> None:
    x, work = run.state, equations.work
    for i in range(len(x)):
        work[_TRIAL, i], work[_SUM, i] = x[i], 0.0
    for at, weight, onward in ((0.0, 1.0, 0.5), (0.5, 2.0, 0.5), (0.5, 2.0, 1.0), (1.0, 1.0, 0.0)):
        call_compiled(equations.rates, t + at * h, work[_TRIAL], run.parameters, work[_SLOPE])
        for i in range(len(x)):
            work[_SLOPE, i] -= work[_INFLOW, i]
            work[_SUM, i] += weight * work[_SLOPE, i]
            trial = x[i] + h * (onward * work[_SLOPE, i] if onward else work[_SUM, i] / 6)
            work[_TRIAL, i] = 0.0 if trial < 0 and not run.signed[i] else trial
    for i in range(len(x)):
        x[i] = work[_TRIAL, i]
        if equations.never_zero[i] and 0 < x[i] < _SMALLEST:
            x[i] = _SMALLEST


@inlined
def _crossing(run: Replicate, equations: _Equations, i: int, h: float) -> float:
    """How far through the step a variable fell to its level, or inf.

    It may have done so and come back: the chance of that is a Brownian bridge's.
    """
    before, after, level = equations.work[_BEFORE, i], run.state[i], run.levels[i]
    if after <= level:
        return float((before - level) / (before - after))
    gaps = (before - level) * (after - level)
    if not run.signed[i] and level <= 0:
        return math.inf
    if equations.proportional[i]:
        if min(before, after) > 10 * level:
            return math.inf
        gaps = math.log(before / level) * math.log(after / level)
    variance, repulsion = equations.work[_SPREAD, i] ** 2 * h, 0.0
    if equations.rooted[i]:
        # The root of the density moves as Brownian motion does, and the inflow repels it from zero.
        gaps = 4 * (math.sqrt(before) - math.sqrt(level)) * (math.sqrt(after) - math.sqrt(level))
        order = 2 * equations.work[_INFLOW, i] * h / variance - 1
        reach = min(variance / 4, math.sqrt(before * after))
        repulsion = order * math.log(reach / level) if order > 0 and reach > level else 0.0
    exponent = 2 * gaps / variance + repulsion
    return 0.5 if exponent < 40 and uniform(run.random[1]) < math.exp(-exponent) else math.inf


@subroutine
def _replicate(run: Replicate, equations: _Equations, path: Array, falls: Array) -> int:
    x, spread = run.state, equations.work[_SPREAD]
    t, sample, allowed = 0.0, 0, 1e-6 * equations.longest_step
    for _ in range(MAX_STEPS):
        if run.events.shape[1]:
            outcome, fired = shared.fire_events(run, t)
            if outcome != DONE:
                return outcome
            if fired:
                allowed = min(allowed, 1e-2 * equations.longest_step)
        if t >= run.times[sample] * (1 - 1e-14):
            shared.record(run, path, sample)
            sample += 1
        if shared.note_falls(run, t, falls) or sample == len(run.times) or run.stop[0]:
            return DONE
        call_compiled(equations.spreads, t, x, run.parameters, spread)
        call_compiled(equations.inflows, t, x, run.parameters, equations.work[_INFLOW])
        # Steps grow by degrees, in case the rates are about to quicken.
        allowed = min(_wanted_step(run, equations, t), 2 * allowed)
        target = min(run.times[sample], shared.next_event(run))
        pieces = np.ceil((target - t) / allowed * (1 - 1e-9))
        h = (target - t) / pieces
        for i in range(len(x)):
            equations.work[_BEFORE, i] = x[i]
        _shake(run, equations, h / 2)
        _drift(run, equations, t, h)
        call_compiled(equations.spreads, t + h, x, run.parameters, spread)
        _shake(run, equations, h / 2)
        for i in range(len(x)):
            if not abs(x[i]) < LARGEST:
                return shared.UNBOUNDED if x[i] == x[i] else shared.UNDEFINED
            if falls[i] == math.inf and run.levels[i] > -math.inf:
                falls[i] = t + h * _crossing(run, equations, i, h)
        t = target if pieces == 1 else t + h
    return shared.TOO_LONG


@kernel
def _diffuse(
    run: Replicate,
    equations: _Equations,
    numbers: Array,
    paths: Array,
    falls: Array,
    outcomes: Array,
) -> None:
    for k in range(len(numbers)):
        shared.begin(run, numbers[k])
        outcomes[k] = _replicate(run, equations, paths[k], falls[k])
