"""`bifurcate` for models with delays.

The steady states, with their folds and invasion thresholds, are those of the model without its
delays. Their stability and Hopf points come from the characteristic roots.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from trophic.bifurcation import reporting
from trophic.bifurcation.cycles.walk import RANGE_END
from trophic.bifurcation.delays.hopf import HopfSearch, Sample
from trophic.bifurcation.findings import Finding, add_finding, distance
from trophic.bifurcation.intervals import joined, on_branches, stretches
from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.regimes import regime_of
from trophic.bifurcation.result import Branch, Diagram, Interval
from trophic.bifurcation.steady.branches import SteadyArc, SteadyBranches, search_across
from trophic.bifurcation.system import Setting
from trophic.dynamics.attractors.delayed import follow_histories
from trophic.dynamics.delays.lasting import lasting_model, steady_equations
from trophic.dynamics.delays.linearisation import Linearisation
from trophic.dynamics.delays.terms import lags, without_delays
from trophic.dynamics.steady.states import find_steady_states, vector
from trophic.errors import InputError
from trophic.model.model import Model

_NO_CYCLES = "With delays, cycles are not followed. 'trophic simulate' shows them."
_AT_KINKS = ("border-collision", "discontinuous-hopf")


def delayed_diagram(model: Model, ranges: list[ParameterRange], starts: int | None) -> Diagram:
    if len(ranges) > 1:
        raise InputError("With delays, bifurcate varies one parameter. Fix the other with --set.")
    (span,) = ranges
    for end in span.near_ends:
        lags(model.with_values({span.name: end}))
    notes: list[str] = []
    inner = model.with_values({span.name: span.low + 0.618 * span.width})
    lasting = lasting_model(inner, notes, [span.name])
    reduction = steady_equations(lasting)
    if (
        steady_equations(lasting.with_values({span.name: span.near_ends[1]})).totals
        != reduction.totals
    ):
        raise InputError("A conserved total changes with what is varied. Write it as a parameter.")
    notes += [f"{t.formula} is conserved, and held at {t.value:.6g}." for t in reduction.totals]
    setting, seeds, doubts = search_across(reduction, span)
    steady = SteadyBranches(setting)
    steady.explore(seeds)
    shortfalls = [f"Branches of steady states may be missing: {doubt}." for doubt in sorted(doubts)]
    if steady.too_many:
        shortfalls.append("There are too many branches of steady states to follow them all.")
    findings = [finding for finding in steady.findings if finding.kind != "hopf"]
    linearisation = Linearisation(lasting, reduction.totals)
    branches, tips = [], []
    for arc in steady.arcs:
        search = HopfSearch(arc.system, linearisation)
        branch, samples = _with_delays(setting, arc, findings, search)
        branches.append(branch)
        tips += [(arc.system.embed(samples[end].point), samples[end].unstable) for end in (0, -1)]
        shortfalls += search.shortfalls
        for hopf in (sample.hopf for sample in samples if sample.hopf):
            add_finding(setting, findings, hopf)
    for finding in (finding for finding in findings if finding.kind in _AT_KINKS):
        sides = [count for point, count in tips if distance(setting, point, finding.point) < 1e-6]
        _name_kink(finding, sides)
    if any(reporting.LOST in branch.ends for branch in branches):
        shortfalls.append("A branch of steady states could not be followed to its end.")
    branches = reporting.joined_at_kinks(_with_spectra_alike(branches))
    findings.sort(key=lambda finding: finding.point[-1])
    cuts = [float(finding.point[-1]) for finding in findings]
    cuts += [
        float(branch.parameters[span.name][-side])
        for branch in branches
        for side in (0, 1)
        if branch.ends[side] != RANGE_END
    ]
    intervals = joined(
        (
            low,
            high,
            regime_of(reduction.full, *on_branches(reduction.full, branches, (low + high) / 2)),
        )
        for low, high in stretches(span, cuts)
    )
    shortfalls += _missing_attractors(lasting, span, intervals, bool(reduction.totals), starts)
    return Diagram(
        status="incomplete" if shortfalls else "computed",
        notes=(*notes, *dict.fromkeys(shortfalls), _NO_CYCLES),
        settings={"vary": {span.name: (span.low, span.high)}},
        model=model,
        ranges={span.name: (span.low, span.high)},
        points=tuple(reporting.as_point(setting, finding) for finding in findings),
        branches=tuple(branches),
        intervals=tuple(map(_silent_on_cycles, intervals)),
    )


def _missing_attractors(
    model: Model,
    span: ParameterRange,
    intervals: Sequence[Interval],
    conserves: bool,
    starts: int | None,
) -> list[str]:
    """The first stretch in which something attracts that is no steady state."""
    for interval in (i for i in intervals if i.high - i.low > 0.02 * span.width):
        value = interval.low + 0.463 * (interval.high - interval.low)
        doubt = (
            ""
            if interval.regime.attractors
            else "No steady state is stable, so an attractor is missing."
        )
        if not (doubt or conserves):
            there = model.with_values({span.name: value})
            states = [
                vector(s) for s in find_steady_states(without_delays(there), thorough=False)[0]
            ]
            doubt = follow_histories(there, states, states, starts or 3)[1]
        if doubt:
            return [f"At {span.name} = {value:.6g}: {doubt}"]
    return []


def _with_delays(
    setting: Setting, arc: SteadyArc, findings: list[Finding], search: HopfSearch
) -> tuple[Branch, list[Sample]]:
    kept = [(row, finding) for row, finding in arc.points if finding.kind != "hopf"]
    ordinary = reporting.steady_branch(setting, dataclasses.replace(arc, points=kept), findings)
    columns = [
        *(ordinary.max[name] for name in setting.model.variables),
        *ordinary.parameters.values(),
    ]
    samples = search.along(np.column_stack(columns)[:, arc.system.columns])
    points = np.array([sample.point for sample in samples])
    special = np.array(
        [
            sample.hopf is not None
            or any(
                distance(setting, f.point, arc.system.embed(sample.point)) < 1e-9 for f in findings
            )
            for sample in samples
        ]
    )
    # A bifurcation counts as stable if either neighbour is, so that stable stretches reach it.
    stable = np.array([bool(s.spectrum and s.spectrum.stable) for s in samples]) & ~special
    stable |= special & (np.r_[False, stable[:-1]] | np.r_[stable[1:], False])
    spectrum = np.full((len(samples), max(len(s.roots) for s in samples)), np.nan, complex)
    for row, sample in zip(spectrum, samples, strict=True):
        row[: len(sample.roots)] = sample.roots
    extremes = reporting.steady_extremes(arc.system, points)
    parts = points[:, -1:], extremes, stable, spectrum, None, ordinary.ends
    return reporting.make_branch(setting, "steady", *parts), samples


def _with_spectra_alike(branches: list[Branch]) -> list[Branch]:
    """Keep the same number of roots everywhere, as far as each point has them."""
    width = max([2, *(len(branch.max) for branch in branches)])
    return [
        dataclasses.replace(
            branch,
            spectrum=np.pad(branch.spectrum, ((0, 0), (0, width)), constant_values=np.nan)[
                :, :width
            ],
        )
        for branch in branches
    ]


def _name_kink(finding: Finding, unstable_on_each_side: list[int]) -> None:
    """What the Jacobians without delays say of a kink does not hold with them."""
    jump = int(np.ptp(unstable_on_each_side or [0]))
    finding.kind = "discontinuous-hopf" if jump and jump % 2 == 0 else "border-collision"
    if finding.facts.pop("border", None) and finding.kind == "border-collision":
        change = "a root changes sides" if jump else "no root changes sides"
        finding.facts["detail"] = f"a steady state meets a kink, and {change}"


def _silent_on_cycles(interval: Interval) -> Interval:
    if interval.regime.attractors:
        return interval
    regime = dataclasses.replace(interval.regime, description="no stable steady state")
    return dataclasses.replace(interval, regime=regime)
