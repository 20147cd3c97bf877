"""Profiles that allow for the other estimates, as restricted maximum likelihood does.

The others take up some of the scatter, and where measurements are correlated in time they take up
much. A plain profile is then too narrow. Cox and Reid's (1987) adjustment takes off half the log
determinant of their information.
"""

from __future__ import annotations

import numpy as np

from trophic.fitting.likelihood import Point
from trophic.fitting.profiles import Adjustment
from trophic.fitting.series.unknowns import Unknowns


def cox_reid(unknowns: Unknowns) -> Adjustment:
    """The sizes of scatter are not among the others: the cut-off allows for them."""
    names, sizes = unknowns.coordinates.names, unknowns.sizes
    rest = [i for i, name in enumerate(names) if name.partition("[")[0] not in sizes]

    def adjustment(point: Point, i: int) -> float:
        others = [j for j in rest if j != i]
        # A unit of information is added to each, so that one on a ridge counts for nothing.
        information = point.curvature[np.ix_(others, others)] + np.eye(len(others))
        return -float(np.linalg.slogdet(information)[1]) / 2

    return adjustment
