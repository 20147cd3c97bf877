"""How a model depends on time: not at all, periodically, or in some other way."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection
from fractions import Fraction

from trophic.errors import InputError
from trophic.model.algebra.calculus import derivative, evaluate
from trophic.model.algebra.expression import TIME, ZERO, Expr, names_in, substitute, symbol, walk
from trophic.model.model import Model, anatomy, with_system

_MOST_HARMONICS = 400

_USE_SIMULATE = (
    "The model depends on time, and not periodically, so it has no steady states or cycles. "
    "Follow it with 'trophic simulate', or replace t by a parameter."
)


def without_idle_forcing(model: Model, varied: Collection[str] = ()) -> Model:
    """Drop a dependence on time that is multiplied by a parameter set to zero."""
    system = anatomy(model).system
    if not system.depends_on_time:
        return model
    zeros = {symbol(k): ZERO for k, v in model.parameters.items() if v == 0 and k not in varied}
    idle = dataclasses.replace(system, rates=tuple(substitute(system.rates, zeros)))
    return model if idle.depends_on_time else with_system(model, idle)


def without_events(model: Model, *kinds: str) -> Model:
    events = tuple(event for event in anatomy(model).system.events if event.kind not in kinds)
    if events == anatomy(model).system.events:
        return model
    return with_system(model, dataclasses.replace(anatomy(model).system, events=events))


def forcing_period(model: Model) -> float | None:
    """The common period of the sinusoids and `every` events; None if there are none.

    Raises `InputError` for any other dependence on time.
    """
    system = anatomy(model).system
    expressions = [*system.rates]
    for event in system.events:
        expressions += [event.trigger, *(value for _, value in event.assignments)]
    periods = evaluate([e.trigger for e in system.events if e.kind == "every"], model.parameters)
    waves: dict[Expr, Expr] = {}
    for part in walk(expressions):
        if part.op in ("sin", "cos", "tan"):
            rate = derivative(part.args[0], TIME)
            if rate is not ZERO and names_in([rate]) <= model.parameters.keys():
                waves[part] = symbol("wave:")
                frequency = abs(evaluate([rate], model.parameters)[0])
                periods += [2 * math.pi / frequency] if frequency else []
    if TIME in names_in(substitute(expressions, waves)):
        raise InputError(_USE_SIMULATE)
    if not periods:
        return None
    if not all(0 < period < math.inf for period in periods):
        raise InputError("The interval of an 'every' event must be above zero.")
    multiple = 1
    for period in periods:
        ratio = Fraction(max(periods) / period).limit_denominator(_MOST_HARMONICS)
        multiple = math.lcm(multiple, ratio.denominator)
        if abs(ratio * period / max(periods) - 1) > 1e-10 or multiple > _MOST_HARMONICS:
            raise InputError(_USE_SIMULATE)
    return multiple * max(periods)
