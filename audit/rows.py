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

ROWS = {
    "analyze": Row(_ANALYZE, 600),
    "analyze-indices": Row(_ANALYZE, 60, ("indices",), 0.1),
    "analyze-maps": Row(_ANALYZE, 100, ("maps",), 0.1),
    "analyze-delays": Row(_ANALYZE, 30, ("delays",), 0.1),
    **{f"analyze-{family}": Row(_ANALYZE, 20, (family,)) for family in FAMILIES},
    "bifurcate": Row(_BIFURCATE, 100),
    "bifurcate-maps": Row(_BIFURCATE, 20, ("maps",), 0.4),
    "bifurcate-forced": Row(_BIFURCATE, 20, ("forced",), 0.2),
    "bifurcate-delays": Row(_BIFURCATE, 10, ("delays",), 0.4),
    **{f"bifurcate-{x}": Row(_BIFURCATE, 6, (x,)) for x in FAMILIES if x != "totals"},
    "bifurcate-planes": Row("judges.plane.Plane", 12, ("planes",)),
    "scale": Row("judges.scale.Scale", 60),
    "curve": Row("judges.curve.Curve", 100),
    "fit": Row("statistics.fits.Fit", 120),
    "calibrate": Row("statistics.calibrations.Calibrate", 126),
    "predict": Row("statistics.predictions.Predict", 30),
    "ensemble": Row("ensembles.judge.Ensemble", 72),
    "sweep": Row("judges.sweep.case", 120, (), 0.1),
    "theory": Row("judges.theory.Theory", 60),
}
