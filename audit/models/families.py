"""Kinds of model that are no food webs, each after published ones, with values drawn at random.

The equations are rescaled so that all is of order 1. The ranges of the values are our own.
"""

from __future__ import annotations

import math
import random
import re
from typing import Any, NamedTuple

from audit.models.communities import TIME, Community, Term


class Form(NamedTuple):
    """`parameters` reads "name low high dimension; ...", with a dimension such as P/H/t or 1.

    `options` are further fields of the community.
    """

    rates: dict[str, str]
    parameters: str
    options: dict[str, Any]


def _form(parameters: str, options: dict[str, Any] | None = None, **rates: str) -> Form:
    return Form(rates, parameters, options or {})


_PARASITES = "P*(l*H/(H0 + H) - m - v*P/H)"
_WORMS = "r 0.3 1.5 1/t; a 0.3 1 H/P/t; v 0.7 2.5 H/P/t; l 4 14 1/t; H0 1 6 H; m 1 3 1/t"
_STAGES = {"J": "-d*J - g*J", "A": "g*J - m*A"}
_STAGE_RATES = "d 0.1 0.4 1/t; g 0.2 0.9 1/t; m 0.1 0.5 1/t; T 0.5 2 t; K 0.5 3 J"
_ONE_UNIT = {"same_units": {"y": "x", "z": "x"}}


def _births(formula: str) -> dict[str, Any]:
    return {"period": "T", "pulse": {"J": f"J + {formula}"}, "same_units": {"A": "J"}}


def _lags(count: int) -> dict[str, Any]:
    earlier = {f"N_lag{k}": f"N(t-{k})" for k in range(1, count + 1)}
    return {"gives_next": True, "earlier": earlier, "same_units": dict.fromkeys(earlier, "N")}


FAMILIES = {
    # Anderson and May (1978); Dobson and Hudson (1992)
    "parasites": [
        _form(_WORMS, H="r*H - a*P", P="l*P*H/(H0 + H) - m*P - v*P^2/H"),
        _form(f"{_WORMS}; K 3 40 H", H="r*H*(1 - H/K) - a*P", P=_PARASITES),
    ],
    # Hastings and Powell (1991), where chaos and cycles attract side by side
    "chains": [
        _form(
            "r 1 1.01 1/t; K 1 1.01 x; a 4.95 5.05 1/y/t; b 2.35 2.65 1/x; e 1 1.01 y/x; "
            "d 0.397 0.403 1/t; c 0.099 0.101 1/z/t; g 1.98 2.02 1/y; f 1 1.01 z/y; "
            "m 0.0099 0.0101 1/t",
            x="r*x*(1 - x/K) - a*x*y/(1 + b*x)",
            y="e*a*x*y/(1 + b*x) - c*y*z/(1 + g*y) - d*y",
            z="f*c*y*z/(1 + g*y) - m*z",
        ),
    ],
    # Tang and Chen (2002)
    "birth-pulses": [
        _form(f"{_STAGE_RATES}; b 0.3 60 1", _births("b*exp(-(J + A)/K)*A"), **_STAGES),
        _form(f"{_STAGE_RATES}; b 0.3 20 1", _births("b*A/(1 + ((J + A)/K)^4)"), **_STAGES),
    ],
    "frequencies": [
        # Vaccination by imitation: Bauch (2005)
        _form(
            "m 0.02 0.2 1/t; K 1 3 S; b 2 8 1/S/t; g 0.5 1.5 1/t; k 0.1 1.5 1/t; w 10 100 1/S",
            {"frequencies": {"x"}, "same_units": {"I": "S"}},
            S="m*K*(1 - x) - b*S*I - m*S",
            I="b*S*I - g*I - m*I",
            x="k*x*(1 - x)*(w*I - 1)",
        ),
        # A game that changes its environment: Weitz and others (2016)
        _form(
            "k 0.5 10 1/t; c 0.3 3 1; s 0.3 2 1/t; q 0.5 3 1",
            {"frequencies": {"x", "n"}},
            x="k*x*(1 - x)*(1 + (c - 1)*x)*(1 - 2*n)",
            n="s*n*(1 - n)*((1 + q)*x - 1)",
        ),
        # The share of prey that are defended, at a cost in growth
        _form(
            "r 0.5 2 1/t; K 1 6 N; a 1 4 1/P/t; h 0.2 1 1/N; e 0.3 0.9 P/N; m 0.1 0.5 1/t; "
            "c 0.05 0.6 1/t",
            {"frequencies": {"x"}},
            N="N*(r*(1 - N/K) - c*x - a*(1 - x)*P/(1 + h*(1 - x)*N))",
            P="P*(e*a*(1 - x)*N/(1 + h*(1 - x)*N) - m)",
            x="x*(1 - x)*(a*P/(1 + h*(1 - x)*N) - c)",
        ),
    ],
    # Maynard Smith (1968); Levin and May (1976); Clark (1976)
    "lagged-maps": [
        _form("r 0.7 2.2 1; K 0.5 5 N", _lags(1), N="r*N*(1 - N_lag1/K)", N_lag1="N"),
        _form("r 0.7 4 1; K 0.5 5 N", _lags(1), N="r*N*exp(-N_lag1/K)", N_lag1="N"),
        _form(
            "s 0.1 0.8 1; b 0.3 25 1; K 0.5 5 N",
            _lags(2),
            N="s*N + b*N_lag2*exp(-N_lag2/K)",
            N_lag1="N",
            N_lag2="N_lag1",
        ),
    ],
    "immune": [
        # Tumour, effectors and a short-lived signal: Kirschner and Panetta (1998)
        _form(
            "c 0.01 0.3 E/C/t; m 0.1 0.3 1/t; p 0.5 0.9 1/t; g 10 200 L; r 0.7 1.4 1/t; "
            "K 300 1e4 C; a 3 8 C/E/t; h 0.5 2 C; s 100 1000 L/E/t; k 0.005 0.05 C; d 50 500 1/t",
            {"is_stiff": True},
            E="c*C - m*E + p*E*L/(g + L)",
            C="r*C*(1 - C/K) - a*E*C/(h + C)",
            L="s*E*C/(k + C) - d*L",
        ),
        # A short-lived virus, and killer cells: Nowak and Bangham (1996)
        _form(
            "s 0.05 0.5 X/t; d 0.01 0.1 1/t; b 0.2 3 1/V/t; a 0.3 1.5 1/t; p 0.3 3 1/C/t; "
            "k 100 1000 V/X/t; u 100 1000 1/t; c 0.5 5 1/X/t; m 0.03 0.3 1/t",
            {"is_stiff": True, "same_units": {"Y": "X"}},
            X="s - d*X - b*X*V",
            Y="b*X*V - a*Y - p*Y*C",
            V="k*Y - u*V",
            C="c*Y*C - m*C",
        ),
    ],
    "signed": [
        # FitzHugh (1961)
        _form(
            "r 0.7 1.5 1/t; K 1.2 2 x; c 0.7 1.5 x/y/t; i 0.1 1.5 x/t; e 0.05 0.5 y/x/t; "
            "a 0.2 0.9 x; b 0.4 2.5 x/y",
            {"signed": {"x", "y"}},
            x="r*x*(1 - (x/K)^2) - c*y + i",
            y="e*(x + a - b*y)",
        ),
        # An oscillator that is its own mirror image: Guckenheimer and Holmes (1983), section 7.3
        _form(
            "r 0.5 1.5 1/t; K 0.7 2 x; c 0.5 2 x/y/t; e 0.2 1.5 y/x/t; d 0.1 1.2 1/t",
            {"signed": {"x", "y"}},
            x="r*x*(1 - (x/K)^2) - c*y",
            y="e*x - d*y",
        ),
        # A trait that defends the prey: Abrams and Matsuda (1997)
        _form(
            "r 0.5 2 1/t; K 1 6 N; a 0.5 3 1/P/t; e 0.3 0.9 P/N; m 0.1 0.5 1/t; w 0.5 2 z; "
            "c 0.1 1 1/t; v 0.05 2 z*z; h 0.1 1 1/N",
            {"signed": {"z"}},
            N="N*(r*(1 - N/K) - c*(z/w)^2 - a*exp(-z/w)*P/(1 + h*N))",
            P="P*(e*a*exp(-z/w)*N/(1 + h*N) - m)",
            z="v/w*(a*exp(-z/w)*P/(1 + h*N) - 2*c*z/w)",
        ),
    ],
    # Each species is harvested above a level of its own: Meza and others (2005)
    "thresholds": [
        _form(
            "r 0.7 1.5 1/t; K 2 6 N; a 0.7 1.5 1/P/t; e 0.6 1 P/N; m 0.2 0.8 1/t; E 0.2 0.9 1/t; "
            "F 0.3 1.5 1/t; L 0.6 1.6 N; M 0.2 0.8 P",
            {"thresholds": [("N", "L"), ("P", "M")]},
            N="r*N*(1 - N/K) - a*N*P - E*N*step(N - L)",
            P="e*a*N*P - m*P - F*P*step(P - M)",
        )
    ],
    # May and Leonard (1975), with equal species and with unequal ones
    "loops": [
        _form(
            "r 0.5 2 1/t; K 0.5 3 x; a 0.4 1.1 1; b 1.02 2 1",
            _ONE_UNIT,
            x="r*x*(1 - (x + a*y + b*z)/K)",
            y="r*y*(1 - (b*x + y + a*z)/K)",
            z="r*z*(1 - (a*x + b*y + z)/K)",
        ),
        _form(
            "r 0.5 2 1/t; s 0.5 2 1/t; K 0.5 3 x; a 0.4 0.95 1; b 1.05 2 1; c 0.4 0.95 1; "
            "d 1.05 2 1",
            _ONE_UNIT,
            x="r*x*(1 - (x + a*y + b*z)/K)",
            y="s*y*(1 - (d*x + y + a*z)/K)",
            z="r*z*(1 - (c*x + b*y + z)/K)",
        ),
    ],
    "totals": [
        # Kermack and McKendrick (1927), with immunity that wanes and with immunity for life
        *(
            _form(
                "b 0.2 3 1/x/t; g 0.3 2 1/t" + "; w 0.02 0.5 1/t" * wanes,
                _ONE_UNIT | {"total": {"x": 1, "y": 1, "z": 1}},
                x="-b*x*y" + " + w*z" * wanes,
                y="b*x*y - g*y",
                z="g*y" + " - w*z" * wanes,
            )
            for wanes in (True, True, False)
        ),
        # A nutrient, algae and grazers in a closed vessel
        _form(
            "u 0.5 2 1/x/t; a 1 4 1/t; h 0.1 1 x; m 0.2 0.9 1/t; d 0.02 0.2 1/t",
            _ONE_UNIT | {"total": {"x": 1, "y": 1, "z": 1}},
            x="d*y + m*z - u*x*y",
            y="u*x*y - d*y - a*y*z/(h + y)",
            z="a*y*z/(h + y) - m*z",
        ),
    ],
}


def _powers(dimension: str) -> dict[str, float]:
    powers = {TIME: 0.0}
    for sign, name in re.findall(r"([*/]?)([A-Za-z]+)", dimension):
        powers[name] = powers.get(name, 0) + (-1 if sign == "/" else 1)
    return powers


def member(family: str, seed: int) -> Community:
    chance = random.Random(f"{family} {seed}")

    def draw(low: float, high: float) -> float:
        return float(f"{math.exp(chance.uniform(math.log(low), math.log(high))):.3g}")

    form = chance.choice(FAMILIES[family])
    made = Community({x: [Term("+", rate, (rate,))] for x, rate in form.rates.items()})
    vars(made).update(form.options)
    for name, low, high, dimension in map(str.split, form.parameters.split(";")):
        made.values[name], made.dimensions[name] = draw(float(low), float(high)), _powers(dimension)
    for name in made.variables:
        made.start[name] = draw(0.1, 0.9 if name in made.frequencies else 2)
    made.start |= dict.fromkeys(made.earlier, made.start[made.variables[0]])
    return made
