"""Signed variables that their own equation keeps from changing sign."""

from __future__ import annotations

from dataclasses import replace

from trophic.dynamics.delays.terms import past_symbols
from trophic.errors import listed
from trophic.model.algebra.expression import substitute
from trophic.model.algebra.factoring import NON_NEGATIVE, per_capita, possible_signs
from trophic.model.model import Model, anatomy, with_system


def with_signs_kept(model: Model) -> Model:
    """Under x' = x g a signed variable never passes zero, so its troughs can be a density's."""
    system = anatomy(model).system
    if not system.signed:
        return model
    rates = substitute(system.rates, past_symbols(system.delays))
    free = set(system.signed) - {name for event in system.events for name, _ in event.assignments}
    kept, signs = set(), anatomy(model).signs
    for name, rate in zip(
        model.variables, system.next_values if system.is_map else rates, strict=True
    ):
        if name in free and model.initial[name] >= 0 and (g := per_capita(rate, name, signs)):
            # A map can jump over zero, unless its factor is never negative.
            if not system.is_map or possible_signs(g, signs) <= NON_NEGATIVE:
                kept.add(name)
    signed = tuple(name for name in system.signed if name not in kept)
    return with_system(model, replace(system, signed=signed)) if kept else model


def note_on_kept_signs(model: Model) -> list[str]:
    free = anatomy(with_signs_kept(model)).system.signed
    kept = [name for name in anatomy(model).system.signed if name not in free]
    return [f"{listed(kept)} cannot change sign, so cycles are sought above zero only."] * bool(
        kept
    )
