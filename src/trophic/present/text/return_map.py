"""A return map in words."""

from __future__ import annotations

from trophic.dynamics.return_map import ReturnMap
from trophic.present.blocks import (
    Block,
    Description,
    Heading,
    Paragraph,
    Table,
    assignments,
    counted,
    digits,
    model_title,
)


def describe(result: ReturnMap) -> Description:
    rows = [
        [digits(p.value), digits(p.slope), digits(p.period), "stable" if p.stable else "unstable"]
        for p in result.fixed_points
    ]
    blocks: list[Block] = [
        Paragraph(f"The return map in {result.variable}, around {assignments(result.centre)}."),
        Heading(counted(len(rows), "fixed point").capitalize()),
    ]
    if rows:
        blocks.append(Table([result.variable, "slope", "period", "cycle"], rows))
    return Description(model_title(result.model), blocks)
