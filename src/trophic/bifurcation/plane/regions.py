"""Naming the regions of a plane of two parameters.

The curves cut the plane into parts, and each part is analysed at several points. Where those
disagree, a boundary has no curve (a homoclinic one, say), and more points are used to place it.
Full searches at fresh points must then agree with the labels.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from trophic.arrays import Array
from trophic.bifurcation.regimes import UNRESOLVED, Regime, regime_of
from trophic.bifurcation.result import Branch, RegionMap
from trophic.bifurcation.searches import Search
from trophic.bifurcation.system import Setting
from trophic.progress import advance

_PIXELS = 300
_LATTICE = 8
_CELL = 50  # pixels between the samples beside a curve
_SURE = 3.0  # pixels
_GLANCE = 0.1
_WITNESSES, _MOST_CONTRADICTIONS = 12, 4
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


class _Sampler:
    def __init__(self, setting: Setting, finder: Search, starts: int | None) -> None:
        self.setting, self.finder, self.starts = setting, finder, starts
        centres = (np.arange(_PIXELS) + 0.5) / _PIXELS
        self.x, self.y = (span.at(centres, span.spans_decades) for span in setting.ranges)
        self.regimes: list[Regime] = []
        self.samples = np.full((_PIXELS, _PIXELS), _UNSEEN)
        self.doubts: dict[str, str] = {}  # the first of each kind

    def doubt(self, kind: str, row: int, column: int, words: str) -> None:
        (first, second), (x, y) = self.setting.names, (self.x[column], self.y[row])
        self.doubts.setdefault(kind, f"At {first} = {x:.6g}, {second} = {y:.6g}: {words}")

    def sample(self, row: int, column: int, effort: float = _GLANCE) -> int:
        advance("Naming the regions")
        reduction = self.setting.at([self.x[column], self.y[row]])
        found = self.finder(reduction, effort, (), self.starts if effort >= 1 else None)
        regime = regime_of(reduction.full, found.attractors, found.unstable)
        regime = UNRESOLVED if found.shortfalls and not found.attractors else regime
        if found.shortfalls and effort >= 1:
            self.doubt("search", row, column, found.shortfalls[0])
        if found.irregular:
            self.doubt(
                "windows", row, column, "Irregular motion has periodic windows, which are missing."
            )
        if regime not in self.regimes:
            self.regimes.append(regime)
        self.samples[row, column] = self.regimes.index(regime)
        return self.regimes.index(regime)

    def nearest(self, part: Array) -> tuple[Array, Array]:
        """For every pixel, the label of the part's nearest sample, and how far that is."""
        distance, (rows, columns) = ndimage.distance_transform_edt(
            ~(part & (self.samples != _UNSEEN)), return_indices=True
        )
        return self.samples[rows, columns], distance

    def refine(self, part: Array, clear: Array, budget: int) -> int:
        """Sample along the borders between disagreeing samples, where they are least certain.

        Returns what is left of the budget.
        """
        while True:
            labels, distance = self.nearest(part)
            border = ndimage.maximum_filter(labels, 3) != ndimage.minimum_filter(labels, 3)
            doubt = distance * (border & part & clear)
            if doubt.max() < _SURE:
                return budget
            for _ in range(10):
                row, column = map(int, np.unravel_index(np.argmax(doubt), doubt.shape))
                if budget <= 0:
                    if doubt.max() > 2 * _SURE:
                        self.doubt(
                            "border",
                            row,
                            column,
                            "A border that follows no curve is placed only roughly.",
                        )
                    return 0
                if (reach := int(doubt[row, column]) + 1) > 1:
                    self.sample(row, column)
                    budget -= 1
                    doubt[
                        max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach
                    ] = 0

    def contradicts(self, part: Array, clear: Array, count: int) -> tuple[int, int] | None:
        """The witness: full searches where the samples are farthest. Returns one that disagrees."""
        for _ in range(count):
            labels, distance = self.nearest(part)
            inner = ndimage.maximum_filter(labels, 9) == ndimage.minimum_filter(labels, 9)
            distance *= part & clear & inner
            row, column = map(int, np.unravel_index(np.argmax(distance), distance.shape))
            if distance[row, column] and self.sample(row, column, 1.0) != labels[row, column]:
                return row, column
        return None

    def settle(self, part: Array, clearance: Array, budget: int) -> None:
        """Refine a part's borders until searches that placed none of them agree with its labels."""
        for attempt in range(1, _MOST_CONTRADICTIONS + 1):
            budget = self.refine(part, clearance > 1, budget)
            place = self.contradicts(part, clearance > 3, 1 + int(_WITNESSES * part.mean()))
            if place is None:
                return
            if attempt == _MOST_CONTRADICTIONS:
                self.doubt("witness", *place, "A search disagrees with the region around it.")


def _first_samples(setting: Setting, clearance: Array, connections: Sequence[Array]) -> Array:
    """A lattice, and pixels beside the curves and the connections, where thin regions begin."""
    chosen = np.zeros(clearance.shape, bool)
    lines = np.linspace(3, _PIXELS - 4, _LATTICE).astype(int)
    chosen[np.ix_(lines, lines)] = True
    beside = (clearance >= 2) & (clearance < 3)
    beside[:4] = beside[-4:] = beside[:, :4] = beside[:, -4:] = False
    sides, _ = ndimage.label(clearance > 0)
    cells = np.add.outer(np.arange(_PIXELS) // _CELL * _PIXELS, np.arange(_PIXELS) // _CELL)
    keys = np.where(beside, cells + sides * _PIXELS**2, -1).ravel()
    chosen.flat[np.unique(keys, return_index=True)[1][1:]] = True
    for place in connections:
        column, row = (
            int(_PIXELS * s.share(x, s.spans_decades))
            for s, x in zip(setting.ranges, place, strict=True)
        )
        for down, across in ((-2, 0), (2, 0), (0, -2), (0, 2)):
            chosen[
                np.clip(row + down, 0, _PIXELS - 1), np.clip(column + across, 0, _PIXELS - 1)
            ] = True
    return np.asarray(chosen & (clearance > 1.5))


def map_regions(
    setting: Setting,
    finder: Search,
    branches: Sequence[Branch],
    connections: Sequence[Array],
    starts: int | None,
) -> tuple[RegionMap, bool, set[str]]:
    """The map, whether some of its boundaries come from sampling alone, and any doubts."""
    walls = _walls(setting, branches)
    parts, count = ndimage.label(~walls)
    clearance = ndimage.distance_transform_edt(np.pad(~walls, 1))[1:-1, 1:-1]
    areas = np.bincount(parts.ravel())
    survey, labels, sampled = (
        _Sampler(setting, finder, starts),
        np.full(walls.shape, _UNSEEN),
        False,
    )
    first = _first_samples(setting, clearance, connections)
    budget = 80 if finder.is_costly else 600
    for number in sorted(range(1, count + 1), key=lambda k: -areas[k])[:_MOST_PARTS]:
        part = parts == number
        if areas[number] < 4:
            break
        chosen = first & part
        chosen.flat[np.argmax(clearance * part)] = True
        for row, column in np.argwhere(chosen).tolist():
            survey.sample(row, column)
        survey.settle(part, clearance, int(budget * max(part.mean(), 0.4)))
        labels[part] = survey.nearest(part)[0][part]
        sampled |= bool(np.ptp(labels[part]))
    rows, columns = ndimage.distance_transform_edt(labels == _UNSEEN, return_indices=True)[1]
    labels = labels[rows, columns]
    order = np.argsort(-np.bincount(labels.ravel()), kind="stable")[: len(np.unique(labels))]
    rank = np.zeros(len(survey.regimes), int)
    rank[order] = np.arange(len(order))
    return (
        RegionMap(survey.x, survey.y, rank[labels], tuple(survey.regimes[k] for k in order)),
        sampled,
        set(survey.doubts.values()),
    )
