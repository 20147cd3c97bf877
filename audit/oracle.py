"""What a community really does: by long runs from many starts, Newton's method and mpmath."""

from __future__ import annotations

import ast
import itertools
import math
import operator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import mpmath
import numpy as np

from audit import integrator, stepped
from audit.communities import Community
from audit.integrator import DEEP, FINISHED, GONE

Array = Any

_STARTS = 20
_WINDOWS = (300, 300, 600, 1200, 2400, 4800)
_OPERATIONS: dict[str, Any] = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "Pow": operator.pow,
    "min": min,
    "max": max,
    "step": lambda x: int(x >= 0),
    **{name: getattr(mpmath, name) for name in ("sqrt", "tanh", "expm1", "sin")},
}


@dataclass(frozen=True, eq=False)
class Fate:
    """`kind` is steady state, cycle, moving (irregular, or too slow to tell), escape or unknown."""

    kind: str
    low: Array
    high: Array
    start: Array

    @property
    def present(self) -> Array:
        return self.high > 0

    def matches(self, low: Array, high: Array, tolerance: float) -> bool:
        """Whether another set has the same species and the same extremes."""
        gaps = np.abs([self.low - low, self.high - high])
        return bool((self.present == (high > 0)).all() and (gaps <= tolerance * self.high).all())

    def overlaps(self, low: Array, high: Array) -> bool:
        shared = np.minimum(self.high, high) - np.maximum(self.low, low)
        width = np.maximum(self.high - self.low, high - low)
        return bool(
            (self.present == (high > 0)).all() and (shared >= 0.5 * width - 1e-5 * high).all()
        )

    def __str__(self) -> str:
        low, high, start = (
            np.array2string(x, precision=5) for x in (self.low, self.high, self.start)
        )
        return f"{self.kind} from {low} to {high}, reached from {start}"


def _exact(part: ast.expr, values: dict[str, Any]) -> Any:
    if isinstance(part, ast.BinOp):
        return _OPERATIONS[type(part.op).__name__](
            _exact(part.left, values), _exact(part.right, values)
        )
    if isinstance(part, ast.Call) and isinstance(part.func, ast.Name):
        return _OPERATIONS[part.func.id](*(_exact(argument, values) for argument in part.args))
    return mpmath.mpf(values[part.id] if isinstance(part, ast.Name) else ast.literal_eval(part))


class Oracle:
    def __init__(self, made: Community, changes: dict[str, float] | None = None) -> None:
        self.names, self.values = made.variables, made.values | (changes or {})
        formulas = [made.rate(name) for name in self.names]
        self.step, self.lag = (self.values.get(name or "") for name in (made.step, made.lag))
        self._lagged = integrator.program(formulas, [*self.names, "past"], self.values)
        formulas = [formula.replace("past", self.names[0]) for formula in formulas]
        self._trees = [integrator.tree(formula) for formula in formulas]
        self._code = integrator.program(formulas, self.names, self.values)
        self.period = self.values[made.period] if made.period else None
        self._forcing = np.array([self.period or math.inf, -1, 1, 0], float)
        if made.pulse:
            name, factor, added = made.pulse
            self._forcing[1:] = (
                self.names.index(name),
                self.values[factor],
                self.values.get(added or "", 0),
            )

    def _advance(self, u: Array, past: Array, duration: float, bounds: Array, *limits: Any) -> int:
        if self.step:
            return stepped.iterate(self._code, u, round(duration), self.step, bounds)
        if self.lag:
            return stepped.lagged(self._lagged, u, past, self.lag, duration, bounds)
        return integrator.flow(self._code, u, duration, self._forcing, limits[0], bounds, limits[1])

    def run(self, state: Array, duration: float, tolerance: float = 1e-11) -> Array | None:
        """The state after a time; None if the run fails. It takes no lag."""
        u = _logarithms(state)
        stop = self._advance(u, None, duration, np.array([u, u]), tolerance, 300_000)
        return np.exp(u) if stop == FINISHED else None

    def means(self, state: Array, period: float) -> Array | None:
        """Once round a cycle that no forcing drives, by the rectangle rule."""
        states: list[Any] = [state]
        while len(states) < 2000 and states[-1] is not None and not self.period:
            states.append(self.run(states[-1], period / 2000))
        return None if len(states) < 2000 or states[-1] is None else np.mean(states, axis=0)

    def fate(self, start: Array, windows: tuple[float, ...] = _WINDOWS) -> Fate:
        u, kind, before = _logarithms(start), "moving", None
        past = np.tile([u[0], 0.0], (stepped.STEPS_PER_LAG + 1, 1))
        for length in windows:
            duration = math.ceil(length / self.period) * self.period if self.period else length
            bounds, opening = np.array([u, u]), u.copy()
            stop = self._advance(u, past, duration, bounds, 1e-8, 40 * int(length))
            if stop != FINISHED:
                kind = "unknown" if stop == integrator.OUT_OF_STEPS else "escape"
                break
            # Two densities that are both too deep to see may have been divided by each other.
            if ((bounds[0] < DEEP) & (bounds[0] > GONE)).sum() > 1 and (
                (bounds[0] < DEEP) & (u > DEEP)
            ).any():
                kind = "unknown"
                break
            dead = (bounds[1] < -30) & ((u < opening - 1) | ((u < DEEP / 2) & (u < opening + 1)))
            # One stretch can mislead: a fall may be a crash, or a phase of a cycle.
            sinks = before is not None and bounds[1] < before[1] + 1e-6
            recovers = (dead & (bounds[1] > GONE) & ~(sinks & (u < opening + 1))).any()
            low, high = np.where(dead, 0.0, np.exp(bounds))
            spans = (bounds[1] - bounds[0])[~dead]
            if spans.max(initial=0) < 2e-6:
                # On a long way out of a trough, all else may be at rest.
                if not recovers:
                    return Fate("steady state", low, high, start)
            elif before is not None and not recovers:
                drift = np.abs(bounds - before)[:, ~dead] / np.maximum(spans, 1e-3)
                if drift.max() < 2e-5 and spans.max() > 1e-3:
                    return Fate("cycle", low, high, start)
            before = bounds
        else:
            kind = "unknown" if recovers else kind
            return Fate(kind, low, high, start)
        end = np.exp(np.minimum(u, 700))
        return Fate(kind, end, end, start)

    @cached_property
    def fates(self) -> list[Fate]:
        """From starts over several decades, and from starts where one species is rare."""
        n, random = len(self.names), np.random.default_rng(2)
        starts = [*np.exp(random.uniform(math.log(3e-3), math.log(8), (min(_STARTS, 8 * n), n)))]
        starts += [*np.where(np.eye(n), 1e-6, np.exp(random.uniform(-2, 1, (n, n))))]
        found = []
        for start in starts:
            slow = sum(fate.kind in ("moving", "unknown") for fate in found)
            found.append(self.fate(start, _WINDOWS if slow < 3 else _WINDOWS[:3]))
            if slow >= 3 and found[-1].kind == "moving":
                found.pop()
        return found

    @cached_property
    def steady_states(self) -> list[Array]:
        """Those with some species, by Newton's method from many guesses on every face."""
        n, random, found = len(self.names), np.random.default_rng(3), list[Array]()
        for present in map(np.array, itertools.product([True, False], repeat=n)):
            for guess in random.uniform(-5, 2.5, (12 * present.sum(), n)):
                u = np.where(present, guess, GONE)
                if integrator.newton(self._code, u):
                    state = np.exp(u)
                    if not any(np.allclose(state, x, rtol=1e-6, atol=0) for x in found):
                        found.append(state)
        return [state for state in found if self.is_steady(state)]

    def rates(self, state: Any) -> list[Any]:
        values = {
            **self.values,
            "t": 0.37,
            "pi": mpmath.pi,
            **dict(zip(self.names, state, strict=True)),
        }
        return [_exact(formula, values) for formula in self._trees]

    def is_steady(self, state: Array) -> bool:
        """Whether the rates vanish, or tend to zero as the absent species do."""
        rates = self.rates([mpmath.mpf(x) or mpmath.mpf("1e-400") for x in state])
        return all(abs(rate) < 1e-6 * x + 1e-15 for rate, x in zip(rates, state, strict=True))

    def is_balanced(self, state: Array) -> bool:
        """Whether the rates on the two sides of a threshold point in opposite directions."""
        inner = np.where(state > 0, state, 1e-200)
        for nudge in 1e-9 * np.eye(len(state))[state > 0]:
            sides = [self.rates(list(map(mpmath.mpf, inner * (1 + s * nudge)))) for s in (1, -1)]
            one, other = (np.array(rates, float) / inner * (state > 0) for rates in sides)
            gap = one / np.linalg.norm(one) + other / np.linalg.norm(other)
            if np.abs(gap).max() < 1e-5 and np.abs(one - other).max() > 1e-6:
                return True
        return False

    def eigenvalues(self, state: Array) -> Array | None:
        """None with a lag, or if the Jacobian depends on the side from which it is approached."""
        n, seen = len(state), []
        with mpmath.workdps(120):
            for side in (1, -1):
                tiny = [mpmath.mpf(10) ** (-60 + side * 3 * i) for i in range(n)]
                near = [mpmath.mpf(x) * (1 + side * 1e-9) or tiny[i] for i, x in enumerate(state)]
                rates, columns = self.rates(near), []
                for j, x in enumerate(near):
                    moved = self.rates([y + x * 1e-15 * (i == j) for i, y in enumerate(near)])
                    columns.append(
                        [float((b - a) / x * 1e15) for a, b in zip(rates, moved, strict=True)]
                    )
                seen.append(np.array(columns))
        if self.lag or not np.allclose(*seen, rtol=1e-5, atol=1e-7):
            return None
        if not self.step:
            return np.linalg.eigvals(seen[0])
        # The logarithms of a map's multipliers, among which an absent species' is its own
        inner = np.linalg.eigvals(seen[0][np.ix_(state > 0, state > 0)])
        outer = self.step * np.diag(seen[0])[state == 0]
        return np.r_[np.log(1e-300 + 1 + self.step * inner.astype(complex)), outer]


def _logarithms(state: Array) -> Array:
    return np.array([math.log(x) if x > 0 else GONE for x in state])
