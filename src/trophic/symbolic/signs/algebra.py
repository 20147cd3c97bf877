"""Expressions as exact ratios of polynomials in their atoms.

An atom is a symbol, or a part that is not rational, such as exp(-2*N) or N^0.3. Atoms are taken
as independent, so what is zero here is truly zero, though not everything that is zero is seen.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Collection, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from sympy import QQ, Symbol
from sympy.polys.fields import FracField

from trophic.model.algebra.calculus import derivative, with_branches
from trophic.model.algebra.expression import (
    COMPARISONS,
    CONDITIONS,
    ONE,
    ZERO,
    Expr,
    choose,
    fold,
    names_in,
    node,
    number,
    rebuild,
    substitute,
    symbol,
    total,
    walk,
)
from trophic.symbolic.budget import UnfinishedError
from trophic.symbolic.signs.enclosure import constant_range

Polynomial = Any

_ARITHMETIC = {name: getattr(operator, name) for name in ("add", "sub", "mul", "neg")}
_ARITHMETIC["div"] = operator.truediv
_LARGEST_POWER = 24
_MOST_SWITCHES = 4


def as_fraction(rational: Any) -> Fraction:
    return Fraction(int(rational.numerator), int(rational.denominator))


def _is_whole_power(part: Expr) -> bool:
    if part.op != "pow" or part.args[1].op != "number":
        return False
    return part.args[1].value.denominator == 1 and abs(part.args[1].value) <= _LARGEST_POWER


def _is_undefined(op: str, args: Sequence[Expr]) -> bool:
    if op == "pow":
        return args[0] is ZERO and args[1].op == "number" and args[1].value < 0
    return op in ("div", "log") and args[-1] is ZERO


def put_in(expression: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """As `substitute`, but zero times what is undefined stays undefined."""

    def visit(part: Expr, args: list[tuple[Expr, bool]]) -> tuple[Expr, bool]:
        inner = [arg for arg, _ in args]
        if any(bad for _, bad in args) or _is_undefined(part.op, inner):
            return node(part.op, *inner), True
        return values.get(part) or rebuild(part, inner), False

    return fold([expression], visit)[0][0]


def _standard(part: Expr, args: list[Expr]) -> Expr:
    """One operation, written so that a function and its derivatives share their atoms."""
    op = part.op
    if op != "div" and _is_undefined(op, args):
        raise UnfinishedError("it has no value at zero")
    if op == "expm1":
        return node("sub", node("exp", *args), ONE)
    if op == "log1p":
        return node("log", 1 + args[0])
    if op == "tan":
        return node("sin", *args) / node("cos", *args)
    if op == "tanh":
        decay = node("exp", -2 * args[0])
        return node("sub", ONE, decay) / (1 + decay)
    if op == "sqrt":
        return node("pow", args[0], number(Fraction(1, 2)))
    if op == "pow" and args[1].op == "number" and abs(args[1].value) <= _LARGEST_POWER:
        whole = math.floor(args[1].value)
        return args[0] ** whole * args[0] ** number(args[1].value - whole)
    if op == "if":
        switch = choose(args[0], ONE, ZERO)
        return switch * args[1] + (1 - switch) * args[2]
    return node(op, *args) if args else part


class Ratio:
    """An expression as `top` over `bottom`, in lowest terms, with `atoms` as their variables."""

    def __init__(self, expression: Expr) -> None:
        (standard,) = fold(with_branches([expression]), _standard)
        parts: dict[Expr, None] = {}
        atoms: dict[Expr, None] = {}
        pending = [standard]
        while pending:
            part = pending.pop()
            if part.op in _ARITHMETIC or part.op == "number" or _is_whole_power(part):
                pending += [arg for arg in part.args if part not in parts]
                parts[part] = None
            else:
                atoms[part] = None
        self.atoms = list(atoms)
        field = FracField([Symbol(f"a{i}") for i in range(len(atoms) or 1)], QQ)
        values = dict(zip(atoms, field.gens, strict=False))
        for part in walk([standard]):
            if part not in parts:
                continue
            args = [values[arg] for arg in part.args]
            if part.op == "number":
                values[part] = field(QQ(part.value.numerator, part.value.denominator))
            elif part.op == "pow":
                values[part] = args[0] ** int(part.args[1].value)
            else:
                values[part] = _ARITHMETIC[part.op](*args)
        self.top, self.bottom = values[standard].numer, values[standard].denom

    def atoms_of(self, polynomial: Polynomial) -> list[Expr]:
        degrees = polynomial.degrees()
        return [atom for atom, degree in zip(self.atoms, degrees, strict=False) if degree > 0]

    def terms(self, polynomial: Polynomial) -> Iterator[tuple[Fraction, dict[Expr, int]]]:
        """Each term's coefficient, and the power of each atom in it."""
        for powers, coefficient in polynomial.terms():
            present = {atom: k for atom, k in zip(self.atoms, powers, strict=False) if k}
            yield as_fraction(coefficient), present

    def written(self, polynomial: Polynomial) -> Expr:
        return total(monomial(*term) for term in self.terms(polynomial))

    def factors(self) -> tuple[int, list[tuple[Polynomial, int]]]:
        """The sign of the numerical factor, and the irreducible ones with their signed powers."""
        if not self.top:
            return 0, []
        (above, tops), (below, bottoms) = self.top.factor_list(), self.bottom.factor_list()
        return (1 if above * below > 0 else -1), tops + [(p, -power) for p, power in bottoms]

    @property
    def expression(self) -> Expr:
        return self.written(self.top) / self.written(self.bottom)


ratio_of = lru_cache(maxsize=512)(Ratio)


def monomial(coefficient: Fraction, powers: Mapping[Expr, int]) -> Expr:
    result = number(coefficient)
    for atom, power in powers.items():
        result = result * atom**power
    return result


def _is_nonzero_somewhere(expression: Expr) -> bool:
    """One trial point settles most questions before any algebra is done."""
    names = sorted(names_in([expression]))
    trial = {symbol(name): number(0.61 + 0.173 * i) for i, name in enumerate(names)}
    least, most = constant_range(substitute([expression], trial)[0])
    return least > 0 or most < 0


def is_zero(expression: Expr) -> bool:
    """Whether it is certainly zero wherever it is defined."""
    return expression is ZERO or not (_is_nonzero_somewhere(expression) or ratio_of(expression).top)


def without(expression: Expr, names: Collection[str]) -> Expr | None:
    """An equal expression in which the names do not occur, if they cancel."""
    if any(_is_nonzero_somewhere(derivative(expression, name)) for name in names):
        return None
    for candidate in (expression, ratio_of(expression).expression):
        if not names_in([candidate]) & set(names):
            return candidate
    return None


def linear_root(expression: Expr, unknown: Expr) -> Expr | None:
    """The value of `unknown`, other than 0, that makes the expression zero, if it is linear."""
    ratio = ratio_of(expression)
    if any(atom is not unknown and unknown.name in names_in([atom]) for atom in ratio.atoms):
        return None
    groups: dict[int, Expr] = {}
    for coefficient, powers in ratio.terms(ratio.top):
        degree = powers.pop(unknown, 0)
        groups[degree] = groups.get(degree, ZERO) + monomial(coefficient, powers)
    if len(groups) != 2 or max(groups) != min(groups) + 1:
        return None
    return -groups[min(groups)] / groups[max(groups)]


def comparisons(roots: Collection[Expr]) -> list[Expr]:
    """The comparisons that choose between branches, innermost first."""
    return [part for part in walk(with_branches(roots)) if part.op in COMPARISONS]


def resolved(expression: Expr, truths: Mapping[Expr, bool]) -> Expr:
    """The branch that applies where the given comparisons are true or false."""
    known = dict(truths)

    def visit(part: Expr, args: list[Expr]) -> Expr:
        if part.op == "if" and part.args[0] in known:
            return args[1] if known[part.args[0]] else args[2]
        if part.op in CONDITIONS and all(arg in known for arg in part.args):
            inner = [known[arg] for arg in part.args]
            known[part] = {"and": all(inner), "or": any(inner), "not": not inner[0]}[part.op]
        elif part.op in ("and", "or") and any(arg in known for arg in part.args):
            settled, other = (0, 1) if part.args[0] in known else (1, 0)
            if known[part.args[settled]] != (part.op == "or"):
                return args[other]
            known[part] = part.op == "or"
        return rebuild(part, args)

    return fold(with_branches([expression]), visit)[0]


def all_branches(roots: list[Expr]) -> Iterator[list[Expr]]:
    """The expressions under every choice of branches, followed by the switches' differences."""
    switches = comparisons(roots)
    if len(switches) > _MOST_SWITCHES:
        raise UnfinishedError("the equations have too many branches")
    gaps = [switch.args[0] - switch.args[1] for switch in switches]
    for choice in itertools.product((True, False), repeat=len(switches)):
        truths = dict(zip(switches, choice, strict=True))
        yield [resolved(root, truths) for root in (*roots, *gaps)]


def vanishes_at(expression: Expr, values: Mapping[Expr, Expr]) -> bool:
    """Whether it has a value there, and that is certainly zero."""
    try:
        return is_zero(put_in(expression, values))
    except (UnfinishedError, ZeroDivisionError):
        return False
