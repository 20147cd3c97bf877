"""A scaled model in words: its scales, its groups and its equations."""

from __future__ import annotations

from trophic.errors import listed
from trophic.present.blocks import (
    Block,
    Code,
    Description,
    Heading,
    Paragraph,
    counted,
    model_title,
)
from trophic.present.text.formulas import formula_block
from trophic.symbolic.scaling.scale import Scaling


def describe(result: Scaling) -> Description:
    left = counted(result.parameters_left, "parameter")
    count = result.parameters_left + len(result.removed)
    summary = f"The model has {left} left of {count}"
    new = [f"{new} = {old}/{old}_scale" for old, new in result.variables.items()]
    equations = [line for line in result.model.text.split("\n") if not line.startswith("#")]
    blocks: list[Block] = [
        Paragraph(
            summary + f", with {listed(result.removed, 12)} removed" * bool(result.removed) + "."
        ),
        Heading("Scales"),
        Paragraph(f"Time is measured in t_scale, and {listed(new, 12)}."),
        *(formula_block("", formula) for formula in result.scales.values()),
        Heading("Groups without dimensions" if result.groups else "No group is left"),
        *(formula_block("", formula) for formula in result.groups.values()),
        Heading("The smaller model"),
        Code("\n".join(equations).strip()),
        Paragraph(f"Run against the original, it differs by {max(result.error, 1e-16):.0e}."),
    ]
    return Description(model_title(result.original), blocks)
