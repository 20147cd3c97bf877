"""A formula followed by its value."""

from __future__ import annotations

from trophic.present.blocks import Formula, digits, number_latex
from trophic.symbolic.formulas import formula as symbolic


def formula_block(label: str, formula: symbolic.Formula) -> Formula:
    text, latex = formula.text, formula.latex
    if isinstance(formula.value, bool):
        label += " (yes)" if formula.value else " (no)"
    elif isinstance(formula.value, float) and formula.closed_form:
        if text.rpartition(" = ")[2] != (value := digits(formula.value)):
            text, latex = f"{text} = {value}", f"{latex} = {number_latex(value)}"
    return Formula(label, text, latex)
