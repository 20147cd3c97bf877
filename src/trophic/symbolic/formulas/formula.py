"""A formula as text, LaTeX and SymPy, arranged as a textbook would print it."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from trophic.model.algebra.printing import to_text
from trophic.model.export.latex import to_latex
from trophic.symbolic.bridge import Symbolic, from_sympy, release, value_of

STAR = "_star"
# Past this many operations, a formula tells its reader less than its value does.
LONGEST = 120
_LONGEST_SECOND_FORM = 15


@dataclass(frozen=True)
class Formula:
    """One formula.

    Attributes:
        text, latex: The equation or condition, with N_star for a steady state's N.
        value: Its value at the model's parameters, or whether the condition holds. None for a
            function of the variables, and where the formula has no real value.
        closed_form: False if only the value could be found.
    """

    text: str
    latex: str
    value: Any
    closed_form: bool
    _sympy: Symbolic

    @property
    def sympy(self) -> Symbolic:
        """The right-hand side or condition, in the model's names, with N_star written out."""
        return self._sympy

    def _repr_latex_(self) -> str:
        return f"${self.latex}$"


def meaning(formula: Formula, written_out: Symbolic) -> Formula:
    """The same text, with the steady values written out for SymPy."""
    return replace(formula, _sympy=release(written_out))


def _signed_factors(
    expression: Symbolic, values: Mapping[Symbolic, float], variables: Container[str]
) -> Symbolic:
    """Factorised, with each bracket positive at the values, and (K - N)/K as 1 - N/K."""
    plain, brackets = sp.S.One, []
    for factor in sp.Mul.make_args(sp.factor(expression)):
        base, exponent = factor.as_base_exp()
        if not (base.is_Add and exponent.is_Integer):
            plain *= factor
            continue
        if value_of(base, values) < 0:
            base, plain = -base, plain * (-1) ** exponent
        brackets.append((base, exponent))
    factors = []
    for base, exponent in brackets:
        added = [term for term in base.args if not term.could_extract_minus_sign()]
        is_simple = len(brackets) == 1 or any(s.name in variables for s in base.free_symbols)
        if exponent == 1 and len(base.args) == 2 and len(added) == 1 and is_simple:
            if not added[0].is_Number and sp.denom(sp.denom(plain) / added[0]) == 1:
                base, plain = sp.Add(*(t / added[0] for t in base.args)), plain * added[0]
        groups = sorted(base.free_symbols, key=lambda s: (s.name not in variables, s.name))
        grouped = [
            sp.collect(base, s, sp.factor_terms)
            for s in groups[:6]
            if sum(term.has(s) for term in base.args) > 1
        ]
        factors.append(min([base, *grouped], key=sp.count_ops) ** exponent)
    return sp.Mul(plain, *factors)


def tidy(
    expression: Symbolic, values: Mapping[Symbolic, float], variables: Container[str] = ()
) -> Symbolic:
    """The shortest of a few equal forms. `values` say which way round a difference goes."""
    if not 0 < sp.count_ops(expression) <= 2 * LONGEST:
        return expression
    forms = [_signed_factors(expression, values, variables)]
    if expression.is_Add:
        forms.append(sp.Add(*(_signed_factors(t, values, variables) for t in expression.args)))
    return min([*forms, expression], key=sp.count_ops)


def _both(expression: Symbolic, variables: Container[str]) -> tuple[str, str]:
    if isinstance(expression, sp.MatrixBase):
        rows = [[_both(entry, variables) for entry in row] for row in expression.tolist()]
        text = ", ".join(f"[{', '.join(text for text, _ in row)}]" for row in rows)
        latex = r" \\ ".join(" & ".join(latex for _, latex in row) for row in rows)
        return f"[{text}]", rf"\begin{{pmatrix}} {latex} \end{{pmatrix}}"
    if isinstance(expression, sp.StrictGreaterThan):
        (left, left_latex), (right, right_latex) = (_both(a, variables) for a in expression.args)
        return f"{left} > {right}", f"{left_latex} > {right_latex}"
    if isinstance(expression, sp.And):
        texts, latexes = zip(*(_both(part, variables) for part in expression.args), strict=True)
        return " and ".join(texts), r",\quad ".join(latexes)
    written = from_sympy(expression, variables)
    return to_text(written), to_latex(written).replace(r"_{\mathrm{star}}", "^{*}")


def written(
    left: str,
    *forms: Symbolic,
    value: Any = None,
    variables: Container[str] = (),
    closed_form: bool = True,
) -> Formula:
    """`left` = each of the equal `forms`, of which the last is the one kept for SymPy.

    With no `left`, the form is a condition.
    """
    sides = [sp.Symbol(left)] * bool(left) + [*dict.fromkeys(map(release, forms))]
    shown = [side for side in sides[:-1] if sp.count_ops(side) <= LONGEST]
    is_short = not sides[-1].is_Matrix and sp.count_ops(sides[-1]) <= _LONGEST_SECOND_FORM
    if len(shown) <= bool(left) or is_short:
        shown.append(sides[-1])
    texts, latexes = zip(*(_both(side, variables) for side in shown), strict=True)
    if isinstance(value, float) and not math.isfinite(value):
        value = None
    return Formula(" = ".join(texts), " = ".join(latexes), value, closed_form, sides[-1])


def numerical(left: str, value: Any) -> Formula:
    """A number or matrix that stands in for a formula."""

    def rounded(entry: float) -> Symbolic:
        return sp.Float(f"{entry:.10g}")

    if isinstance(value, list):
        matrix = sp.ImmutableMatrix([[rounded(entry) for entry in row] for row in value])
        return written(left, matrix, value=value, closed_form=False)
    return written(left, rounded(value), value=value, closed_form=False)
