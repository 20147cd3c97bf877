"""The rows of the audit."""

from __future__ import annotations

import importlib
from typing import NamedTuple

from audit.claims import Case
from audit.models.families import FAMILIES


class Row(NamedTuple):
    """`count` cases, each made by `maker(seed, *arguments)`, which is a name inside `audit`."""

    maker: str
    count: int
    arguments: tuple[str, ...] = ()

    def case(self, seed: int) -> Case:
        module, _, name = self.maker.rpartition(".")
        made: Case = getattr(importlib.import_module(f"audit.{module}"), name)(
            seed, *self.arguments
        )
        return made


_ANALYZE, _BIFURCATE = "judges.analysis.Analyze", "judges.diagram.Bifurcate"
_POPULATION = "statistics.populations.Population"
_COSTLY = ("birth-pulses", "chains", "frequencies", "immune", "loops")

# The counts are what fits in 30 minutes on two cores.
ROWS = {
    "analyze": Row(_ANALYZE, 400),
    "analyze-indices": Row(_ANALYZE, 40, ("indices",)),
    "analyze-maps": Row(_ANALYZE, 100, ("maps",)),
    "analyze-delays": Row(_ANALYZE, 20, ("delays",)),
    **{f"analyze-{x}": Row(_ANALYZE, 10 if x in _COSTLY else 30, (x,)) for x in FAMILIES},
    "bifurcate": Row(_BIFURCATE, 80),
    "bifurcate-maps": Row(_BIFURCATE, 15, ("maps",)),
    "bifurcate-forced": Row(_BIFURCATE, 20, ("forced",)),
    "bifurcate-delays": Row(_BIFURCATE, 10, ("delays",)),
    **{
        f"bifurcate-{x}": Row(_BIFURCATE, 3 if x in _COSTLY else 6, (x,))
        for x in FAMILIES
        if x not in ("totals", "chains")
    },
    "bifurcate-planes": Row("judges.plane.Plane", 10, ("planes",)),
    "scale": Row("judges.scale.Scale", 60),
    "curve": Row("judges.curve.Curve", 100),
    "fit": Row("statistics.fits.Fit", 120),
    "fit-posterior": Row("statistics.bayesian_fits.Posterior", 24),
    "calibrate": Row("statistics.calibrations.Calibrate", 126),
    "calibrate-noise": Row(_POPULATION, 24, ("noise",)),
    "calibrate-two-species": Row("statistics.two_species.TwoSpecies", 6),
    "calibrate-counts": Row(_POPULATION, 10, ("counts",)),
    "calibrate-delays": Row(_POPULATION, 18, ("delays and drivers",)),
    "calibrate-posterior": Row(_POPULATION, 22, ("posterior",)),
    "compare": Row("statistics.rankings.Compare", 10),
    "predict": Row("statistics.predictions.Predict", 30),
    "ensemble": Row("ensembles.judge.Ensemble", 72),
    "sweep": Row("judges.sweep.case", 120),
    "theory": Row("judges.theory.Theory", 60),
    "theory-for-all": Row("judges.theory_regions.Regions", 20),
    "theory-communities": Row("judges.theory_communities.Communities", 18),
    "theory-unknown": Row("judges.theory_communities.UnknownFunctions", 6),
}
