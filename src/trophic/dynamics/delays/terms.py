"""A model's delayed terms, and the ordinary equations that are left without them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from functools import lru_cache

from trophic.errors import InputError
from trophic.model.algebra.calculus import evaluate
from trophic.model.algebra.expression import Expr, substitute, symbol
from trophic.model.algebra.printing import to_text
from trophic.model.model import Model, anatomy, with_system
from trophic.model.system import System

# No step can be this short, so such a lag counts as none.
_NEGLIGIBLE_LAG = 1e-100


def lags(model: Model) -> dict[Expr, float]:
    """Each delay(variable, lag) term with the value of its lag."""
    terms = anatomy(model).system.delays
    values = evaluate([term.args[1] for term in terms], model.parameters)
    for term, lag in zip(terms, values, strict=True):
        if not 0 <= lag < math.inf:
            raise InputError(f"The lag in {to_text(term)} is {lag:g}. Make it zero or more.")
    return dict(zip(terms, values, strict=True))


def past_symbols(terms: Iterable[Expr]) -> dict[Expr, Expr]:
    """A symbol for each term, so that it is independent of the present value of its variable."""
    return {term: symbol(f"past:{k}") for k, term in enumerate(terms)}


@lru_cache(maxsize=128)
def _made_present(system: System, terms: tuple[Expr, ...]) -> System:
    rates = substitute(system.rates, {term: term.args[0] for term in terms})
    return dataclasses.replace(system, rates=tuple(rates))


def without_delays(model: Model, terms: Iterable[Expr] | None = None) -> Model:
    """The model with the present value in place of these delayed terms, or of all.

    It is for computing with: its text is still that of `model`.
    """
    chosen = anatomy(model).system.delays if terms is None else tuple(terms)
    return with_system(model, _made_present(anatomy(model).system, chosen)) if chosen else model


def without_zero_lags(model: Model) -> Model:
    return without_delays(model, (k for k, lag in lags(model).items() if lag < _NEGLIGIBLE_LAG))
