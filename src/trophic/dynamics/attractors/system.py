"""What the attractor finder needs to know of a model. Each kind of model is a subclass."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors import tolerances as tol
from trophic.dynamics.attractors.invariant_sets import InvariantSet
from trophic.dynamics.attractors.outcomes import RunOutcome
from trophic.dynamics.attractors.starts import Sizes, scattered_starts, starts_near, starts_on_faces
from trophic.dynamics.attractors.trajectory import Trajectory
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.cycles.cycle import Cycle, cycle_of
from trophic.dynamics.cycles.orbit import PeriodicOrbit
from trophic.dynamics.cycles.tolerances import MOST_STEPS
from trophic.dynamics.steady.roots import RootSet
from trophic.dynamics.steady.states import SteadyState
from trophic.engine.events import Schedule
from trophic.engine.flow import Flow
from trophic.engine.stepping.driver import Stop
from trophic.model.model import anatomy

SCATTERED_STARTS = 48


@dataclass(frozen=True)
class Scope:
    """How wide a search is.

    Attributes:
        effort: The share of the usual starts and steps to use.
        starts: How many scattered starts to use, if not as many as suit the model.
        hints: Further starts, such as states on the attractors at nearby parameter values.
        repeated: Whether it is one of many searches of these equations.
    """

    effort: float = 1.0
    starts: int | None = None
    hints: Sequence[Array] = ()
    repeated: bool = False

    @property
    def is_thorough(self) -> bool:
        return self.effort >= 1

    @property
    def patience(self) -> float:
        """The share of the usual time for which irregular motion is watched."""
        return min(math.sqrt(self.effort) * 0.8, 1.0) if self.effort < 1 else 1.0


class DynamicalSystem:
    """A model at fixed values, with what is known of it. `refine` adds to that.

    Attributes:
        reduction: The equations that are run, and `steady_equations` those of the steady states.
        sets: Those on which runs can end. They stand for `steady_states`, `cycles` and others.
        outcomes: In words, what is known without runs, or could not be resolved.
        knows_all_cycles: If so, a run that closes in on a set will get there, however far off.
        lists_all_states: Whether `roots` says if the list of steady states is whole.
    """

    period: float | None = None
    knows_all_cycles, lists_all_states = False, True
    steady_states: list[SteadyState]
    roots: RootSet

    def __init__(self, reduction: Reduction, flow: Flow, sizes: Sizes, scope: Scope) -> None:
        self.reduction = self.steady_equations = reduction
        self.flow, self.rough = flow, flow.with_tolerance(tol.SEARCH_RTOL)
        self.sizes, self.scope = sizes, scope
        self.sets: list[InvariantSet] = []
        self.cycles: list[Any] = []
        self.outcomes: dict[RunOutcome, str] = {}

    def starts(self) -> list[Array]:
        """Natural states to follow, with the model's own first. None, if runs can add nothing."""
        raise NotImplementedError

    def refine(self, trajectory: Trajectory, state: Array) -> bool:
        """Look for a steady state or cycle near a trajectory, with the species that `state` has.

        True if a new set is added.
        """
        raise NotImplementedError

    def as_cycle(self, orbit: Any) -> Cycle:
        """One of the `cycles`, as results report it."""
        return cycle_of(self.reduction, self.flow.field, orbit)

    def trajectory(self, state: Array) -> Trajectory:
        return Trajectory(self.rough, state, self.period)

    def has_reached(self, trajectory: Trajectory, known: InvariantSet) -> bool:
        return bool(known.holds(trajectory.state[None])[0]) and self.has_stayed(trajectory, known)

    def has_stayed(self, trajectory: Trajectory, known: InvariantSet) -> bool:
        """For a trajectory whose state is on a set: whether that is more than a near miss.

        Another attractor may brush a cycle, so a whole turn must have the cycle's extremes.
        """
        if not isinstance(known.item, PeriodicOrbit) or self.knows_all_cycles:
            return True
        gap = known.gap(trajectory.windows[-1].extremes)
        if gap < known.radius or known.bears(trajectory.state[None], tol.SURELY_NEAR)[0]:
            return True
        schedule, gap = Schedule(run := trajectory.run_from(trajectory.state)), math.inf
        for _ in range(tol.CONFIRMING_TURNS):
            run.forget_extremes()
            stop = schedule.advance(run.t + known.item.period, MOST_STEPS)
            before, gap = gap, known.gap(run.extremes)
            if stop != Stop.END or not known.radius <= gap < before:
                break
        return gap < known.radius

    def limit_at(self, state: Array, may_add: bool) -> InvariantSet | None:
        """The singular point that a run tends to, where the equations divide by densities."""
        return None

    def only_attractor(self) -> InvariantSet | None:
        """A set of which it can be shown that nothing else attracts."""
        return None

    def loop_approached(self, trajectory: Trajectory, is_suspect: bool) -> InvariantSet | None:
        """The loop of saddles that a run tends to. A suspect is looked at harder."""
        return None

    def classify_rest(self, trajectory: Trajectory) -> None:
        """Give an outcome to a run that has gone on for ever."""

    def finish(self) -> DynamicalSystem | None:
        """Put the lists in order. If the search must be repeated, return the system for that."""
        return None

    @cached_property
    def ordinary_bounds(self) -> list[list[float]]:
        """Within these working coordinates, no run escapes or vanishes. With ratios any may."""
        field, far = self.flow.field, tol.ESCAPING * self.sizes.largest
        least = np.where(field.logarithmic, tol.DEEP, -far)
        most = np.where(field.frequency, -tol.DEEP, field.to_working(far))
        divides = anatomy(self.flow.model).divides_by_densities
        return [] if divides else [least.tolist(), most.tolist()]

    @property
    def regular_sets(self) -> list[InvariantSet]:
        return [x for x in self.sets if len(x.points) == 1 or x.rate < 0]

    def add(self, found: InvariantSet | None) -> bool:
        self.sets += [found] if found else []
        return found is not None

    def spread_starts(
        self, scattered: int, on_faces: int, beside: Sequence[SteadyState], most_beside: int
    ) -> list[Array]:
        """The model's own, scattered ones, ones near faces and beside steady states, and hints."""
        flow, admits, scattered = self.flow, self.reduction.admits, self.scope.starts or scattered
        drawn = scattered_starts(
            flow.model, self.sizes, scattered * (20 if self.reduction.totals else 1)
        )
        starts = np.array(
            [
                *drawn[admits(drawn)][:scattered],
                *starts_on_faces(flow.model, self.sizes, on_faces),
                *starts_near(beside, flow.field, self.sizes)[:most_beside],
                *self.scope.hints,
            ]
        ).reshape(-1, flow.size)
        usable = np.isfinite(flow.velocity(flow.field.to_working(starts))).all(axis=1)
        usable &= admits(starts) & ((starts >= 0) | flow.field.signed).all(axis=1)
        return [np.array(list(flow.model.initial.values())), *starts[usable]]
