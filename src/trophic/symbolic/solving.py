"""Solving equations in closed form, by the few steps that give formulas worth reading."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import sympy as sp

from trophic.symbolic.bridge import Symbolic
from trophic.symbolic.budget import UnfinishedError

# Each unknown with its value, in terms of the unknowns before it
Solution = list[tuple[Symbolic, Symbolic]]

_INVERSES: dict[Symbolic, Callable[[Symbolic], Symbolic]] = {
    sp.tanh: sp.atanh,
    sp.exp: sp.log,
    sp.log: sp.exp,
    sp.atan: sp.tan,
}


def numerator(expression: Symbolic) -> Symbolic:
    return sp.numer(sp.together(expression))


def _inverted(equation: Symbolic, unknown: Symbolic) -> list[Symbolic] | None:
    """The roots, if the unknown occurs in one function or power and nowhere else."""
    for part in sorted(equation.atoms(sp.Function, sp.Pow), key=sp.default_sort_key):
        stand_in = sp.Dummy()
        outer = equation.xreplace({part: stand_in})
        if not part.has(unknown) or outer.has(unknown):
            continue
        if part.is_Pow and not part.exp.has(unknown) and not part.exp.is_Integer:
            inner = [part.base - value ** (1 / part.exp) for value in roots(outer, stand_in)]
        elif part.func in _INVERSES:
            inner = [part.args[0] - _INVERSES[part.func](v) for v in roots(outer, stand_in)]
        else:
            continue
        return [root for simpler in inner for root in roots(simpler, unknown)]
    return None


def _polynomial_roots(factor: Symbolic, unknown: Symbolic) -> list[Symbolic]:
    coefficients = sp.Poly(factor, unknown).all_coeffs()
    degree = len(coefficients) - 1
    if all(c.is_nonnegative for c in coefficients) or all(c.is_nonpositive for c in coefficients):
        return []
    if not any(coefficients[1:-1]):
        ratio = sp.factor(-coefficients[-1] / coefficients[0])
        return [ratio ** sp.Rational(1, degree)]
    if degree > 2:
        raise UnfinishedError(f"{unknown} solves an equation of degree {degree}")
    turned = coefficients[2].is_positive or (
        not coefficients[2].is_negative and coefficients[0].could_extract_minus_sign()
    )
    a, b, c = (sp.factor_terms(-k if turned else k) for k in coefficients)
    spread = sp.sqrt(b**2 - 4 * a * c)
    return [(sign * spread - b) / (2 * a) for sign in (1, -1)[: 1 if (a * c).is_negative else 2]]


def roots(equation: Symbolic, unknown: Symbolic) -> list[Symbolic]:
    """The roots that may be positive."""
    top = numerator(equation)
    if not top.is_polynomial(unknown):
        for form in (equation, top):
            if (found := _inverted(form, unknown)) is not None:
                return found
    found = []
    for factor in sp.Mul.make_args(sp.factor(top)):
        base = factor.base if factor.is_Pow else factor
        if not base.has(unknown) or base.is_positive or base.is_negative:
            continue
        if base.is_polynomial(unknown):
            found += _polynomial_roots(base, unknown)
        elif (inverted := _inverted(base, unknown)) is not None:
            found += inverted
        else:
            raise UnfinishedError(f"the equation for {unknown} is not algebraic")
    return [root for root in found if root.is_positive is not False]


def linear_roots(equation: Symbolic, unknown: Symbolic) -> list[Symbolic]:
    """The roots of the factors that are linear in the unknown."""
    factors = [f.as_base_exp()[0] for f in sp.Mul.make_args(sp.factor(numerator(equation)))]
    linear = [f for f in factors if f.is_polynomial(unknown) and sp.degree(f, unknown) == 1]
    return [-f.xreplace({unknown: 0}) / f.diff(unknown) for f in linear if f != unknown]


def solve(equations: Sequence[Symbolic], unknowns: Sequence[Symbolic]) -> list[Solution]:
    """The solutions in which every unknown may be positive."""
    if not unknowns:
        return [[]]
    needs = {equation: [u for u in unknowns if equation.has(u)] for equation in equations}
    ordered = sorted(needs, key=lambda equation: (len(needs[equation]), sp.count_ops(equation)))
    if len(ordered) < len(unknowns) or sp.expand(numerator(ordered[0])) == 0:
        raise UnfinishedError("the steady states form a continuous family")
    if not needs[ordered[0]]:
        return []
    if len(needs[ordered[0]]) == 1:
        (unknown,) = needs[ordered[0]]
        tails = solve(ordered[1:], [u for u in unknowns if u != unknown])
        found = roots(ordered[0], unknown) if tails else []
        return [[(unknown, root), *tail] for root in found for tail in tails]
    for equation in ordered:
        top = numerator(equation)
        for unknown in needs[equation][::-1]:
            if top.is_polynomial(unknown) and sp.degree(top, unknown) == 1:
                value = sp.factor(-top.xreplace({unknown: 0}) / top.diff(unknown))
                rest = [sp.factor(e.xreplace({unknown: value})) for e in ordered if e != equation]
                heads = solve(rest, [u for u in unknowns if u != unknown])
                return [
                    [*head, (unknown, value)] for head in heads if value.is_positive is not False
                ]
    raise UnfinishedError("no density can be eliminated")


def _is_square_root(part: Symbolic) -> bool:
    return bool(part.is_Pow and part.exp == sp.S.Half)


def _positive_when(expression: Symbolic) -> list[Symbolic]:
    """Expressions that must all be positive for this one to be real and positive."""
    sign, open_factors, needed = 1, [], []
    has_radical = any(map(_is_square_root, expression.atoms(sp.Pow)))
    factored = expression if has_radical and expression.is_Mul else sp.factor(expression)
    for factor in sp.Mul.make_args(factored):
        base, exponent = factor.as_base_exp()
        if factor.is_positive or (exponent.is_Integer and exponent.is_even):
            continue
        if factor.is_negative:
            sign = -sign
        elif not exponent.is_Integer:
            needed += _positive_when(base)
        elif base.func == sp.atanh:
            needed += _positive_when(base.args[0]) + _positive_when(1 - base.args[0])
        elif base.func == sp.log:
            needed += _positive_when(base.args[0])
            open_factors.append(numerator(base.args[0] - 1) * sp.denom(sp.together(base.args[0])))
        elif radicals := [term for term in sp.Add.make_args(base) if _is_square_root(term)]:
            rest, radicand = base - radicals[0], radicals[0].base
            if not sp.factor(radicand - rest**2).is_positive:
                needed += [radicand] * (not radicand.is_positive)
                open_factors += [base] * (not rest.is_positive)
        else:
            open_factors.append(base)
    return needed + [sign * sp.Mul(*open_factors)] * bool(open_factors)


def existence(values: Sequence[Symbolic], tidy: Callable[[Symbolic], Symbolic]) -> Symbolic:
    """The condition that all the values are positive, as comparisons between positive sides."""
    conditions = []
    parts = [part.primitive()[1] for value in values for part in _positive_when(value)]
    positive = sp.Dummy(positive=True)
    for part in parts:
        grouped = sp.factor_terms(part)
        if any(grouped.xreplace({other: positive}).is_positive for other in parts if other != part):
            continue
        against = [-term for term in sp.Add.make_args(part) if term.could_extract_minus_sign()]
        against *= part.is_Add
        sides = tidy(part + sp.Add(*against)), tidy(sp.Add(*against))
        conditions.append(sp.StrictGreaterThan(*sides, evaluate=False))
    return sp.And(*conditions)
