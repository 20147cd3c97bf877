"""The witnesses of a proof: numbers that owe nothing to its algebra."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from trophic.dynamics.result import Analysis
from trophic.dynamics.steady.balance import term_sizes
from trophic.dynamics.steady.states import SteadyState
from trophic.model.algebra.expression import number, substitute, symbol
from trophic.model.model import Model, anatomy
from trophic.symbolic.curves import along
from trophic.symbolic.theorems.hypotheses import Hypothesis
from trophic.symbolic.theorems.structure import Pair
from trophic.symbolic.theorems.verdict import Judgement

_DENSITIES = np.geomspace(1.1e-15, 0.9e15, 61)
_RARE = 1e-200


def fits_equations(pair: Pair, model: Model) -> bool:
    """Whether the parts, put back together, are the model's rates, and their limits are right."""
    values = {symbol(name): number(value) for name, value in model.parameters.items()}
    rates = dict(zip(model.variables, substitute(anatomy(model).system.rates, values), strict=True))
    resource, consumer, y = rates[pair.x], rates[pair.y], symbol(pair.y)
    claims = [
        (resource, pair.growth - pair.intake * y, _DENSITIES),
        (consumer, pair.gain * y, _DENSITIES),
        (resource, pair.growth, np.array([_RARE])),
        (consumer / y, pair.rare_gain, np.array([_RARE])),
    ]
    for written, rebuilt, levels in claims:
        place = {pair.x: _DENSITIES[:, None], pair.y: levels[None]}
        first, second, *sizes = along([written, rebuilt, *term_sizes([written, rebuilt])], **place)
        with np.errstate(all="ignore"):
            agree = np.abs(first - second) <= 1e-8 * (sizes[0] + sizes[1])
        if not (agree | ~np.isfinite(first)).all():
            return False
    return True


def _is_clear(steady: SteadyState) -> bool:
    """On a threshold, rounding decides what a numerical search sees."""
    return steady.kind not in ("centre", "degenerate")


def _against(verdict: str, pair: Pair, analysis: Analysis) -> str:
    """What the search found that the verdict rules out, if anything."""

    def holds_both(state: Mapping[str, float]) -> bool:
        return state[pair.x] > 0 and state[pair.y] > 0

    states = [s for s in analysis.steady_states if _is_clear(s) and s.state[pair.y] > 0]
    ends = [
        a
        for a in analysis.attractors
        if a.kind != "steady state" or _is_clear(analysis.steady_states[a.index or 0])
    ]
    on_line = any(
        member[pair.y] > 0 for members in analysis.steady_state_families for member in members
    )
    if verdict == "consumer-extinct":
        found = states or on_line or analysis.cycles
        return f"a state in which {pair.y} persists" if found else ""
    if any(not holds_both(a.max) for a in ends):
        return "an attractor that lacks a species"
    if on_line or sum(holds_both(s.state) for s in states) > 1:
        return "several steady states with both species"
    if verdict == "globally-stable":
        unstable = any(holds_both(s.state) and not s.stable and s.eigenvalues for s in states)
        return "a cycle, or that coexistence is unstable" if analysis.cycles or unstable else ""
    settles = any(a.kind == "steady state" for a in ends)
    return "a second attractor or cycle" if settles or len(analysis.cycles) > 1 else ""


def cross_examined(judgement: Judgement, pair: Pair, analysis: Analysis) -> tuple[Judgement, str]:
    """The judgement, withdrawn if `analyze` contradicts it; and then the reason."""
    found = "" if judgement.verdict == "undecided" else _against(judgement.verdict, pair, analysis)
    if not found:
        return judgement, ""
    objection = Hypothesis(
        "A numerical search finds nothing against it.",
        "fails",
        "a numerical search",
        f"it finds {found}",
    )
    theorems = tuple(
        dataclasses.replace(one, applies=False, hypotheses=(*one.hypotheses, objection))
        if one.applies and one.name != "boundedness"
        else one
        for one in judgement.theorems
    )
    reason = (
        f"The algebra gave '{judgement.verdict}', but a numerical search finds {found}. One of "
        "them is wrong, so nothing is claimed."
    )
    return Judgement("undecided", theorems), reason
