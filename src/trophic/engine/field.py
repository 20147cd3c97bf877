"""A model's equations in the form that the steppers need.

The rates are those of the working coordinates. Every comparison becomes a switch: a smooth
function whose sign, its mode, is held fixed during a step. The steppers so see smooth equations
only, and the driver changes the modes where they cross.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np

from trophic.engine.compiling.compiled import CompiledFunction, Shortcut, compile_function
from trophic.engine.coordinates import Coordinates
from trophic.engine.sliding import with_sliding
from trophic.engine.stairs import stair, step_limit, switch_of
from trophic.engine.stepping.extended import ABSENT as ABSENT
from trophic.engine.wide_range import in_wide_range
from trophic.errors import InputError
from trophic.model.algebra.calculus import derivative, evaluator, jacobian, with_branches
from trophic.model.algebra.expression import (
    COMPARISONS,
    ONE,
    PI,
    TIME,
    ZERO,
    Expr,
    apply,
    choose,
    fold,
    is_root,
    names_in,
    node,
    number,
    rebuild,
    substitute,
    symbol,
    total,
    walk,
)
from trophic.model.algebra.factoring import (
    NON_NEGATIVE,
    Signs,
    per_capita,
    per_vacancy,
    possible_signs,
    without_removable_zeros,
)
from trophic.model.algebra.records import records_in
from trophic.model.drivers import corners_of
from trophic.model.model import Model, anatomy
from trophic.model.system import System
from trophic.progress import each

# The most that the traces of absent species can produce, even under a root
FROM_TRACES = 1e-50
# Where terms can cancel, errors below this share of a variable's peak are rounding noise.
_NOISE_FLOOR = 1e-6
# Up to this sharpness, a season's peak is a tenth of its period wide, and no step can miss it.
_SMOOTH = 0.9
# Up to a logarithm of this size, no 20th power of a density leaves the floats.
_ORDINARY = 35.0
_DIRECTION = "direction:"
_PREPARING = "Compiling the equations"


class Field(Coordinates):
    """Compiled rates, Jacobians and switches in working coordinates.

    The functions take the parameters, then the direction of time, then the modes.
    `ceilings` are the tops of the ranges that may be bounds. Steps end on the `corners`, which
    are the times of a measured driver.
    """

    is_map, can_slide = False, True

    def __init__(
        self,
        system: System,
        per_capita: tuple[Expr | None, ...],
        signs: tuple[tuple[str, Signs], ...],
        sensitivities: tuple[str, ...],
        rough_at_zero: bool = False,
        ceilings: tuple[tuple[str, float], ...] = (),
    ) -> None:
        self.sensitivities, self.signs, tops = sensitivities, dict(signs), dict(ceilings)
        names = system.variables
        of_odds = [
            per_vacancy(g, name, tops[name], self.signs) if g and name in tops else None
            for name, g in zip(names, per_capita, strict=True)
        ]
        super().__init__(
            names,
            np.array([rate is not None for rate in per_capita]),
            np.array([-1 in self.signs[name] for name in names]),
            np.array([tops[k] if h else np.inf for k, h in zip(names, of_odds, strict=True)]),
        )
        choices = zip(of_odds, per_capita, system.rates, strict=True)
        self.working_rates = [h or g or f for h, g, f in choices]
        self.noise_floor = np.array(
            [self._noise_floor(*pair) for pair in zip(self.variables, system.rates, strict=True)]
        )
        self._has_limits = rough_at_zero
        self.corners = [] if self.is_map else corners_of(system)
        self._switches: dict[Expr, Expr] = {}
        # The switches of `floor`, each with its pace if that is constant, or else its `step_limit`
        self._stairs: dict[Expr, tuple[Expr, Expr]] = {}
        # The order matters: switches of events first, then those of rates, then landmarks.
        self.conditions = self._lock([e.trigger for e in system.events if e.kind == "when"])
        self.event_switches = len(self._switches)
        self._rates = self._lock(self.working_rates)
        # By a switch's mode: the function that stands in for it, and the surface that is crossed
        self._stand_ins: dict[Expr, tuple[Expr, Expr]] = {}
        first_sliding = len(self._switches)
        if self.can_slide:
            self._allow_sliding(system)
        limits = total(limit for _, limit in self._stairs.values())
        self._rates = [rate + limits for rate in self._rates]
        self.first_landmark = len(self._switches)
        self.sliding_modes = range(first_sliding, self.first_landmark)
        self.frequencies: list[Expr] = []
        self._sharpness: list[Expr] = []  # of each shape that has a landmark
        if TIME in names_in([*self._rates, *self._switches]):
            self._add_landmarks()
        pairs = [self._stand_ins.get(mode, (h, h)) for h, mode in self._switches.items()]
        self.switch_functions, self._surfaces = [p[0] for p in pairs], [p[1] for p in pairs]
        self.modes = tuple(mode.name for mode in self._switches.values())
        self.parameters = (*system.parameters, _DIRECTION, *self.modes)

    def _noise_floor(self, name: str, rate: Expr) -> float:
        inflow = substitute([rate], {symbol(name): ZERO})[0]
        if -1 in self.signs[name]:
            # What cannot pass zero may come very near it, and return.
            return 0.0 if inflow is ZERO else _NOISE_FLOOR
        # A constant such as b - d may be of either sign, but its rounding error never changes.
        constants = {
            part: ONE
            for part in walk([inflow])
            if part.op == "sub" and not names_in([part]) & {TIME, *self.variables}
        }
        inflow = substitute([inflow], constants)[0]
        return 0.0 if possible_signs(inflow, self.signs) <= NON_NEGATIVE else _NOISE_FLOOR

    def _mode(self, switch: Expr) -> Expr:
        return self._switches.setdefault(switch, symbol(f"mode:{len(self._switches)}"))

    def _stair(self, written: Expr, locked: Expr) -> Expr:
        held, pace = (
            stair(locked, self._mode(switch := switch_of(locked))),
            derivative(written, TIME),
        )
        is_regular = not (names_in([written]) & {*self.variables} or TIME in names_in([pace]))
        is_regular &= pace is not ZERO
        self._stairs[switch] = (pace, ZERO) if is_regular else (ZERO, step_limit(locked, held))
        return held

    def _lock(self, expressions: Sequence[Expr]) -> list[Expr]:
        changing = {TIME, *self.variables}

        def visit(part: Expr, args: list[Expr]) -> Expr:
            if part.op not in (*COMPARISONS, "floor") or not names_in([part]) & changing:
                return rebuild(part, args)
            if part.op == "floor":
                return self._stair(part.args[0], args[0])
            left, right = args
            if right - left in self._switches:
                return node(part.op, ZERO, self._mode(right - left))
            return node(part.op, self._mode(left - right), ZERO)

        return fold(with_branches(expressions), visit)

    def _allow_sliding(self, system: System) -> None:
        jumps = self._lock([x for x in walk(system.rates) if x.op in ("lt", "le", "floor")])
        used = names_in(jumps) - names_in(self._switches)
        modes = list(self._switches.items())[self.event_switches :]
        moving = {*self.variables}
        thresholds = {h: m for h, m in modes if m.name in used and names_in([h]) & moving}
        motion = {
            name: symbol(_DIRECTION) * self.stretch_formula(i)
            for i, name in enumerate(self.variables)
        }
        signed = set(itertools.compress(self.variables, self.signed))
        self._rates, self._stand_ins = with_sliding(
            self._rates, thresholds, motion, signed, self._mode
        )

    def _add_landmarks(self) -> None:
        """Make steps end on the peaks and edges of pulses in time, so that none is missed."""
        switches = list(self._switches)
        shapes = [(switch, switch) for switch in switches if switch not in self._stairs]
        self.frequencies += [PI * pace for pace, _ in self._stairs.values() if pace is not ZERO]
        for part in walk([*self._rates, *switches]):
            if part.op in ("exp", "expm1", "tanh", "atan"):
                shapes.append((part.args[0], part))
            elif part.op in ("div", "pow"):
                shapes.append((part.args[part.op == "div"], part))
            elif part.op in ("sin", "cos", "tan"):
                rate = derivative(part.args[0], TIME)
                if rate is not ZERO and names_in([rate]) <= self.signs.keys() - {*self.variables}:
                    self.frequencies.append(rate)
        for shape, outer in shapes:
            has_edge = shape is not outer and outer.op not in ("div", "pow")
            for candidate in (shape, _trend(shape))[not has_edge :]:
                names = names_in([candidate])
                if TIME in names and not names & {*self.variables}:
                    self._mode(candidate)
                    self._sharpness.append(self._sharpness_of(shape, outer))

    def _sharpness_of(self, shape: Expr, outer: Expr) -> Expr:
        """By how much the sine waves in a `shape` can change the `outer` function of it.

        It is a share of a divisor or of a power, and otherwise a change in the argument.
        """
        waves = [
            part
            for part in walk([shape])
            if part.op in ("sin", "cos") and derivative(part.args[0], TIME) in self.frequencies
        ]
        heights = {wave: symbol(f"wave:{k}") for k, wave in enumerate(waves)}
        (line,), names = substitute([shape], heights), [x.name for x in heights.values()]
        swing = total(node("abs", derivative(line, name)) for name in names)
        if outer.op in ("div", "pow"):
            (middle,) = substitute([line], {symbol(x): ZERO for x in (*names, *self.variables)})
            power = node("max", node("abs", outer.args[1]), ONE) if outer.op == "pow" else ONE
            swing = swing * power / node("abs", middle)
        changes = TIME in names_in([line]) or names_in([swing]) & {TIME, *names, *self.variables}
        return ONE if changes or shape is outer else swing

    @cached_property
    def _forcing(self) -> Callable[[Iterable[float]], list[float]]:
        return evaluator([*self.frequencies, *self._sharpness], self.parameters)

    def forcing_at(self, parameters: Iterable[float]) -> tuple[float, bool]:
        """The longest step, a quarter of the shortest period, and whether landmarks are needed."""
        values, count = self._forcing(parameters), len(self.frequencies)
        fastest = max(map(abs, values[:count]), default=0.0)
        is_smooth = all(x <= _SMOOTH for x in values[count:])
        return math.pi / 2 / fastest if fastest > 0 else math.inf, not is_smooth

    def compile(
        self, outputs: Iterable[Expr], sparse: bool = True, ordinary: Iterable[Expr] = ()
    ) -> CompiledFunction:
        """Compile expressions of the variables as a function of the working coordinates.

        The `ordinary` ones stand in for them where no density is very small or very large.
        """
        may_undershoot, inputs = self.plain.any(), [u.name for u in self.symbols]

        def visit(part: Expr, args: list[Expr]) -> Expr:
            # A trial stage may dip below zero, where a root of a density is undefined.
            if may_undershoot and is_root(part):
                if possible_signs(part.args[0], self.signs) <= NON_NEGATIVE:
                    args[0] = node("max", args[0], ZERO)
            return self.densities.get(part) or rebuild(part, args)

        cheaper = tuple(fold(ordinary, visit))
        shortcut = Shortcut(self._is_ordinary(), cheaper) if cheaper else None
        return compile_function(
            fold(outputs, visit), inputs, self.parameters, sparse, True, shortcut
        )

    def _is_ordinary(self) -> Expr:
        logarithms = (node("abs", u) for u in itertools.compress(self.symbols, self.logarithmic))
        holds = [node("lt", size, number(_ORDINARY)) for size in logarithms]
        for x in itertools.compress(self.symbols, self.plain):
            least, most = number(math.exp(-_ORDINARY)), number(math.exp(_ORDINARY))
            holds += [node("lt", least, x), node("lt", x, most)]
        return reduce(lambda a, b: node("and", a, b), holds)

    def gradients(self, expressions: Sequence[Expr]) -> list[list[Expr]]:
        """For each expression, its derivatives by working coordinate, by time, by sensitivity."""
        rows = jacobian(expressions, (*self.variables, TIME, *self.sensitivities))
        for row in each(rows, _PREPARING):
            for column in np.flatnonzero(self.logarithmic).tolist():
                if row[column] is not ZERO:
                    slope = row[column] * self.stretch_formula(column)
                    row[column] = self.if_present(column, slope)
        return rows

    def _as_rate(self, index: int, rate: Expr) -> Expr:
        rate = symbol(_DIRECTION) * rate
        if self.logarithmic[index] and rate is not ZERO:
            return self.if_present(index, rate)
        return rate

    def _as_rates(self, rows: Sequence[tuple[int, Sequence[Expr]]], wide: bool) -> list[Expr]:
        """Each variable's rate, or its derivatives. If `wide`, they are right in any trough.

        A density that is zero is then seen as a trace, so that 0/0 takes its limit.
        """
        # A constant that is zero must not pass for the larger term of a sum.
        zeros = {k for k, signs in self.signs.items() if signs == {0}} - {*self.sensitivities}
        outputs = []
        for i, row in each(rows, _PREPARING):
            if self._has_limits:
                row = substitute(row, dict.fromkeys(map(symbol, zeros), ZERO))
            if self._has_limits and wide:
                row = [self._without_traces(i, x) for x in in_wide_range(row, self.traces)]
            outputs += [x if x is ZERO else self._as_rate(i, x) for x in row]
        return outputs

    def _without_traces(self, index: int, value: Expr) -> Expr:
        """What the traces alone produce must not bring a species in, nor link it to another."""
        if value is ZERO or not self.plain[index]:
            return value
        idle = node("lt", node("abs", value), number(FROM_TRACES))
        empty = node("le", symbol(self.variables[index]), ZERO)
        return choose(node("and", empty, idle), ZERO, value)

    def _compile_rates(
        self, rows: list[tuple[int, Sequence[Expr]]], rest: Sequence[Expr], sparse: bool
    ) -> CompiledFunction:
        """The wide range takes twice as long, so it is used only where it may be needed."""
        is_slow = self._has_limits and not self.signed.all()
        ordinary = [*self._as_rates(rows, wide=False), *rest] if is_slow else []
        return self.compile([*self._as_rates(rows, wide=True), *rest], sparse, ordinary)

    @cached_property
    def rates(self) -> CompiledFunction:
        return self._compile_rates([(i, [x]) for i, x in enumerate(self._rates)], [], sparse=False)

    @cached_property
    def linearised(self) -> CompiledFunction:
        """The rates, then the `gradients` of the rates and of the switches, row by row."""
        rows: list[tuple[int, Sequence[Expr]]] = [(i, [x]) for i, x in enumerate(self._rates)]
        rows += enumerate(self.gradients(self._rates))
        rest = [x for row in self.gradients(self._surfaces) for x in row]
        return self._compile_rates(rows, rest, sparse=True)

    @cached_property
    def switches(self) -> CompiledFunction:
        return self.compile(self.switch_functions, sparse=False)


class MapField(Field):
    """Its rates are each logarithm's change in a step, and each other variable's next value."""

    is_map, can_slide = True, False

    def __init__(self, system: System, signs: tuple[tuple[str, Signs], ...], *options: Any) -> None:
        known, changes = dict(signs), []
        for name, value in zip(system.variables, system.next_values, strict=True):
            factor = None if -1 in known[name] else per_capita(value, name, known, roots=True)
            factor = factor and without_removable_zeros(factor, known)
            changes.append(factor and _logarithm(factor))
        super().__init__(replace(system, rates=system.next_values), tuple(changes), signs, *options)

    def _lock(self, expressions: Sequence[Expr]) -> list[Expr]:
        return list(expressions)

    def _add_landmarks(self) -> None:
        pass

    def _noise_floor(self, name: str, rate: Expr) -> float:
        return 0.0


def _trend(shape: Expr) -> Expr:
    """What is zero at its peaks in time, other than those on the corners of its only driver."""
    if len(driven := [*records_in([shape])]) == 1:
        (plain,) = substitute([shape], {driven[0]: (level := symbol("driver:"))})
        if TIME not in names_in([plain]):
            return substitute([derivative(plain, level.name)], {level: driven[0]})[0]
    return derivative(shape, TIME)


def _logarithm(factor: Expr) -> Expr:
    """With the exponentials of a product taken out first, since they may underflow."""
    exponent, rest, pending = ZERO, ONE, [(factor, 1)]
    while pending:
        part, power = pending.pop()
        if part.op in ("mul", "div"):
            pending += [
                (part.args[0], power),
                (part.args[1], power if part.op == "mul" else -power),
            ]
        elif part.op == "exp":
            exponent += power * part.args[0]
        else:
            rest = rest * part if power > 0 else rest / part
    return exponent + apply("log", rest)


_field, _map_field = lru_cache(maxsize=128)(Field), lru_cache(maxsize=128)(MapField)


def field_of(model: Model, sensitivities: tuple[str, ...] = (), odds: bool = True) -> Field:
    """The field of a model. Models that differ in values alone share their machine code.

    Without `odds`, a frequency is held as its logarithm, and may start on or above its ceiling.
    """
    if anatomy(model).system.delays:
        raise InputError("This needs a model without delays. Replace delay(N, tau) by N.")
    inside = anatomy(model)
    signs = tuple(inside.signs.items())
    if inside.system.is_map:
        return _map_field(inside.system, signs, sensitivities, inside.is_rough_at_zero)
    options = sensitivities, inside.is_rough_at_zero, tuple(inside.ceilings.items()) * odds
    return _field(inside.system, inside.per_head, signs, *options)
