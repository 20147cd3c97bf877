"""The covariates at which a prediction is made, and the fitted response under them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from trophic.errors import InputError, listed, printable
from trophic.fitting.trials.design import Design
from trophic.fitting.trials.estimates import Fit
from trophic.fitting.trials.selection import in_group
from trophic.model.algebra.calculus import evaluate
from trophic.model.algebra.expression import Expr, apply, as_expr, substitute, symbol, total

# Near a density of 0, a prey's risk may be this many times what it is in the lowest trials.
_STEEPEST = 10.0


@dataclass(frozen=True)
class Conditions:
    """`values` are by the covariate's position. One covariate may also run over a `span`."""

    values: Mapping[int, float]
    ranged: int | None = None
    span: tuple[float, float] = (math.nan, math.nan)


def conditions_of(design: Design, at: Mapping[str, Any]) -> Conditions:
    values, ranged, span = {}, None, (math.nan, math.nan)
    for name, given in at.items():
        covariate = design.covariates[position := design.position(str(name))]
        ends = given.split(":") if isinstance(given, str) and not covariate.levels else given
        if isinstance(ends, str) or np.isscalar(ends) or len(ends) == 1:
            values[position] = covariate.value_of(given if np.isscalar(given) else given[0])
            continue
        numbers = [] if covariate.levels else [covariate.value_of(end) for end in ends]
        if len(numbers) != 2 or not numbers[0] < numbers[1]:
            cause = f"Give {name} one value or, if it holds numbers, a range from low to high"
            raise InputError(printable(f"{cause}, as in --at {name}=5:25."))
        if ranged is not None:
            raise InputError("Only one covariate can have a range. Give the others one value each.")
        ranged, span = position, (numbers[0], numbers[1])
        inside = span[0] <= covariate.typical <= span[1]
        values[position] = covariate.typical if inside else sum(span) / 2
    return Conditions(values, ranged, span)


class Response(NamedTuple):
    """`scaled` has the parts of the expression that are a parameter with its effects, by name."""

    expression: Expr
    estimates: dict[str, float]
    covariates: dict[str, float]
    scaled: dict[str, Expr]


def _value(fit: Fit, conditions: Conditions, position: int) -> float:
    covariate = fit._surface.design.covariates[position]
    seen = fit._surface.trials.fed.covariates[:, position]
    value = conditions.values.get(position, seen.min() if covariate.levels else covariate.typical)
    if covariate.levels and value not in seen:
        cause = f"No trial{in_group(fit.group)} had {covariate.name} = {covariate.label(value)}."
        raise InputError(printable(f"{cause} Choose another level, or other rows with --where."))
    return float(value)


def response_of(fit: Fit, conditions: Conditions) -> Response:
    surface, curve = fit._surface, fit._surface.curve
    covariates, changes = surface.design.covariates, {}
    used = {surface.design.position(name) for name in curve.columns}
    for name in curve.columns:
        changes[symbol(name)] = symbol(covariates[surface.design.position(name)].name)
    names = list(curve.parameters)
    for name in curve.parameters:
        terms = []
        for effect in (effect for effect in surface.effects if effect.parameter == name):
            value = _value(fit, conditions, effect.position)
            for end in (value, *conditions.span * (effect.position == conditions.ranged)):
                effect.check(end)
            x = value if effect.covariate.levels else symbol(effect.covariate.name)
            used |= set() if effect.covariate.levels else {effect.position}
            factors = effect.terms(x, lambda ratio: apply("log", ratio))
            for slope, factor in zip(effect.names, factors, strict=True):
                if factor != 0:
                    terms.append(symbol(slope) * as_expr(factor))
                    names.append(slope)
        if terms:
            plain, change = symbol(name), total(terms)
            changes[plain] = plain + change if surface.adds(name) else plain * apply("exp", change)
    if clash := [covariates[i].name for i in used if covariates[i].name in (*names, "N", "P")]:
        raise InputError(printable(f"Rename the column {clash[0]}: the response uses that name."))
    response = substitute(curve.expressions, changes)[0]
    settings = {covariates[i].name: _value(fit, conditions, i) for i in sorted(used)}
    estimates = {name: fit.estimates[name] for name in names}
    if math.isnan(evaluate([response], {**estimates, **settings, "N": 1, "P": 1})[0]):
        # Such as Ivlev's at h = 0, where only the limit exists
        near = surface.coordinates.values(fit._estimation.peak.u).tolist()
        estimates = {name: near[surface.coordinates.names.index(name)] for name in names}
    scaled = {name: changes[symbol(name)] for name in curve.parameters if symbol(name) in changes}
    return Response(response, estimates, settings, scaled)


def levelled_below(response: Response, lowest: float) -> Response:
    """The same response, but below a density each prey runs the risk that it runs there."""
    prey = symbol("N")
    held = apply("max", prey, as_expr(lowest))
    levelled = substitute([response.expression], {prey: held})[0] * prey / held
    return response._replace(expression=levelled)


def is_steep_below(response: Response, values: Mapping[str, float], lowest: float) -> bool:
    """Whether the last prey run a far higher risk than any trial has shown."""
    values = {**response.estimates, **response.covariates, **values, "P": 1.0}
    rare, seen = (
        evaluate([response.expression], {**values, "N": x})[0] / x
        for x in (1e-100 * lowest, lowest)
    )
    return not rare <= _STEEPEST * seen


def remarks(fit: Fit, conditions: Conditions) -> Iterator[str]:
    """Each value that was chosen for the user, and each that lies beyond the trials."""
    surface, chosen = fit._surface, []
    for position, covariate in enumerate(surface.design.covariates):
        seen = surface.trials.fed.covariates[:, position]
        ends = (
            conditions.span
            if position == conditions.ranged
            else [_value(fit, conditions, position)]
        )
        if position not in conditions.values:
            chosen.append(f"{covariate.name} = {covariate.label(ends[0])}")
        elif min(ends) < seen.min() or max(ends) > seen.max():
            yield (
                f"The trials{in_group(fit.group)} have {covariate.name} from {seen.min():g} to "
                f"{seen.max():g}. Beyond that, the prediction is an extrapolation."
            )
    if chosen:
        yield f"The prediction is for {listed(chosen)}. For another value, pass --at."
