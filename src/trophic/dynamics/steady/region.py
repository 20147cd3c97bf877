"""The region that is searched for steady states."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trophic.arrays import Array
from trophic.model.algebra.calculus import derivative, evaluate
from trophic.model.algebra.expression import Expr, names_in, walk
from trophic.model.model import Model, anatomy


@dataclass(frozen=True)
class Region:
    """`box` holds each variable's bounds. Sizes below `floors` count as zero.

    `typical` bounds the sizes that the model's own numbers suggest, for starts and pictures.
    """

    box: Array
    floors: Array
    typical: tuple[float, float]

    def widened(self, model: Model, states: Array) -> Region:
        """Far enough to hold these states too, but for the ranges that the model states."""
        free = np.array([name not in model.ranges for name in model.variables])
        sizes = np.abs(states)
        reach = 10.0 ** np.ceil(np.log10(1e6 * sizes.max() + 1e-300))
        box = np.where(
            free[:, None], np.sign(self.box) * np.maximum(np.abs(self.box), reach), self.box
        )
        least = 10.0 ** np.floor(np.log10(1e-6 * sizes[sizes > 0].min(initial=1.0)))
        return Region(box, np.minimum(self.floors, least), self.typical)


@lru_cache(maxsize=64)
def _constants_and_angles(rates: tuple[Expr, ...]) -> tuple[list[float], list[Expr]]:
    parts = walk(rates)
    constants = [float(part.value) for part in parts if part.op == "number"]
    return constants, [part.args[0] for part in parts if part.op in ("sin", "cos", "tan")]


def region_of(model: Model) -> Region:
    """The stated ranges. Without one, from 0 to far beyond any number in the model."""
    constants, angles = _constants_and_angles(anatomy(model).system.rates)
    numbers = [1.0, *constants, *model.parameters.values(), *model.initial.values()]
    sizes = [abs(x) for x in numbers if abs(x) > 0]
    least, most = max(min(sizes), 1e-40), min(max(sizes), 1e40)
    ceiling = 10.0 ** max(15, np.ceil(np.log10(1e3 * most / least)))
    floor = 10.0 ** min(-30, np.floor(np.log10(1e-6 * least / most)))
    box = np.array([model.ranges.get(name, (0.0, ceiling)) for name in model.variables])
    floors = np.where(anatomy(model).signed, 1e-9 * (box[:, 1] - box[:, 0]), floor)
    signed = {*anatomy(model).system.signed}
    free = np.array([name in signed for name in model.variables])
    reach = 10.0 ** np.ceil(np.log10(1e3 * most / least))
    box[free], floors[free] = (-reach, reach), 1e-9 * least
    # An angle has endlessly many steady values, so a little over a turn each way is searched.
    for i in np.flatnonzero(free):
        name = model.variables[i]
        slopes = [derivative(angle, name) for angle in angles]
        slopes = [slope for slope in slopes if names_in([slope]) <= model.parameters.keys()]
        if rates := [abs(rate) for rate in evaluate(slopes, model.parameters) if abs(rate) > 0]:
            box[i] = np.array([-1, 1]) * (abs(model.initial[name]) + 7 / min(rates))
    return Region(box, floors, (least, most))


def scattered_states(model: Model, region: Region, count: int, seed: int = 0) -> Array:
    """Seeded states: uniform in a stated range, and over the typical decades otherwise."""
    shares = np.random.default_rng(seed).random((count, len(model.variables)))
    least, most = region.typical
    stated = np.array([name in model.ranges for name in model.variables])
    low, high = region.box.T
    signs = np.where(low < 0, np.random.default_rng(seed + 1).choice([-1, 1], shares.shape), 1)
    sizes = least / 30 * (300 * most / least) ** shares
    return np.where(stated, low + shares * (high - low), signs * sizes)
