"""Periodic orbits by multiple shooting from section to section.

Each segment runs from its node until it meets the plane through the next node, however long
that takes. With no time grid, a cycle that crawls through a trough is as easy as any other.
Segments are cut where errors would grow much, so unstable cycles converge too (Kuznetsov,
Elements of Applied Bifurcation Theory, chapter 10).
"""

# mypy: disable-error-code="override"
from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trophic.arrays import Array
from trophic.continuation.arclength import StepFailed
from trophic.dynamics.cycles import tolerances as tol
from trophic.dynamics.cycles.orbit import PeriodicOrbit
from trophic.dynamics.cycles.traces import as_traces, growth_when_rare, with_traces
from trophic.engine.coordinates import is_absent
from trophic.engine.flow import Flow, Run
from trophic.engine.segments import Segments
from trophic.engine.stepping.driver import Stop
from trophic.engine.stepping.segments import MEASURES, linearise_segments

_NO_SIZE = 1e-200


class NoCycle(StepFailed):
    """A guess led to no periodic orbit."""


@dataclass(frozen=True)
class Mesh:
    """A guess at an orbit: `nodes` in working coordinates, and the time from each to the next.

    `scales` are the units in which distances are measured. `headings` are the directions of the
    flow at the nodes, if known: in a stiff model the rates at a guessed node point elsewhere.
    """

    nodes: Array
    durations: Array
    scales: Array
    headings: Array | None = None

    @cached_property
    def absent(self) -> Array:
        return is_absent(self.nodes[0])

    @cached_property
    def present(self) -> Array:
        return np.flatnonzero(~self.absent)

    def with_nodes(self, nodes: Array, durations: Array, headings: Array | None) -> Mesh:
        """Another, with the same species."""
        other = Mesh(nodes, durations, self.scales, headings)
        vars(other).update(absent=self.absent, present=self.present)
        return other


@dataclass(frozen=True)
class Shot(PeriodicOrbit):
    """Every segment of a mesh, integrated. Only present species appear, in scaled units.

    `transfers` are the derivatives of a segment's end by its start and then by the parameters,
    at a fixed time.
    """

    flow: Flow
    mesh: Mesh
    period: float
    residual: float
    mismatch: Array
    ends: Array
    end_velocities: Array
    transfers: Array
    divergence: float
    extremes: Array
    growth: float  # the most by which an error grows within a segment

    @property
    def units(self) -> Array:
        return self.mesh.scales

    @cached_property
    def invasion(self) -> Array:
        mesh = self.mesh
        if len(mesh.present) == self.flow.size:
            return np.empty(0)
        legs = zip(mesh.nodes, mesh.durations.tolist(), self.ends, strict=True)
        rises = [growth_when_rare(self.flow, node, (0.0, t), end) for node, t, end in legs]
        return np.asarray(
            np.nan_to_num(np.sum(rises, axis=0), posinf=700, neginf=-700)[mesh.absent]
        )

    @cached_property
    def return_matrix(self) -> tuple[Array, Array]:
        """The return map's derivative at the first node, and the basis of the plane it acts on."""
        return self._return_matrix(self.transfers, self.end_velocities)

    def _in_local_units(self, transfers: Array) -> tuple[Array, Array]:
        """The transfers and the velocities, with each plain density in units of its size at a node.

        That changes no multiplier. In a deep trough, rounding in the others would swamp it.
        """
        mesh, field = self.mesh, self.flow.field
        sizes = np.abs(mesh.nodes) / mesh.scales
        is_deep = field.plain & ~field.signed & (sizes < tol.TROUGH) & (sizes > _NO_SIZE)
        if not is_deep.any():
            return transfers, self.end_velocities
        starts = np.where(is_deep, sizes, 1.0)[:, mesh.present]
        ends = np.roll(starts, -1, axis=0)
        return transfers * starts[:, None, :] / ends[:, :, None], self.end_velocities / ends

    def _return_matrix(self, transfers: Array, velocities: Array) -> tuple[Array, Array]:
        n = transfers.shape[1]
        bases = np.linalg.svd(velocities[:, None, :])[2][:, 1:]
        product = np.eye(n - 1)
        with np.errstate(all="ignore"):
            for k, transfer in enumerate(transfers):
                product = bases[k] @ transfer[:, :n] @ bases[k - 1].T @ product
        return product if np.isfinite(product).all() else np.nan_to_num(product), bases[-1]

    @cached_property
    def multipliers(self) -> Array:
        volume = math.exp(min(self.divergence, 700.0))
        if len(self.mesh.present) == 2:
            return np.array([volume], complex)
        # Absent stages have no unit. Their effect on the rest changes no multiplier, but may be
        # so large that its rounding would.
        idle = (np.abs(self.extremes).max(axis=0) < _NO_SIZE)[self.mesh.present]
        apart = self.transfers[:, :, : len(idle)] * (idle[:, None] == idle)
        matrix, _ = self._return_matrix(*self._in_local_units(apart))
        values = np.linalg.eigvals(matrix).astype(complex)
        values = values[np.argsort(-np.abs(values))]
        if len(values) == 2 and not values.imag.any() and abs(values[0]) > 1e-6:
            # Rounding swamps a small multiplier, but their product is known exactly.
            values[1] = volume / values[0]
        return np.asarray(values)

    @cached_property
    def trivial_error(self) -> float:
        """How far the multiplier along the orbit is from 1, segment by segment."""
        n = self.transfers.shape[1]
        mesh, ends = self.mesh, self.end_velocities
        # A stiff model's rates at a node are noisy, and those at the last end are a mismatch away.
        starts = (np.array([self.flow.velocity(mesh.nodes), mesh.headings]) / mesh.scales)[
            ..., mesh.present
        ]
        carried = (self.transfers[:, :, :n] @ starts[..., None])[..., 0]
        errors = np.abs(carried - ends).max(axis=2).min(axis=0)
        return float((errors / np.abs(ends).max(axis=1)).max())

    @cached_property
    def repeat_gaps(self) -> dict[int, float]:
        """By k, how far the orbit is from being a shorter one gone round k times."""
        mesh, turns = self.mesh, np.arange(tol.MOST_TURNS, 1, -1)
        times, states = self.period / turns, np.full((len(turns), self.flow.size), math.inf)
        starts = np.cumsum(mesh.durations) - mesh.durations
        segments = np.searchsorted(starts, times, "right") - 1
        for k in set(segments.tolist()):
            rows = np.flatnonzero(segments == k)
            run = Run(self.flow, mesh.nodes[k], starts[k], times=times[rows])
            run.advance(times[rows[-1]], tol.MOST_STEPS)
            reached = run.samples()[:, 1:]
            states[rows[: len(reached)]] = reached
        gaps = np.abs((states - mesh.nodes[0]) / mesh.scales).max(axis=1) / self.amplitude
        return dict(zip(turns.tolist(), gaps.tolist(), strict=True))

    @property
    def half_way_gap(self) -> float:
        """That for twice. A cycle in a plane cannot double, so it is not run."""
        return self.repeat_gaps[2] if len(self.mesh.present) > 2 else 1.0

    @property
    def odd_way_gap(self) -> float:
        """The same, for the nearest of three, five and seven times."""
        return min(self.repeat_gaps[k] for k in (3, 5, 7)) if len(self.mesh.present) > 2 else 1.0

    def path(self, refine: int = 8) -> Array:
        return trace(self.flow, self.mesh, refine)


def scales_for(flow: Flow, extremes: Array) -> Array:
    """Units for an orbit with these extremes: 1 for a logarithm, else the variable's size."""
    if flow.field.all_logarithms:
        return np.ones(flow.size)
    sizes = np.abs(extremes).max(axis=0)
    sizes = np.where(flow.field.signed, np.maximum(sizes, flow.typical_sizes), sizes)
    return np.where(flow.field.logarithmic | (sizes < _NO_SIZE), 1.0, sizes)


class Shooter:
    """Shoots at the planes through the nodes of a first mesh, across the flow.

    Attributes:
        matrix, lengthening: For the last shot, the derivatives of the mismatch and of the period,
            by all nodes and the parameters. The matrix has a spare row for each parameter.
    """

    def __init__(self, flow: Flow, mesh: Mesh) -> None:
        headings = flow.velocity(mesh.nodes) if mesh.headings is None else mesh.headings
        normals = headings / mesh.scales
        lengths = np.abs(normals).max(axis=1, keepdims=True)
        if not 0 < lengths.min() <= lengths.max() < math.inf:
            raise NoCycle("a node is a steady state")
        count, self._lacks = len(mesh.nodes), len(mesh.present) < flow.size
        self._before, self._planes = np.arange(-1, count - 1), np.empty((count, 2, flow.size))
        self._planes[self._before, 0] = as_traces(mesh.nodes) if self._lacks else mesh.nodes
        self._planes[self._before, 1] = normals / (lengths * mesh.scales)
        self._runs = Segments(flow, ~mesh.absent / mesh.scales)
        size = count * len(mesh.present) + len(flow.field.sensitivities)
        self.matrix, self.lengthening = np.empty((size, size)), np.empty(size)

    def shoot(self, flow: Flow, mesh: Mesh) -> Shot:
        (count, n), m, planes = mesh.nodes.shape, len(mesh.present), self._planes
        starts = with_traces(flow, mesh.nodes) if self._lacks else mesh.nodes
        rows, extremes = self._runs.follow(flow, starts, planes, mesh.durations, tol.MOST_STEPS)
        times, stops, _, growths = rows[:, :MEASURES].T.tolist()
        if stops[-1] != Stop.SECTION:
            raise NoCycle("it slides along a threshold" if Stop.SLIDING in stops else "no return")
        transfers = np.empty((count, m, m + len(flow.field.sensitivities)))
        velocities, mismatch = np.empty((count, m)), np.empty(count * m)
        found = transfers, velocities, mismatch, self.matrix, self.lengthening
        guide = self._runs.guide
        residual = linearise_segments(rows, mesh.nodes, planes, guide, mesh.present, *found)
        if residual == math.inf:
            raise NoCycle("errors grow without bound")
        headings = rows[self._before, MEASURES : MEASURES + n]
        if self._lacks:
            extremes[:, mesh.absent], headings[:, mesh.absent] = mesh.nodes[0, mesh.absent], 0.0
        return Shot(
            flow=flow,
            mesh=mesh.with_nodes(mesh.nodes, np.array(times), headings),
            period=sum(times),
            residual=residual,
            mismatch=mismatch,
            ends=rows[:, MEASURES + n : MEASURES + 2 * n],
            end_velocities=velocities,
            transfers=transfers,
            divergence=sum(rows[:, -1].tolist()),
            extremes=extremes,
            growth=max(growths),
        )


def moved(flow: Flow, mesh: Mesh, change: Array, stretch: float = 1.0) -> Mesh:
    """A mesh with a scaled change added to its nodes."""
    nodes = mesh.nodes.copy()
    nodes[:, mesh.present] += change.reshape(len(nodes), -1) * mesh.scales[mesh.present]
    if not flow.field.all_logarithms and (densities := flow.field.plain).any():
        nodes[:, densities] = np.maximum(nodes[:, densities], 0.01 * mesh.nodes[:, densities])
        nodes[:, densities & ~mesh.nodes.any(axis=0)] = 0.0
    return mesh.with_nodes(nodes, mesh.durations * stretch, mesh.headings)


def converge(flow: Flow, mesh: Mesh, is_far: bool = False, must_attract: bool = False) -> Shot:
    """Newton's method from a guess. Raises `NoCycle` if it finds no orbit.

    A guess that `is_far` needs fewer digits at first. If the orbit `must_attract` its own species,
    one that plainly repels is given up.
    """
    shooter, previous, noise = Shooter(flow, mesh), math.inf, 1e3 * flow.rtol
    for iteration in range(tol.SHOOTING_ITERATIONS):
        shot = shooter.shoot(flow.with_tolerance(tol.ROUGH_RTOL) if is_far else flow, mesh)
        if must_attract and np.abs(shot.multipliers).max() > tol.PLAINLY_REPELLING:
            break
        size = len(shot.mismatch)
        try:
            change = np.linalg.solve(shooter.matrix[:size, :size], -shot.mismatch)
        except np.linalg.LinAlgError:
            break
        length = float(np.abs(change).max())
        if shot.amplitude < tol.COLLAPSED or (iteration > 4 and length > 2 * previous):
            break
        stalled = length > 0.3 * previous and shot.residual < noise
        closed = shot.residual < tol.SHOOTING_MISMATCH * shot.amplitude + noise
        longest = tol.STALLED_STEP if stalled else tol.SHOOTING_STEP
        if closed and length < longest * shot.amplitude and not is_far:
            return shot
        mesh = moved(flow, shot.mesh, change / max(1.0, 2 * length / shot.amplitude))
        previous, is_far = length, shot.residual > tol.FAR
    raise NoCycle("Newton's method did not converge")


def trace(flow: Flow, mesh: Mesh, refine: int = 4) -> Array:
    """Rows of the time and the working state, once round an orbit."""
    rows: list[Array] = []
    start = 0.0
    for node, duration in zip(mesh.nodes, mesh.durations, strict=True):
        run = Run(flow, node, start, refine=refine)
        start += duration
        run.advance(start, tol.MOST_STEPS)
        rows.append(run.samples()[bool(rows) :])
    return np.concatenate(rows)


def mesh_along(flow: Flow, path: Array, growth: float = tol.GROWTH_PER_SEGMENT) -> Mesh:
    """A mesh for a nearly closed path of rows (time, state).

    It starts where the orbit is fast and no density is small, and has a node wherever errors
    from the last one have grown by the factor `growth`.
    """
    times, states = path[:, 0] - path[0, 0], path[:, 1:]
    present = ~is_absent(states[0])
    scales = scales_for(flow, np.array([states.min(axis=0), states.max(axis=0)]))
    speeds = np.abs(flow.velocity(states) / scales).max(axis=1)
    natural = flow.field.to_natural(states)
    natural = (natural * (1 - natural / flow.field.ceilings))[:, present & ~flow.field.signed]
    fullness = (natural / (natural.max(axis=0) + 1e-300)).min(axis=1, initial=1.0)
    first = int(np.argmax((speeds * np.sqrt(fullness + 1e-300))[:-1]))
    period = times[-1]
    times = np.concatenate([times[first:-1], times[:first] + period]) - times[first]
    states = np.concatenate([states[first:-1], states[:first]])
    # Climbing out of a trough stretches errors by its depth, in any orbit however stable.
    limit = growth * max(1.0, float((np.ptp(states, axis=0) / scales).max()))
    # No node lies where a density that is no logarithm has underflowed.
    is_held = (states >= 1e-200 * states.max(axis=0))[:, flow.field.plain].all(axis=1)
    chosen, rough, varied = [0], flow.with_tolerance(tol.ROUGH_RTOL), len(flow.field.sensitivities)
    units = np.eye(flow.size, flow.size + varied)[:, [*present, *[True] * varied]]
    while len(chosen) <= tol.MOST_SEGMENTS:
        # A density's tangent is as long as the density, so leaving a trough counts as no growth.
        start = states[chosen[-1]]
        lengths = np.where(flow.field.plain & (start > 0), start, scales)
        run = Run(rough, start, times[chosen[-1]], tangents=lengths[:, None] * units)
        if run.advance(period, tol.MOST_STEPS, limit) != Stop.TANGENTS_GREW:
            break
        following = max(int(np.searchsorted(times, run.t)) - 1, chosen[-1] + 1)
        following += int(np.argmax(np.append(is_held[following:], True)))
        if following >= len(times) - 1:
            break
        chosen.append(following)
    else:
        raise NoCycle("it is too unstable to follow")
    return Mesh(states[chosen], np.diff([*times[chosen], period]), scales)


def cycle_through(
    flow: Flow, state: Array, period: float, backward: bool = False, gap: float = 0.0
) -> Shot:
    """The orbit near a state that almost returns after `period`, forwards or backwards.

    A state that is still a `gap` from closing is on its way to an attractor, or on no cycle.
    """
    is_far = gap > tol.CLOSED_RETURN
    run = Run(
        flow.with_tolerance(tol.ROUGH_RTOL) if is_far else flow, state, refine=3, backward=backward
    )
    if run.advance(period, tol.MOST_STEPS) != Stop.END:
        raise NoCycle("no return")
    path = run.samples()
    if backward:
        path = path[::-1] * [-1, *[1] * flow.size]
    return converge(flow, mesh_along(flow, path), is_far, must_attract=is_far)
