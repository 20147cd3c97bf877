"""Searches for attractors at points of a diagram, in the terms that a diagram uses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.regimes import Outcome, outcome_of
from trophic.dynamics.attractors.irregular import Irregular
from trophic.dynamics.attractors.system import DynamicalSystem, Scope
from trophic.dynamics.conservation import Reduction, no_reduction
from trophic.dynamics.cycles.stroboscope import ForcedOrbit
from trophic.dynamics.forcing import period_formula
from trophic.dynamics.long_run import LongRun, long_runs, motion_of, system_of
from trophic.model.algebra.expression import uses
from trophic.model.model import Model, anatomy
from trophic.progress import advance

_TURNS_SHOWN = 100


def longest_cycle(model: Model) -> int:
    """That is followed, in periods or steps. Longer ones are windows in irregular motion."""
    return 16 if anatomy(model).system.is_map else 8


@dataclass(frozen=True)
class SearchResult:
    """What one search saw.

    Attributes:
        unstable: The maxima of each unstable cycle, in the plane.
        unfollowed: How many of the attractors are of a kind that lies on no branch.
        irregular: A few states on each irregular attractor.
    """

    found: LongRun
    effort: float
    attractors: list[Outcome]
    unstable: list[Array]
    unfollowed: int
    irregular: list[Array]

    @property
    def has_all_states(self) -> bool:
        """Whether it is sure that no stable steady state is missing."""
        return self.found.system.lists_all_states and not self.found.system.roots.doubt

    def turning_values(self) -> Iterator[Array]:
        """For each irregular attractor, a column of every variable's last peaks and troughs."""
        system = self.found.system
        for path in (x.path for x in self.found.attractors if isinstance(x, Irregular)):
            states = system.reduction.lift(system.flow.field.to_natural(path[:, 1:]))
            turns = np.diff(np.sign(np.diff(states, axis=0)), axis=0) != 0
            pairs = zip(states[1:-1].T, turns.T, strict=True)
            columns = (x[own][::-1] if own.any() else x for x, own in pairs)
            yield np.column_stack([np.resize(x, _TURNS_SHOWN) for x in columns])


class Search:
    """For the equations of a `model`, which has its delays if there are any.

    Attributes:
        is_planar: Whether it finds every cycle, stable or not.
        is_rich: Whether there can be attractors that no bifurcation tells of.
        is_costly: Whether a plane of parameters can afford only a few of them.
    """

    def __init__(self, model: Model) -> None:
        self._model, size, inside = model, len(model.variables), anatomy(model)
        is_flow = not (inside.system.delays or period_formula(model))
        self.is_planar = is_flow and size == 2
        self.is_costly = size > 2 if is_flow else not inside.system.is_map
        is_rough = inside.divides_by_densities or uses(inside.system.rates, "if", "floor")
        self.is_rich = size > 2 or is_rough or not is_flow

    def __call__(self, places: Sequence[tuple[Reduction, Scope]]) -> list[SearchResult]:
        """They are all made in one batch."""
        systems = list[DynamicalSystem]()
        for there, scope in places:
            advance("Searching for attractors", len(systems) / len(places))
            if anatomy(self._model).system.delays:
                there = no_reduction(self._model.with_values(there.full.parameters))
            systems.append(system_of(there, scope))
        return [self._result(found) for found in long_runs(systems)]

    def _result(self, found: LongRun) -> SearchResult:
        system, attractors, irregular, unfollowed = found.system, [], [], 0
        for item in found.attractors:
            kind, turns = motion_of(item), None
            if isinstance(item, ForcedOrbit) and (turns := len(item.images)) > longest_cycle(
                self._model
            ):
                kind, turns = "irregular", None
            if kind == "irregular":
                states: Any = item.states if isinstance(item, Irregular) else item.images
                irregular.append(system.flow.field.to_natural(states[:: len(states) // 3 + 1]))
            attractors.append(outcome_of(system.reduction.full, kind, found.highest(item), turns))
            is_regular = getattr(item, "stable", False) and getattr(item, "kind", "") != "singular"
            unfollowed += kind == "irregular" or not is_regular
        # Beyond the plane, unstable cycles bound no basin, and there can be endlessly many.
        unstable = [found.highest(x) for x in system.cycles if self.is_planar and not x.stable]
        return SearchResult(found, system.scope.effort, attractors, unstable, unfollowed, irregular)
