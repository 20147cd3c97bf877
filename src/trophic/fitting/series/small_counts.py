"""The exact likelihood of counts of one population in generations.

Small counts say little of the state. A strong map then folds its distribution, even into two
humps, and no Gaussian filter can follow that.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from trophic.arrays import Array
from trophic.fitting.series.errors import COUNTS
from trophic.fitting.series.state_space import StateSpace
from trophic.fitting.series.states import tolerances as tol
from trophic.fitting.series.states.lanes import LANES
from trophic.fitting.series.states.lattice import LATTICE_ROWS, MOST_NODES, on_lattice
from trophic.fitting.series.states.programs import program
from trophic.fitting.series.states.running import Program
from trophic.progress import advance

# In microseconds
_WORK_PER_NODE = 0.03


def exact_correction(space: StateSpace) -> Callable[[Array], Array] | None:
    """What the Gaussian filter lacks at rows of coordinates, if the model is of that kind.

    It is 0 where a lattice would be too large, as it is for chaos with very faint noise.
    """
    equations, experiment = space.equations, space.experiment
    is_simple = equations.is_map and equations.has_steady_noise and experiment.errors in COUNTS
    if not (is_simple and equations.logarithmic.tolist() == [True]):
        return None
    tables = [program(equations, space.clock, x.t, x.values) for x in experiment.series]
    programs = [Program(x, space.paths.addresses(x), 1, tol.ROUGH) for x in tables]
    # The counts of one time give log N to about one over the root of their sum.
    sums = (
        np.bincount(np.unique(x.t, return_inverse=True)[1], np.nansum(x.values, axis=1)).max()
        for x in experiment.series
    )
    widest, work = 1 / math.sqrt(max(sums) + 10), np.zeros((LATTICE_ROWS, MOST_NODES))

    def correction(points: Array) -> Array:
        values, gaps = space.coordinates.values(points), np.zeros(len(points))
        for index, own in enumerate(programs):
            advance("Filtering")
            blocks = space.paths.memory(*space.lanes_of(index, values.repeat(LANES, axis=0)))
            for k, block in enumerate(blocks):
                nodes = on_lattice(own, block, work, widest, gaps[k:])
                experiment.work_left -= _WORK_PER_NODE * nodes
            with np.errstate(invalid="ignore"):
                gaps -= space.filtered(index, values, tol.ROUGH)[0]
        return np.where(np.isfinite(gaps), gaps, 0.0)

    return correction
