"""`bifurcate` along one parameter: its points, branches and intervals, and that none is lost."""

from __future__ import annotations

import itertools
import random
from functools import cached_property

import numpy as np

from audit.claims import Answer, Question, false, missing
from audit.judges import regimes
from audit.judges.branches import Branch, branch_claims
from audit.judges.comparing import Objections, expect, shown
from audit.judges.diagram_case import DiagramCase
from audit.judges.special_points import point_claims
from audit.oracle import steady
from audit.oracle.bifurcations import SteadyPoint, steady_points
from audit.oracle.fates import CYCLE

_VALUES = 4
# The manual places a border that follows no branch to 1% of the range.
_BORDER = 0.01
_MEASURES = ("mean", "cv", "invasion", "resilience", "reactivity", "elasticity")


class Bifurcate(DiagramCase):
    @property
    def name(self) -> str:
        return next(iter(self.ranges))

    def question(self) -> Question:
        arguments, files = super().question()
        if self.disguise.is_plain and not (self.system.period or self.system.lag):
            choice = len(self.disguise.text) % (2 * len(_MEASURES))
            arguments += ["--measure", _MEASURES[choice // 2]] if choice % 2 else ["--sensitivity"]
        return Question(arguments, files)

    def judge(self, answer: Answer) -> Objections:
        yield from expect("ranges", answer["ranges"].get(self.name), self.ranges[self.name], 1e-12)
        branches = [Branch(self, entry) for entry in answer["branches"]]
        for point in answer["points"]:
            yield from point_claims(
                self, point, self._boxes(branches, point["parameters"][self.name], 1e-6)
            )
        yield from self._points_are_all(answer, branches)
        for branch in branches:
            yield from branch_claims(self, answer, branch)
        yield from self.resolution_claims(answer)
        yield from self._intervals(answer, branches)

    def _boxes(self, branches: list[Branch], value: float, reach: float = 0.0) -> list[np.ndarray]:
        """The extremes of the cycles at a value, or on both sides of it."""
        boxes = []
        for branch in (x for x in branches if x.kind == "cycle"):
            near = np.abs(branch.values[:, 0] - value) < reach * self.width(self.name)
            boxes += [*branch.extremes[near if reach else branch.crossings(value)]]
        return boxes

    @cached_property
    def _steady_points(self) -> list[SteadyPoint]:
        low, high = (x / self.disguise.units[self.name] for x in self.ranges[self.name])
        return steady_points(self.system, self.name, (low, high))

    def _points_are_all(self, answer: Answer, branches: list[Branch]) -> Objections:
        width = self.width(self.name)
        values = np.array([point["parameters"][self.name] for point in answer["points"]])
        for own in self._steady_points:
            value, state = own.value * self.disguise.units[self.name], self.system.state(own.u)
            near = itertools.compress(answer["points"], np.abs(values - value) < 1e-3 * width)
            if not any(
                x["kind"] in own.kinds and np.allclose(self.plain(x["state"]), state, 0.02, 2e-3)
                for x in near
            ):
                yield missing(
                    "points", f"the {own.kinds[0]} at {value!r}, {shown(state)}, is left out"
                )
        for branch in branches:
            sides = branch.values[:, 0]
            for row in np.flatnonzero(np.diff(branch.stable)):
                low, high = sorted(sides[row : row + 2])
                is_smooth = (
                    branch.kind != "steady"
                    or self.rest(branch.places[row], branch.extremes[row, 1]).jacobian is not None
                )
                if (
                    is_smooth
                    and not ((low - 1e-3 * width <= values) & (values <= high + 1e-3 * width)).any()
                ):
                    yield missing(
                        "points", f"a {branch.kind} branch changes its stability near {low!r}"
                    )
            first, last = (np.r_[sides[row], branch.extremes[row].ravel()] for row in (0, -1))
            is_closed = len(sides) > 2 and np.allclose(first, last, 1e-6, 0)
            for row in () if is_closed else (0, -1):
                ends = np.r_[values, self.ranges[self.name]]
                if (
                    branch.kind == "cycle"
                    and branch.stable[row]
                    and np.abs(ends - sides[row]).min() > _BORDER * width
                ):
                    yield missing(
                        "points", f"a stable cycle ends at {sides[row]!r}, with no bifurcation"
                    )

    def _values_to_judge(self, answer: Answer) -> list[tuple[Answer, float]]:
        """Some at random, and those beside each border that no point marks."""
        chance, width, intervals = (
            random.Random(self.disguise.text),
            self.width(self.name),
            answer["intervals"],
        )
        marks = [*self.ranges[self.name], *(x["parameters"][self.name] for x in answer["points"])]
        chosen, beside = [], []
        for one in intervals:
            loose = [
                np.abs(np.subtract(marks, one[end])).min() > 1e-5 * width for end in ("low", "high")
            ]
            margins = np.where(loose, 2.5 * _BORDER * width, 0.1 * (one["high"] - one["low"]))
            low, high = one["low"] + margins[0], one["high"] - margins[1]
            if high - low > 1e-3 * width:
                chosen.append((one, chance.uniform(low, high)))
                beside += [(one, x) for x in itertools.compress((low, high), loose)]
        widest = max(chosen, key=lambda x: x[0]["high"] - x[0]["low"], default=None)
        extra = (
            [(widest[0], widest[0]["low"] + widest[0]["high"] - widest[1])]
            if len(chosen) == 1
            else []
        )
        count = _VALUES // 2 if self.system.lag else _VALUES
        return [
            *chance.sample(chosen, min(count, len(chosen))),
            *extra,
            *chance.sample(beside, min(2, len(beside))),
        ]

    def _intervals(self, answer: Answer, branches: list[Branch]) -> Objections:
        intervals, (low, high) = answer["intervals"], self.ranges[self.name]
        lows, highs = ([one[end] for one in intervals] for end in ("low", "high"))
        yield from expect("intervals", [*lows, high], [low, *highs], 1e-12, at="as their ends")
        if lows != sorted(lows) or min(lows, default=low) < low or max(highs, default=low) > high:
            return
        for one, value in self._values_to_judge(answer):
            reach = min(_BORDER * (high - low), answer["resolution"] or high - low)
            step = min(reach, value - one["low"], one["high"] - value) / 2
            places = [{self.name: value + side * step} for side in (0, -1, 1)]
            yield from regimes.regime_claims(
                self, one["regime"], places, self._boxes(branches, value)
            )
            yield from self._branches_are_all(one["regime"], branches, value)

    def _branches_are_all(self, regime: Answer, branches: list[Branch], value: float) -> Objections:
        long_run, signed = self.there({self.name: value}), self.system.signed
        system, at = long_run.system, f"at {self.name} = {value!r}"
        if regime["description"] == "not resolved":
            return
        for u in long_run.steady_states:
            state = system.state(u)
            if not any(x.rests_at(value) and x.passes(value, state, signed) for x in branches):
                is_isolated = np.abs(steady.spectrum(system, u).inner).min(initial=1) > 1e-6
                if is_isolated and self.rest({self.name: value}, state).is_smooth:
                    yield missing("branches", f"none passes the steady state {shown(state)} {at}")
        said = [regimes.outcome(self, **entry) for entry in regime["attractors"]]
        stable = [x for x in long_run.attractors if x.kind == CYCLE and x.orbit.growth < 0]
        orbits = [
            x.orbit
            for x in stable
            if (own := regimes.outcome_of(self, x))[0] == CYCLE and own in said
        ]
        for orbit in [*orbits, *long_run.repelling_cycles]:
            if not any(
                x.kind == "cycle" and x.passes(value, orbit.extremes[1], signed) for x in branches
            ):
                yield missing(
                    "branches", f"none passes the cycle up to {shown(orbit.extremes[1])} {at}"
                )
        least = regimes.full_cycles(self, regime)
        whole = [
            x
            for x in branches
            if x.kind == "cycle" and ((x.extremes[:, 1] > 0) | signed).all(axis=1).any()
        ]
        most = least + sum(len(x.stable) - x.stable.sum() > 0 for x in whole) * 3
        if system.size == 2 and not (system.period or system.lag):
            most = least = least + sum(
                (~x.stable[x.crossings(value)] | ~x.stable[x.crossings(value) + 1]).sum()
                for x in whole
            )
        if not least <= regime["cycles"] <= most:
            yield false("regime.cycles", f"{regime['cycles']} are said for {least} {at}")
