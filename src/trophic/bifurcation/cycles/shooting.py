"""One step along a curve of periodic orbits, by pseudo-arclength on the shooting equations.

The unknowns are the nodes, in the mesh's units, and then the parameters. Length is measured
against the orbit's own size and counts the logarithm of the period, so steps stay useful from a
Hopf point to a homoclinic orbit. With two parameters, a `Condition` picks out the curve.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.cycles.arc import ContinuationPoint
from trophic.bifurcation.system import Setting
from trophic.dynamics.cycles.shooting import (
    Mesh,
    NoCycle,
    Shooter,
    Shot,
    mesh_along,
    moved,
    scales_for,
    trace,
)
from trophic.dynamics.cycles.tolerances import GROWTH_PER_SEGMENT, ROUGH_RTOL
from trophic.dynamics.invariants import with_signs_kept
from trophic.engine.field import Field
from trophic.engine.flow import Flow, Run

Condition = Callable[[Shot], float]
# After a shorter step of Newton's method, the orbit's sizes are as they were.
_REWEIGHED = 1e-3


@dataclass(frozen=True, eq=False)
class ShootingPoint(ContinuationPoint):
    """An orbit on the curve. `tangent` holds the unknowns' rates and then that of log(period).

    `bend` is the rate at which the tangent turns, if the step that led here has shown it.
    """

    orbit: Shot
    tangent: Array
    weights: Array
    bend: Array | None = None

    def reversed(self) -> ShootingPoint:
        return replace(self, tangent=-self.tangent)

    @property
    def field(self) -> Field:
        return self.orbit.flow.field

    @property
    def parameter_tangent(self) -> float:
        return float(self.tangent[-2] * self.weights[-2])

    @property
    def parameter_rates(self) -> Array:
        return self.tangent[-1 - len(self.values) : -1]

    @property
    def period_rate(self) -> float:
        return float(self.tangent[-1])

    def alignment(self, other: ShootingPoint) -> float:
        """The cosine of the angle between two tangents."""
        a, b = self.tangent * self.weights, other.tangent * self.weights
        return float(a @ b / math.sqrt((a @ a) * (b @ b)))

    def chord(self, other: ShootingPoint) -> Array:
        """The change to a point on the same mesh, in the terms of a tangent."""
        mesh = self.orbit.mesh
        nodes = ((other.orbit.mesh.nodes - mesh.nodes) / mesh.scales)[:, mesh.present]
        lengthening = math.log(other.orbit.period / self.orbit.period)
        return np.concatenate([nodes.ravel(), other.values - self.values, [lengthening]])

    def skew(self, other: ShootingPoint) -> float:
        """About the angle between the chord to a point and the mean of the two tangents."""
        ways = np.array([self.chord(other), self.tangent + other.tangent]) * self.weights
        chord, mean = ways / np.linalg.norm(ways, axis=1, keepdims=True)
        return float(np.linalg.norm(chord - mean))


class ShootingProblem:
    """`narrows` are stretches of one parameter that a whole branch may fit into."""

    def __init__(self, setting: Setting, condition: Condition | None = None) -> None:
        self.narrows: Sequence[tuple[float, float]] = ()
        self.setting, self.condition = setting, condition
        self._growth = tol.GROWTH_ON_A_CURVE if condition else GROWTH_PER_SEGMENT
        self.flow = Flow(with_signs_kept(setting.model), setting.names, tol.BRANCH_RTOL)

    def _weights(self, shot: Shot, values: Array) -> Array:
        mesh, field = shot.mesh, self.flow.field
        low, high = shot.extremes
        spans = np.maximum((high - low) / mesh.scales, 0.5 * min(shot.amplitude, 1.0))
        # A species that is only just invading can grow manyfold without changing anything else.
        rare = field.logarithmic & (
            field.abundance(shot.extremes) < tol.RARE * self.setting.smallest
        )
        spans = np.where(rare, np.maximum(spans, 5.0), spans)[mesh.present]
        units = self.setting.parameter_units(values)
        for first, last in self.narrows:
            units = np.minimum(units, 3 * (abs(values[0] - first) + abs(values[0] - last)))
        nodes = [1 / (spans * math.sqrt(len(mesh.nodes)))] * len(mesh.nodes)
        return np.concatenate([*nodes, 1 / (tol.PARAMETER_SHARE * units), [1.0]])

    def _condition_row(self, shooter: Shooter, shot: Shot, values: Array) -> Array:
        """The condition's gradient at the last shot, by differences on the surface of orbits."""
        assert self.condition is not None
        weights, size = self._weights(shot, values)[:-1], len(shot.mismatch)
        kept = shooter.matrix[:size].copy(), shooter.lengthening.copy()
        directions, slopes = np.linalg.svd(kept[0] / weights)[2][size:], []
        for direction in directions:
            change = tol.SHOOTING_DIFFERENCE * direction / weights
            flow = self.flow.with_parameters(values + change[size:])
            nearby = shooter.shoot(flow, moved(flow, shot.mesh, change[:size]))
            slopes.append((self.condition(nearby) - self.condition(shot)) / tol.SHOOTING_DIFFERENCE)
        shooter.matrix[:size], shooter.lengthening[:] = kept
        return np.asarray(np.array(slopes) @ directions * weights)

    def correct(
        self,
        mesh: Mesh,
        values: Array,
        normal: Array,
        tolerance: float = tol.SHOOTING,
        is_far: bool = False,
    ) -> tuple[ShootingPoint, int]:
        """Newton's method in the plane through a guess, across `normal`. Counts its shots.

        The first shot from a guess that `is_far` needs fewer digits.
        """
        flow = self.flow.with_parameters(values)
        size, period = len(mesh.nodes) * len(mesh.present), float(mesh.durations.sum())
        offset, previous, weights = np.zeros(size + len(values)), math.inf, np.empty(0)
        shooter, right = Shooter(flow, mesh), np.zeros((len(offset), 2))
        system, right[-1, 1] = shooter.matrix, 1.0
        for count in range(1, 10):
            is_rough = is_far and count == 1 and not self.condition
            shot = shooter.shoot(flow.with_tolerance(ROUGH_RTOL) if is_rough else flow, mesh)
            if shot.amplitude < 1e-8:
                break
            lengthening = shooter.lengthening / shot.period
            if self.condition:
                if count in (1, 4):
                    system[size] = self._condition_row(shooter, shot, values)
                right[size, 0] = -self.condition(shot)
            system[-1] = normal[:-1] + normal[-1] * lengthening
            right[:size, 0] = -shot.mismatch
            right[-1, 0] = -(normal[:-1] @ offset + normal[-1] * math.log(shot.period / period))
            try:
                change, tangent = np.linalg.solve(system, right).T
            except np.linalg.LinAlgError:
                break
            weights = self._weights(shot, values) if previous > _REWEIGHED else weights
            stretch = float(lengthening @ change)
            length = max(float(np.abs(change * weights[:-1]).max()), abs(stretch))
            at_noise = length > 0.3 * previous and shot.residual < 300 * flow.rtol
            # A multiplier close to 1 is only on the right side of it if the orbit is exact.
            may_end = tol.EXACT_SHOOTING < length < tolerance and count < 8 and not self.condition
            if may_end and np.abs(shot.multipliers - 1).min() < 1e-4:
                tolerance = tol.EXACT_SHOOTING
            closed = shot.residual < 5 * tolerance * min(shot.amplitude, 1.0) + 1e-9
            if not is_rough and ((length < tolerance and closed) or (at_noise and length < 1e-3)):
                tangent = np.concatenate([tangent, [lengthening @ tangent]])
                tangent /= np.linalg.norm(tangent * weights)
                return ShootingPoint(self.setting, shot, values, tangent, weights), count
            if not length < min(1.5, 2 * previous):
                break
            offset, values = offset + change, values + change[size:]
            # A rough shot's step may be small by chance, so it is no measure for the next.
            previous = max(length, _REWEIGHED) if is_rough else length
            flow = self.flow.with_parameters(values)
            mesh = moved(flow, shot.mesh, change[:size], math.exp(stretch))
        raise NoCycle("Newton's method did not converge")

    def step(
        self, here: ShootingPoint, length: float, fixed: int | None = None
    ) -> tuple[ShootingPoint, int]:
        """Go `length` along the tangent, and correct; with `fixed`, at that parameter's value."""
        change = length * here.tangent
        if here.bend is not None and fixed is None:
            change = change + length**2 / 2 * here.bend
        size = len(here.orbit.mismatch)
        mesh = moved(self.flow, here.orbit.mesh, change[:size], math.exp(change[-1]))
        normal, is_far = here.tangent * here.weights**2, length > tol.FINEST_LOOK
        if fixed is not None:
            normal = np.eye(len(normal))[size + fixed] * normal[size + fixed]
        new, shots = self.correct(mesh, here.values + change[size:-1], normal, is_far=is_far)
        if np.linalg.norm((here.chord(new) - change) * here.weights) > 0.45 * length + 2e-3:
            raise NoCycle("the step lands on another branch")
        bend = (new.tangent - here.tangent / np.linalg.norm(here.tangent * new.weights)) / length
        bend -= (bend * new.weights**2) @ new.tangent * new.tangent
        return replace(new, bend=bend), shots

    def between(self, ends: Sequence[ShootingPoint], share: float, normal: Array) -> ShootingPoint:
        """The exact orbit at a share of the way between two close ones on one mesh.

        The guess is Hermite's cubic. `normal` is that of the planes in which they were sought.
        """
        (first, last), size = ends, len(ends[0].orbit.mismatch)
        chord = first.chord(last)
        slopes = [x.tangent * (normal @ chord) / (normal @ x.tangent) - chord for x in ends]
        change = share * chord + share * (1 - share) * ((1 - share) * slopes[0] - share * slopes[1])
        mesh = moved(self.flow, first.orbit.mesh, change[:size], math.exp(change[-1]))
        new, _ = self.correct(mesh, first.values + change[size:-1], normal, tol.EXACT_SHOOTING)
        missed, span = (
            np.linalg.norm(x * first.weights) for x in (first.chord(new) - change, chord)
        )
        if missed > 0.45 * span + 2e-3:
            raise NoCycle("it lies on another branch")
        return new

    def start(self, mesh: Mesh, values: Array) -> ShootingPoint:
        """The point of the curve nearest to an orbit, with either of its tangents."""
        flow = self.flow.with_parameters(values)
        shot = (shooter := Shooter(flow, mesh)).shoot(flow, mesh)
        matrix, lengthening = shooter.matrix[:-1], shooter.lengthening
        if self.condition:
            matrix[-1] = self._condition_row(shooter, shot, values)
        weights = self._weights(shot, values)
        tangent = np.linalg.svd(matrix / weights[:-1])[2][-1] / weights[:-1]
        tangent = np.append(tangent, lengthening @ tangent / shot.period)
        return self.correct(shot.mesh, values, tangent * weights**2)[0]

    def needs_new_mesh(self, here: ShootingPoint) -> bool:
        shot = here.orbit
        mesh = shot.mesh
        outgrown = np.abs(np.log(scales_for(self.flow, shot.extremes) / mesh.scales)).max() > 0.7
        speeds = np.abs(shot.end_velocities).max(axis=1)
        sluggish = speeds.max() * shot.period < 0.5 * shot.amplitude
        return bool(
            outgrown or sluggish or shot.growth > 10 * self._growth * max(1.0, shot.amplitude)
        )

    def remeshed(self, here: ShootingPoint) -> ShootingPoint:
        """The same orbit and direction, on nodes chosen afresh."""
        old, flow = here.orbit.mesh, here.orbit.flow
        path = trace(flow, old)
        mesh = mesh_along(flow, path, self._growth)
        new = self.start(mesh, here.values)
        rates = [point.parameter_rates * point.weights[-2] for point in (here, new)]
        if len(here.values) == 1 and np.abs(rates).min() > 1e-3:
            return new if rates[0] @ rates[1] > 0 else new.reversed()
        # Carry the old tangent to the new first node, to tell which way is forward.
        time = path[np.argmax((path[:, 1:] == mesh.nodes[0]).all(axis=1)), 0]
        starts = np.cumsum(old.durations) - old.durations
        k, n = int(np.searchsorted(starts, time, "right")) - 1, len(old.present)
        columns = np.zeros((flow.size, 1 + len(here.values)))
        columns[old.present, 0] = here.tangent[k * n : (k + 1) * n] * old.scales[old.present]
        run = Run(flow, old.nodes[k], tangents=columns)
        run.advance(time - starts[k])
        carried = np.zeros(len(new.tangent))
        carried[:n] = (run.tangents @ np.r_[1.0, here.parameter_rates] / mesh.scales)[mesh.present]
        normal = new.orbit.end_velocities[-1] / np.linalg.norm(new.orbit.end_velocities[-1])
        carried[:n] -= (carried[:n] @ normal) * normal
        carried[-1 - len(here.values) :] = here.tangent[-1 - len(here.values) :]
        return new if (carried * new.weights**2) @ new.tangent > 0 else new.reversed()
