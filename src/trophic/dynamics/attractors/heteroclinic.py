"""Loops of saddles on the boundary, and whether they attract.

A run near such a loop spends nearly all its time beside the saddles. There each rare species'
logarithm changes at its invasion rate, until one of them comes back. So the depths of the troughs
follow a piecewise linear map of the eigenvalues, and the loop attracts if that map makes each turn
longer than the last (Hofbauer 1994; Krupa and Melbourne 1995).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors import tolerances as tol
from trophic.dynamics.attractors.invariant_sets import InvariantSet
from trophic.dynamics.attractors.starts import Sizes
from trophic.dynamics.steady.states import SteadyState
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop

# An invader comes in at this share of its usual size, and a connection is followed in rounds.
_RARE, _STEPS_IN_A_ROUND, _MOST_ROUNDS = 1e-6, 20, 100
# The depths must come back to the same proportions this closely, within so many passages.
_SAME_PROPORTIONS, _MOST_PASSAGES = 1e-7, 2000
# The map leaves out what a logarithm changes by between the saddles, so a turn must add far more.
_LEAST_DEEPENING = 200.0

_Passage = tuple[InvariantSet, int]  # a saddle, and the species that invades it


@dataclass(frozen=True, eq=False)
class Loop:
    """`saddles` are in the order of their visits, and `path` has working states once round."""

    saddles: tuple[SteadyState, ...]
    path: Array

    @property
    def extremes(self) -> Array:
        return np.array([self.path.min(axis=0), self.path.max(axis=0)])


def loop_set(flow: Flow, loop: Loop, sizes: Sizes) -> InvariantSet:
    """No run counts as on it by being near: each must show that its troughs deepen."""
    units, invaders = np.ones(flow.size), np.zeros(flow.size, bool)
    return InvariantSet(
        loop, flow, sizes, loop.path[:1], loop.extremes, units, -np.inf, 0.0, invaders
    )


class Loops:
    """Keeps the connections between saddles, and each loop that is found."""

    def __init__(self, flow: Flow, sets: Sequence[InvariantSet]) -> None:
        self._flow, self._sets, self.found = flow, sets, list[Loop]()
        self._connections: dict[_Passage, tuple[InvariantSet | None, Array]] = {}

    def _settle(self, state: Array) -> tuple[InvariantSet | None, Array]:
        """The steady state that a run ends on, and its way there."""
        run = Run(self._flow, state, refine=4)
        states = [t for t in self._sets if isinstance(t.item, SteadyState) and t.item.jacobian]
        for _ in range(_MOST_ROUNDS):
            stop = run.advance(tol.FOREVER, _STEPS_IN_A_ROUND)
            end = next((t for t in states if t.holds(run.state[None])[0]), None)
            if end or stop != Stop.STEP_LIMIT:
                break
        return end, run.samples()[:, 1:]

    def _connection(self, saddle: InvariantSet, invader: int) -> tuple[InvariantSet | None, Array]:
        if (saddle, invader) not in self._connections:
            state = saddle.points[0].copy()
            state[invader] = saddle.sides[invader] * np.log(_RARE * saddle.sizes.smallest[invader])
            end, path = self._settle(state)
            self._connections[saddle, invader] = end, np.vstack([saddle.points, path])
        return self._connections[saddle, invader]

    def _loop(self, passages: Sequence[_Passage]) -> Loop:
        """It starts at the saddle that is listed first."""
        first = int(np.argmin([self._sets.index(saddle) for saddle, _ in passages]))
        passages = [*passages[first:], *passages[:first]]
        saddles = tuple(t.item for t, _ in passages if isinstance(t.item, SteadyState))
        for known in self.found:
            if known.saddles == saddles:
                return known
        paths = [self._connection(*passage)[1] for passage in passages]
        self.found.append(Loop(saddles, np.vstack([*paths, paths[0][:1]])))
        return self.found[-1]

    def is_climbing_out(self, state: Array, lowest: Array) -> bool:
        """Whether a species is on its way back from a deep trough, or is back from its `lowest`.

        Most steps are taken between the saddles, where the one that is deep still falls.
        """
        field = self._flow.field
        waiting = field.logarithmic & (field.rarity(state) < tol.WAITING)
        if not waiting.any():
            return False
        is_back = field.logarithmic & (field.rarity(lowest) < tol.WAITING)
        return bool(np.where(waiting, self._flow.velocity(state) * state < 0, is_back).any())

    def approached_from(self, state: Array) -> Loop | None:
        """The loop that a run from a working state tends to.

        None if the eigenvalues cannot tell: no species is in a deep trough, or the run
        visits sets that are no steady states, or a species neither grows nor declines at one.
        """
        field = self._flow.field
        logarithmic, lacking = field.logarithmic, field.is_zero(state)
        waiting = logarithmic & (field.rarity(state) < tol.WAITING)
        if not (waiting & ~lacking).any():
            return None
        saddle = self._settle(np.where(waiting, field.nearest_face(state), state))[0]
        passages = list[_Passage]()
        depths = at_first = np.where(waiting & ~lacking, np.abs(state), 0.0)
        # For each passage: its latest place in the order, the proportions then, and their scale
        seen: dict[_Passage, tuple[int, Array, float]] = {}
        scale = 0.0
        while saddle and isinstance(saddle.item, SteadyState) and len(passages) < _MOST_PASSAGES:
            rare = saddle.absent & ~lacking
            rates = np.diag(saddle.item.jacobian) * rare
            if not (rates[rare].all() and logarithmic[rare].all() and depths[rates > 0].any()):
                break
            scale, depths = scale + np.log(depths.max()), depths / depths.max()
            waits = np.divide(depths, rates, out=np.full(len(rates), np.inf), where=rates > 0)
            passage = saddle, int(np.argmin(waits))
            since, before, earlier = seen.get(passage, (0, -depths, 0.0))
            if np.abs(depths - before).max() < _SAME_PROPORTIONS:
                turn = passages[since:]
                deepening = (scale - earlier) * at_first[[invader for _, invader in turn]].max()
                return self._loop(turn) if deepening > _LEAST_DEEPENING else None
            seen[passage] = len(passages), depths, scale
            passages.append(passage)
            depths = np.where(waits == waits.min(), 0.0, depths - rates * waits.min())
            saddle = self._connection(*passage)[0]
        return None
