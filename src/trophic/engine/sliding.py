"""Sliding along a threshold, by Filippov's rule.

Where the rates on both sides of a jump push the state onto it, it moves by the one blend of the
two that keeps it there. Each such threshold gets a second switch, which is on while it slides.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence, Set

from trophic.model.algebra.calculus import along
from trophic.model.algebra.expression import (
    MINUS_ONE,
    ONE,
    TIME,
    ZERO,
    Expr,
    choose,
    fold,
    names_in,
    node,
    rebuild,
    symbol,
    total,
)

MAX_THRESHOLDS = 8
# As shares of the threshold's terms: how near a state must be to begin sliding, and to go on.
_ON_IT, _STILL_ON_IT = 1e-10, 1e-7


def _on_side(rates: Sequence[Expr], mode: Expr, side: Expr) -> list[Expr]:
    return fold(rates, lambda part, args: side if part is mode else rebuild(part, args))


def _size(threshold: Expr, motion: Mapping[str, Expr], signed: Set[str]) -> Expr:
    """A variable that may be negative has no size of its own at zero."""
    names = sorted(names_in([threshold]) & motion.keys())
    sizes = (node("abs", symbol(name)) + 0.01 * (name in signed) for name in names)
    pairs = zip(names, sizes, strict=True)
    return total(node("abs", along([threshold], {name: size})[0]) for name, size in pairs)


def _are_apart(rates: Sequence[Expr], first: Sequence[Expr], second: Sequence[Expr]) -> bool:
    """Each is a threshold's mode, and its speeds on the two sides."""
    modes = {first[0].name, second[0].name}
    parts = [first, second, *([rate] for rate in rates)]
    return not any(modes <= names_in(part) for part in parts)


def with_sliding(
    rates: Sequence[Expr],
    thresholds: Mapping[Expr, Expr],
    motion: Mapping[str, Expr],
    signed: Set[str],
    new_mode: Callable[[Expr], Expr],
) -> tuple[list[Expr], dict[Expr, tuple[Expr, Expr]]]:
    """The rates with sliding; and by mode, the function to watch and the surface that it crosses.

    Args:
        thresholds: The functions at whose zeros the rates may jump, each with its mode.
        motion: By variable, what its rate is multiplied by to give its speed.
    """
    slides = []
    for threshold, mode in thresholds.items():
        sides = [_on_side(rates, mode, side) for side in (ONE, MINUS_ONE)]
        speeds = [{k: motion[k] * f for k, f in zip(motion, s, strict=True)} for s in sides]
        above, below = (along([threshold], {TIME: ONE, **speed})[0] for speed in speeds)
        # A density that is zero has only one side.
        lone = threshold.args[0] if threshold.op == "neg" else threshold
        if above is not below and (lone.name not in motion or lone.name in signed):
            slides.append((threshold, mode, sides, above, below))
    slides = slides[:MAX_THRESHOLDS]
    own_modes = [new_mode(symbol(f"sliding:{k}")) for k in range(len(slides))]
    blended, stand_ins = list(rates), {}
    for own, (threshold, mode, sides, above, below) in zip(own_modes, slides, strict=True):
        is_on, share = node("lt", ZERO, own), below / (below - above)
        blended = [
            rate if upper is lower else choose(is_on, lower + share * (upper - lower), rate)
            for rate, upper, lower in zip(blended, *sides, strict=True)
        ]
        push = node("min", below, -above)
        band = choose(is_on, ONE * _STILL_ON_IT, ONE * _ON_IT) * _size(threshold, motion, signed)
        margin = node("min", push, band - node("abs", threshold))
        # Along two thresholds at once the rule gives one motion only if neither feels the other.
        for other, theirs in zip(own_modes, slides, strict=True):
            if other is not own and not _are_apart(
                rates, (mode, above, below), (theirs[1], *theirs[3:])
            ):
                margin = choose(node("lt", ZERO, other), MINUS_ONE, margin)
        stand_ins[mode] = choose(is_on, ONE, threshold), threshold
        stand_ins[own] = margin, choose(is_on, threshold, push)
    return blended, stand_ins
