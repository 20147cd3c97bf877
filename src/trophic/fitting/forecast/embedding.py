"""Putting a fitted response into a model, in place of its function f."""

from __future__ import annotations

from collections.abc import Mapping

from trophic.arguments import as_model, positive_number
from trophic.errors import InputError, listed
from trophic.files import PathLike
from trophic.fitting.trials.curves import Curve
from trophic.model.algebra.expression import substitute, symbol
from trophic.model.algebra.printing import number_text, to_text
from trophic.model.language.syntax import Statement
from trophic.model.model import Model, anatomy, parse

_STANDARD = """\
# Logistic prey N and a predator P with a fitted response
dN/dt = r*N*(1 - N/K) - f(N, P)*P
dP/dt = (e*f(N, P) - m)*P
f(N, P) = N

r = 1    # prey growth rate
K = 1    # carrying capacity
e = 1    # predators born per prey eaten
m = 1    # predator death rate
"""
_MEANINGS = {"r": "prey growth", "K": "capacity", "e": "efficiency", "m": "predator mortality"}


def host_model(model: Model | PathLike | None, values: Mapping[str, float] | None) -> Model:
    """The user's model or the standard one, checked, with the values set."""
    values = dict(values or {})
    host = (parse(_STANDARD) if model is None else as_model(model)).with_values(values)
    if model is None:
        if missing := [name for name in _MEANINGS if name not in values]:
            raise InputError(
                f"The trials do not give {listed(f'{k} ({_MEANINGS[k]})' for k in missing)}. "
                f"Set each in the trials' units, as in --set {missing[0]}=0.5, or pass --model."
            )
        for name in _MEANINGS:
            positive_number(values[name], name)
    system = anatomy(host).system
    if system.depends_on_time or system.events or system.delays or system.is_map:
        raise InputError("predict needs rates with steady states: no t, events, delays or steps.")
    _response_statement(host)
    return host


def _response_statement(host: Model) -> Statement:
    statements = anatomy(host).system.statements
    used = sum(token.text == "f" for statement in statements for token in statement.tokens) > 1
    for statement in statements:
        if (statement.kind, statement.name) == ("function", "f") and len(statement.names) <= 2:
            if used:
                return statement
    raise InputError(
        "The model must define and use a response f(N) or f(N, P), which the fit replaces. "
        "Write, say, dP/dt = (e*f(N) - m)*P and f(N) = N."
    )


def takes_predators(host: Model) -> bool:
    return len(_response_statement(host).names) == 2


def with_response(host: Model, curve: Curve, values: list[float]) -> tuple[Model, list[str]]:
    """The model with this response, and the names that its parameters have there."""
    text = host.text
    current = parse(text)
    statement = _response_statement(current)
    taken = {token.text for other in anatomy(current).system.statements for token in other.tokens}
    prefix = "f_" if taken & {*curve.parameters} else ""
    while taken & {prefix + name for name in curve.parameters}:
        prefix = f"f{prefix}"
    names = [prefix + name for name in curve.parameters]
    renaming = [
        *zip(curve.parameters, names, strict=True),
        *zip("NP", statement.names, strict=False),
    ]
    body = substitute([curve.expression], {symbol(old): symbol(new) for old, new in renaming})[0]
    settings = (f"{name} = {number_text(value)}" for name, value in zip(names, values, strict=True))
    line = f"f({', '.join(statement.names)}) = {to_text(body)}; {'; '.join(settings)}"
    return parse(text[: statement.tokens[0].start] + line + text[statement.tokens[-1].end :]), names
