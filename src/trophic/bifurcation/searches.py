"""The search for attractors at one point of a diagram, in the terms that a diagram uses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.regimes import Outcome, outcome_of
from trophic.dynamics.attractors.long_run import long_run
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.kept_signs import with_signs_kept
from trophic.dynamics.steady.states import vector
from trophic.engine.flow import Flow
from trophic.model.algebra.expression import uses
from trophic.model.model import Model, anatomy


@dataclass(frozen=True)
class Sighting:
    """What one search saw.

    Attributes:
        unstable: The maxima of each unstable cycle, in the plane.
        unfollowed: How many of the attractors are of a kind that lies on no branch.
        irregular: Rows of states on each irregular attractor.
        has_all_states: Whether it is sure that no stable steady state is missing.
        found: The search's own result, from which branches can be started.
    """

    attractors: list[Outcome]
    unstable: list[Array]
    unfollowed: int
    irregular: list[Array]
    shortfalls: list[str]
    has_all_states: bool
    found: Any


class Search:
    """For ordinary differential equations. Other kinds of model have their own.

    Attributes:
        is_planar: Whether it finds every cycle, stable or not.
        is_rich: Whether there can be attractors that no bifurcation tells of.
        is_costly: Whether a plane of parameters can afford only a few of them.
    """

    def __init__(self, model: Model) -> None:
        size, inside = len(model.variables), anatomy(model)
        self.is_planar, self.is_costly = size == 2, size > 2
        self.is_rich = size > 2 or inside.divides_by_densities or uses(inside.system.rates, "if")

    def __call__(
        self, there: Reduction, effort: float, hints: Sequence[Array], starts: int | None
    ) -> Sighting:
        found = long_run(there, effort, hints, repeated=True, starts=starts)
        natural, full = Flow(with_signs_kept(there.model)).field.to_natural, there.full

        def highest(extremes: Array) -> Array:
            return np.asarray(there.lift(natural(extremes)).max(axis=0))

        states = [found.steady_states[i] for i in found.attracting]
        cycles = found.attracting_cycles
        attractors = [outcome_of(full, "steady state", there.lift(vector(s))) for s in states]
        attractors += [outcome_of(full, "cycle", highest(shot.extremes)) for shot in cycles]
        attractors += [outcome_of(full, "irregular", highest(i.extremes)) for i in found.irregular]
        attractors += [outcome_of(full, "heteroclinic", highest(x.extremes)) for x in found.loops]
        unfollowed = sum(not s.jacobian for s in states) + sum(not shot.stable for shot in cycles)
        return Sighting(
            attractors,
            # Beyond the plane, unstable cycles bound no basin, and there can be endlessly many.
            [highest(s.extremes) for s in found.cycles if self.is_planar and not s.stable],
            unfollowed + len(found.irregular) + len(found.loops),
            [natural(item.path[:, 1:]) for item in found.irregular],
            found.shortfalls,
            not found.roots.doubt,
            found,
        )
