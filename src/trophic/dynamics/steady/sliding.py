"""Steady states on a threshold, where a blend of the rates on its two sides vanishes."""

from __future__ import annotations

import dataclasses

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.steady.states import SteadyState, find_steady_states, kind_of, vector
from trophic.engine.sliding import MAX_THRESHOLDS
from trophic.model.algebra.calculus import along
from trophic.model.algebra.expression import (
    ONE,
    ZERO,
    Expr,
    fold,
    names_in,
    node,
    rebuild,
    symbol,
    walk,
)
from trophic.model.model import Model, anatomy, with_system

_SHARE = "share:"


def _on_side(model: Model, threshold: Expr, above: bool) -> list[Expr]:
    true, false = node("lt", ZERO, ONE), node("lt", ONE, ZERO)

    def visit(part: Expr, args: list[Expr]) -> Expr:
        if part.op in ("lt", "le") and threshold in (args[0] - args[1], args[1] - args[0]):
            return true if above == (args[1] - args[0] is threshold) else false
        if part.op == "if" and args[0] in (true, false):
            return args[1] if args[0] is true else args[2]
        return rebuild(part, args)

    return fold(anatomy(model).system.rates, visit)


def _blends(model: Model) -> list[Model]:
    """For each threshold that can hold a state: the equations, with the blend as a variable."""
    system, thresholds = anatomy(model).system, list[Expr]()
    densities = {k for k, s in zip(model.variables, anatomy(model).signed, strict=True) if not s}
    for left, right in (part.args for part in walk(system.rates) if part.op in ("lt", "le")):
        one_sided = ZERO in (left, right) and (left.name or right.name) in densities
        if names_in([left, right]) & {*model.variables} and not one_sided:
            thresholds += [left - right] * (not {left - right, right - left} & {*thresholds})
    models = []
    for threshold in thresholds:
        sides = [_on_side(model, threshold, above) for above in (True, False)]
        speeds = (dict(zip(model.variables, side, strict=True)) for side in sides)
        if len({along([threshold], speed)[0] for speed in speeds}) == 2:
            share = symbol(_SHARE)
            rates = [
                a if a is b else share * a + (1 - share) * b for a, b in zip(*sides, strict=True)
            ]
            blend = dataclasses.replace(
                system,
                variables=(*model.variables, _SHARE),
                rates=(*rates, threshold),
                ranges={**system.ranges, _SHARE: (ZERO, ONE)},
            )
            models.append(with_system(model, blend))
    return models


def _along_the_threshold(jacobian: Array) -> tuple[Array, float]:
    """The eigenvalues of the sliding motion, and a rate that is negative if both sides push."""
    inner, jump, normal = jacobian[:-1, :-1], jacobian[:-1, -1], jacobian[-1, :-1]
    if not (across := float(normal @ jump)):
        return np.empty(0), 0.0
    values = np.linalg.eigvals(inner - np.outer(jump, normal @ inner) / across).astype(complex)
    values = np.delete(values, np.argmin(np.abs(values)))
    return values[np.lexsort((-values.imag, -values.real))], across


def sliding_states(model: Model, thorough: bool) -> tuple[list[SteadyState], str]:
    """The states, and why there may be more."""
    blends, states = _blends(model), []
    doubt = "the rates jump at too many thresholds" * (len(blends) > MAX_THRESHOLDS)
    for blend in blends[:MAX_THRESHOLDS]:
        found, roots = find_steady_states(blend, thorough)
        # Where the rates do not jump, a state on the threshold suits every blend.
        doubt = doubt or roots.doubt * (not roots.families)
        for steady in (s for s in found if s.jacobian and 1e-9 < vector(s)[-1] < 1 - 1e-9):
            values, across = _along_the_threshold(np.array(steady.jacobian))
            if across < 0:  # where both sides lead away, no run ever stays
                kind, state = (
                    kind_of([*values, across]),
                    {k: steady.state[k] for k in model.variables},
                )
                facts = tuple(values.tolist()), (), (), steady.status, steady.residual
                states.append(SteadyState(state, kind.startswith("stable"), kind, *facts, True))
    return states, doubt
