"""Everything that an autonomous model does in the long run, in working form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.autonomous import AutonomousSurvey
from trophic.dynamics.attractors.heteroclinic import Loop
from trophic.dynamics.attractors.irregular import Irregular
from trophic.dynamics.attractors.scouts import STEPS_WORTH_READY_LANES
from trophic.dynamics.attractors.starts import (
    Sizes,
    scattered_starts,
    sizes_of,
    starts_near,
    starts_on_faces,
)
from trophic.dynamics.attractors.targets import Target
from trophic.dynamics.attractors.troubles import FINDINGS, Trouble
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.cycles.planar import RayScan, cycles_in, scan_plane
from trophic.dynamics.cycles.shooting import CYCLE_RTOL, Shot
from trophic.dynamics.kept_signs import with_signs_kept
from trophic.dynamics.steady.region import Region, region_of
from trophic.dynamics.steady.roots import RootSet, inside
from trophic.dynamics.steady.sliding import sliding_states
from trophic.dynamics.steady.states import SteadyState, find_steady_states, vector
from trophic.engine.flow import Flow
from trophic.model.model import anatomy
from trophic.stopping import stoppable, was_stopped

_SCATTERED_STARTS = 48
_MOST_NEAR_STATES = 60
NO_ATTRACTOR = "No attractor was found, though no run was seen to escape."


@dataclass(frozen=True)
class LongRun:
    """What the search found.

    Attributes:
        troubles: In words, whatever trajectories did other than settle.
        attracting, attracting_cycles: The steady states and cycles that are stable,
            or that trajectories end in.
        shares: Of the starts, by the `id` of the steady state, cycle or irregular set reached.
        own_fate: What the model's own start ends on, or does.
    """

    steady_states: list[SteadyState]
    roots: RootSet
    scales: Array
    cycles: list[Shot]
    irregular: list[Irregular]
    troubles: dict[Trouble, str]
    attracting: list[int]
    attracting_cycles: list[Shot]
    shares: Mapping[int, float]
    own_fate: Target | Trouble | None
    invaded: list[Irregular]
    loops: list[Loop]

    @property
    def shortfalls(self) -> list[str]:
        """Why the list of attractors may not be whole."""
        words = [text for trouble, text in self.troubles.items() if trouble not in FINDINGS]
        found = self.attracting or self.irregular or self.attracting_cycles or self.loops
        explained = self.troubles.keys() - {Trouble.BALANCED}
        return words if found or explained or was_stopped() else [NO_ATTRACTOR]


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


def _starts(
    reduction: Reduction,
    flow: Flow,
    states: list[SteadyState],
    sizes: Sizes,
    effort: float,
    count: int | None,
) -> list[Array]:
    """The model's own comes first."""
    model, n = flow.model, flow.size
    effort *= min(1.0, 10 / n) * (0.25 if n == 1 else 0.5 if n == 2 else 1.0)
    count = count or max(3, round(_SCATTERED_STARTS * effort))
    scattered = scattered_starts(model, sizes, count * (20 if reduction.totals else 1))
    starts = [*scattered[reduction.admits(scattered)][:count]]
    starts += starts_on_faces(model, sizes, max(count // 2, 3))
    starts += starts_near(states[::-1], flow.field.signed, sizes)[
        : _MOST_NEAR_STATES * 10 // max(n, 10)
    ]
    usable = reduction.admits(np.array(starts))
    usable &= np.isfinite(flow.velocity(flow.field.to_working(np.array(starts)))).all(axis=1)
    return [np.array(list(model.initial.values())), *np.array(starts)[usable]]


def long_run(
    reduction: Reduction,
    effort: float = 1.0,
    hints: Sequence[Array] = (),
    region: Region | None = None,
    repeated: bool = False,
    starts: int | None = None,
) -> LongRun:
    """Steady states, cycles and irregular attractors.

    Args:
        effort: The share of the usual starts and steps to use.
        hints: Further starts, such as states on the attractors at nearby parameter values.
        region: Where to search for steady states, if not where the model's numbers suggest.
        repeated: Whether it is one of many searches of these equations.
        starts: How many scattered starts to use, if not as many as suit the model.
    """
    model = reduction.model
    steady_states: list[SteadyState] = []
    roots = RootSet([], [], "the search was stopped", region or region_of(model))
    with stoppable():
        steady_states, roots = find_steady_states(model, effort >= 1, region)
        held, doubt = sliding_states(model, effort >= 1)
        steady_states, roots = steady_states + held, replace(roots, doubt=roots.doubt or doubt)
    steady_states = [steady for steady in steady_states if reduction.admits(vector(steady))]
    flow = Flow(with_signs_kept(model), rtol=CYCLE_RTOL)
    sizes = sizes_of(flow, [vector(steady) for steady in steady_states])
    scans: list[RayScan] = []
    with stoppable():
        scans = scan_plane(flow, steady_states, sizes.largest) if flow.size == 2 else []
    steady_states = [_with_evidence(steady, scans) for steady in steady_states]
    survey = AutonomousSurvey(model, flow, sizes, steady_states, roots, cycles_in(scans))
    mapped = all(scan.finished for scan in scans)
    survey.shrinking_settles = bool(scans) and mapped
    if any(scan.neutral for scan in scans):
        survey.troubles[Trouble.NEUTRAL] = ""
    survey.effort = max(effort, (starts or 0) / _SCATTERED_STARTS)
    if repeated:
        survey.steps_worth_lanes = STEPS_WORTH_READY_LANES
    # In a regular plane the return maps miss nothing, so runs only serve as their witness.
    suffices = flow.size == 2 and mapped and not (roots.doubt or anatomy(model).system.has_kinks)
    suffices &= all(steady.kind.endswith(("node", "spiral", "saddle")) for steady in steady_states)
    suffices &= any(target.rate < 0 and not target.invaders.any() for target in survey.targets)
    if not (suffices and effort < 1) or starts or anatomy(model).is_rough_at_zero:
        with stoppable():
            survey.follow([*_starts(reduction, flow, steady_states, sizes, effort, starts), *hints])
            if effort >= 1 and not (repeated or reduction.totals) and flow.size > 3:
                survey.follow_on_faces()
    added = survey.steady_states[len(steady_states) :]
    if missed := [vector(steady) for steady in added if steady.kind != "singular"]:
        wider = roots.region.widened(model, np.array(missed))
        if (
            region is None
            and (inside(np.array(missed), wider) & ~inside(np.array(missed), roots.region)).any()
        ):
            return long_run(reduction, effort, hints, wider, repeated, starts)
        if not roots.doubt and inside(np.array(missed), roots.region).any():
            roots = replace(
                roots, doubt="a run came to rest on one that the interval search missed"
            )
    if not mapped:
        words = "A return map could not be resolved, so a cycle may be missing."
        survey.troubles.setdefault(Trouble.UNREFINED, words)
    if any(scan.ray.slides for scan in scans):
        words = "Some orbits are held between thresholds, and are not followed."
        survey.troubles.setdefault(Trouble.SLIDING, words)
    cycles = [
        shot
        for shot in sorted(survey.cycles, key=lambda shot: _size(shot, sizes.largest))
        if reduction.admits(flow.field.to_natural(shot.mesh.nodes)).all()
    ]
    shares, states = survey.shares(), survey.steady_states
    attracting = [i for i, s in enumerate(states) if s.stable or survey.draws_in(s)]
    return LongRun(
        states,
        roots,
        sizes.largest,
        cycles,
        survey.irregular,
        survey.troubles,
        attracting,
        [shot for shot in cycles if shot.stable or survey.draws_in(shot)],
        shares,
        survey.own_fate,
        survey.invaded,
        [loop for loop in survey.loops.found if survey.draws_in(loop)],
    )
