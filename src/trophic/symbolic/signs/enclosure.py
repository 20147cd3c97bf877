"""Outward-rounded bounds on expressions of one symbol."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from trophic.arrays import Array
from trophic.engine.intervals.tape import Tape
from trophic.model.algebra.expression import ONE, Expr, substitute, symbol, walk


def outward(low: Fraction, high: Fraction) -> tuple[float, float]:
    """The nearest floats that hold an interval."""
    below, above = float(low), float(high)
    return (
        below if below <= low else math.nextafter(below, -math.inf),
        above if above >= high else math.nextafter(above, math.inf),
    )


class Enclosure:
    """Called with the ends of many intervals, it gives a row of bounds for each expression."""

    def __init__(self, expressions: Sequence[Expr], name: str) -> None:
        uncertain = [part for part in walk(expressions) if part.op == "between"]
        stand_ins = {part: symbol(f"between:{i}") for i, part in enumerate(uncertain)}
        inputs = [name, *(stand_in.name for stand_in in stand_ins.values())]
        self._tape = Tape([substitute(expressions, stand_ins)], inputs, ())
        self._constants = [outward(part.args[0].value, part.args[1].value) for part in uncertain]

    def __call__(self, lows: Array, highs: Array) -> tuple[Array, Array]:
        boxes = np.tile([(0.0, 0.0), *self._constants], (len(lows), 1, 1))
        boxes[:, 0, 0], boxes[:, 0, 1] = lows, highs
        least, most = self._tape.enclose(boxes, np.empty(0)).T
        return least, most

    def signs(self, lows: Array, highs: Array) -> Array:
        """1 or -1 where the sign is certain over the whole interval, and otherwise 0."""
        least, most = self(lows, highs)
        return np.where(least > 0, 1, np.where(most < 0, -1, 0))


def constant_range(constant: Expr) -> tuple[float, float]:
    least, most = Enclosure([constant], "")(np.zeros(1), np.zeros(1))
    return float(least[0, 0]), float(most[0, 0])


def load_kernel() -> None:
    """Compiling, on first use, must not happen where a time limit can interrupt it."""
    constant_range(ONE)
