"""Runs from many starts, each until it meets a plane, in one call of a kernel."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping import segments as layout
from trophic.engine.stepping.extended import PEAK


class Segments(Run):
    """It serves again and again, for flows that differ in their values and tolerance alone.

    Each variable with a weight gets a tangent, and so does each sensitivity. With no weights, only
    the divergence is integrated.
    """

    takes_pulses = False

    def __init__(self, flow: Flow, weights: Array | None = None) -> None:
        n, self.guide = flow.size, np.zeros((layout.GUIDE_ROWS, flow.size))
        self.guide[layout.FIRST_PEAK], columns = flow.table[PEAK], 0
        if weights is not None:
            self.guide[layout.WEIGHT] = weights
            columns = int(np.count_nonzero(weights)) + len(flow.field.sensitivities)
        super().__init__(flow, np.zeros(n), tangents=np.zeros((n, columns)), extremes=columns > 0)
        self._record.has_section = True
        self._records[1] = self._records[0]
        self._task: tuple[Any, ...] = ()

    def follow(
        self,
        flow: Flow,
        starts: Array,
        planes: Array,
        durations: Array,
        most_steps: int,
        longest: float = math.inf,
        backward: bool = False,
    ) -> tuple[Array, Array]:
        """A row for each start, and the extremes of all. See `integrate_segments`.

        `planes` hold the parts of a `Section`, for each start or once for all.
        """
        self.parameters[:], self._record.rtol = flow.parameters, flow.rtol
        if backward:
            self.parameters[len(flow.model.parameters)] = -1.0
        rows = np.zeros((len(starts), layout.MEASURES + flow.size + len(self.extended)))
        extremes, progress = np.empty((2, flow.size)), np.zeros(layout.PROGRESS_LENGTH)
        self._task = (
            self.guide,
            progress,
            starts,
            planes,
            durations,
            longest,
            most_steps,
            rows,
            extremes,
        )
        self.advance(math.inf)
        return rows, extremes

    def _integrate(self, *arrays: Any) -> int:
        return layout.integrate_segments(*(arrays + self._task))
