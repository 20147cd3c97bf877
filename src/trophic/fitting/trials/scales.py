"""The sizes that trials set, and from them the coordinate in which each parameter is sought."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.fitting.coordinates import REACH, Coordinate, above, from_floor, linear
from trophic.fitting.trials.design import Design, Trials
from trophic.fitting.trials.error_models import ErrorModel
from trophic.fitting.trials.responses.curves import Curve, stem
from trophic.fitting.trials.responses.formulas import slopes_in
from trophic.model.algebra.calculus import evaluate

MAX_EXPONENT = 10.0
# An effect is followed until it changes its parameter by this power of e within the trials.
_SLOPE_REACH = 40.0


@dataclass(frozen=True)
class Scales:
    """The sizes that the trials set: where a search starts, and what counts as small."""

    prey: float
    most_prey: float
    predators: float
    others: float
    most_others: float
    duration: float
    rate: float
    eaten: float


def other_predators(design: Design, predators: Array) -> Array:
    return (predators - design.individuals).clip(0)


def scales_of(design: Design, trials: Trials) -> Scales:
    fed = trials.fed
    prey, predators, duration = np.exp(np.log([fed.prey, fed.predators, fed.duration]).mean(axis=1))
    eaten = float(np.abs(fed.eaten).mean()) or 0.01 * prey
    others = other_predators(design, fed.predators)
    rate = eaten / (predators * duration)
    return Scales(
        prey, fed.prey.max(), predators, others.mean(), others.max(), duration, rate, eaten
    )


def slope_coordinate(name: str, terms: Array) -> Coordinate:
    scale, reach = 1 / (float(np.abs(terms).max()) or 1.0), _SLOPE_REACH
    return Coordinate(name, 0.0, scale, False, (-reach, reach), (-math.inf, math.inf), (False,) * 2)


def formula_coordinate(name: str, curve: Curve, columns: Array) -> Coordinate:
    """`columns` has the values in each trial of those that the formula names."""
    if (factor := slopes_in(curve).get(name)) is not None:
        rows = np.unique(columns, axis=0)
        rows = rows[:: 1 + len(rows) // 200].tolist()
        terms = np.array(
            [evaluate([factor], dict(zip(curve.columns, x, strict=True))) for x in rows]
        )
        if np.isfinite(terms).all():
            return slope_coordinate(name, terms - terms.mean() if np.ptp(terms) else terms)
    return above(name, 1.0, reach=(2 + 6 * bool(curve.columns)) * REACH)


def library_coordinate(name: str, curve: Curve, errors: ErrorModel, s: Scales) -> Coordinate:
    """The library's parameters each have one meaning, and so one domain and size."""
    exponent_range = MAX_EXPONENT * abs(math.log(s.prey * s.predators)) + 10
    reach = min(REACH + exponent_range * bool({"q", "m"} & {*curve.parameters}), 600)
    crowding = 1 / (s.most_others or 1.0)
    return {
        "a": above(name, s.rate / s.prey, reach=reach),
        "h": from_floor(name, 0.1 / s.rate),
        "top": above(name, s.rate),
        "half": above(name, s.prey),
        "q": linear(name, 0.5, -1, MAX_EXPONENT),
        "s": linear(name, 0.5, -1, MAX_EXPONENT),
        "m": linear(name, 0.5, -MAX_EXPONENT, MAX_EXPONENT),
        "g": from_floor(name, 0.1 * s.prey),
        "k": from_floor(name, 0.3 * s.prey),
        "b": from_floor(name, 0.1 / s.most_prey**2),
        "c": Coordinate(
            name, -crowding, crowding, True, (-25, REACH), (-crowding, math.inf), (False, False)
        ),
        "mortality": from_floor(name, 0.05 / s.duration),
        "growth": linear(name, 1 / s.duration),
        "capacity": above(name, s.most_prey),
        "rho": from_floor(name, 0.3 / (1 + s.most_prey), most=1 - 1e-9),
        "dispersion": from_floor(name, 0.3 / (1 + s.eaten)),
        "sigma": above(name, 1.0 if errors.name == "lognormal" else s.eaten, reach=20),
    }[stem(name)]
