"""Definitions of parameters alone, kept under their own names so that formulas stay short."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from trophic.model.algebra.expression import Expr, substitute, symbol
from trophic.model.model import Model, anatomy


def with_names(expressions: Iterable[Expr], definitions: Mapping[str, Expr]) -> list[Expr]:
    """Undo the writing-out of definitions."""
    return substitute(expressions, {v: symbol(k) for k, v in definitions.items() if v.args})


def constant_values(model: Model) -> dict[str, float]:
    return {**model.parameters, **model.definitions}


def exact_values(model: Model, keeping: str | None = None) -> dict[str, Expr]:
    """Every parameter and constant as an exact number, or in terms of the one that is kept."""
    values = {
        name: value for name, value in anatomy(model).exact_parameters.items() if name != keeping
    }
    constants = anatomy(model).system.constants
    written = substitute(constants.values(), {symbol(k): v for k, v in values.items()})
    return values | dict(zip(constants, written, strict=True))
