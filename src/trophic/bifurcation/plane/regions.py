"""Naming the regions of a plane of two parameters.

The curves cut the plane into parts, and each part is analysed at several points. Where those
disagree, a boundary has no curve (a homoclinic one, say), and more points are used to place it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from trophic.arrays import Array
from trophic.bifurcation.regimes import Regime, attractors_of, regime_of
from trophic.bifurcation.result import Branch, RegionMap
from trophic.bifurcation.system import Setting
from trophic.dynamics.attractors.long_run import long_run
from trophic.progress import advance

_PIXELS = 300
_LATTICE = 8
_MOST_PARTS = 60
_UNSEEN = -1


def _walls(setting: Setting, branches: Sequence[Branch]) -> Array:
    walls = np.zeros((_PIXELS, _PIXELS), bool)
    for branch in branches:
        shares = [
            span.share(branch.parameters[span.name], span.spans_decades) for span in setting.ranges
        ]
        path = np.column_stack(shares) * _PIXELS
        lengths = np.r_[0, np.cumsum(np.abs(np.diff(path, axis=0)).sum(axis=1))]
        along = np.linspace(0, lengths[-1], int(3 * lengths[-1]) + 2)
        x, y = (np.interp(along, lengths, axis).clip(0, _PIXELS - 1).astype(int) for axis in path.T)
        walls[y, x] = True
    return walls


class _Survey:
    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        centres = (np.arange(_PIXELS) + 0.5) / _PIXELS
        self.x, self.y = (span.at(centres, span.spans_decades) for span in setting.ranges)
        self.regimes: list[Regime] = []
        self.samples = np.full((_PIXELS, _PIXELS), _UNSEEN)

    def sample(self, row: int, column: int) -> None:
        advance("Naming the regions")
        reduction = self.setting.at([self.x[column], self.y[row]])
        attractors, unstable = attractors_of(reduction, long_run(reduction, effort=0.25))
        regime = regime_of(
            reduction.full, attractors, unstable if len(reduction.model.variables) == 2 else []
        )
        if regime not in self.regimes:
            self.regimes.append(regime)
        self.samples[row, column] = self.regimes.index(regime)

    def nearest(self, part: Array) -> tuple[Array, Array]:
        """For every pixel, the label of the part's nearest sample, and how far that is."""
        distance, (rows, columns) = ndimage.distance_transform_edt(
            ~(part & (self.samples != _UNSEEN)), return_indices=True
        )
        return self.samples[rows, columns], distance

    def refine(self, part: Array, clear: Array, budget: int) -> None:
        """Sample along the borders between disagreeing samples, where they are least certain."""
        while budget > 0:
            labels, distance = self.nearest(part)
            border = ndimage.maximum_filter(labels, 3) != ndimage.minimum_filter(labels, 3)
            doubt = distance * (border & part & clear)
            if doubt.max() < 1.5:
                return
            for _ in range(10):
                row, column = map(int, np.unravel_index(np.argmax(doubt), doubt.shape))
                if (reach := int(doubt[row, column]) + 1) > 1:
                    self.sample(row, column)
                    budget -= 1
                    doubt[
                        max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach
                    ] = 0


def map_regions(setting: Setting, branches: Sequence[Branch]) -> tuple[RegionMap, bool]:
    """The map, and whether some of its boundaries come from sampling alone."""
    walls = _walls(setting, branches)
    parts, count = ndimage.label(~walls)
    clearance = ndimage.distance_transform_edt(np.pad(~walls, 1))[1:-1, 1:-1]
    areas = np.bincount(parts.ravel())
    survey, labels, sampled = _Survey(setting), np.full(walls.shape, _UNSEEN), False
    lattice = np.zeros_like(walls)
    lines = np.linspace(3, _PIXELS - 4, _LATTICE).astype(int)
    lattice[np.ix_(lines, lines)] = True
    budget = 400 if len(setting.largest) <= 2 else 80
    for number in sorted(range(1, count + 1), key=lambda k: -areas[k])[:_MOST_PARTS]:
        part = parts == number
        if areas[number] < 4:
            break
        chosen = lattice & part & (clearance > 1.5)
        chosen.flat[np.argmax(clearance * part)] = True
        for row, column in np.argwhere(chosen).tolist():
            survey.sample(row, column)
        if np.ptp(survey.samples[chosen]) > 0:
            sampled = True
            survey.refine(part, clearance > 1, int(budget * max(part.mean(), 0.3)))
        labels[part] = survey.nearest(part)[0][part]
    rows, columns = ndimage.distance_transform_edt(labels == _UNSEEN, return_indices=True)[1]
    labels = labels[rows, columns]
    order = np.argsort(-np.bincount(labels.ravel()), kind="stable")[: len(np.unique(labels))]
    rank = np.zeros(len(survey.regimes), int)
    rank[order] = np.arange(len(order))
    return RegionMap(
        survey.x, survey.y, rank[labels], tuple(survey.regimes[k] for k in order)
    ), sampled
