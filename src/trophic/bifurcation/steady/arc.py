"""One arc of steady states, and the branch that is drawn of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import endings, reporting
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.result import Branch
from trophic.bifurcation.special_points import SpecialPoint, distance
from trophic.bifurcation.system import SteadySystem
from trophic.continuation.arclength import Stop
from trophic.continuation.arcs import Arc


@dataclass(eq=False)
class SteadyArc:
    """An arc, and its bifurcations with the row that each follows."""

    system: SteadySystem
    arc: Arc
    points: list[tuple[int, SpecialPoint]] = field(default_factory=list)

    def end_point(self, end: int) -> Array:
        return self.system.embed(self.arc.points.at[-end])

    def border_at(self, end: int) -> int | None:
        """Which border of its piece an end lies on, if any."""
        stop, index, _ = self.arc.ends[end]
        return (
            index if stop is Stop.MARGIN and index < len(self.system.piece.non_negative) else None
        )

    def as_branch(self, special_points: Sequence[SpecialPoint]) -> Branch:
        """Every second point is enough to draw."""
        system, setting, at = self.system, self.system.setting, self.arc.points.at
        last, ends = len(at) - 1, []
        # Keep both neighbours of each bifurcation, so that stability changes exactly there.
        kept = [*range(0, last, 2), *(k for row, _ in self.points for k in (row, row + 1))]
        # A row that shows a species as zero would pass for a state of another branch.
        shown = reporting.steady_extremes(system, at)[:, 0]
        is_whole = (shown != 0).sum(axis=1) == (shown != 0).any(axis=0).sum()
        is_whole |= bool(system.setting.balance.signed.any()) or not is_whole.any()
        rows = {row: False for row in kept if 0 < row < last and is_whole[row]}
        rows |= {0: True, last: True}
        inner = [(row, x.point[system.columns]) for row, x in self.points if 0 <= row < last]
        points, is_special = reporting.with_special_points(system, at, rows, inner)
        for end in (0, 1):
            reason, tip = (
                reporting.ending_of(system, self.arc.ends[end], at[-end]),
                self.end_point(end),
            )
            steady = (x.point for x in special_points if x.system)
            met = next((x for x in steady if distance(setting, x, tip) < tol.SAME_STATE), None)
            if met is not None and reason not in (endings.RANGE_END, endings.CLOSES):
                points[-end] = met[system.columns]
                reason = endings.MEETS_ANOTHER if reason == endings.LOST else reason
            ends.append(reason)
        spectrum, extremes = system.eigenvalues(points), reporting.steady_extremes(system, points)
        size = np.abs(np.nan_to_num(spectrum)).min(axis=1, initial=math.inf)
        stable = (spectrum.real < -tol.EXACT * size[:, None]).all(axis=1)
        parts = points[:, -1:], extremes, reporting.settled_stability(stable, is_special), spectrum
        branch = reporting.make_branch(setting, "steady", *parts, None, ends)
        return reporting.reversed_branch(branch) if points[0, -1] > points[-1, -1] else branch
