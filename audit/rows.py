"""The rows of the audit."""

from __future__ import annotations

import importlib
from typing import NamedTuple

from audit.claims import Case
from audit.models.families import FAMILIES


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


_ANALYZE, _BIFURCATE = "judges.analysis.Analyze", "judges.diagram.Bifurcate"
_COSTLY = ("birth-pulses", "frequencies", "immune", "loops")

# The counts are what fits in 30 minutes on two cores. A diagram with chaos is always incomplete,
# and maps and delays make chaos common.
ROWS = {
    "analyze": Row(_ANALYZE, 400),
    "analyze-indices": Row(_ANALYZE, 40, ("indices",), 0.1),
    "analyze-maps": Row(_ANALYZE, 100, ("maps",), 0.1),
    "analyze-delays": Row(_ANALYZE, 20, ("delays",), 0.1),
    **{f"analyze-{x}": Row(_ANALYZE, 10 if x in _COSTLY else 30, (x,)) for x in FAMILIES},
    "bifurcate": Row(_BIFURCATE, 80),
    "bifurcate-maps": Row(_BIFURCATE, 15, ("maps",), 0.4),
    "bifurcate-forced": Row(_BIFURCATE, 20, ("forced",), 0.2),
    "bifurcate-delays": Row(_BIFURCATE, 10, ("delays",), 0.4),
    **{
        f"bifurcate-{x}": Row(_BIFURCATE, 3 if x in _COSTLY else 6, (x,))
        for x in FAMILIES
        if x != "totals"
    },
    "bifurcate-planes": Row("judges.plane.Plane", 10, ("planes",)),
    "scale": Row("judges.scale.Scale", 60),
    "curve": Row("judges.curve.Curve", 100),
    "fit": Row("statistics.fits.Fit", 120),
    "calibrate": Row("statistics.calibrations.Calibrate", 126),
    "predict": Row("statistics.predictions.Predict", 30),
    "ensemble": Row("ensembles.judge.Ensemble", 72),
    "sweep": Row("judges.sweep.case", 120),
    "theory": Row("judges.theory.Theory", 60),
}
