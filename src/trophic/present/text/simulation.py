"""A trajectory in words."""

from __future__ import annotations

import numpy as np

from trophic.dynamics.simulation import Simulation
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

_ROWS_SHOWN = 11
_VARIABLES_SHOWN = 7


def describe(result: Simulation) -> Description:
    names = result.model.variables[:_VARIABLES_SHOWN]
    count = len(result.t)
    wanted = count if count <= 2 * _ROWS_SHOWN else _ROWS_SHOWN
    shown: list[int] = np.linspace(0, count - 1, wanted).astype(int).tolist()
    rows = [[digits(result.t[i]), *(digits(result.values[n][i]) for n in names)] for i in shown]
    rows.append(["lowest", *(digits(result.min[name]) for name in names)])
    rows.append(["highest", *(digits(result.max[name]) for name in names)])
    blocks: list[Block] = [
        Paragraph(assignments(result.model.parameters)),
        Heading(f"From t = 0 to {digits(result.t[-1])}"),
        Table(["t", *names], rows),
    ]
    if result.event_times:
        blocks.append(Paragraph(f"{counted(len(result.event_times), 'event')} fired."))
    if len(shown) < count or len(names) < len(result.values):
        size = f"{count:,} times and {counted(len(result.values), 'variable')}"
        blocks.append(Paragraph(f"The whole table, of {size}, can be written as .csv."))
    return Description(model_title(result.model), blocks)
