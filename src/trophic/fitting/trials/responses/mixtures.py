"""Responses to several kinds of prey at once, which share the predator's time."""

from __future__ import annotations

from functools import lru_cache

from trophic.errors import InputError, printable
from trophic.fitting.trials.responses.curves import Curve, of_kind
from trophic.fitting.trials.responses.formulas import curve_of, library_name
from trophic.model.algebra.expression import ONE, ZERO, Expr, choose, node, symbol, total

# For each: what a kind follows alone, the parameter that all kinds share, and the formula
MIXTURES = {
    "linear": ("linear", "", "a[i]*N[i]"),
    "holling2": ("holling2", "", "a[i]*N[i]/(1 + sum(a[j]*h[j]*N[j]))"),
    "holling3": ("holling3", "", "a[i]*N[i]^2/(1 + sum(a[j]*h[j]*N[j]^2))"),
    "hill": ("hill", "q", "a[i]*N[i]^(1 + q)/(1 + sum(a[j]*h[j]*N[j]^(1 + q)))"),
    "switching": (
        "holling2",
        "s",
        "a[i]*N[i]*w[i]/(1 + sum(a[j]*h[j]*N[j]*w[j])), with w[i] = (N[i]/sum(N[j]))^s",
    ),
    "beddington": ("beddington", "c", "a[i]*N[i]/(1 + sum(a[j]*h[j]*N[j]) + c*P)"),
}


def _availability(name: str, own: Expr, everything: Expr) -> Expr:
    if name == "switching":
        return own * (own / everything) ** symbol("s")
    return own ** (1 + symbol("q")) if name == "hill" else own**2 if name == "holling3" else own


@lru_cache(maxsize=64)
def mixture_of(text: str, kinds: int, indifferent: bool = False) -> Curve:
    """An `indifferent` predator has one attack rate for all kinds."""
    if (name := library_name(text)) not in MIXTURES:
        choices = ", ".join(MIXTURES)
        raise InputError(
            printable(f"'{text}' has no form for several prey. Choose from: {choices}.")
        )
    single, shared, formula = MIXTURES[name]
    prey, attack, handling = (
        [symbol("a" if indifferent and x == "a" else of_kind(x, i, kinds)) for i in range(kinds)]
        for x in "Nah"
    )
    met = [
        choose(node("lt", ZERO, own), a * _availability(name, own, total(prey)), ZERO)
        for own, a in zip(prey, attack, strict=True)
    ]
    handling = handling if name != "linear" else []
    busy = ONE + total(h * rate for h, rate in zip(handling, met, strict=False))
    busy += symbol("c") * symbol("P") if shared == "c" else ZERO
    names = dict.fromkeys([*(part.name for part in [*attack, *handling]), *shared])
    expressions, recipe = tuple(rate / busy for rate in met), (text, kinds, indifferent)
    return Curve(
        name, formula, expressions, (*names,), True, (mixture_of, recipe), (), curve_of(single)
    )
