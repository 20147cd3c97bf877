"""The equations of a delay model in the form that the steppers need."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

from trophic.dynamics.delays.history import HEADER, NODES, TERM_WIDTH
from trophic.dynamics.delays.terms import past_symbols
from trophic.engine.compiling.compiled import CompiledFunction
from trophic.engine.field import Field
from trophic.model.algebra.calculus import along
from trophic.model.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    choose,
    node,
    number,
    substitute,
    symbol,
)
from trophic.model.algebra.factoring import Signs
from trophic.model.model import Model, anatomy, with_system
from trophic.model.system import System


class DelayField(Field):
    """A field in which each delayed term is a polynomial in time (see `history.fit_term`).

    The polynomials' coefficients are parameters, from `first_share` on.
    """

    can_slide = False

    def __init__(
        self,
        system: System,
        terms: tuple[Expr, ...],
        per_head: tuple[Expr | None, ...],
        signs: tuple[tuple[str, Signs], ...],
        ceilings: tuple[tuple[str, float], ...],
    ) -> None:
        self._strangers = past_symbols(terms)
        known = dict(signs)
        known |= {past.name: known[term.args[0].name] for term, past in self._strangers.items()}
        super().__init__(system, per_head, tuple(known.items()), (), ceilings=ceilings)
        shares = [symbol(f"share:{k}") for k in range(HEADER + TERM_WIDTH * len(terms))]
        self.first_share = len(self.parameters) - len(self.modes)
        own = self.parameters[: self.first_share]
        self.parameters = (*own, *(share.name for share in shares), *self.modes)
        position = (symbol(TIME) - shares[0]) * shares[1]
        self._fitted = {
            term: self._past_value(term.args[0], position, shares[HEADER + k * TERM_WIDTH :])
            for k, term in enumerate(terms)
        }

    def _past_value(self, present: Expr, position: Expr, share: Sequence[Expr]) -> Expr:
        short, fitted = share[0], ZERO
        for coefficient in share[NODES:0:-1]:
            fitted = fitted * position + coefficient
        index = self.variables.index(present.name)
        is_short = node("lt", ZERO, short)
        if self.frequency[index]:
            top = float(self.ceilings[index])
            odds = choose(is_short, present, ONE) * node("exp", node("min", fitted, number(600)))
            return top * odds / (odds + choose(is_short, top - present, number(top)))
        if self.logarithmic[index]:
            return choose(is_short, present, ONE) * node("exp", fitted)
        value = fitted + short * present
        return value if self.signed[index] else node("max", value, ZERO)

    def _noise_floor(self, name: str, rate: Expr) -> float:
        return super()._noise_floor(name, substitute([rate], self._strangers)[0])

    def compile(
        self, outputs: Iterable[Expr], sparse: bool = True, ordinary: Iterable[Expr] = ()
    ) -> CompiledFunction:
        """The past may lie in a trough though the present does not, so nothing is `ordinary`."""
        return super().compile(substitute(outputs, self._fitted), sparse)

    def gradients(self, expressions: Sequence[Expr]) -> list[list[Expr]]:
        return super().gradients(substitute(expressions, self._fitted))


_delay_field = lru_cache(maxsize=128)(DelayField)


def with_tangent(model: Model) -> Model:
    """The model with its variational equations, for a change of the working coordinates."""
    system = anatomy(model).system
    return with_system(model, _variational(system, delay_field(model, system.delays)))


@lru_cache(maxsize=16)
def _variational(system: System, field: DelayField) -> System:
    tangent = {name: symbol(f"tangent:{name}") for name in system.variables}
    stretch = {name: field.stretch_formula(i) for i, name in enumerate(system.variables)}
    direction, pasts = {k: tangent[k] * stretch[k] for k in tangent}, past_symbols(system.delays)
    for term, past in pasts.items():
        x, lag = term.args
        earlier = substitute([stretch[x.name]], {x: past})[0]
        direction[past.name] = node("delay", tangent[x.name], lag) * earlier
    changes = along(substitute(field.working_rates, pasts), direction)
    changes = substitute(changes, {past: term for term, past in pasts.items()})
    names = tuple(x.name for x in tangent.values())
    return replace(
        system,
        variables=(*system.variables, *names),
        rates=(*system.rates, *changes),
        signed=(*system.signed, *names),
    )


def delay_field(model: Model, terms: tuple[Expr, ...]) -> DelayField:
    """The field of a delay model, with its `terms` in the order of their shares."""
    inside = anatomy(model)
    signs, ceilings = tuple(inside.signs.items()), tuple(inside.ceilings.items())
    return _delay_field(inside.system, terms, inside.per_head, signs, ceilings)
