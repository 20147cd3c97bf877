"""A response made ready for fitting."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.compiled import CompiledFunction, compile_function
from trophic.model.algebra.calculus import jacobian
from trophic.model.algebra.expression import (
    KINKS,
    ZERO,
    Expr,
    choose,
    names_in,
    node,
    substitute,
    symbol,
    uses,
)

BACKGROUND_PARAMETERS = {
    "": (),
    "mortality": ("mortality",),
    "exponential": ("growth",),
    "logistic": ("growth", "capacity"),
}
_P, _OTHERS = symbol("P"), symbol("others:")
_NO_COLUMNS = np.empty(0)
_SHARES = np.linspace(0, 1, 49)


def of_kind(name: str, kind: int, kinds: int) -> str:
    return name if kinds == 1 else f"{name}[{kind + 1}]"


def stem(name: str) -> str:
    """A name without its kind of prey."""
    return name.partition("[")[0]


@dataclass(frozen=True)
class Curve:
    """Prey eaten per predator per unit time, as an expression for each kind of prey.

    Attributes:
        recipe: The function and arguments that make it again, for pickling.
        columns: The names in it that stand for columns of the table.
        single: With several kinds, the curve that each follows when offered alone.
    """

    name: str
    formula: str
    expressions: tuple[Expr, ...]
    parameters: tuple[str, ...]
    from_library: bool
    recipe: tuple[Callable[..., Curve], tuple[Any, ...]] = field(compare=False)
    columns: tuple[str, ...] = ()
    single: Curve | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return self.recipe

    @property
    def kinds(self) -> int:
        return len(self.expressions)

    @property
    def alone(self) -> Curve:
        return self.single or self

    def positions(self, kind: int) -> list[int]:
        """Where the parameters of one kind, offered alone, are among these."""
        names = (
            name if name in self.parameters else of_kind(name, kind, self.kinds)
            for name in self.alone.parameters
        )
        return [self.parameters.index(name) for name in names]

    def with_background(self, background: str) -> tuple[str, ...]:
        """The parameters, and then those of what happens with no predator."""
        names, kinds = BACKGROUND_PARAMETERS[background], self.kinds
        return (*self.parameters, *(of_kind(n, i, kinds) for n in names for i in range(kinds)))

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        prey = (of_kind("N", i, self.kinds) for i in range(self.kinds))
        return (*prey, _P.name, _OTHERS.name, *self.columns)

    @cached_property
    def has_kinks(self) -> bool:
        return uses(self.alone.expressions, *KINKS)

    @cached_property
    def has_interference(self) -> bool:
        return _P.name in names_in(self.expressions)

    @cached_property
    def in_trials(self) -> list[Expr]:
        """An animal does not interfere with itself."""
        c = symbol("c")
        return substitute(self.expressions, {c * _P: c * _OTHERS} if self.from_library else {})

    def fitted_formula(self, individuals: bool) -> str:
        """The formula as trials use it, if their predators are whole animals."""
        leaves_self_out = individuals and self.from_library
        return self.formula.replace("c*P", "c*(P - 1)") if leaves_self_out else self.formula

    @cached_property
    def _compiled(self) -> CompiledFunction:
        return compile_function(self.in_trials, self.inputs, self.parameters)

    def rate(
        self,
        prey: Array | float,
        values: Array,
        predators: float,
        others: float,
        columns: Array = _NO_COLUMNS,
    ) -> Array:
        """The response to one kind, with `prey` broadcast against rows of parameter `values`."""
        shape = np.broadcast_shapes(np.shape(prey), values.shape[:-1])
        inputs = np.empty((*shape, len(self.inputs)))
        inputs[..., 0], inputs[..., 1:] = prey, (predators, others, *columns)
        own = values[..., : len(self.parameters)]
        return self._compiled(inputs, np.broadcast_to(own, (*shape, own.shape[-1])))[..., 0]

    @cached_property
    def is_hyperbolic(self) -> bool:
        """Whether N/f is linear in N, so that Lambert's W solves depletion."""
        if self.has_kinks or self.kinds > 1:
            return False
        prey, random = np.array([[1e-3], [0.7], [1.9], [1e3]]), np.random.default_rng(0)
        values = random.uniform(0.3, 2, (3, len(self.parameters)))
        with np.errstate(all="ignore"):
            columns = random.uniform(0.3, 2, len(self.columns))
            times = prey / self.rate(prey, values, 2.5, 1.5, columns)
            line = times[0] + (times[3] - times[0]) * (prey - prey[0]) / (prey[3] - prey[0])
            return bool((np.abs(times / line - 1) < 1e-11).all())

    def saturation(
        self, values: Array, typical_prey: float, others: float, columns: Array
    ) -> tuple[Array, Array]:
        """For each row of values, one predator's greatest rate and the prey that give half of it.

        Both are infinite for a response that does not level off.
        """
        values = values[:, None, :]
        exponents = np.concatenate([np.arange(-20, 20.0), np.geomspace(20, 300, 12)])

        def rate(exponent: Array) -> Array:
            rates = self.rate(typical_prey * np.exp(exponent), values, 1.0, others, columns)
            return np.where(np.isfinite(rates), rates, 0.0)

        rates, rows = rate(exponents), np.arange(len(values))
        summit, fine = exponents[rates.argmax(axis=1)], np.linspace(-1, 1, 21)
        top = rates.max(axis=1)
        is_humped = (top > (1 + 1e-12) * rates[:, -1]).any()
        for width in (1, 0.1, 0.01, 1e-3) if is_humped else ():
            near = rate(summit[:, None] + width * fine)
            summit, top = summit + width * fine[near.argmax(axis=1)], near.max(axis=1)
        above = np.argmax(rates >= np.minimum(top / 2, rates.max(axis=1))[:, None], axis=1)
        low, high = exponents[np.maximum(above - 1, 0)], exponents[above]
        for _ in range(3):
            grid = low[:, None] + (high - low)[:, None] * _SHARES
            excess = rate(grid) - top[:, None] / 2
            step = np.maximum(np.argmax(excess >= 0, axis=1), 1)
            low, high = grid[rows, step - 1], grid[rows, step]
        under, over = excess[rows, step - 1], excess[rows, step]
        share = np.divide(over, over - under, out=np.zeros(len(rows)), where=under * over < 0)
        high = high - share * (high - low)
        unbounded = top > 1e6 * rates[:, exponents <= 3].max(axis=1)
        unbounded |= rates[:, -1] > 1.01 * rates[:, -2]  # a small power of N rises for ever
        half = np.where(above > 0, typical_prey * np.exp(high), 0.0)
        return np.where(unbounded, math.inf, top), np.where(unbounded, math.inf, half)


@lru_cache(maxsize=128)
def compiled_loss(curve: Curve, background: str) -> CompiledFunction:
    """For each kind: the loss per prey G, dG/dx and dG/d(parameter), as in `depletion`."""
    names, prey = curve.with_background(background), curve.inputs[: curve.kinds]
    outputs: list[Expr] = []
    for i, eaten in enumerate(curve.in_trials):
        own, mortality, growth, capacity = (
            symbol(of_kind(name, i, curve.kinds))
            for name in ("N", "mortality", "growth", "capacity")
        )
        loss = choose(node("lt", ZERO, _P), _P * eaten / own, ZERO)
        if background == "mortality":
            loss += mortality
        elif background:
            loss -= growth * (1 - (own / capacity if background == "logistic" else ZERO))
        if curve.kinds > 1:
            loss = choose(node("lt", ZERO, own), loss, ZERO)
        slopes = jacobian([loss], (*prey, *names))[0]
        by_hazard = (-symbol(name) * slope for name, slope in zip(prey, slopes, strict=False))
        outputs += [loss, *by_hazard, *slopes[curve.kinds :]]
    return compile_function(outputs, curve.inputs, names, sparse=False)
