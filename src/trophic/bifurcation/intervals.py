"""Naming what the system does between one bifurcation and the next."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.regimes import regime_of
from trophic.bifurcation.result import Branch, Interval
from trophic.model.model import Model

Attractors = list[tuple[str, Array]]


def crossings(branch: Branch, value: float) -> Iterator[tuple[bool, Array]]:
    """The stability and the maxima of each solution that a branch has at a value."""
    (values,) = branch.parameters.values()
    highest = np.array(list(branch.max.values()))
    for k in np.flatnonzero((values[:-1] <= value) != (values[1:] <= value)):
        yield bool(branch.stable[k] and branch.stable[k + 1]), highest[:, k : k + 2].mean(axis=1)


def stretches(span: ParameterRange, cuts: Sequence[float]) -> list[tuple[float, float]]:
    edges = [span.low]
    for cut in [*sorted(cut for cut in cuts if span.low < cut < span.high), span.high]:
        if cut - edges[-1] > 1e-7 * span.unit(cut):
            edges.append(cut)
    return list(itertools.pairwise([*edges[:-1], span.high]))


def name_intervals(
    model: Model,
    span: ParameterRange,
    branches: Sequence[Branch],
    cuts: Sequence[float],
    unseen: Callable[[float, float, bool], Attractors],
) -> tuple[Interval, ...]:
    """`unseen(low, high, needed)` gives attractors that lie on no stable branch."""
    intervals: list[Interval] = []
    for low, high in stretches(span, cuts):
        attractors, unstable = [], []
        for branch in branches:
            for stable, highest in crossings(branch, (low + high) / 2):
                if stable:
                    attractors.append(
                        ("cycle" if branch.kind == "cycle" else "steady state", highest)
                    )
                elif branch.kind == "cycle":
                    unstable.append(highest)
        attractors += unseen(low, high, not attractors)
        # Beyond the plane, unstable cycles bound no basin, and there can be endlessly many.
        regime = regime_of(model, attractors, unstable if len(model.variables) == 2 else [])
        if intervals and intervals[-1].regime == regime:
            low = intervals.pop().low
        intervals.append(Interval(low, high, regime))
    return tuple(intervals)
