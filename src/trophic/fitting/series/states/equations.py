"""A model as a state-space model: Itô equations in working coordinates, and what is measured."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.fitting.series.states import tolerances as tol
from trophic.fitting.series.states.densities import Density, at_least, at_most, exp, log
from trophic.fitting.series.states.lanes import FIRST, NOW, column
from trophic.model.algebra.calculus import jacobian
from trophic.model.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    names_in,
    node,
    substitute,
    symbol,
    total,
)
from trophic.model.algebra.factoring import NON_NEGATIVE, per_capita, possible_signs
from trophic.model.model import Model, anatomy

_TINY = 1e-300


def _smooth_maximum(a: Expr, b: Expr) -> Expr:
    """The norm of order 8."""
    larger = at_least(a, b)
    factor = 1 + (at_most(a, b) / larger) ** 8
    return larger * node("sqrt", node("sqrt", node("sqrt", factor)))


class StateEquations:
    """A density is held as its logarithm if its rate or its noise vanishes with it.

    Args:
        noise: Each variable's noise as in a `noise` line. In a map, a density is multiplied by
            exp(z*noise/density) after each step.
        sizes: The symbol of each quantity's sigma or dispersion.
        typical: The usual size of each variable.

    Attributes:
        drift: The rates of the working coordinates, with Itô's term.
        spreads: Their noise.
        jumps: The state after each event, and then after a map's step.
        units: A notable change in each working coordinate.
    """

    def __init__(
        self,
        model: Model,
        noise: Mapping[str, Expr],
        quantities: Sequence[Expr],
        errors: str,
        sizes: Sequence[Expr],
        typical: Array,
    ) -> None:
        inside, names = anatomy(model), model.variables
        system, self.is_map = inside.system, inside.system.is_map
        relative = {k: per_capita(g, k, inside.signs) for k, g in noise.items()}
        self.logarithmic = np.array(
            [
                not signed and model.initial[k] > 0 and (self.is_map or bool(g or relative.get(k)))
                for k, signed, g in zip(names, inside.signed, inside.per_head, strict=True)
            ]
        )
        self.units = np.where(self.logarithmic, 1.0, 10 ** np.log10(typical).round())
        self.state = [symbol(f"state:{k}") for k in names]
        self._natural = {symbol(TIME): column(NOW)} | {
            symbol(k): exp(x) if is_log else x if signed else at_least(x, 0.0)
            for k, x, is_log, signed in zip(
                names, self.state, self.logarithmic, inside.signed, strict=True
            )
        }
        spreads, drift = [], []
        for i, name in enumerate(names):
            g, f = noise.get(name, ZERO), system.rates[i]
            if self.logarithmic[i]:
                g = relative.get(name) or g / symbol(name)
                f = (inside.per_head[i] or f / symbol(name)) - 0.5 * g * g
            spreads.append(g)
            drift.append(ZERO if self.is_map else f)
        self.spreads, self.drift = self._in_state(spreads), self._in_state(drift)
        changes = [dict(event.assignments) for event in system.events]
        changes += [dict(zip(names, system.next_values, strict=True))] if self.is_map else []
        self.jumps = [self._after(names, change) for change in changes]
        self.links, self.densities = [], []
        plain = {k for k, is_log in zip(names, self.logarithmic, strict=True) if not is_log}
        for quantity, size in zip(quantities, sizes, strict=True):
            positive = possible_signs(quantity, inside.signs) <= NON_NEGATIVE
            on_log = errors != "normal" or (positive and not names_in([quantity]) & plain)
            (value,) = self._in_state([quantity])
            self.links.append(self._logarithm(value) if on_log else value)
            self.densities.append(self._density(errors, on_log, size, self.links[-1]))

    def _in_state(self, expressions: Sequence[Expr]) -> list[Expr]:
        return substitute(expressions, self._natural)

    @staticmethod
    def _logarithm(value: Expr) -> Expr:
        return log(value if value.op == "exp" else at_least(value, _TINY))

    def _after(self, names: Sequence[str], change: Mapping[str, Expr]) -> list[Expr]:
        values = dict(zip(change, self._in_state([*change.values()]), strict=True))
        return [
            x if k not in values else self._logarithm(values[k]) if is_log else values[k]
            for k, x, is_log in zip(names, self.state, self.logarithmic, strict=True)
        ]

    def gradients(self, expressions: Sequence[Expr]) -> list[list[Expr]]:
        return jacobian(expressions, [x.name for x in self.state])

    def _noise_in_one_interval(self, link: Expr) -> Expr:
        """Roughly, the variance that it adds to a link, directly and by way of other variables."""
        span, (slopes,) = column(FIRST), self.gradients([link])
        rates = self.jumps[-1] if self.is_map else self.drift
        (pulls,) = self.gradients([total(c * f for c, f in zip(slopes, rates, strict=True))])
        return total(
            (pull * g) ** 2 * span**3 / 3 if slope is ZERO else (slope * g) ** 2 * span
            for slope, pull, g in zip(slopes, pulls, self.spreads, strict=True)
        )

    def _density(self, errors: str, on_log: bool, size: Expr, link: Expr) -> Density:
        if errors not in ("normal", "lognormal"):
            return Density(errors, on_log, size)
        floor = tol.FIRST_SIGMA_FLOOR**2 * self._noise_in_one_interval(link)
        floor *= exp(2 * link) if errors == "normal" and on_log else ONE
        variance = size * size
        return Density(
            errors, on_log, variance if floor is ZERO else _smooth_maximum(variance, floor)
        )

    @property
    def noisy(self) -> list[int]:
        return [i for i, g in enumerate(self.spreads) if g is not ZERO]

    @property
    def has_steady_noise(self) -> bool:
        return not names_in(self.spreads) & {column(NOW).name, *(x.name for x in self.state)}

    def pace(self) -> Expr:
        """The fastest rate at which a variable with noise responds, whatever the units."""
        slopes, pace = self.gradients(self.drift), ZERO
        for i in self.noisy:
            loops = (slopes[i][j] * slopes[j][i] for j in range(len(slopes)))
            pace = at_least(pace, node("sqrt", total(node("abs", loop) for loop in loops)))
        return pace

    def to_working(self, states: Array) -> Array:
        return np.where(self.logarithmic, np.log(np.maximum(states, _TINY)), states)

    def to_natural(self, states: Array) -> Array:
        return np.where(self.logarithmic, np.exp(np.minimum(states, -math.log(_TINY))), states)
