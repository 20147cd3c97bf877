"""Steady states on thresholds, where a blend of the rates on their sides vanishes (Filippov 1988).

Where several thresholds meet, each has its own share in the blend.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.steady.balance import balances, term_sizes
from trophic.dynamics.steady.pieces import Piece, smooth_pieces
from trophic.dynamics.steady.states import SteadyState, find_steady_states, kind_of, vector
from trophic.engine.sliding import MAX_THRESHOLDS
from trophic.model.algebra.calculus import along, jacobian
from trophic.model.algebra.expression import (
    ONE,
    ZERO,
    Expr,
    fold,
    names_in,
    node,
    rebuild,
    substitute,
    symbol,
    walk,
)
from trophic.model.model import Model, anatomy, with_system

_MOST_BLENDS = 64


def _on_side(rates: Sequence[Expr], threshold: Expr, above: bool) -> list[Expr]:
    true, false = node("lt", ZERO, ONE), node("lt", ONE, ZERO)

    def visit(part: Expr, args: list[Expr]) -> Expr:
        if part.op in ("lt", "le") and threshold in (args[0] - args[1], args[1] - args[0]):
            return true if above == (args[1] - args[0] is threshold) else false
        if part.op == "if" and args[0] in (true, false):
            return args[1] if args[0] is true else args[2]
        return rebuild(part, args)

    return fold(rates, visit)


def _jumps(model: Model) -> list[Expr]:
    """The functions of the state at whose zeros the rates may jump."""
    thresholds = list[Expr]()
    densities = {k for k, s in zip(model.variables, anatomy(model).signed, strict=True) if not s}
    comparisons = (part for part in walk(anatomy(model).system.rates) if part.op in ("lt", "le"))
    for left, right in (part.args for part in comparisons):
        one_sided = ZERO in (left, right) and (left.name or right.name) in densities
        if names_in([left, right]) & {*model.variables} and not one_sided:
            thresholds += [left - right] * (not {left - right, right - left} & {*thresholds})
    return thresholds


def _blended(rates: Sequence[Expr], thresholds: Sequence[Expr]) -> tuple[list[Expr], list[str]]:
    """The rates with a share for the upper side of each threshold, and the names of the shares."""
    shares = [f"share:{k}" for k in range(len(thresholds))]
    for threshold, share in zip(thresholds, map(symbol, shares), strict=True):
        sides = zip(*(_on_side(rates, threshold, above) for above in (True, False)), strict=True)
        rates = [a if a is b else share * a + (1 - share) * b for a, b in sides]
    return list(rates), shares


def sliding_pieces(model: Model, present: Array) -> Iterator[Piece]:
    """The balances of the present species while they slide along one threshold or two.

    Each share is Filippov's, plus the distance from the threshold. That draws a state back onto
    it, so that the steady states are regular ones, and can be followed as such.
    """
    jumps, names = _jumps(model)[:MAX_THRESHOLDS], [*itertools.compress(model.variables, present)]
    zeros = dict.fromkeys(map(symbol, itertools.compress(model.variables, ~present)), ZERO)
    factors = [
        symbol(k) if g else ONE
        for k, g in zip(model.variables, anatomy(model).per_capita, strict=True)
    ]
    for some in (x for count in (1, 2) for x in itertools.combinations(jumps, count)):
        rates, shares = _blended(balances(model), some)
        rates, thresholds = substitute(rates, zeros), substitute(some, zeros)
        motion = {k: x * rate for k, x, rate in zip(model.variables, factors, rates, strict=True)}
        speeds = along(thresholds, {name: motion[name] for name in names})
        across = jacobian(speeds, shares)
        (a, b), (c, d) = across if len(some) == 2 else ([*across[0], ZERO], [ZERO, -ONE])
        if (determinant := a * d - b * c) is ZERO or names_in([a, b, c, d]) & {*shares}:
            continue
        u, v = [*substitute(speeds, dict.fromkeys(map(symbol, shares), ZERO)), ZERO][:2]
        holding = (b * v - d * u) / determinant, (c * u - a * v) / determinant
        pulls = (h / size for h, size in zip(thresholds, term_sizes(thresholds), strict=True))
        values = [share + pull for share, pull in zip(holding, pulls, strict=False)]
        margins = [*values, *(1 - x for x in values), -a, -d, determinant]
        rates = substitute(rates, dict(zip(map(symbol, shares), values, strict=True)))
        for piece in smooth_pieces([*rates, *(x for x in margins if x.op != "number")]):
            own, limits = piece.equations[: len(rates)], piece.equations[len(rates) :]
            equations, others = (tuple(itertools.compress(own, x)) for x in (present, ~present))
            yield Piece(equations, (*piece.non_negative, *limits), tuple(thresholds), others)


def _blend(model: Model, thresholds: Sequence[Expr]) -> Model | None:
    """The equations with each share as a variable. None unless the shares can hold a state."""
    system = anatomy(model).system
    rates, shares = _blended(system.rates, thresholds)
    speeds = along(thresholds, dict(zip(model.variables, rates, strict=True)))
    felt = [names_in([speed]) & {*shares} for speed in speeds]
    if not all(felt) or set().union(*felt) != {*shares}:
        return None
    variables, ranges = (*model.variables, *shares), dict.fromkeys(shares, (ZERO, ONE))
    blend = dataclasses.replace(
        system, variables=variables, rates=(*rates, *thresholds), ranges=system.ranges | ranges
    )
    return with_system(model, blend)


def _along_the_thresholds(slopes: Array, count: int) -> tuple[Array, Array]:
    """The eigenvalues of the sliding motion, and the speed across each by each share."""
    inner, jumps = slopes[:-count, :-count], slopes[:-count, -count:]
    across = (normals := slopes[-count:, :-count]) @ jumps
    values = np.linalg.eigvals(inner - jumps @ np.linalg.pinv(across) @ normals @ inner)
    values = np.delete(values, np.argsort(np.abs(values))[:count]).astype(complex)
    return values[np.lexsort((-values.imag, -values.real))], across


def _is_held(across: Array) -> bool | None:
    """Whether the thresholds draw a state in, however steep each of them is. None if unknown.

    Where some side leads away, no run ever stays. The test for holding is Lyapunov's, with each
    share in the unit of its own pull.
    """
    pulls = -np.diag(across)
    if np.linalg.det(-across) <= 0 or (pulls.min() < 0 and pulls.max() <= 0):
        return False
    if pulls.min() < 0 or (len(pulls) > 2 and not pulls.all()):
        return None
    if len(pulls) <= 2:
        return bool(pulls.any()) or None
    scaled = -across / np.sqrt(np.outer(pulls, pulls))
    return bool(np.linalg.eigvalsh(scaled + scaled.T)[0] > 0) or None


def sliding_states(model: Model, thorough: bool) -> tuple[list[SteadyState], str]:
    """The states, and why there may be more."""
    jumps, size, states = _jumps(model), len(model.variables), list[SteadyState]()
    meetings = (
        x for k in range(min(size, len(jumps))) for x in itertools.combinations(jumps, k + 1)
    )
    chosen = list(itertools.islice(meetings, _MOST_BLENDS + 1))
    too_many = len(chosen) > _MOST_BLENDS or len(jumps) > MAX_THRESHOLDS
    doubt = "the rates jump at too many thresholds" * too_many
    for blend in filter(None, (_blend(model, some) for some in chosen[:_MOST_BLENDS])):
        found, roots = find_steady_states(blend, thorough)
        # Where the rates do not jump, a state on the threshold suits every blend.
        doubt = doubt or roots.doubt * (not roots.families)
        for steady in (s for s in found if s.jacobian):
            shares = vector(steady)[size:]
            if not (np.abs(shares - 0.5) < 0.5 - 1e-9).all():
                continue
            values, across = _along_the_thresholds(np.array(steady.jacobian), len(shares))
            if (is_held := _is_held(across)) is None:
                doubt = doubt or "where thresholds meet, it is not known if they can hold a state"
            elif is_held:
                kind, state = kind_of([*values, -1]), {k: steady.state[k] for k in model.variables}
                rest = tuple(values.tolist()), (), (), steady.status, steady.residual
                states.append(SteadyState(state, kind.startswith("stable"), kind, *rest, True))
    return states, doubt
