"""The sets on which runs can end, and how to tell that a run has got there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.starts import Sizes
from trophic.dynamics.cycles.shooting import Shot, trace
from trophic.dynamics.steady.states import SteadyState, room_around, vector
from trophic.engine.field import ABSENT
from trophic.engine.flow import Flow
from trophic.model.model import anatomy

# As shares of a variable's smallest steady size: where it counts as gone from a set that attracts
# all its neighbours, and from a singular point, which an orbit may approach closely and leave.
_GONE, VANISHED = 1e-4, 1e-80
NEAR = 1e-2


def is_zero(flow: Flow, states: Array) -> Array:
    """Which densities are exactly zero, in working coordinates."""
    field = flow.field
    return np.asarray(
        np.where(field.logarithmic, states <= 1e-9 * ABSENT, states == 0) & ~field.signed
    )


@dataclass(frozen=True, eq=False)
class Target:
    """A set that attracts runs, or would if none of its `invaders` were there.

    Attributes:
        item: The steady state, cycle or irregular set that it stands for.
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
        return is_zero(self.flow, self.extremes[1])

    @cached_property
    def _cutoffs(self) -> Array:
        return self.flow.field.to_working(
            self.sizes.smallest * (VANISHED if self.singular else _GONE)
        )

    @cached_property
    def _scaled(self) -> Array:
        return np.asarray((self.points / self.units)[:, ~self.absent])

    def admits(self, states: Array) -> Array:
        """Which runs lack its invaders, and have the species that it needs."""
        zero = is_zero(self.flow, states)
        needed = ~self.absent & self.flow.field.logarithmic
        return np.asarray(zero[..., self.invaders].all(axis=-1) & ~zero[..., needed].any(axis=-1))

    def bears(self, states: Array) -> Array:
        """Which rows of working states are on it, if its absent species are overlooked."""
        absent = self.absent
        beyond = np.maximum(self.extremes[0] - states, states - self.extremes[1]) / self.units
        held = (beyond[:, ~absent] < self.radius).all(axis=1)
        if len(self.points) > 1 and held.any():
            held[held] = self._distances((states[held] / self.units)[:, ~absent]) < self.radius
        return np.asarray(held)

    def holds(self, states: Array) -> Array:
        """Which rows of working states are on it."""
        absent = self.absent
        held = self.admits(states) & (states[:, absent] <= self._cutoffs[absent]).all(axis=1)
        if held.any():
            held[held] = self.bears(states[held])
        if self.singular and held.any():
            rises = self.flow.velocity(states[held]) > 0
            held[held] = ~rises[:, absent & self.flow.field.logarithmic].any(axis=1)
        return np.asarray(held)

    def _distances(self, places: Array) -> Array:
        corners = self._scaled - self._scaled[0]
        places = places - self._scaled[0]
        squares = (
            (places**2).sum(axis=1)[:, None] - 2 * places @ corners.T + (corners**2).sum(axis=1)
        )
        if self.joined:
            chords = np.diff(corners, axis=0)
            lengths = (chords**2).sum(axis=1) + 1e-300
            along = places @ chords.T - (corners[:-1] * chords).sum(axis=1)
            shares = (along / lengths).clip(0, 1)
            squares = squares[:, :-1] - shares * (2 * along - shares * lengths)
        return np.asarray(np.sqrt(np.abs(squares.min(axis=1))))

    def gap(self, extremes: Array) -> float:
        """How far the extremes of a stretch of a run are from its own."""
        absent = self.absent
        left = self.flow.field.to_natural(extremes[1]) / self.sizes.smallest
        own = np.abs(extremes - self.extremes) / self.units
        return float(max(left[absent].max(initial=0.0), own[:, ~absent].max(initial=0.0)))


def _invaders(steady: SteadyState, absent: Array, alone: Array) -> tuple[Array, float]:
    """The absent species that grow when rare, and the slowest rate among all the others.

    Those that do not factor out, as stages do not, invade together.
    """
    jacobian = np.array(steady.jacobian)

    def growth(group: Array) -> float:
        return float(np.linalg.eigvals(jacobian[np.ix_(group, group)]).real.max(initial=-math.inf))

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


def steady_target(
    flow: Flow, steady: SteadyState, others: Sequence[Array], sizes: Sizes
) -> Target | None:
    """None for a state that repels even among its own species."""
    state, field = vector(steady), flow.field
    absent = (state == 0) & ~field.signed
    invaders, rate, radius = np.zeros_like(absent), 0.0, NEAR
    if steady.jacobian and not (steady.stable and steady.kind in ("degenerate", "centre")):
        invaders, rate = _invaders(steady, absent, field.logarithmic)
        if not (steady.stable or (invaders.any() and rate < 0)):
            return None
        # Near a Hopf point, the basin may end at a small unstable cycle.
        damping = [-z.real / abs(z) for z in steady.eigenvalues if z.real < 0]
        radius = min(NEAR, 0.1 * math.sqrt(min(damping, default=1.0)))
    elif not steady.stable:
        if absent.any() and _repels_on_face(flow, field.to_working(state), absent):
            return None
        radius = 1e-3 if absent.any() else 1e-9
    units = np.where(state == 0, sizes.largest, np.abs(state))
    room = (room_around(state, others, sizes.largest) / units)[~absent].min(initial=1.0)
    point = field.to_working(state)
    return Target(
        steady,
        flow,
        sizes,
        point[None],
        np.array([point, point]),
        np.where(field.logarithmic, 1.0, units),
        min(radius, 0.05 * room),
        rate,
        invaders,
        singular=not (steady.stable or steady.jacobian),
    )


def cycle_target(flow: Flow, shot: Shot, others: Sequence[Shot], sizes: Sizes) -> Target | None:
    """None for a cycle that repels even among its own species."""
    strongest = float(np.abs(shot.multipliers).max())
    invaders = shot.mesh.nodes[0] == ABSENT
    invaders[invaders] = shot.invasion >= 0
    if strongest >= 1:
        invaders |= is_zero(flow, shot.extremes[1]) & ~flow.field.logarithmic
        if not (invaders & ~flow.field.logarithmic).any():
            return None
    gaps = [np.abs((shot.extremes - other.extremes) / shot.mesh.scales).max() for other in others]
    radius = NEAR * min(shot.amplitude, 1.0) + 1e-4 * shot.amplitude
    radius = min([radius, *(0.1 * gap for gap in gaps if gap > 0)])
    slowest = max([math.log(min(strongest, 1.0) + 1e-300), *shot.invasion[shot.invasion < 0]])
    path = trace(shot.flow.with_tolerance(1e-9), shot.mesh, refine=8)[:, 1:]
    rate = slowest / shot.period
    return Target(
        shot, flow, sizes, path, shot.extremes, shot.mesh.scales, radius, rate, invaders, True
    )
