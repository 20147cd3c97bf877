"""The bifurcations along one arc of steady states."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.special_points import SpecialPoint, distance
from trophic.bifurcation.steady.normal_form import criticality, lyapunov_coefficients
from trophic.bifurcation.system import SteadySystem
from trophic.continuation.arcs import Arc
from trophic.continuation.events import Test, brackets, locate
from trophic.continuation.problem import Points
from trophic.model.model import anatomy

_DIFFERENCE = 1e-5
# Where two branches cross, a point is known to half the digits.
_ROUNDING = 1e-8


def pair_sums(eigenvalues: Array) -> tuple[Array, Array]:
    """The sum and the product of every two eigenvalues, for rows of them."""
    first, second = np.triu_indices(eigenvalues.shape[1], 1)
    a, b = eigenvalues[:, first], eigenvalues[:, second]
    return a + b, a * b


def hopf_test(eigenvalues: Array) -> tuple[Array, Array]:
    """Zero where two eigenvalues cancel, and their product: positive unless they are real."""
    sums, products = pair_sums(eigenvalues)
    magnitudes, _ = pair_sums(np.abs(eigenvalues))
    relative = np.abs(sums) / (magnitudes + 1e-300)
    sign = np.sign(np.exp(1j * np.angle(sums).sum(axis=1)).real)
    rows, nearest = np.arange(len(sums)), np.argmin(relative, axis=1)
    return sign * relative[rows, nearest], products[rows, nearest].real


def hopf_point(system: SteadySystem, point: Array, precision: float) -> SpecialPoint | None:
    """None for a neutral saddle."""
    value, square = hopf_test(np.linalg.eigvals(system.jacobians(point[None])))
    if not (square[0] > 0 and abs(value[0]) < 1e-6):
        return None
    coefficient, size = (float(part[0]) for part in lyapunov_coefficients(system, point[None]))
    return SpecialPoint(
        "hopf",
        system.embed(point),
        precision,
        system,
        criticality=criticality(coefficient, size),
        period=2 * math.pi / math.sqrt(square[0]),
        lyapunov_coefficient=coefficient,
    )


def refine_branch_point(system: SteadySystem, point: Array) -> tuple[Array, Array] | None:
    """Where two curves cross, and their tangents as rows. None if they only come close.

    Newton's method on Moore's system, which is regular there.
    """
    units, size = system.units(point), len(point)
    probes = np.vstack([np.zeros(size), np.eye(size), -np.eye(size)]) * _DIFFERENCE * units
    rows = (np.abs(system.equations(point + 1e3 * probes)[1]) * units).max(axis=(0, 2))
    left, slack = np.empty(0), 0.0
    for _ in range(12):
        values, slopes = system.equations(point + probes)
        values, slopes = values[0] / rows, slopes * units / rows[:, None]
        if not np.isfinite(slopes).all():
            return None
        lefts, _, rights = np.linalg.svd(slopes[0])
        left = left if left.size else lefts[:, -1]
        hessian = left @ (slopes[1 : size + 1] - slopes[size + 1 :]) / (2 * _DIFFERENCE)
        matrix = np.block(
            [
                [slopes[0], slack * np.eye(size - 1), left[:, None]],
                [hessian, slopes[0].T, np.zeros((size, 1))],
                [np.zeros(size), 2 * left, 0.0],
            ]
        )
        residual = np.r_[values + slack * left, left @ slopes[0], left @ left - 1]
        change = np.linalg.lstsq(matrix, -residual, rcond=1e-14)[0]
        point, left, slack = (
            point + change[:size] * units,
            left + change[size:-1],
            slack + change[-1],
        )
        if np.abs(change).max() < 1e-12:
            break
    curvatures, axes = np.linalg.eigh(rights[-2:] @ hessian @ rights[-2:].T)
    if (
        abs(slack) > 1e-11
        or np.abs(change[:size]).max() > 1e-8
        or not curvatures[0] < 0 < curvatures[1]
    ):
        return None
    weights = np.sqrt(np.abs(curvatures[::-1])) * np.array([[1, 1], [1, -1]])
    tangents = weights @ axes.T @ rights[-2:]
    return point, tangents / np.linalg.norm(tangents, axis=1, keepdims=True)


def _lies_past(system: SteadySystem, point: Points, other: Points) -> bool:
    return bool((point.at[0] - other.at[0]) / system.units(other.at[0]) @ other.tangents[0] >= 0)


def _zeros(
    system: SteadySystem, arc: Arc, test: Test
) -> Iterator[tuple[int, Points, Points, float]]:
    for row, pair in brackets(system, arc.points, test(arc.points), test):
        found, error = locate(system, pair, test)
        # A dip's two zeros may both lie on one side of the point between them.
        while row + 2 < len(arc.points) and _lies_past(system, found, arc.points[[row + 1]]):
            row += 1
        if row > 0 and not _lies_past(system, found, arc.points[[row]]):
            row -= 1
        yield row, pair, found, float(error[-1])


def _meets_a_face(system: SteadySystem, point: Array, tangents: Array) -> bool:
    """Whether a density that the tangents move is zero. Absent stages are zero all along."""
    densities = ~np.array(anatomy(system.setting.model).signed)[system.present]
    is_zero = np.abs(point) < _ROUNDING * system.units(point)
    moves = np.abs(tangents).max(axis=0) > 100 * _ROUNDING
    return bool((is_zero & moves)[: system.size][densities].any())


def _invasion_of_stages(system: SteadySystem, pair: Points) -> SpecialPoint | None:
    """Where absent stages can start to grow. A term like C^1.5 bars Moore's system there."""
    densities = system.present & ~np.array(anatomy(system.setting.model).signed)
    stages = (densities & (system.embed(pair.at)[:, :-1] == 0).all(axis=0))[system.present]

    def determinant(points: Points) -> Array:
        return np.asarray(np.linalg.det(system.jacobians(points.at)[:, stages][:, :, stages]))

    if np.sign(ends := determinant(pair)).prod() >= 0:
        return None
    found, error = locate(system, pair, determinant)
    if abs(determinant(found)[0]) > tol.JUMP * np.abs(ends).max():
        return None
    return SpecialPoint("transcritical", system.embed(found.at[0]), float(error[-1]), system)


def _crossings(system: SteadySystem, arc: Arc) -> Iterator[tuple[int, SpecialPoint]]:
    signs = np.sign(arc.points.orientation)
    for row in np.flatnonzero(signs[1:] * signs[:-1] <= 0).tolist():
        if refined := refine_branch_point(system, arc.points.at[row : row + 2].mean(axis=0)):
            point, tangents = refined
            point = np.where(np.abs(point) < 1e-12 * system.units(point), 0.0, point)
            # A density cannot leave zero both ways.
            is_upright = np.abs(tangents[:, -1]).min() < 1e-6
            is_fork = is_upright and not _meets_a_face(system, point, tangents)
            kind = "pitchfork" if is_fork else "transcritical"
            precision = 1e-12 * float(system.units(point)[-1])
            yield row, SpecialPoint(kind, system.embed(point), precision, system, ways=tangents)
        elif special := _invasion_of_stages(system, arc.points[[row, row + 1]]):
            yield row, special


def points_on(system: SteadySystem, arc: Arc) -> list[tuple[int, SpecialPoint]]:
    """Each bifurcation, with the row of the arc that it follows."""
    found = list(_crossings(system, arc)) if system.size else []
    for row, _, fold, error in _zeros(system, arc, lambda points: points.tangents[:, -1]):
        point, units = system.embed(fold.at[0]), system.embed(system.units(fold.at[0])) + 1e-300
        # A pitchfork's side branch turns there too, and one that ends on another may seem to.
        if not _meets_a_face(system, fold.at[0], arc.points.tangents) and not any(
            np.abs((other.point - point) / units).max() < 1e-3
            for _, other in found
            if other.kind != "fold"
        ):
            found.append((row, SpecialPoint("fold", point, error, system)))
    if system.size > 1:

        def cancelling(points: Points) -> Array:
            return hopf_test(np.linalg.eigvals(system.jacobians(points.at)))[0]

        for row, _, hopf, error in _zeros(system, arc, cancelling):
            if special := hopf_point(system, hopf.at[0], error):
                found.append((row, special))
    for column, species in enumerate(np.flatnonzero(~system.present).tolist()):

        def growth(points: Points, column: int = column) -> Array:
            rates, sizes = system.invasion_rates(points.at)
            with np.errstate(all="ignore"):
                return np.nan_to_num(rates[:, column] / sizes[:, column]).clip(-1, 1)

        for row, pair, at, error in _zeros(system, arc, growth):
            # Across a jump or a pole the rate changes sign without passing through zero.
            rates = np.abs(system.invasion_rates(np.vstack([at.at, pair.at]))[0][:, column])
            kind = "transcritical" if rates[0] <= 1e-4 * rates[1:].max() else "border-collision"
            # A rate also jumps where the resident that it depends on runs out, and that is no kink.
            runs_out = kind != "transcritical" and _meets_a_face(system, at.at[0], pair.tangents)
            if rates[0] <= 2 * rates[1:].max() and not runs_out:
                found.append(
                    (row, SpecialPoint(kind, system.embed(at.at[0]), error, system, index=species))
                )
    invasions = [x for _, x in found if x.kind == "transcritical" and x.index >= 0]
    for one in invasions:
        gaps = (distance(system.setting, one.point, other.point) for other in invasions)
        one.multiplicity = sum(gap < tol.ROUNDING for gap in gaps)
    return found
