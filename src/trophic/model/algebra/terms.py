"""Rates multiplied out into terms with exact coefficients, and linear algebra on those.

A combination of rates in which every term cancels is a conserved total. One in which the large
terms cancel is an equation that intervals can work with.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from trophic.model.algebra.expression import ONE, Expr, fold, number, substitute, symbol, total

# A product of factors, each with its power.
Term = frozenset[tuple[Expr, int]]
Sum = dict[Term, Fraction]

_CONSTANT: Term = frozenset()
_MOST_TERMS = 64


def _combined(first: Sum, second: Sum, weight: Fraction) -> Sum:
    result = first | {term: first.get(term, 0) + weight * value for term, value in second.items()}
    return {term: value for term, value in result.items() if value}


def _product(first: Sum, second: Sum) -> Sum:
    result: Sum = {}
    for left, a in first.items():
        for right, b in second.items():
            powers = dict(left)
            for factor, power in right:
                powers[factor] = powers.get(factor, 0) + power
            term = frozenset(item for item in powers.items() if item[1])
            result[term] = result.get(term, 0) + a * b
    return {term: value for term, value in result.items() if value}


def _is_worth_multiplying(first: Sum, second: Sum) -> bool:
    """A long sum may be scaled by a plain term. Otherwise nesting doubles the terms each time."""
    shorter, longer = sorted((first, second), key=len)
    plain = len(shorter) == 1 and all(not factor.args for term in shorter for factor, _ in term)
    return len(shorter) * len(longer) <= _MOST_TERMS or plain


def _single(factor: Expr) -> Sum:
    return {frozenset({(factor, 1)}): Fraction(1)}


def multiplied_out(expressions: Iterable[Expr], values: Mapping[str, Expr]) -> list[Sum]:
    """Each expression as a sum of terms, with the parameters' exact `values` put in."""

    def visit(part: Expr, args: list[Sum]) -> Sum:
        if part.op == "number":
            return {_CONSTANT: part.value} if part.value else {}
        if part.op in ("add", "sub"):
            return _combined(args[0], args[1], Fraction(1 if part.op == "add" else -1))
        if part.op == "neg":
            return _combined({}, args[0], Fraction(-1))
        if part.op == "div":
            inverse = _inverse(part.args[1], args[1])
            if _is_worth_multiplying(args[0], inverse):
                return _product(args[0], inverse)
        squared = part.op == "pow" and part.args[1] is number(2)
        if part.op == "mul" or squared:
            left, right = args[0], args[0 if squared else 1]
            if _is_worth_multiplying(left, right):
                return _product(left, right)
        return _single(part)

    return fold(substitute(expressions, {symbol(k): value for k, value in values.items()}), visit)


def _inverse(denominator: Expr, terms: Sum) -> Sum:
    if len(terms) == 1:
        return {frozenset((f, -n) for f, n in term): 1 / value for term, value in terms.items()}
    return _single(ONE / denominator)


def _fingerprint(part: Expr, args: list[int]) -> int:
    """A key to sort by, which is the same in every process."""
    return zlib.crc32(f"{part.op} {part.name} {hash(part.value)} {args}".encode())


def as_expression(terms: Sum) -> Expr:
    """The sum again, with the factors that all its terms share taken outside."""
    shared = frozenset.intersection(*terms) if len(terms) > 1 else _CONSTANT

    parts = list({factor for term in terms for factor, _ in term})
    fingerprints = dict(zip(parts, fold(parts, _fingerprint), strict=True))

    def times(start: Expr, factors: Term) -> Expr:
        for factor, power in sorted(factors, key=lambda item: (fingerprints[item[0]], item[1])):
            start = start * factor**power
        return start

    return times(
        total(times(number(value), term - shared) for term, value in terms.items()), shared
    )


def eliminate(rows: Sequence[Sum], order: Iterable[Term]) -> tuple[list[Sum], list[list[Fraction]]]:
    """Gauss-Jordan elimination, clearing terms in the given order.

    Returns the new rows, and the weights of the old rows in each.
    """
    reduced = list(rows)
    weights = [[Fraction(i == j) for j in range(len(rows))] for i in range(len(rows))]
    free = list(range(len(rows)))
    for term in order:
        holders = [i for i in free if term in reduced[i]]
        if not holders:
            continue
        pivot = min(holders, key=lambda i: len(reduced[i]))
        free.remove(pivot)
        for i, row in enumerate(reduced):
            if i != pivot and term in row:
                factor = -row[term] / reduced[pivot][term]
                reduced[i] = _combined(row, reduced[pivot], factor)
                weights[i] = [
                    a + factor * b for a, b in zip(weights[i], weights[pivot], strict=True)
                ]
    return reduced, weights


def all_terms(rows: Iterable[Sum]) -> list[Term]:
    return list(dict.fromkeys(term for row in rows for term in row))
