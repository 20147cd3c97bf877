"""The first orbit of a branch of cycles: off a Hopf point, a doubling or an invasion."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.cycles.shooting import ShootingPoint, ShootingProblem
from trophic.bifurcation.special_points import SpecialPoint
from trophic.bifurcation.steady.normal_form import critical_pair
from trophic.dynamics.cycles.shooting import Mesh, NoCycle, Shot, moved, scales_for
from trophic.dynamics.cycles.tolerances import MOST_SEGMENTS
from trophic.engine.coordinates import is_absent
from trophic.engine.flow import Run

Guess = tuple[Mesh, Array]  # and the change in the nodes that leads away from the point


def _first_good(
    problem: ShootingProblem, values: Array, guess: Callable[[float], Guess], sizes: Iterable[float]
) -> ShootingPoint:
    setting, still = problem.setting, np.zeros(len(values) + 1)
    for size in sizes:
        mesh, away = guess(size)
        try:
            point, _ = problem.correct(mesh, values, np.r_[away.ravel(), still])
        except NoCycle:
            continue
        is_near = np.abs(point.values - values) < tol.BESIDE * setting.parameter_units(values)
        if is_near.all() and setting.room(point.values) >= 0:
            return point
    raise NoCycle("no orbit was found next to it")


def from_hopf(problem: ShootingProblem, hopf: SpecialPoint) -> ShootingPoint:
    system, field = hopf.system, problem.flow.field
    assert system is not None
    state, values = np.split(hopf.point, [len(system.present)])
    centre = field.to_working(state)
    eigenvector = np.zeros(len(state), complex)
    frequencies, vectors = critical_pair(system, own := hopf.point[None, system.columns])[:2]
    eigenvector[system.present] = vectors[0]
    scales = scales_for(
        problem.flow, np.array([centre, np.where(field.signed, problem.setting.largest, centre)])
    )
    eigenvector /= np.where(is_absent(centre), 1.0, field.stretch(state) * scales)
    # Turn to the ellipse's long axis, where the flow is across it.
    eigenvector *= np.exp(-0.5j * np.angle(eigenvector @ eigenvector))
    # Beside a state that repels in another direction, errors grow too much for one segment.
    period, growth = 2 * math.pi / frequencies[0], np.linalg.eigvals(system.jacobians(own)).real
    count = min(1 + int(period * growth.max() / math.log(tol.GROWTH_OFF_A_HOPF)), MOST_SEGMENTS)
    wave = np.outer(np.exp(2j * math.pi * np.arange(count) / count), eigenvector)
    direction = wave.real[:, ~is_absent(centre)] / np.abs(eigenvector.real).max()
    durations = np.full(count, period / count)
    point = Mesh(np.tile(centre, (count, 1)), durations, scales, -wave.imag * scales)

    def guess(size: float) -> Guess:
        return moved(problem.flow, point, size * direction), direction

    sizes = tol.OFF_A_GENERALIZED_HOPF if problem.condition else tol.OFF_A_HOPF
    return _first_good(problem, values, guess, sizes)


def _eigenvector(shot: Shot, multiplier: float) -> Array:
    """Of the multiplier nearest to a given one, at each node."""
    matrix, basis = shot.return_matrix
    values, vectors = np.linalg.eig(matrix)
    direction = vectors[:, np.argmin(np.abs(values - multiplier))].real @ basis
    directions = []
    for transfer, velocity in zip(shot.transfers, shot.end_velocities, strict=True):
        directions.append(direction)
        direction = transfer[:, : len(direction)] @ direction
        direction = direction - velocity * (direction @ velocity) / (velocity @ velocity)
    return np.asarray(np.array(directions) / np.abs(directions).max())


def from_crossing(problem: ShootingProblem, crossing: ShootingPoint) -> list[ShootingPoint]:
    """A cycle on each arm of the branch that crosses another. They are that point's witness."""
    shot, way = crossing.orbit, _eigenvector(crossing.orbit, 1.0)
    # A signed variable that rests at zero on the cycle has no size there.
    usual = np.maximum(shot.mesh.scales, problem.setting.largest * shot.flow.field.signed)
    way /= np.abs(way * (shot.mesh.scales / usual)[shot.mesh.present]).max()

    def guess(away: Array, size: float) -> Guess:
        return moved(problem.flow, shot.mesh, size * min(shot.amplitude, 1.0) * away), away

    pair = [
        _first_good(problem, crossing.values, partial(guess, away), tol.OFF_A_CYCLE)
        for away in (way, -way)
    ]
    if any(abs(start.alignment(crossing)) > tol.SAME_DIRECTION for start in pair):
        raise NoCycle("they lie on the branch itself")
    return pair


def from_doubling(problem: ShootingProblem, doubling: ShootingPoint) -> ShootingPoint:
    shot, mesh = doubling.orbit, doubling.orbit.mesh
    away = np.vstack([once := _eigenvector(shot, -1.0), -once])
    headings = None if mesh.headings is None else np.tile(mesh.headings, (2, 1))
    twice = Mesh(np.tile(mesh.nodes, (2, 1)), np.tile(mesh.durations, 2), mesh.scales, headings)

    def guess(size: float) -> Guess:
        return moved(problem.flow, twice, size * min(shot.amplitude, 1.0) * away), away

    return _first_good(problem, doubling.values, guess, tol.OFF_A_CYCLE)


def from_invasion(problem: ShootingProblem, boundary: ShootingPoint, invader: int) -> ShootingPoint:
    old = boundary.orbit.mesh
    # How the invader's logarithm rises and falls round the orbit while it is too rare to matter
    levels, peak, side = [-1e4], -math.inf, -np.sign(old.nodes[0, invader])
    for node, duration in zip(old.nodes, old.durations, strict=True):
        start = node.copy()
        start[invader] = side * levels[-1]
        run = Run(boundary.orbit.flow, start, extremes=True)
        run.advance(duration)
        levels.append(side * run.state[invader])
        peak = max(peak, *side * run.extremes[:, invader])

    def guess(size: float) -> Guess:
        nodes = old.nodes.copy()
        nodes[:, invader] = side * (
            np.array(levels[:-1]) - peak + math.log(size * problem.setting.smallest[invader])
        )
        mesh = Mesh(nodes, old.durations, old.scales)
        return mesh, np.tile(mesh.present == invader, (len(nodes), 1)) * side

    return _first_good(problem, boundary.values, guess, (1e-3, 1e-4, 1e-5))
