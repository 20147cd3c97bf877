"""Dulac's criterion with the multiplier y^(alpha - 1)/f, and the search for its exponent."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from trophic.model.algebra.calculus import derivative
from trophic.model.algebra.expression import Expr, number, symbol
from trophic.symbolic.budget import UnfinishedError
from trophic.symbolic.curves import along, crowded_at_ends
from trophic.symbolic.signs.algebra import ratio_of
from trophic.symbolic.signs.charts import Chart, constant_point, pieces, value_at
from trophic.symbolic.signs.points import simplest_between
from trophic.symbolic.theorems.structure import Pair

_SAMPLES = 20_000


def divergence(pair: Pair, exponent: Expr) -> Expr:
    """That of the scaled field, over y^(alpha - 1). For Gause's model it is H' + alpha q/f."""
    relative = pair.gain / pair.intake
    crowding = symbol(pair.y) * derivative(relative, pair.y)
    return pair.slope(pair.growth / pair.intake) + exponent * relative + crowding


def dulac_function(pair: Pair) -> Expr:
    """alpha(x) = -f H'/q. An exponent serves if it is above this where q < 0, and else below."""
    return -pair.intake * pair.slope(pair.growth / pair.intake) / pair.gain


def _sampled_exponent(pair: Pair) -> Fraction | None:
    """A simple fraction well inside the range that the samples allow."""
    state = pair.coexistence[0]
    edges = [float(pair.refuge), float(state.x), float(pair.capacity or state.x)]
    x = np.concatenate([crowded_at_ends(edges[i], edges[i + 1], _SAMPLES) for i in (0, 1)])
    levels = np.array([[1.0]] if pair.kind == "gause" else [[1e-9], [1e-3], [1.0], [1e3], [1e9]])
    parts = [divergence(pair, number(0)), pair.gain / pair.intake]
    fixed, weight = along(parts, **{pair.x: x, pair.y: levels * float(state.y)})
    with np.errstate(all="ignore"):
        limits = -fixed / weight
    usable = np.isfinite(limits)
    least = limits[usable & (weight < 0)].max(initial=-1e300)
    most = limits[usable & (weight > 0)].min(initial=1e300)
    if not least < most:
        return None
    margin = min(most - least, 1 + min(abs(least), abs(most))) / 4
    return simplest_between(Fraction(least + margin), Fraction(most - margin))


def _forced_exponent(pair: Pair) -> Fraction | None:
    """At an extremum of the nullcline only one exponent can serve: the limit of alpha(x)."""
    state = pair.coexistence[0]
    if pair.kind != "gause" or not state.x.exact:
        return None
    if pair.sign_at(pair.slope(pair.growth / pair.intake), state.x):
        return None
    branch = pieces(dulac_function(pair), pair.x, state.x, pair.capacity)[0][2]
    limit = constant_point(value_at(ratio_of(branch).expression, pair.x, state.x))
    return limit.low if limit.exact else None


def find_exponent(pair: Pair) -> tuple[Fraction, Chart]:
    """A candidate exponent, with the chart that proves or refutes it. Samples only suggest it."""
    exponent = _forced_exponent(pair)
    if exponent is None:
        exponent = _sampled_exponent(pair)
    if exponent is None:
        raise UnfinishedError("no exponent fits even the sampled densities")
    return exponent, pair.within(divergence(pair, number(exponent)))
