"""`bifurcate` in two parameters: its curves, the points on them, and the regions between them."""

from __future__ import annotations

import random
from functools import cached_property

import numpy as np
from scipy.ndimage import distance_transform_edt

from audit.claims import Answer, false, missing, unjudged
from audit.judges import cycles, regimes, special_points
from audit.judges.branches import Branch, end_claims, orbits_on, period_claims, spectrum_claims
from audit.judges.comparing import Objections, expect, expect_equal, shown
from audit.judges.diagram_case import DiagramCase, Place
from audit.oracle import steady
from audit.oracle.bifurcations import SteadyPoint, critical, is_on_a_kink, steady_points

_ROWS, _REGIONS = 3, 6
# The manual places a border that follows no curve to 1% of the ranges.
_BORDER = 0.01


class Plane(DiagramCase):
    dimensions = 2

    def judge(self, answer: Answer) -> Objections:
        for name, ends in self.ranges.items():
            yield from expect("ranges", answer["ranges"].get(name), ends, 1e-12)
        curves = [Branch(self, entry) for entry in answer["branches"]]
        for point in answer["points"]:
            yield from special_points.point_claims(self, point, [])
        for curve in curves:
            yield from end_claims(self, curve)
            yield from self._curve(answer, curve)
        yield from self._curves_are_all(curves)
        yield from self.resolution_claims(answer)
        yield from self._regions(answer["regions"])

    def _curve(self, answer: Answer, curve: Branch) -> Objections:
        places = [point["parameters"] for point in answer["points"]]
        usable = np.array(
            [all(self.apart(x, other) > 5e-3 for other in places) for x in curve.places]
        )
        rows = curve.sample(_ROWS, usable)
        if curve.kind in special_points.CONNECTIONS:
            for row in rows[:2]:
                yield from special_points.connection_claims(
                    self, "branches.kind", curve.places[row], 0.0
                )
        elif (
            np.ptp(curve.extremes, axis=1) > 1e-6 * np.abs(curve.extremes[:, 1])
        ).any() and curve.entry["period"]:
            yield from self._curve_of_cycles(curve, rows)
        else:
            yield from expect(
                "branches.min", curve.extremes[:, 0], curve.extremes[:, 1], 1e-6, 1e-9
            )
            for row in rows:
                yield from self._steady_row(curve, row)
            yield from self._points_on(answer, curve, rows)

    def _steady_row(self, curve: Branch, row: int) -> Objections:
        rest = self.rest(curve.places[row], curve.extremes[row, 1])
        at = f"on the {curve.kind} curve at {curve.places[row]}, {shown(rest.state)}"
        on_threshold = steady.sliding_variables(rest.system, rest.state)
        if rest.imbalance > 1e-6 and not on_threshold:
            yield false("branches.max", f"the rates do not vanish {at}")
        elif curve.kind in special_points.AT_KINKS:
            if not (on_threshold or is_on_a_kink(rest.system, rest.state, 1e-7)):
                yield false("branches.kind", f"there is no kink {at}")
        elif curve.kind not in (kinds := special_points.steady_kinds(self, rest)):
            yield false(
                "branches.kind", f"the eigenvalues are {shown(rest.spectrum.whole[:6])} {at}"
            )
        elif rest.jacobian is not None:
            yield from spectrum_claims(self, curve.spectrum(row), rest, at)
            growth = rest.spectrum.whole.real
            if (np.abs(growth) < 1e-4).sum() == 1 + (
                abs(kinds[curve.kind].imag) % np.pi > 1e-4 or curve.kind == "hopf"
            ):
                yield from expect_equal(
                    "branches.stable", curve.stable[row], growth.max() < 1e-4, at
                )
            if curve.kind == "hopf" and curve.entry["period"] and kinds["hopf"]:
                yield from period_claims(self, curve, row, 2 * np.pi / kinds["hopf"].imag, at)

    def _curve_of_cycles(self, curve: Branch, rows: list[int]) -> Objections:
        for row, orbit in orbits_on(self, curve, rows[:2]):
            at = f"on the {curve.kind} curve at {curve.places[row]}"
            if orbit is None:
                is_sure = cycles.is_planar(self.system, curve.extremes[row, 1])
                if is_sure and curve.kind == "cyclic-fold":
                    place = curve.places[row]
                    yield from special_points.unclosed_fold_claims(self, "branches.max", place, at)
                else:
                    yield (false if is_sure else unjudged)(
                        "branches.max", f"no orbit is found {at}"
                    )
                continue
            yield from period_claims(self, curve, row, orbit.period, at)
            if curve.kind not in (kinds := special_points.cycle_kinds(self, orbit)):
                yield (unjudged if None in kinds else false)(
                    "branches.kind", f"the multipliers are {shown(orbit.multipliers)} {at}"
                )

    def _points_on(self, answer: Answer, curve: Branch, rows: list[int]) -> Objections:
        """What a curve of steady states shows of the points that must lie on it."""

        def lacks(kind: str, first: int, last: int) -> bool:
            places = curve.places[max(first, 0) : last + 1]
            steps = [*map(self.apart, places, places[1:])]
            points = (x["parameters"] for x in answer["points"] if x["kind"] == kind)
            return not any(
                self.apart(x, place) < max(steps, default=0) + 1e-3
                for x in points
                for place in places
            )

        if curve.kind == "fold":
            ways = np.diff(curve.values / [*map(self.width, self.ranges)], axis=0)
            lengths = np.linalg.norm(ways, axis=1)
            for row in np.flatnonzero(
                (ways[1:] * ways[:-1]).sum(axis=1) < -0.9 * lengths[1:] * lengths[:-1]
            ):
                if min(lengths[row : row + 2]) > 1e-9 and lacks("cusp", row - 1, row + 3):
                    yield missing(
                        "points", f"the curve of folds turns back at {curve.places[row + 1]}"
                    )
        if curve.kind != "hopf" or self.system.lag:
            return
        rests = [self.rest(curve.places[row], curve.extremes[row, 1]) for row in (0, -1, *rows)]
        for rest, row in zip(rests, (0, len(curve.places) - 1), strict=False):
            if (
                (np.abs(rest.spectrum.inner) < 1e-3).sum() > 1
                and (rest.state > 1e-4)[rests[-1].state > 0].all()
                and lacks("bogdanov-takens", row, row)
            ):
                yield missing("points", f"the frequency falls to zero at {curve.places[row]}")
        roots = [critical(rest.spectrum.inner) for rest in rests[2:]]
        signs = [
            special_points.coefficient_at(self, x, abs(z.imag)).sign
            if abs(z.real) < 1e-4 < abs(z.imag)
            else 0
            for x, z in zip(rests[2:], roots, strict=True)
        ]
        for k in range(len(rows) - 1):
            if (
                signs[k] * signs[k + 1] < 0
                and len(self.names) == 2
                and lacks("generalized-hopf", *rows[k : k + 2])
            ):
                yield missing("points", f"the criticality changes after {curve.places[rows[k]]}")

    @cached_property
    def _slices(self) -> list[tuple[Place, SteadyPoint]]:
        """The oracle's own bifurcations, on two lines in each direction."""
        chance, units, found = random.Random(self.disguise.text), self.disguise.units, []
        for held, name in (self.ranges, reversed(self.ranges)):
            for shares in ((0.05, 0.5), (0.5, 0.95)):
                value = self.ranges[held][0] + chance.uniform(*shares) * self.width(held)
                ends = tuple(x / units[name] for x in self.ranges[name])
                points = steady_points(self.system.at({held: value / units[held]}), name, ends)
                found += [({held: value, name: x.value * units[name]}, x) for x in points]
        return found

    def _curves_are_all(self, curves: list[Branch]) -> Objections:
        widths = np.array([*map(self.width, self.ranges)])
        for place, own in self._slices:
            here, gaps = np.array([place[name] for name in self.ranges]) / widths, [1.0]
            for curve in (x for x in curves if x.kind in own.kinds and len(x.places) > 1):
                points = curve.values / widths - here
                sides = np.diff(points, axis=0)
                along = (
                    -(points[:-1] * sides).sum(axis=1) / ((sides**2).sum(axis=1) + 1e-300)
                ).clip(0, 1)
                gaps.append(np.abs(points[:-1] + along[:, None] * sides).max(axis=1).min())
            if min(gaps) > _BORDER:
                yield missing("branches", f"no curve passes the {own.kinds[0]} at {place}")

    def _regions(self, regions: Answer) -> Objections:
        labels, chance = np.array(regions["labels"]), random.Random(self.disguise.text)
        axes = dict(zip(self.ranges, map(np.array, (regions["x"], regions["y"])), strict=True))
        for (name, axis), key in zip(axes.items(), "xy", strict=True):
            yield from expect(
                f"regions.{key}", axis[[0, -1]], self.ranges[name], 0, _BORDER * self.width(name)
            )
        if labels.max() >= len(regions["regimes"]):
            yield false("regions.labels", "a label has no regime")
            return
        used = np.unique(labels).tolist()
        for label in chance.sample(used, min(len(used), _REGIONS)) * (1 + (len(used) < 3)):
            depth = distance_transform_edt(np.pad(labels == label, 1))[1:-1, 1:-1] / len(labels)
            if not len(cells := np.argwhere(depth > 2.5 * _BORDER)):
                continue
            (row, column), regime = chance.choice(cells.tolist()), regions["regimes"][label]
            places = [
                {
                    name: float(axis[k + side])
                    for (name, axis), k in zip(axes.items(), (column, row), strict=True)
                }
                for side in (0, -1, 1)
            ]
            yield from regimes.regime_claims(self, regime, places, [])
            if regime["description"] != "not resolved":
                yield from self._cycle_count(regime, places[0])

    def _cycle_count(self, regime: Answer, place: Place) -> Objections:
        """Beyond the plane, the oracle has no way to the cycles that repel."""
        stable, said = regimes.full_cycles(self, regime), regime["cycles"]
        true = stable + len(self.there(place).repelling_cycles)
        if said < true:
            yield (false if said < stable else missing)(
                "regime.cycles", f"{said} for {true} at {place}"
            )
        elif said > true:
            is_sure = len(self.names) < 3 and not (stable or self.system.period or self.system.lag)
            yield (false if is_sure else unjudged)("regime.cycles", f"{said} for {true} at {place}")
