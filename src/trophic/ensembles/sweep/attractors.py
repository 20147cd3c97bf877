"""The measures that `analyze` gives, of the attractor that each point's own start reaches."""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.analysis import analyze
from trophic.dynamics.measures.measuring import names_of, values_of
from trophic.engine.lanes.conclusions import REGIMES, UNSETTLED
from trophic.ensembles.job import Job, Outcome
from trophic.errors import InputError
from trophic.model.model import anatomy

_REGIME_OF = {"steady state": "steady", "cycle": "cycling", "irregular": "irregular"}


def measured_names(job: Job) -> tuple[str, ...]:
    return names_of(job.measure, job.model.variables, anatomy(job.model).system.outputs)


def attractor_row(job: Job, values: Array) -> Array:
    """The outcome, the regime, then the measure. An elasticity is to the first name varied."""
    names = measured_names(job)
    blank = [math.nan] * len(names)
    try:
        found = analyze(job.model_at(values), sensitivity=job.measure == "elasticity")
    except InputError:
        return np.array([Outcome.INVALID, 0, *blank])
    if found.start_reaches is None:
        return np.array([Outcome.DONE, UNSETTLED, *blank])
    attractor = found.attractors[found.start_reaches]
    sets = found.cycles if attractor.kind == "cycle" else found.steady_states
    item = attractor if attractor.index is None else sets[attractor.index]
    measured = values_of(job.measure, vars(attractor), item, job.names[0])
    regime = REGIMES.index(_REGIME_OF[attractor.kind])
    return np.array([Outcome.DONE, regime, *(measured.get(name, math.nan) for name in names)])
