"""The whole diagram for one parameter."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import reporting
from trophic.bifurcation.cycles.arc import NEUTRAL, CycleArc
from trophic.bifurcation.cycles.branches import CycleBranches
from trophic.bifurcation.cycles.walk import RANGE_END
from trophic.bifurcation.findings import Finding
from trophic.bifurcation.intervals import stretches
from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.result import Branch, Diagram, Point
from trophic.bifurcation.steady.borders import refuse_sliding
from trophic.bifurcation.steady.branches import SteadyBranches, search_across
from trophic.bifurcation.system import Setting
from trophic.bifurcation.witness import Witness
from trophic.dynamics.attractors.long_run import LongRun
from trophic.dynamics.attractors.troubles import Trouble
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.steady.states import vector
from trophic.model.model import Model
from trophic.progress import advance
from trophic.stopping import stoppable

_CYCLE_SEARCHES = 7
_MOST_CYCLE_SEARCHES = 30
_MOST_EXAMINATIONS = 3
_MAX_VARIABLES_FOR_CYCLES = 20


@dataclass
class Exploration:
    """Everything found along one parameter, in working form."""

    setting: Setting
    seeds: list[Array]
    steady: SteadyBranches
    witness: Witness
    cycles: CycleBranches | None = None
    doubts: list[str] = field(default_factory=list)

    @property
    def findings(self) -> list[Finding]:
        return self.steady.findings

    def take_in(self, value: float, search: LongRun) -> None:
        """Follow the branches through whatever a search found that is new."""
        hopfs = [finding for finding in self.findings if finding.kind == "hopf"]
        regular = [steady for steady in search.steady_states if steady.stable and steady.jacobian]
        self.steady.follow([np.r_[vector(steady), value] for steady in regular])
        if self.cycles:
            if len(hopfs) < sum(finding.kind == "hopf" for finding in self.findings):
                self.cycles.from_hopf_points()
            self.cycles.amid_chaos = self.witness.has_seen_chaos
            for shot in search.cycles:
                self.cycles.from_orbit(shot, value)


def _search_for_cycles(found: Exploration, searches: int) -> None:
    setting, (span,) = found.setting, found.setting.ranges
    values = span.samples(searches)
    for finding in found.findings:
        if finding.kind == "discontinuous-hopf":
            nudge = 2e-3 * span.unit(finding.point[-1])
            values += [
                v
                for v in (finding.point[-1] - nudge, finding.point[-1] + nudge)
                if span.low < v < span.high
            ]
    values += [
        end + (0.5 * (span.low + span.high) - end) * 2e-3 * span.unit(end) / span.width
        for end in (span.low, span.high)
    ]
    # Beyond the plane, every window in chaos has more windows beside it.
    most = _MOST_CYCLE_SEARCHES if len(setting.largest) == 2 else len(values) + 4
    while values:
        for count, value in enumerate(values):
            advance("Searching for cycles", count / len(values))
            found.take_in(value, found.witness.search(value))
        # Look once between every two bifurcations, unless they are all but the same.
        gaps = stretches(
            span,
            [finding.point[-1] for finding in found.findings if finding.kind != "period-doubling"],
        )
        values = [
            low + 0.507 * (high - low)
            for low, high in gaps
            if high - low > 2e-3 * span.unit(low)
            and not any(low < value < high for value in found.witness.searches)
        ][: max(most - len(found.witness.searches), 0)]


def _note_criticality(arcs: list[CycleArc]) -> None:
    """Where a kink decides what is born, no normal form tells, so read it from the cycles."""
    for arc in arcs:
        for side, end in enumerate(arc.ends):
            finding = end.finding
            if finding is None or finding.kind not in ("hopf", "discontinuous-hopf"):
                continue
            orbits = [point for point, _ in arc.orbits][:: -1 if side else 1]
            largest = [float(np.abs(point.shot.multipliers).max()) for point in orbits]
            first = next((k for k, size in enumerate(largest) if abs(size - 1) > 2 * NEUTRAL), None)
            if first is None:
                continue
            if finding.kind == "hopf":
                band = (
                    orbits[first - 1].shot.amplitude > 10 * orbits[0].shot.amplitude and first > 0
                )
                if not (
                    band
                    and finding.facts["criticality"] == "degenerate"
                    and orbits[0].shot.flow.field.modes
                ):
                    continue
                finding.facts["lyapunov_coefficient"] = 0.0
                finding.facts["detail"] = (
                    "the Lyapunov coefficient is 0: neutral orbits reach out to the kink, so the "
                    "cycle appears at a finite size"
                )
            finding.facts["criticality"] = "supercritical" if largest[first] < 1 else "subcritical"


def begin(reduction: Reduction, span: ParameterRange, starts: int | None = None) -> Exploration:
    """An exploration that has its first steady states, and no branch yet."""
    setting, seeds, doubts = search_across(reduction, span)
    for value in span.samples(3):
        refuse_sliding(setting.at([value]).model, setting.largest)
    words = [f"Branches of steady states may be missing: {doubt}." for doubt in sorted(doubts)]
    return Exploration(
        setting, seeds, SteadyBranches(setting), Witness(setting, starts), None, words
    )


def explore(found: Exploration, brief: bool = False) -> Exploration:
    """`brief` searches for cycles less often, and follows no doubled branches."""
    setting = found.setting
    found.steady.explore(found.seeds)
    if found.steady.too_many:
        found.doubts.append("There are too many branches of steady states to follow them all.")
    size = len(setting.model.variables)
    if size > _MAX_VARIABLES_FOR_CYCLES:
        found.doubts.append(
            f"Cycles are not followed with over {_MAX_VARIABLES_FOR_CYCLES} variables."
        )
    elif size > 1:
        found.cycles = CycleBranches(setting, found.findings, brief)
        found.cycles.from_hopf_points()
        _search_for_cycles(found, _CYCLE_SEARCHES // (2 if brief else 1))
        _note_criticality(found.cycles.arcs)
    return found


def _drawn(found: Exploration) -> tuple[list[Point], list[Branch], list[tuple[float, float]]]:
    """The points and branches so far, and the stretches into which they cut the range."""
    setting, (span,) = found.setting, found.setting.ranges
    steady = [reporting.steady_branch(setting, arc, found.findings) for arc in found.steady.arcs]
    branches = reporting.joined_at_kinks(steady)
    if found.cycles:
        found.cycles.bridge_canards()
        branches += [reporting.cycle_branch(setting, arc) for arc in found.cycles.arcs]
    # At the very end of a range, often at zero, a parameter can make whole terms vanish.
    margin = 1e-12 * span.width
    findings = [f for f in found.findings if span.low + margin < f.point[-1] < span.high - margin]
    findings.sort(key=lambda finding: finding.point[-1])
    points = [reporting.as_point(setting, finding) for finding in findings]
    cuts = [point.parameters[span.name] for point in points]
    for branch in branches:
        for side, reason in enumerate(branch.ends):
            end = float(branch.parameters[span.name][-side])
            # A branch that runs off to infinity is left a hair short of where it gets there.
            nearest = min(abs(end - cut) for cut in (span.low, span.high, *cuts))
            if reason != RANGE_END and nearest > 1e-4 * span.width:
                cuts.append(end)
    return points, branches, stretches(span, cuts)


def _cross_examine(found: Exploration) -> None:
    """Search each stretch, and again if that has added branches."""
    for _ in range(_MOST_EXAMINATIONS):
        arcs = [*found.steady.arcs, *(found.cycles.arcs if found.cycles else ())]
        for value, search in found.witness.examine(_drawn(found)[2]):
            found.take_in(value, search)
        if arcs == [*found.steady.arcs, *(found.cycles.arcs if found.cycles else ())]:
            return


def one_parameter_diagram(
    model: Model, reduction: Reduction, span: ParameterRange, notes: list[str], starts: int | None
) -> Diagram | None:
    found = None
    with stoppable():
        found = begin(reduction, span, starts)
        _cross_examine(explore(found))
    if found is None:
        return None
    witness, (points, branches, parts) = found.witness, _drawn(found)
    intervals = witness.intervals(branches, parts)
    shortfalls = [*found.doubts, *(found.cycles.shortfalls if found.cycles else ())]
    if any(reporting.LOST in branch.ends for branch in branches):
        shortfalls.append("A branch of steady states could not be followed to its end.")
    shortfalls += witness.shortfalls.values()
    if any(Trouble.NEUTRAL in search.troubles for search in witness.searches.values()):
        notes.append("Neutral closed orbits exist. They are no limit cycles, and are not drawn.")
    return Diagram(
        status="incomplete" if shortfalls else "computed",
        notes=(*notes, *witness.notes, *(found.cycles.notes if found.cycles else ()), *shortfalls),
        settings={"vary": {span.name: (span.low, span.high)}},
        model=model,
        ranges={span.name: (span.low, span.high)},
        points=tuple(points),
        branches=tuple(branches),
        intervals=intervals,
    )
