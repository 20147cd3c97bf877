"""Signed variables that their own equation keeps from changing sign."""

from __future__ import annotations

from dataclasses import replace

from trophic.dynamics.delays.terms import past_symbols
from trophic.model.expression import substitute
from trophic.model.factoring import per_capita
from trophic.model.model import Model


def with_signs_kept(model: Model) -> Model:
    """Under x' = x g a signed variable never passes zero, so its troughs can be a density's."""
    system = model._system
    if not system.signed:
        return model
    rates = substitute(system.rates, past_symbols(system.delays))
    free = set(system.signed) - {name for event in system.events for name, _ in event.assignments}
    kept = {
        name
        for name, rate in zip(model.variables, rates, strict=True)
        if name in free and model.initial[name] >= 0 and per_capita(rate, name, model._signs)
    }
    signed = tuple(name for name in system.signed if name not in kept)
    return Model(replace(system, signed=signed), model._changed) if kept else model
