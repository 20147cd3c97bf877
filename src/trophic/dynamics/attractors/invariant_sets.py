"""The sets on which runs can end, and how to tell that a run has got there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors import tolerances as tol
from trophic.dynamics.attractors.starts import Sizes
from trophic.dynamics.cycles.orbit import PeriodicOrbit
from trophic.dynamics.cycles.shooting import scales_for
from trophic.dynamics.steady.states import SteadyState, room_around, vector
from trophic.engine.coordinates import FAINTEST_LOGARITHM, is_absent
from trophic.engine.distances import are_near, shared_range
from trophic.engine.field import ABSENT
from trophic.engine.flow import Flow
from trophic.model.model import anatomy


@dataclass(frozen=True, eq=False)
class InvariantSet:
    """A set that attracts runs, or would if none of its `invaders` were there.

    Attributes:
        item: The steady state, cycle, irregular set or loop that it stands for.
        points: Working states on it. `joined` ones are the corners of a curve.
        units: In which distances are measured, and `radius` how near counts as on it.
        rate: The rate at which the slowest small departure from it dies away; negative.
        singular: Whether it may attract only some of its neighbours.
    """

    item: object
    flow: Flow
    sizes: Sizes
    points: Array
    extremes: Array
    units: Array
    radius: float
    rate: float
    invaders: Array
    joined: bool = False
    singular: bool = False

    @cached_property
    def absent(self) -> Array:
        return self.flow.field.is_zero(self.extremes[1])

    @cached_property
    def sides(self) -> Array:
        """-1 for a frequency that is at its ceiling, since the rest is absent there. Else 1."""
        return np.where(self.extremes[1] == -ABSENT, -1.0, 1.0)

    def _surroundings(self, share: float) -> Array:
        """The least and greatest working coordinates within a share of its radius."""
        reach = np.where(self.absent, math.inf, share * self.radius * self.units)
        return np.array([self.extremes[0] - reach, self.extremes[1] + reach])

    @cached_property
    def _neighbourhood(self) -> Array:
        """Its surroundings, where absent species are all but gone and invaders wholly so."""
        field, (low, high) = self.flow.field, self._surroundings(1.0)
        gone = field.to_working(self.sizes.smallest * (tol.VANISHED if self.singular else tol.GONE))
        # Where densities are divided by each other, no depth shows that a run will not come back.
        turns_back = self.singular and anatomy(self.flow.model).divides_by_densities
        gone = np.where(self.invaders, field.logarithmic * FAINTEST_LOGARITHM, gone)
        gone = np.where(field.logarithmic & turns_back, ABSENT, gone)
        low = np.where(self.absent & (self.sides < 0), -gone, low)
        return np.array([low, np.where(self.absent & (self.sides > 0), gone, high)])

    @cached_property
    def _weights(self) -> Array:
        """Of differences in working coordinates. Those of absent species do not count."""
        return np.where(self.absent, 0.0, 1 / self.units)

    @cached_property
    def _bits(self) -> tuple[int, int]:
        """Its invaders, and all the species whose presence decides whether it admits a run."""
        needed = ~self.absent & self.flow.field.logarithmic
        return _as_bits(self.invaders), _as_bits(self.invaders | needed)

    def bears(self, states: Array, share: float = 1.0) -> Array:
        """Which rows of working states are within a share of its radius, absent species apart."""
        box, radius = self._surroundings(share), share * self.radius
        return are_near(states, box, self.points, self._weights, radius, self.joined)

    def holds(self, states: Array) -> Array:
        """Which rows of working states are on it."""
        box = self._neighbourhood
        held = are_near(states, box, self.points, self._weights, self.radius, self.joined)
        if self.singular and held.any():
            rises = self.flow.velocity(states[held]) * self.sides > 0
            held[held] = ~rises[:, self.absent & self.flow.field.logarithmic].any(axis=1)
        return held

    def gap(self, extremes: Array) -> float:
        """How far the extremes of a stretch of a run are from its own."""
        gaps = np.abs(extremes - self.extremes) * self._weights
        if True in self.absent.tolist():
            left = self.flow.field.to_natural(extremes * self.sides) / self.sizes.smallest
            gaps = np.where(self.absent, left, gaps)
        return float(gaps.max())


def _as_bits(mask: Array) -> int:
    return int.from_bytes(mask.tobytes())


def admitting(sets: Sequence[InvariantSet], state: Array) -> list[InvariantSet]:
    """The sets whose invaders a state lacks, and whose own species it has.

    It is asked so often that masks are taken as numbers.
    """
    lacking = _as_bits(sets[0].flow.field.is_zero(state)) if sets else 0
    return [x for x in sets if not (lacking ^ x._bits[0]) & x._bits[1]]


def _invaders(steady: SteadyState, absent: Array, alone: Array) -> tuple[Array, float]:
    """The absent species that grow when rare, and the slowest rate among all the others.

    Those that do not factor out, as stages do not, invade together.
    """
    jacobian = np.array(steady.jacobian)

    def growth(group: Array) -> float:
        block = jacobian[group][:, group]
        values = np.linalg.eigvals(block).real if len(block) > 1 else block
        return float(values.max(initial=-math.inf))

    invaders = absent & np.where(alone, np.diag(jacobian) >= 0, growth(absent & ~alone) >= 0)
    return invaders, growth(~invaders)


def _repels_on_face(flow: Flow, point: Array, absent: Array) -> bool:
    """For a singular point, whose Jacobian among its own species may exist all the same."""
    inner = flow.linearisation(point)[:, : flow.size][np.ix_(~absent, ~absent)]
    system = anatomy(flow.model).system
    if system.depends_on_time or system.is_map or not np.isfinite(inner).all():
        return False
    values = np.linalg.eigvals(inner)
    return bool((values.real > 1e-9 * np.abs(values)).any())


def steady_set(
    flow: Flow, steady: SteadyState, others: Sequence[Array], sizes: Sizes
) -> InvariantSet | None:
    """None for a state that repels even among its own species."""
    state, field = vector(steady), flow.field
    absent = field.is_zero(point := field.to_working(state))
    invaders, rate, radius = np.zeros_like(absent), 0.0, tol.NEAR
    if steady.jacobian and not (steady.stable and steady.kind in ("degenerate", "centre")):
        invaders, rate = _invaders(steady, absent, field.logarithmic)
        if not (steady.stable or (invaders.any() and rate < 0)):
            return None
    elif not steady.stable:
        grows = any(z.real > 0 for z in steady.eigenvalues) and steady.sliding
        if grows or (absent.any() and _repels_on_face(flow, point, absent)):
            return None
        radius = 1e-3 if absent.any() else 1e-9
    elif steady.kind.startswith("stable") and steady.eigenvalues:
        rate = steady.eigenvalues[0].real
    # Near a Hopf point, the basin may end at a small unstable cycle.
    damping = [-z.real / abs(z) for z in steady.eigenvalues if z.real < 0 and rate < 0]
    radius = min(radius, 0.1 * math.sqrt(min(damping, default=1.0)))
    is_ratio = absent.any() and anatomy(flow.model).divides_by_densities
    units = np.where(state == 0, sizes.largest, np.abs(state))
    room = (room_around(state, others, sizes.largest) / units)[~absent].min(initial=1.0)
    return InvariantSet(
        steady,
        flow,
        sizes,
        point[None],
        np.array([point, point]),
        np.where(field.logarithmic, 1.0, units),
        min(radius, 0.05 * room),
        rate,
        invaders,
        singular=not steady.jacobian and bool(is_ratio or not steady.stable) and rate == 0,
    )


def cycle_set(
    flow: Flow, cycle: PeriodicOrbit, others: Sequence[PeriodicOrbit], sizes: Sizes
) -> InvariantSet | None:
    """None for a cycle that repels even among its own species."""
    field, extremes, scales = flow.field, cycle.extremes, scales_for(flow, cycle.extremes)
    strongest, invaders = float(np.abs(cycle.multipliers).max()), is_absent(extremes[1])
    invaders[invaders] = cycle.invasion >= 0
    if strongest >= 1:
        invaders |= field.is_zero(extremes[1]) & field.plain
        if not (invaders & field.plain).any():
            return None
    gaps = [np.abs((extremes - other.extremes) / scales).max() for other in others]
    radius = tol.NEAR * min(cycle.amplitude, 1.0) + 1e-4 * cycle.amplitude
    radius = min([radius, *(0.1 * gap for gap in gaps if gap > 0)])
    slowest = max([math.log(min(strongest, 1.0) + 1e-300), *cycle.invasion[cycle.invasion < 0]])
    path, rate = cycle.path()[:, 1:], slowest / cycle.period
    return InvariantSet(cycle, flow, sizes, path, extremes, scales, radius, rate, invaders, True)


def overlap(flow: Flow, own: Array, other: Array) -> float:
    """The least share of its range that a variable has in common between two pairs of extremes."""
    floors = 10 * tol.STILL * scales_for(flow, own)
    return shared_range(own, other, floors, flow.field.is_zero(own[1]))
