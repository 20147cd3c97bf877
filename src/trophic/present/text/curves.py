"""Curves in words."""

from __future__ import annotations

import textwrap

import numpy as np

from trophic.errors import listed
from trophic.graphs.curve import Curves
from trophic.present.blocks import Block, Description, Paragraph, Table, assignments, digits

_ROWS, _COLUMNS = 11, 6


def describe(result: Curves) -> Description:
    blocks: list[Block] = []
    names = dict.fromkeys(one.name for one in result.curves)
    for name in names:
        first, *others = (one for one in result.curves if one.name == name)
        same = {k: x for k, x in first.values.items() if all(o.values[k] == x for o in others)}
        formula = textwrap.shorten(first.formula, 300, placeholder=" ...")
        words = name if formula.replace(" ", "") == name.replace(" ", "") else f"{name} = {formula}"
        blocks.append(Paragraph(words + f", with {assignments(same)}" * bool(same)))
    columns = dict(list(result._columns().items())[: 1 + _COLUMNS])
    rows = np.unique(np.linspace(0, len(result.x) - 1, _ROWS).round().astype(int))
    blocks.append(Table([*columns], [[digits(y[k]) for y in columns.values()] for k in rows]))
    if len(result.curves) > _COLUMNS:
        blocks.append(Paragraph(f"JSON and CSV hold all {len(result.curves)} curves."))
    return Description(f"{listed(names, 4)} against {result.variable}", blocks, len(names))
