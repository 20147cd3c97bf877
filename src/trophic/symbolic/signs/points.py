"""Real numbers that are known exactly, or known to lie between two close fractions."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

from trophic.model.algebra.expression import Expr, node, number


@dataclass(frozen=True)
class Point:
    """`source` is the irreducible polynomial that the point is a root of, if one is known."""

    low: Fraction
    high: Fraction
    source: Expr | None = None

    @property
    def exact(self) -> bool:
        return self.low == self.high

    @property
    def expression(self) -> Expr:
        """A number, or between(low, high): a constant that only interval arithmetic can read."""
        return number(self.low) if self.exact else node("between", *map(number, self.ends))

    @property
    def ends(self) -> tuple[Fraction, Fraction]:
        return self.low, self.high

    def overlaps(self, other: Point) -> bool:
        return self.low <= other.high and other.low <= self.high

    def is_same(self, other: Point) -> bool:
        """Whether the two are certainly one number. Roots are isolated the same way each time."""
        return self.ends == other.ends and (self.exact or self.source is other.source is not None)

    def is_below(self, other: Point) -> bool:
        return self.high < other.low

    def __float__(self) -> float:
        return float((self.low + self.high) / 2)


def exactly(value: Fraction | int) -> Point:
    return Point(Fraction(value), Fraction(value))


ORIGIN = exactly(0)


def simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The fraction with the smallest denominator in a closed interval."""
    if low <= 0 <= high:
        return Fraction(0)
    if high < 0:
        return -simplest_between(-high, -low)
    whole = low.numerator // low.denominator
    if whole == low or whole + 1 <= high:
        return Fraction(whole + (whole != low))
    return whole + 1 / simplest_between(1 / (high - whole), 1 / (low - whole))
