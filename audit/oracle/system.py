"""A model at given values: its coordinates, its runs, and how rare invaders fare."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from audit.models.communities import Community
from audit.oracle import kernels
from audit.oracle.kernels import GONE, STATE, TIME, WEIGHT, Array, Code
from audit.oracle.machine_code import JUMP_WIDTH, LOG_ODDS, LOGARITHM, PLAIN, Equations, compiled

# Terms in the series that remembers the past. It is true to 1e-6 for three waves within a lag.
MEMORY = 20
# The oracle's rates draw a conserved total back to its value at this rate, which adds one
# eigenvalue and changes nothing where the total is right.
RESTORING = 7.25
TIGHT, LOOSE = 1e-11, 1e-7


class Run(NamedTuple):
    """In coordinates. `bounds` has a row of minima and one of maxima."""

    stop: int
    time: float
    steps: int
    end: Array
    bounds: Array
    path: Array


def _equations(made: Community) -> Equations:
    names = tuple(made.variables)
    rates = [made.rate(name) for name in names]
    if made.total:
        value = sum(weight * made.start[name] for name, weight in made.total.items())
        share = " + ".join(f"{weight / value!r}*{name}" for name, weight in made.total.items())
        rates = [
            f"{f} + {RESTORING}*{x}*(1 - ({share}))" for x, f in zip(names, rates, strict=True)
        ]
    kinds = [
        PLAIN if x in made.signed else LOG_ODDS if x in made.frequencies else LOGARITHM
        for x in names
    ]
    jumps = tuple(map(made.next_value, names)) if made.is_map or made.pulse else ()
    return Equations(
        names, tuple(kinds), tuple(made.values), () if made.is_map else (*rates,), jumps
    )


class System:
    """A "state" is in the model's own variables, and `u` is one in coordinates."""

    def __init__(self, made: Community) -> None:
        self.made, self.names, self.size = made, made.variables, len(made.terms)
        equations = _equations(made)
        self._engine, addresses = compiled(equations)
        kinds = np.array(equations.coordinates)
        self.signed, self.frequency = kinds == PLAIN, kinds == LOG_ODDS
        flags = not made.is_map, bool(equations.jumps), made.is_stiff
        nudge = JUMP_WIDTH / 50 if made.thresholds else 1e-5
        self.code = Code(*addresses, kinds, np.empty(0), 0.0, 0.0, *flags, 1.0, nudge)

        self._take(made.values)

    def _take(self, values: Mapping[str, float]) -> None:
        made, self.values = self.made, values
        self.period = 1.0 if made.is_map else values[made.period] if made.period else None
        self.lag = float(values[made.lag]) if made.lag else 0.0
        slots = np.array([0.0] * (4 * self.size + 3) + [*values.values()])
        period = float(self.period or math.inf)
        self.code = self.code._replace(slots=slots, period=period, lag=self.lag)

    def at(self, changes: Mapping[str, float]) -> System:
        other = copy.copy(self)
        other._take({**self.values, **changes})
        return other

    def unforced(self) -> System:
        """For a face on which the forcing does not act, whose cycles have periods of their own."""
        other = copy.copy(self)
        other.period, other.code = None, self.code._replace(period=math.inf)
        other.forced = self
        return other

    def backward(self) -> System:
        other = copy.copy(self)
        other.code = self.code._replace(direction=-self.code.direction)
        return other

    @property
    def is_forced(self) -> bool:
        return bool(self.made.period)

    @property
    def start(self) -> Array:
        return np.array([self.made.start[name] for name in self.names])

    def coordinates(self, state: Array) -> Array:
        """With a delay, the past is constant."""
        with np.errstate(all="ignore"):
            u = np.log(np.maximum(state, 0)) - np.where(self.frequency, np.log1p(-state), 0)
        return self.with_memory(np.where(self.signed, state, np.clip(u, GONE, -GONE)))

    def with_memory(self, u: Array) -> Array:
        if not self.lag:
            return u
        return np.r_[u[: self.size], u[0] * (u[0] > GONE), np.zeros(MEMORY - 1)]

    def state(self, u: Array) -> Array:
        u = u[..., : self.size]
        plain = np.exp(np.minimum(u, 700))
        return np.where(self.signed, u, np.where(self.frequency, expit(u), plain))

    def rates_on_face(self, u: Array) -> Callable[[Array], Array]:
        """Those of the variables that `u` has, as a function of their coordinates alone."""
        present = ~self.absent(u)

        def rates(point: Array) -> Array:
            whole = u.copy()
            whole[present] = point
            return self.rates(whole)[present]

        return rates

    def absent(self, u: Array) -> Array:
        """A frequency of 1 counts: the other type is absent."""
        return np.abs(u[: self.size]) == -GONE

    def on_level(self, state: Array) -> Array:
        """Scaled to the value of any conserved total."""
        weights = np.array([self.made.total.get(name, 0) for name in self.names])
        return state * (weights @ self.start) / (weights @ state) if weights @ state else state

    def rates(self, u: Array) -> Array:
        """Of the variables' coordinates, with a constant past; for a map, their changes."""
        return kernels.changes(self.code, u, self.made.is_map)

    def run(
        self,
        u: Array,
        duration: float,
        tolerance: float = TIGHT,
        *,
        most: int = 300_000,
        longest: float = math.inf,
        section: tuple[int, float, int] = (0, 0.0, 0),
        rows: int = 0,
    ) -> Run:
        """From time 0. The path has up to `rows` rows, of a weight, a time and `u`."""
        end, bounds, path = u.copy(), np.array([u, u]), np.empty((rows, STATE + len(u)))
        tolerance = min(tolerance, JUMP_WIDTH / 1000) if self.made.thresholds else tolerance
        tolerance = max(tolerance, 1e-9) if self.made.is_stiff else tolerance
        limits = float(duration), tolerance, float(longest), most, section
        stop, time, steps, used = kernels.advance(self.code, end, *limits, bounds, path)
        return Run(stop, time, steps, end, bounds[:, : self.size], path[:used])

    def linear_part(self, u: Array, members: Array, jumping: bool | None = None) -> Array:
        jumping = self.made.is_map if jumping is None else jumping
        return kernels.linear_part(self.code, 0.0, u, members, jumping)

    def groups(self, *points: Array) -> list[Array]:
        """The absent variables. Those that make each other there, as stages do, are one group."""
        absent = np.flatnonzero(self.absent(points[0]))
        if len(absent) < 2:
            return [absent] * len(absent)
        ways = [False] * self.code.flows + [True] * self.code.jumps
        parts = [self.linear_part(u, absent, way)[:, :-1] for u in points for way in ways]
        feeds = (np.max(parts, axis=0) > 1e-6) | np.eye(len(absent), dtype=bool)
        reaches = np.linalg.matrix_power(feeds, len(absent))
        firsts = (reaches & reaches.T).argmax(axis=1)
        return [absent[firsts == k] for k in np.unique(firsts)]

    def invasion(self, path: Array) -> list[tuple[Array, Array]]:
        """For each group, the logarithms of its multipliers along a path, the largest first."""
        found = []
        for members in self.groups(*path[:: -1 - len(path) // 30, STATE:]):
            matrix, scale = kernels.invasion(self.code, path, members)
            if self.lag and abs(self.linear_part(path[-1, STATE:], members)[0, -1]) > 1e-9:
                scale = math.nan  # its births follow its own past
            values = np.linalg.eigvals(np.nan_to_num(matrix)).astype(complex)
            logs = np.log(values[np.argsort(-np.abs(values))] + 1e-300)
            found.append((members, logs + scale))
        return found

    def invasion_rates(self, path: Array) -> Array:
        """The mean growth rate when rare of each absent variable; NaN for the others."""
        rates = np.full(self.size, math.nan)
        for members, logs in self.invasion(path):
            rates[members] = logs[0].real / path[:, WEIGHT].sum()
        return rates

    def columns(self, path: Array) -> tuple[Array, Array, Array]:
        """A path's weights, times and states."""
        return path[:, WEIGHT], path[:, TIME], self.state(path[:, STATE:])
