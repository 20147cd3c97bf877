"""Every branch of cycles over a parameter's range, for flows and for delay models.

Branches start from Hopf points, from bifurcations of other cycles, and from cycles found by
search, which is how those tied to no Hopf point appear.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import endings, reporting
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.branches import BranchQueue, S
from trophic.bifurcation.cycles import slowing
from trophic.bifurcation.cycles.arc import ArcEnd, CycleArc, P
from trophic.bifurcation.endings import Ending
from trophic.bifurcation.result import Branch
from trophic.bifurcation.special_points import SpecialPoint
from trophic.dynamics.cycles.shooting import Shot


class CycleBranches(BranchQueue[S, CycleArc[P]]):
    """A branch that ends on a bifurcation may be left `short_of_an_end`, in local units."""

    reach, short_of_an_end = tol.SAME_CYCLE_POINT, tol.SHORT_OF_AN_END
    _hopfs_tried: Sequence[SpecialPoint] = ()

    def starts_at(self, origin: SpecialPoint) -> Sequence[P]:
        """The first cycle of each branch that is to be followed from a special point."""
        raise NotImplementedError

    def one_way(self, start: P, origin: SpecialPoint | None = None) -> tuple[list[P], ArcEnd]:
        """The cycles from a start to the end of the branch. It records their special points."""
        raise NotImplementedError

    def keep(self, arc: CycleArc[P]) -> None:
        self.arcs.append(arc)

    def from_hopf_points(self) -> None:
        """Follow the branches from those that have been listed since the last time."""
        hopfs = [special for special in self.special_points if special.kind == "hopf"]
        self.origins += [hopf for hopf in hopfs if hopf not in self._hopfs_tried]
        self._hopfs_tried = hopfs
        self.run()

    def switch(self, origin: SpecialPoint) -> None:
        self.tie_loose_ends()
        if any(end.special is origin for arc in self.arcs for end in arc.ends):
            return
        reason = endings.ON_A.get(origin.kind, endings.MEETS_ANOTHER)
        for start in self.starts_at(origin):
            points, end = self.one_way(start, origin)
            if end.reason != endings.NEUTRAL_FAMILY:
                self.keep(CycleArc(points, (ArcEnd(reason, origin), end)))

    def end_on(self, reason: Ending, last: P, further: float = 0.0) -> ArcEnd:
        """With the listed bifurcation, if any, that a branch was left just short of."""
        period = last.orbit.period / (2 if reason == endings.HALVES else 1)
        unit, gaps = self.setting.ranges[0].unit(last.value), {}
        for special in self.special_points:
            kind = "hopf" if special.kind == "discontinuous-hopf" else special.kind
            away = abs(special.value - last.value) / unit
            slower = abs((special.period or period) / period - 1)
            is_near = away < self.short_of_an_end + further / unit and slower < tol.LIKE_PERIOD
            if is_near and endings.ON_A.get(kind) == reason:
                gaps[special] = away + slower
        return ArcEnd(reason, min(gaps, key=gaps.__getitem__, default=None))

    def saddles(self, values: Array) -> list[Array]:
        return slowing.saddles_at(self.setting, values)

    def connection(self, points: Sequence[P]) -> ArcEnd | None:
        """The end of a branch whose last cycles slow down beside saddles."""
        special = slowing.connection(points, self.special_points, self.saddles)
        return ArcEnd(endings.ON_A[special.kind], self.record(special)) if special else None

    def tie_loose_ends(self) -> None:
        """A branch may end on a bifurcation of another that was followed only later."""
        for arc in self.arcs:
            for side, end in enumerate(arc.ends):
                end.special = end.special or self.end_on(end.reason, arc.points[-side]).special

    def branches(self) -> list[Branch]:
        self.tie_loose_ends()
        return [self._drawn(arc) for arc in self.arcs]

    def _tip(self, end: ArcEnd, last: P) -> float | None:
        """The value of the parameter that an arc is drawn up to, if it was left short of that."""
        if end.special:
            return None if end.special.is_connection else end.special.value
        (span,), room = self.setting.ranges, self.setting.room(last.values)
        if end.reason == endings.RANGE_END and tol.AT_THE_END < room < 2 * tol.NEAR_END:
            return min((span.low, span.high), key=lambda bound: abs(bound - last.value))
        return None

    def _drawn(self, arc: CycleArc[P]) -> Branch:
        """With a copy of each end's last cycle, moved to the tip, to close the last small gap."""
        tips = [self._tip(end, arc.points[-side]) for side, end in enumerate(arc.ends)]
        first, last = (tip is not None for tip in tips)
        rows = [0] * first + [*range(len(arc.points))] + [-1] * last
        is_special = np.array([point.special is not None for point in arc.points])
        stable = reporting.settled_stability(np.array([x.attracts for x in arc.points]), is_special)
        points = [arc.points[row] for row in rows]
        branch = CycleArc(points, arc.ends).as_branch("cycle", stable[rows])
        meshes = np.array([x.orbit.mesh if isinstance(x.orbit, Shot) else None for x in points])
        for side, (tip, end) in enumerate(zip(tips, arc.ends, strict=True)):
            if tip is not None:
                branch.parameters[self.setting.names[0]][-side], meshes[-side] = tip, None
                if end.special:
                    self._move_to(end.special, branch, -side)
        return dataclasses.replace(branch, _meshes=meshes)

    def _move_to(self, special: SpecialPoint, branch: Branch, row: int) -> None:
        if special.cycle:
            lowest, highest = special.cycle.full_extremes
        else:
            lowest = highest = self.setting.lift(special.point[:-1], special.point[-1:])
        for name, low, high in zip(branch.min, lowest, highest, strict=True):
            branch.min[name][row], branch.max[name][row] = low, high
        if special.period and branch.period is not None:
            branch.period[row] = special.period * (2 if special.kind == "period-doubling" else 1)
