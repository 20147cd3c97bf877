"""Working coordinates, which follow from what a variable can never cross.

A density that cannot reach zero is held as its logarithm. A frequency, which cannot reach its
ceiling either, is held as its log-odds. Other variables are held as they are.
"""

from __future__ import annotations

import itertools
import math
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np

from trophic.arrays import Array
from trophic.engine.stepping.extended import ABSENT
from trophic.engine.wide_range import WIDEST_EXPONENT, Wide
from trophic.model.algebra.expression import ONE, ZERO, Expr, choose, node, number, symbol

_PRESENT_WITHIN = number(1e290)
# Where the equations divide by a density that is zero, they see this much of it.
TRACE_DENSITY = 1e-306
# A logarithm that is this low or lower counts as a density of zero.
FAINTEST_LOGARITHM = 1e-9 * ABSENT


def is_absent(working: Array) -> Array:
    """Which logarithms stand for exactly zero, and which log-odds for exactly zero or all."""
    return np.asarray(np.abs(working) == -ABSENT)


class Coordinates:
    """Attributes:
    logarithmic: The logarithms and the log-odds, whose changes are relative ones.
    ceilings: Infinite, but for frequencies. The log-odds of x is log(x / (1 - x / ceiling)).
    """

    def __init__(
        self, variables: tuple[str, ...], logarithmic: Array, signed: Array, ceilings: Array
    ) -> None:
        self.variables, self.logarithmic, self.signed = variables, logarithmic, signed
        self.ceilings, self.frequency = ceilings, np.isfinite(ceilings)
        self.plain = ~(logarithmic | signed)
        self._has_frequencies = bool(self.frequency.any())
        # The commonest case. The finder converts states so often that it has its own formulas.
        self.all_logarithms = bool(logarithmic.all()) and not self._has_frequencies
        pairs = zip(variables, logarithmic, strict=True)
        self.symbols = [symbol(f"log:{name}" if is_log else name) for name, is_log in pairs]

    def to_working(self, densities: Array) -> Array:
        """Working coordinates of one state, or of rows of states."""
        values = np.array(densities, dtype=np.float64)
        if self.all_logarithms:
            return np.log(values, out=np.full(values.shape, ABSENT), where=values > 0)
        chosen = values[..., self.logarithmic]
        logarithms = np.log(chosen, out=np.full_like(chosen, ABSENT), where=chosen > 0)
        if self._has_frequencies:
            rest = 1 - chosen / self.ceilings[self.logarithmic]
            logarithms -= np.log(rest, out=np.full_like(rest, ABSENT), where=rest > 0)
        values[..., self.logarithmic] = logarithms
        return values

    def to_natural(self, working: Array) -> Array:
        if self.all_logarithms:
            return np.exp(np.minimum(working, 709.0))
        values = np.where(self.signed, working, np.maximum(working, 0.0))
        values[..., self.logarithmic] = np.exp(np.minimum(working[..., self.logarithmic], 709.0))
        if self._has_frequencies:
            odds, tops = values[..., self.frequency].clip(0, 1e290), self.ceilings[self.frequency]
            values[..., self.frequency] = tops * (odds / (odds + tops))
        return values

    def without_ceilings(self, working: Array) -> Array:
        """With each log-odds as a plain logarithm."""
        if not self._has_frequencies:
            return working
        return np.where(self.frequency, -np.logaddexp(-working, -np.log(self.ceilings)), working)

    def stretch(self, state: Array) -> Array:
        """At a natural state, the derivative of each variable by its working coordinate."""
        return np.where(self.logarithmic, state * (1 - state / self.ceilings), 1.0)

    def is_zero(self, working: Array) -> Array:
        """Which densities are exactly zero. For a frequency, either it or the rest may be."""
        faint = np.abs(working) >= -FAINTEST_LOGARITHM
        if self.all_logarithms:
            return faint
        return np.asarray(np.where(self.logarithmic, faint, working == 0) & ~self.signed)

    def _is_past_half(self, working: Array) -> Array:
        return np.asarray(working > np.log(self.ceilings))

    def rarity(self, working: Array) -> Array:
        """Logarithms that fall as a state nears a face. A frequency has one at either end."""
        if self.all_logarithms:
            return working.copy()
        sizes = np.where(self.logarithmic, working, np.log(np.abs(working) + 1e-300))
        if not self._has_frequencies:
            return sizes
        return np.where(self._is_past_half(working), 2 * np.log(self.ceilings) - working, sizes)

    def nearest_face(self, working: Array) -> Array:
        """What each coordinate would be if that species died out."""
        return np.where(self._is_past_half(working), -ABSENT, self.logarithmic * ABSENT)

    def abundance(self, extremes: Array) -> Array:
        """The peak of each density. For a frequency, that of the rest if it is lower."""
        low, high = self.to_natural(extremes)
        return np.asarray(np.minimum(high, self.ceilings - low))

    def if_present(self, index: int, value: Expr) -> Expr:
        return choose(node("lt", node("abs", self.symbols[index]), _PRESENT_WITHIN), value, ZERO)

    def stretch_formula(self, index: int) -> Expr:
        """As `stretch`."""
        x, top = symbol(self.variables[index]), float(self.ceilings[index])
        if self.frequency[index]:
            return x * (number(top) - x) / top
        return x if self.logarithmic[index] else ONE

    def formulas(self, index: int, u: Expr) -> dict[Expr, Expr]:
        """A variable that is present from its working coordinate, and a frequency's rest."""
        x, top = symbol(self.variables[index]), float(self.ceilings[index])
        if not self.frequency[index]:
            return {x: node("exp", u) if self.logarithmic[index] else u}
        odds = u - math.log(top)
        return {x: top / (1 + node("exp", -odds)), top - x: top / (1 + node("exp", odds))}

    @cached_property
    def _parts(self) -> dict[Expr, tuple[Expr, Expr]]:
        """The same, each as a mantissa and an exponent."""
        parts = {}
        for i in np.flatnonzero(self.logarithmic).tolist():
            x, u, top = symbol(self.variables[i]), self.symbols[i], float(self.ceilings[i])
            parts[x] = ONE, u
            if self.frequency[i]:
                odds = u - math.log(top)
                larger = top / (1 + node("exp", node("max", -node("abs", odds), -WIDEST_EXPONENT)))
                parts[x] = larger, node("min", odds, ZERO)
                parts[top - x] = larger, node("min", -odds, ZERO)
        return parts

    @cached_property
    def densities(self) -> dict[Expr, Expr]:
        """In terms of the working coordinates. None that is present is seen as below exp(-700)."""
        return {
            x: choose(
                node("lt", -_PRESENT_WITHIN, exponent),
                mantissa * node("exp", node("max", exponent, -WIDEST_EXPONENT)),
                ZERO,
            )
            for x, (mantissa, exponent) in self._parts.items()
        }

    @cached_property
    def traces(self) -> dict[Expr, Wide]:
        """Each density, with one that is zero as a trace that is far rarer than any other.

        Stages invade from zero, so their traces are the less rare.
        """

        def or_else(exponent: Expr, other: Expr) -> Expr:
            return choose(node("lt", -_PRESENT_WITHIN, exponent), exponent, other)

        depths = [2 * or_else(exponent, ZERO) for _, exponent in self._parts.values()]
        floor = reduce(lambda a, b: node("min", a, b), depths, number(math.log(TRACE_DENSITY)))
        wide = {}
        for x in map(symbol, itertools.compress(self.variables, ~self.signed)):
            if x in self._parts:
                mantissa, exponent = self._parts[x][0], or_else(self._parts[x][1], 1.2 * floor)
            else:
                is_there = node("lt", number(TRACE_DENSITY), x)
                mantissa, exponent = choose(is_there, x, ONE), choose(is_there, ZERO, floor)
            wide[x] = Wide(node("max", x, number(TRACE_DENSITY)), mantissa, {exponent: Fraction(1)})
        return wide
