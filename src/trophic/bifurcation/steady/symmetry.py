"""Bifurcations of like patches or species, where several eigenvalues may cross at once.

Two that cross together change the sign of no test function, so they are found by counting.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.special_points import SpecialPoint
from trophic.bifurcation.system import SteadySystem
from trophic.continuation.arcs import Arc
from trophic.continuation.newton import between
from trophic.model.model import anatomy

_HALVINGS = 36
_EQUAL = 1e-7
# The eigenvalues that each kind of bifurcation takes across the axis
_CROSSING = {"fold": 1, "pitchfork": 1, "transcritical": 1, "hopf": 2}


def _growing(system: SteadySystem, points: Array) -> Array:
    values = np.linalg.eigvals(system.jacobians(points))
    return np.asarray((values.real > 1e-12 * np.abs(values).max(axis=1, keepdims=True)).sum(axis=1))


def _critical(system: SteadySystem, point: Array) -> tuple[complex, Array]:
    """The eigenvalue nearest the axis, and a basis of its eigenvectors in relative units."""
    units = system.units(point)[: system.size]
    matrix = system.jacobians(point[None])[0] * units / units[:, None]
    values = np.linalg.eigvals(matrix)
    value = complex(values[np.argmin(np.abs(values.real))])
    size = np.abs(values).max()
    count = int((np.abs(values - value) < _EQUAL * size).sum())
    value = value if abs(value.imag) > _EQUAL * size else complex(value.real)
    shifted = matrix - (value if value.imag else value.real) * np.eye(len(matrix))
    return value, np.linalg.svd(shifted)[2][-count:].conj().T


def _like_pairs(system: SteadySystem, arc: Arc) -> Array:
    """Which two variables a symmetry may exchange, all along an arc.

    They are then equal, and their rows of the Jacobian hold the same entries in another order.
    """
    points, size = arc.points.at[:: 1 + len(arc.points) // 8], system.size
    matrices = system.jacobians(points)
    diagonals = np.diagonal(matrices, axis1=1, axis2=2)[..., None]
    alike = ~np.eye(size, dtype=bool)
    for marks in (points[:, :size, None], np.concatenate([diagonals, np.sort(matrices)], axis=2)):
        gaps = np.abs(marks[:, :, None] - marks[:, None]).max(axis=3)
        alike &= (gaps <= _EQUAL * np.abs(marks).max(axis=2, keepdims=True)).all(axis=0)
    return alike


def _patterns(basis: Array) -> Array:
    """Directions in which branches may leave: those that peak on one variable, or between two."""
    nearest = basis @ basis.T
    first = int(np.argmax(np.diag(nearest) > 0.5 * np.diag(nearest).max()))
    ways = np.array([nearest[first], nearest[first] + nearest[(first + 1) % len(nearest)]])
    ways = ways[np.linalg.norm(ways, axis=1) > 1e-6]
    return np.column_stack(
        [ways / np.linalg.norm(ways, axis=1, keepdims=True), np.zeros(len(ways))]
    )


def _multiple_points(
    system: SteadySystem, arc: Arc, known: Sequence[tuple[int, SpecialPoint]]
) -> Iterator[tuple[int, SpecialPoint]]:
    counts = _growing(system, arc.points.at)
    for row in np.flatnonzero(np.abs(np.diff(counts)) > 1).tolist():
        near = (f for other, f in known if abs(other - row) <= 1 and f.index < 0)
        if sum(_CROSSING.get(f.kind, 0) for f in near) == abs(counts[row + 1] - counts[row]) < 3:
            continue
        pair, pending = arc.points[[row, row + 1]], [(0.0, 1.0, counts[row], counts[row + 1])]
        while pending:
            low, high, before, after = pending.pop()
            point = between(system, pair, middle := (low + high) / 2).at[0]
            if high - low > 0.5**_HALVINGS:
                count = _growing(system, point[None])[0]
                halves = (low, middle, before, count), (middle, high, count, after)
                pending += [half for half in halves if half[2] != half[3]]
                continue
            value, basis = _critical(system, point)
            if basis.shape[1] > 1:
                precision = 1e-6 * system.units(point)[-1]
                found = SpecialPoint("pitchfork", system.embed(point), precision, system)
                if value.imag:
                    found.kind, found.criticality = "hopf", "degenerate"
                    found.period = 2 * math.pi / abs(value.imag)
                else:
                    found.ways = _patterns(basis.real)
                yield row, found


def with_symmetries(
    system: SteadySystem, arc: Arc, known: list[tuple[int, SpecialPoint]]
) -> list[tuple[int, SpecialPoint]]:
    """An arc's points with those that were missed, each knowing if it breaks a symmetry."""
    if system.size < 2:
        return known
    alike, found = _like_pairs(system, arc), list(_multiple_points(system, arc, known))

    def is_new(finding: SpecialPoint) -> bool:
        units = system.units(finding.point[system.columns])
        gaps = (np.abs(f.point - finding.point)[system.columns] / units for _, f in found)
        return finding.index >= 0 or all(gap.max() > 1e-5 for gap in gaps)

    found = [*itertools.compress(known, [is_new(finding) for _, finding in known]), *found]
    kept, signed = [], np.array(anatomy(system.setting.model).signed)[system.present]
    for row, finding in found:
        odd = finding.kind == "pitchfork" or finding.criticality == "degenerate"
        if finding.index < 0 and (alike.any() or odd):
            point = finding.point[system.columns]
            basis = _critical(system, point)[1]
            # A pattern in a species that is absent would be negative in some patches.
            lacking = basis[absent := (np.abs(point / system.units(point))[:-1] < 1e-6) & ~signed]
            if np.abs(lacking.sum(axis=0)).max() < 1e-4 < np.abs(lacking).max(initial=0.0):
                continue
            if (
                finding.kind == "pitchfork"
                and np.linalg.matrix_rank(lacking, 1e-4) == basis.shape[1]
            ):
                finding.kind = "transcritical"  # all that cross are invaders
            differ = np.abs(basis[:, None] - basis).max(axis=2) > 1e-3
            finding.multiplicity = basis.shape[1]
            finding.breaks_symmetry = bool((alike & differ & ~absent).any())
        kept.append((row, finding))
    return kept
