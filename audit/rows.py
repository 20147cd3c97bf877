"""The rows of the audit."""

from __future__ import annotations

import importlib
from typing import NamedTuple

from audit.claims import Case


class Row(NamedTuple):
    """`count` cases, each made by `maker(seed, *arguments)`. `maker` is a name inside `audit`.

    `most_incomplete` is the share of answers that may be incomplete.
    """

    maker: str
    count: int
    arguments: tuple[str, ...] = ()
    most_incomplete: float = 0.05

    def case(self, seed: int) -> Case:
        module, _, name = self.maker.rpartition(".")
        made: Case = getattr(importlib.import_module(f"audit.{module}"), name)(
            seed, *self.arguments
        )
        return made


ROWS = {
    "analyze": Row("judges.analysis.Analyze", 600),
}
