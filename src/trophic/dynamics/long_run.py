"""Everything that a model does in the long run, in working form, whatever its kind."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.finder import AttractorFinder, follow
from trophic.dynamics.attractors.heteroclinic import Loop
from trophic.dynamics.attractors.invariant_sets import InvariantSet
from trophic.dynamics.attractors.irregular import Irregular
from trophic.dynamics.attractors.outcomes import CONCLUSIVE, TOO_DEEP, RunOutcome
from trophic.dynamics.attractors.starts import scattered_starts, starts_all_round
from trophic.dynamics.attractors.system import DynamicalSystem, Scope
from trophic.dynamics.attractors.trajectory import Trajectory
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.cycles.near_returns import was_held_up
from trophic.dynamics.forcing import forcing_period
from trophic.dynamics.steady.states import SteadyState, vector
from trophic.dynamics.systems.flow import FlowSystem
from trophic.dynamics.systems.stroboscopic import StroboscopicSystem
from trophic.errors import listed
from trophic.model.model import anatomy
from trophic.stopping import stoppable, was_stopped

_MOST_FOR_FACES = 10  # variables
_NO_ATTRACTOR = "No attractor was found, though no run was seen to escape."
_UNDECIDED = (
    "Some runs from beside a singular steady state had not settled when the search ended, so its "
    "stability is undecided."
)


@dataclass(frozen=True)
class LongRun:
    """What the search found. The `system` has the steady states and the cycles.

    Attributes:
        attractors: The steady states, cycles, irregular sets and loops that are stable, or on
            which runs with all species end. A species may vanish in a finite time, or through 0/0.
        shares: Of those runs, by the `id` of the attractor reached.
        invaded: The irregular sets that attract only while some species is absent.
        outcomes: In words, whatever runs did other than settle.
        own_outcome: That of the model's own start.
        stability: By `id`, whether all runs from beside a singular point end on it, if they tell.
    """

    system: DynamicalSystem
    attractors: list[Any]
    shares: Mapping[int, float]
    invaded: list[Irregular]
    outcomes: dict[RunOutcome, str]
    own_outcome: InvariantSet | RunOutcome | None
    stability: Mapping[int, bool | None]

    @property
    def shortfalls(self) -> list[str]:
        """Why the list of attractors may not be whole."""
        words = [text for outcome, text in self.outcomes.items() if outcome not in CONCLUSIVE]
        explained = self.outcomes.keys() - {RunOutcome.BALANCED, RunOutcome.OVERSHOT}
        return words if self.attractors or explained or was_stopped() else [_NO_ATTRACTOR]

    def highest(self, item: Any) -> Array:
        """The maximum of each of the model's variables, on a steady state or any other set."""
        system = self.system
        if isinstance(item, SteadyState):
            return system.reduction.lift(vector(item))
        return np.asarray(system.reduction.lift(system.flow.field.to_natural(item.extremes)).max(0))


def motion_of(item: object) -> str:
    """The `kind` of an attractor."""
    kinds = {SteadyState: "steady state", Irregular: "irregular", Loop: "heteroclinic"}
    return kinds.get(type(item), "cycle")


def system_of(reduction: Reduction, scope: Scope) -> DynamicalSystem:
    if anatomy(reduction.full).system.delays:
        from trophic.dynamics.systems.delay import DelaySystem

        return DelaySystem(reduction.full, scope)
    period = forcing_period(reduction.model)
    return StroboscopicSystem(reduction, period, scope) if period else FlowSystem(reduction, scope)


def _starts_without_each_species(system: DynamicalSystem) -> list[Array]:
    """To find what is left without it, unless that is known, for its invasion rate."""
    flow, scope, sets = system.flow, system.scope, system.sets
    needs_runs = 3 < flow.size + 2 * bool(system.period) and flow.size <= _MOST_FOR_FACES
    if scope.repeated or not (scope.is_thorough and needs_runs) or system.reduction.totals:
        return []
    lacking = [
        own
        for own in np.eye(flow.size, dtype=bool)[flow.field.logarithmic]
        if not any(x.absent[own].all() and not x.invaders[~own].any() for x in sets)
    ]
    (start,) = scattered_starts(flow.model, system.sizes, 1)
    starts = np.where(np.reshape(lacking, (-1, flow.size)), 0.0, start)
    return [*starts[np.isfinite(flow.velocity(flow.field.to_working(starts))).all(axis=1)]]


def _check_own_start(finder: AttractorFinder) -> None:
    """A jump may change which of several attractors a run reaches, so a plain run is tried."""
    system, runs = finder.system, finder.trajectories
    ends = {x.outcome for x in runs if isinstance(x.outcome, InvariantSet) and x.lacks_none}
    if len(ends) > 1 and runs[0].has_jumped and not system.scope.repeated:
        start = system.flow.field.to_natural(runs[0].start)
        follow([plain := AttractorFinder(system, [start], may_jump=False)])
        if isinstance(plain.trajectories[0].outcome, InvariantSet):
            runs[0] = plain.trajectories[0]


def _probes(finder: AttractorFinder) -> dict[InvariantSet, AttractorFinder]:
    """For each singular point on a face that may be stable, the runs from all round it."""
    system, ends, probes = finder.system, {one.outcome for one in finder.trajectories}, {}
    for known in system.sets:
        steady = known.item
        if isinstance(steady, SteadyState) and known.singular and known.absent.any():
            # A diagram only asks whether it attracts at all.
            if (known in ends and not system.scope.repeated) or (
                steady.stable and known not in ends
            ):
                starts = starts_all_round(vector(steady), known.absent, system.sizes)
                probes[known] = AttractorFinder(system, starts[system.reduction.admits(starts)])
    return probes


def _ends_on(trajectory: Trajectory, key: int) -> bool:
    return isinstance(trajectory.outcome, InvariantSet) and id(trajectory.outcome.item) == key


def _is_telling(probe: Trajectory) -> bool:
    """On a face the equations may divide by zero, and a run that fails there shows nothing."""
    has_left = probe.outcome in (RunOutcome.UNBOUNDED, RunOutcome.NEGATIVE, RunOutcome.NEUTRAL)
    return isinstance(probe.outcome, InvariantSet) or has_left or probe.lacks_none


def _is_stable(probes: Sequence[Trajectory], key: int) -> bool | None:
    """A run that has not settled shows neither that the point is stable nor that it is not."""
    others = {x.outcome for x in probes if not _ends_on(x, key)}
    return None if others == {RunOutcome.UNSETTLED} else not others


def _gathered(finder: AttractorFinder, probes: dict[InvariantSet, AttractorFinder]) -> LongRun:
    system, trajectories = finder.system, finder.trajectories
    outcomes, field = dict(system.outcomes), system.flow.field
    beside = {id(x.item): [*filter(_is_telling, runs.trajectories)] for x, runs in probes.items()}
    stability = {key: _is_stable(runs, key) for key, runs in beside.items()}
    if None in stability.values():
        outcomes[RunOutcome.UNSETTLED] = _UNDECIDED
    drawn = {
        key: any(_ends_on(x, key) and x.lacks_none for x in runs) for key, runs in beside.items()
    }
    for one in trajectories:
        # Others that lack a species were only looking for what is unstable, on a face.
        counts = one.lacks_none or one is trajectories[0] or one.outcome is RunOutcome.NEUTRAL
        if isinstance(one.outcome, RunOutcome) and counts and one.outcome not in outcomes:
            pairs = zip(field.variables, field.to_natural(one.start), strict=True)
            start = f" One such start is {listed((f'{k} = {v:.6g}' for k, v in pairs), 12)}."
            is_placed = one.words and one.outcome is not RunOutcome.NEUTRAL
            outcomes[one.outcome] = one.words + start * bool(is_placed)
    ends = [one.outcome for one in trajectories if one.lacks_none]
    shares = {id(x.item): ends.count(x) / len(ends) for x in system.sets if x in ends}
    others = [x.item for kind in (Irregular, Loop) for x in system.sets if isinstance(x.item, kind)]
    items = [*system.steady_states, *system.cycles, *others]
    attractors = [
        x for x in items if id(x) in shares or drawn.get(id(x), getattr(x, "stable", False))
    ]
    if any(was_held_up(x.flow, x.extremes) for x in system.sets if id(x.item) in shares):
        outcomes.setdefault(RunOutcome.UNREFINED, TOO_DEEP)
    invaded = [x.item for x in system.sets if x.invaders.any() and id(x.item) not in shares]
    own = trajectories[0].outcome if trajectories else None
    irregular = [x for x in invaded if isinstance(x, Irregular)]
    return LongRun(system, attractors, shares, irregular, outcomes, own, stability)


@np.errstate(all="ignore")  # runs visit places where the equations overflow
def long_runs(systems: Sequence[DynamicalSystem]) -> list[LongRun]:
    """Search several systems in one batch. They may be one model at many values."""
    finders = [AttractorFinder(system, []) for system in systems]
    probes: list[dict[InvariantSet, AttractorFinder]] = [{} for _ in systems]
    with stoppable():
        finders = [AttractorFinder(system, system.starts()) for system in systems]
        follow(finders)
        for finder in finders:
            _check_own_start(finder)
        probes = [*map(_probes, finders)]
        follow([finder for own in probes for finder in own.values()])
        follow([AttractorFinder(x, _starts_without_each_species(x)) for x in systems])
    again = [system.finish() for system in systems]
    return [
        long_runs([wider])[0] if wider else _gathered(finder, own)
        for finder, own, wider in zip(finders, probes, again, strict=True)
    ]


def long_run(reduction: Reduction, scope: Scope | None = None) -> LongRun:
    return long_runs([system_of(reduction, scope or Scope())])[0]
