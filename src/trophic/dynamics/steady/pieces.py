"""Equations with kinks, split into smooth pieces with the inequalities that bound each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from trophic.model.algebra.calculus import with_branches
from trophic.model.algebra.expression import COMPARISONS, ONE, ZERO, Expr, fold, rebuild, walk


@dataclass(frozen=True)
class Piece:
    """The equations take this form where all of `non_negative` are so.

    A state may slide along `thresholds`. The species that it lacks then have their own `invasion`.
    """

    equations: tuple[Expr, ...]
    non_negative: tuple[Expr, ...] = ()
    thresholds: tuple[Expr, ...] = ()
    invasion: tuple[Expr, ...] = ()


def decided(expressions: Sequence[Expr], outcomes: dict[Expr, bool]) -> list[Expr]:
    """The expressions with the outcome of some comparisons put in."""

    def visit(part: Expr, args: list[Expr]) -> Expr:
        if part in outcomes:
            return ONE if outcomes[part] else ZERO
        if part.op == "if" and args[0] in (ZERO, ONE):
            return args[1] if args[0] is ONE else args[2]
        if part.op == "not" and args[0] in (ZERO, ONE):
            return ONE - args[0]
        if part.op in ("and", "or"):
            absorbing, neutral = (ZERO, ONE) if part.op == "and" else (ONE, ZERO)
            if absorbing in args or neutral in args:
                return absorbing if absorbing in args else args[args[0] is neutral]
        return rebuild(part, args)

    return fold(expressions, visit)


def smooth_pieces(equations: Sequence[Expr]) -> Iterator[Piece]:
    """Pieces that cover the whole space. They overlap on their borders."""
    pending = [Piece(tuple(with_branches(equations)))]
    while pending:
        piece = pending.pop()
        comparison = next((part for part in walk(piece.equations) if part.op in COMPARISONS), None)
        if comparison is None:
            yield piece
            continue
        gap = comparison.args[1] - comparison.args[0]
        bounds: dict[bool, tuple[Expr, ...]] = {True: (gap,), False: (-gap,)}
        if comparison.op == "eq":
            bounds = {True: (gap, -gap), False: ()}
        for holds, more in bounds.items():
            simpler = decided(piece.equations, {comparison: holds})
            pending.append(Piece(tuple(simpler), (*piece.non_negative, *more)))
