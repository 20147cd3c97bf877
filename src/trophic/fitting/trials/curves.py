"""A response, from the library or from the user's formula, made ready for fitting."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.compiled import CompiledFunction, compile_function
from trophic.errors import InputError, unknown_name
from trophic.model.algebra.calculus import jacobian
from trophic.model.algebra.expression import (
    KINKS,
    TIME,
    ZERO,
    Expr,
    choose,
    names_in,
    node,
    substitute,
    symbol,
    uses,
)
from trophic.model.language.expansion import FUNCTION_NAMES, Expander
from trophic.model.language.grammar import Reader
from trophic.model.language.responses import RESPONSES
from trophic.model.language.syntax import Statement
from trophic.model.language.tokens import Source, statements

MAX_PARAMETERS = 12
BACKGROUND_PARAMETERS = {
    "": (),
    "mortality": ("mortality",),
    "exponential": ("growth",),
    "logistic": ("growth", "capacity"),
}
_RESERVED = (TIME, "mortality", "growth", "capacity", "rho", "dispersion", "sigma")
_N, _P, _OTHERS = symbol("N"), symbol("P"), symbol("others:")
_INPUTS = (_N.name, _P.name, _OTHERS.name)


@dataclass(frozen=True)
class Curve:
    """Prey eaten per predator per unit time, as an expression of N, P and the parameters."""

    name: str
    formula: str
    expression: Expr
    parameters: tuple[str, ...]
    from_library: bool

    def __reduce__(self) -> tuple[Any, ...]:
        return curve_of, (self.name,)

    @cached_property
    def has_kinks(self) -> bool:
        return uses([self.expression], *KINKS)

    @cached_property
    def has_interference(self) -> bool:
        return _P.name in names_in([self.expression])

    @cached_property
    def _in_trials(self) -> Expr:
        """An animal does not interfere with itself."""
        c = symbol("c")
        changes = {c * _P: c * _OTHERS} if self.from_library else {}
        return substitute([self.expression], changes)[0]

    def fitted_formula(self, individuals: bool) -> str:
        """The formula as trials use it, if their predators are whole animals."""
        leaves_self_out = individuals and self.from_library
        return self.formula.replace("c*P", "c*(P - 1)") if leaves_self_out else self.formula

    @cached_property
    def _compiled(self) -> CompiledFunction:
        return compile_function([self._in_trials], _INPUTS, self.parameters)

    def rate(self, prey: Array | float, values: Array, predators: float, others: float) -> Array:
        """The response, with `prey` broadcast against rows of parameter `values`."""
        shape = np.broadcast_shapes(np.shape(prey), values.shape[:-1])
        inputs = np.empty((*shape, 3))
        inputs[..., 0], inputs[..., 1:] = prey, (predators, others)
        own = values[..., : len(self.parameters)]
        return self._compiled(inputs, np.broadcast_to(own, (*shape, own.shape[-1])))[..., 0]

    @cached_property
    def is_hyperbolic(self) -> bool:
        """Whether N/f is linear in N, so that Lambert's W solves depletion."""
        prey = np.array([[1e-3], [0.7], [1.9], [1e3]])
        values = np.random.default_rng(0).uniform(0.3, 2, (3, len(self.parameters)))
        with np.errstate(all="ignore"):
            times = prey / self.rate(prey, values, 2.5, 1.5)
            line = times[0] + (times[3] - times[0]) * (prey - prey[0]) / (prey[3] - prey[0])
            return not self.has_kinks and bool((np.abs(times / line - 1) < 1e-11).all())

    def saturation(self, values: Array, typical_prey: float, others: float) -> tuple[Array, Array]:
        """For each row of values, one predator's greatest rate and the prey that give half of it.

        Both are infinite for a response that does not level off.
        """
        values = values[:, None, :]
        exponents = np.concatenate([np.arange(-20, 20.0), np.geomspace(20, 300, 12)])

        def rate(exponent: Array) -> Array:
            rates = self.rate(typical_prey * np.exp(exponent), values, 1.0, others)
            return np.where(np.isfinite(rates), rates, 0.0)

        rates, rows = rate(exponents), np.arange(len(values))
        summit, fine = exponents[rates.argmax(axis=1)], np.linspace(-1, 1, 21)
        for width in (1, 0.1, 0.01, 1e-3):
            near = rate(summit[:, None] + width * fine)
            summit, top = summit + width * fine[near.argmax(axis=1)], near.max(axis=1)
        above = np.argmax(rates >= np.minimum(top / 2, rates.max(axis=1))[:, None], axis=1)
        low, high = exponents[np.maximum(above - 1, 0)], exponents[above]
        for _ in range(8):
            grid = np.linspace(low, high, 17, axis=1)
            step = np.maximum(np.argmax(rate(grid) >= top[:, None] / 2, axis=1), 1)
            low, high = grid[rows, step - 1], grid[rows, step]
        unbounded = top > 1e6 * rates[:, exponents <= 3].max(axis=1)
        half = np.where(above > 0, typical_prey * np.exp(high), 0.0)
        return np.where(unbounded, math.inf, top), np.where(unbounded, math.inf, half)


@lru_cache(maxsize=128)
def compiled_loss(curve: Curve, background: str) -> CompiledFunction:
    """The loss per prey G, dG/dx and dG/d(parameter), as `depletion` describes them."""
    loss = choose(node("lt", ZERO, _P), _P * curve._in_trials / _N, ZERO)
    if background == "mortality":
        loss += symbol("mortality")
    elif background:
        crowding = _N / symbol("capacity") if background == "logistic" else ZERO
        loss -= symbol("growth") * (1 - crowding)
    names = (*curve.parameters, *BACKGROUND_PARAMETERS[background])
    by_prey, *by_parameter = jacobian([loss], (_N.name, *names))[0]
    return compile_function([loss, -_N * by_prey, *by_parameter], _INPUTS, names, sparse=False)


def _from_formula(text: str) -> Curve:
    source = Source(text, "the response")
    found = statements(source)
    if len(found) != 1:
        raise InputError("Write a response as one formula, such as a*N/(1 + a*h*N).")
    tokens = found[0]
    called = {a.text for a, b in pairwise(tokens) if b.kind == "("}
    reader = Reader(source, tokens, called & FUNCTION_NAMES)
    written = reader.expression()
    reader.expect("end", "Write the right-hand side alone, such as a*N/(1 + a*h*N).")
    names = names_in([written]) - {"pi", "π"}
    for token in tokens:
        if token.kind == "name" and token.text in (*_RESERVED, "delay"):
            raise source.error(token, f"{token.text} has another meaning.", "Choose another name.")
    expression = Expander(source, names, {}).expand(written, Statement("value", tokens))
    used = names_in([expression])
    parameters = tuple(dict.fromkeys(t.text for t in tokens if t.text in used - {"N", "P"}))
    if "N" not in used:
        raise InputError("A response must depend on the prey, N. Write products with *: a*N.")
    if not 0 < len(parameters) <= MAX_PARAMETERS:
        raise InputError(f"A response needs 1 to {MAX_PARAMETERS} parameters besides N and P.")
    formula = text[tokens[0].start : tokens[-1].end]
    return Curve(formula, formula, expression, parameters, False)


@lru_cache(maxsize=128)
def curve_of(text: str) -> Curve:
    """A library response by its name, or else a formula in N and P."""
    name = text.strip().lower().replace("_", "-")
    if response := RESPONSES.get(name):
        return Curve(name, response.formula, response.expression, response.parameters, True)
    if re.fullmatch(r"[\w\s-]*", text) and not re.search(r"\bN\b", text):
        raise InputError(f"{unknown_name('response', text, RESPONSES)} Or write a formula in N.")
    return _from_formula(text)
