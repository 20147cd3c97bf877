"""Everything that an autonomous model does in the long run, in working form."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.survey import Irregular, Survey, starts_near
from trophic.dynamics.attractors.troubles import Trouble
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.cycles.planar import RayScan, cycles_in, scan_plane
from trophic.dynamics.cycles.shooting import CYCLE_RTOL, Shot
from trophic.dynamics.kept_signs import with_signs_kept
from trophic.dynamics.steady.roots import RootSet
from trophic.dynamics.steady.states import SteadyState, find_steady_states, variable_scales
from trophic.engine.flow import Flow
from trophic.model.model import Model

_SCATTERED_STARTS = 6
_MOST_STARTS = 40


@dataclass(frozen=True)
class LongRun:
    """`troubles` words whatever trajectories did other than settle, by a key for each kind."""

    steady_states: list[SteadyState]
    roots: RootSet
    scales: Array
    cycles: list[Shot]
    irregular: list[Irregular]
    troubles: dict[Trouble, str]
    attracting: list[int]  # the steady states that trajectories end in


def scattered_starts(model: Model, scales: Array, count: int) -> list[Array]:
    """The model's own start, then seeded ones over the sizes that its states have."""
    shares = np.random.default_rng(0).random((count, len(scales)))
    low, high = np.array([model.ranges.get(name, (np.nan, np.nan)) for name in model.variables]).T
    sizes = np.copysign(scales, list(model.initial.values()))
    scattered = np.where(np.isnan(low), 1.5 * sizes * 0.01**shares, low + shares * (high - low))
    return [np.array(list(model.initial.values())), *scattered]


def _size(shot: Shot, scales: Array) -> tuple[int, float]:
    """Orders cycles by how many species take part, and then from the inside out."""
    spans = np.ptp(shot.flow.field.to_natural(shot.extremes), axis=0)
    return len(shot.mesh.present), float((spans / scales).sum())


def _with_evidence(steady: SteadyState, scans: list[RayScan]) -> SteadyState:
    """A centre of the linearisation is stable if the return map shows orbits moving in."""
    scan = next((scan for scan in scans if scan.steady is steady), None)
    if steady.kind != "centre" or scan is None or scan.neutral:
        return steady
    return replace(steady, stable=next((s.sign for s in scan.samples if s.sign), 0) < 0)


def long_run(reduction: Reduction, quick: bool = False, starts: int = _MOST_STARTS) -> LongRun:
    """Steady states, cycles and irregular attractors. `quick` looks less far, and not for chaos."""
    model = reduction.model
    steady_states, roots = find_steady_states(model, thorough=not quick)
    points = [np.array(list(steady.state.values())) for steady in steady_states]
    admitted = [reduction.admits(point) for point in points]
    steady_states = list(compress(steady_states, admitted))
    scales = variable_scales(model, list(compress(points, admitted)))
    n = len(scales)
    flow = Flow(with_signs_kept(model), rtol=CYCLE_RTOL)
    scans = scan_plane(flow, steady_states, scales) if n == 2 else []
    survey = Survey(flow, steady_states, scales, cycles_in(scans), quick)
    # With one steady state to go round, and a ray that all orbits cross, the map has seen it all.
    mapped = len(scans) == 1 and scans[0].ray.transversality == 1 and not roots.doubt
    mapped |= n == 1
    steady_states = [_with_evidence(steady, scans) for steady in steady_states]
    if any(scan.neutral for scan in scans):
        survey.troubles[Trouble.NEUTRAL] = ""
    elif not (quick and mapped):
        count = _SCATTERED_STARTS // (3 if quick or n == 2 or n > 40 else 1)
        places = scattered_starts(model, scales, count)
        fullest_first = steady_states[::-1][: _MOST_STARTS if n <= 40 else 1]
        places += starts_near(fullest_first, flow.field.signed, scales)
        for start in [start for start in places if reduction.admits(start)][:starts]:
            if mapped:
                survey.glance(start)
            elif scans or quick:
                survey.follow(start, rounds=3, measure_chaos=False)
            else:
                survey.follow(start)
    if not all(scan.finished for scan in scans):
        survey.troubles[Trouble.UNSETTLED] = (
            "A return map could not be resolved, so a cycle may be missing."
        )
    if any(scan.ray.slides for scan in scans):
        survey.troubles.setdefault(
            Trouble.SLIDING, "Some orbits slide along a threshold, and are not followed."
        )
    cycles = [
        shot
        for shot in sorted(survey.cycles, key=lambda shot: _size(shot, scales))
        if reduction.admits(flow.field.to_natural(shot.mesh.nodes)).all()
    ]
    attracting = [i for i, s in enumerate(steady_states) if s.stable or i in survey.singular_sinks]
    return LongRun(
        steady_states, roots, scales, cycles, survey.irregular, survey.troubles, attracting
    )
