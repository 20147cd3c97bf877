"""The whole diagram for two parameters: bifurcations found on slices, continued as curves."""

from __future__ import annotations

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import reporting
from trophic.bifurcation.findings import Finding
from trophic.bifurcation.one_parameter import begin, explore
from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.plane.cycle_curves import CycleCurves
from trophic.bifurcation.plane.regions import map_regions
from trophic.bifurcation.plane.steady_curves import SteadyCurves
from trophic.bifurcation.result import Diagram, unresolved_regions
from trophic.bifurcation.system import Setting, at_values
from trophic.dynamics.conservation import Reduction
from trophic.model.model import Model
from trophic.progress import advance
from trophic.stopping import stoppable

# A curve that is no closed loop crosses one of the slices just inside the edges.
_SLICES = np.array([0.503, 0.257, 0.747, 0.004, 0.996])


class _Slices:
    """The bifurcations on lines across the plane, each with both parameters' values."""

    def __init__(self, reduction: Reduction, ranges: list[ParameterRange]) -> None:
        self.reduction, self.ranges = reduction, ranges
        self.settings: list[Setting] = []
        self.doubts: set[str] = set()
        self.connections: list[Array] = []  # homoclinic and heteroclinic points

    def cut(self, fixed: int, value: float) -> list[tuple[Finding, Array]]:
        held = self.ranges[fixed]
        if not held.low < value < held.high:
            return []
        there = at_values(self.reduction, {held.name: value})
        found = explore(begin(there, self.ranges[1 - fixed]), brief=True)
        connections = [f.point[-1:] for f in found.findings if f.kind.endswith("clinic")]
        self.connections += [np.insert(place, fixed, value) for place in connections]
        self.settings.append(found.setting)
        self.doubts |= {doubt for doubt in found.doubts if "steady states" in doubt}
        return [
            (finding, np.insert(finding.point[-1:], fixed, value)) for finding in found.findings
        ]

    def setting(self) -> Setting:
        smallest = np.median([setting.smallest for setting in self.settings], axis=0)
        largest = np.max([setting.largest for setting in self.settings], axis=0)
        return Setting(self.reduction, tuple(self.ranges), smallest, largest)


def _first_cuts(slices: _Slices, seeds: list[tuple[Finding, Array]]) -> None:
    for count, share in enumerate(_SLICES):
        for fixed, held in enumerate(slices.ranges):
            advance("Searching slices of the plane", count / len(_SLICES))
            seeds += slices.cut(fixed, float(held.at(share, held.spans_decades)))


def _follow_curves(
    slices: _Slices, seeds: list[tuple[Finding, Array]], steady: SteadyCurves, cycles: CycleCurves
) -> None:
    setting = steady.setting
    for finding, values in seeds:
        if finding.system is not None:
            steady.follow(finding, values)
    # A curve of cyclic folds leaves each generalised Hopf point, and may be too short for the rest.
    for origin in [f.point[-2:] for f in steady.findings if f.kind == "generalized-hopf"][:4]:
        for fixed, offset in enumerate(0.04 * setting.parameter_units(origin)):
            seeds += slices.cut(fixed, origin[fixed] - offset) + slices.cut(
                fixed, origin[fixed] + offset
            )
    for finding, values in seeds:
        if finding.system is None and not finding.kind.endswith("clinic"):
            cycles.follow(finding, values)


def two_parameter_diagram(
    model: Model,
    reduction: Reduction,
    ranges: list[ParameterRange],
    notes: list[str],
    starts: int | None,
) -> Diagram | None:
    slices, seeds = _Slices(reduction, ranges), list[tuple[Finding, Array]]()
    with stoppable():
        _first_cuts(slices, seeds)
    if not slices.settings:
        return None
    setting = slices.setting()
    steady, cycles = SteadyCurves(setting), CycleCurves(setting)
    with stoppable():
        _follow_curves(slices, seeds, steady, cycles)
    branches = [*steady.branches(), *cycles.branches()]
    regions, sampled, doubts = unresolved_regions(ranges), False, set[str]()
    with stoppable():
        regions, sampled, doubts = map_regions(setting, branches, slices.connections, starts)
    if sampled:
        notes.append(
            "Some borders of regions follow no computed curve, as at homoclinic orbits. They are "
            "placed by sampling, to about 1% of the ranges."
        )
    shortfalls = doubts | slices.doubts | steady.shortfalls | cycles.shortfalls
    for branch in branches:
        if any("could not" in reason or "cut off" in reason for reason in branch.ends):
            shortfalls.add(f"A curve of {branch.kind} points could not be followed to its end.")
    spans = {span.name: (span.low, span.high) for span in ranges}
    findings = sorted(steady.findings, key=lambda finding: (finding.kind, finding.point[-2]))
    return Diagram(
        status="incomplete" if shortfalls else "computed",
        notes=(*notes, *sorted(shortfalls)),
        settings={"vary": spans},
        model=model,
        ranges=spans,
        points=tuple(reporting.as_point(setting, finding) for finding in findings),
        branches=tuple(branches),
        regions=regions,
    )
