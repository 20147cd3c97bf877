"""The covariance of estimates: the inverse of the observed information, where that exists."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from trophic.arrays import Array
from trophic.fitting.likelihood import Point, Surface

# A direction is flat if a step that moves no coordinate by more than 1 meets less curvature than
# this. Its Euclidean length would make a ridge the flatter, the more parameters it joins.
_FLAT = 1e-3
# Differences of the gradient resolve a matrix whose correlations leave eigenvalues above this.
_RESOLVED = 1e-5


class Covariance(NamedTuple):
    """`matrix` is of the coordinates, over the directions that the data determine."""

    matrix: Array
    on_ridge: Array
    on_kink: Array


def _axes(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues with each steep coordinate scaled to unit curvature, and directions unscaled."""
    units = np.sqrt(np.maximum(np.diag(matrix), 1.0))
    strengths, directions = np.linalg.eigh(matrix / np.outer(units, units))
    return strengths, directions / units[:, None]


def _is_flat(strengths: Array, directions: Array) -> Array:
    return np.asarray(
        (strengths < 1e-14) | (strengths < _FLAT * (directions**2).max(axis=0, initial=0))
    )


def _curvature_along(surface: Surface, peak: Point, direction: Array) -> Array:
    """Minus the Hessian times a direction, from a difference of the exact gradient."""
    box, guess = surface.coordinates, peak.curvature @ direction
    step = min(1e-4 / np.abs(direction).max(), 1e-3 / math.sqrt(max(direction @ guess, 1e-300)))
    moving = direction != 0
    rooms = (np.array([box.lower, box.upper]) - peak.u)[:, moving] / direction[moving]
    back, forth = max(-step, rooms.min(axis=0).max()), min(step, rooms.max(axis=0).min())
    low, high = (surface.at(box.clip(peak.u + x * direction)) for x in (back, forth))
    if math.isfinite(low.loglik + high.loglik) and forth - back > 1e-3 * step:
        return np.asarray((low.gradient - high.gradient) / (forth - back))
    return np.asarray(guess)


def _on_ridges(ridges: Array) -> Array:
    return np.asarray((np.abs(ridges) > 0.03 * np.linalg.norm(ridges, axis=0)).any(axis=1))


def _across(directions: Array, strengths: Array, ridges: Array, shallow: Array) -> Array:
    """The covariance of steps that are at right angles to the ridges, in the coordinates.

    The `directions` are so only in units of curvature. They let a loose parameter move far, and
    on a `shallow` ridge that would tie down the others.
    """
    own = _on_ridges(ridges)
    along = -np.linalg.pinv(ridges[own]) @ directions[own]
    steps, units = directions + ridges @ along, np.sqrt(strengths)
    information = np.eye(len(units)) + (along / units).T * shallow.clip(0) @ (along / units)
    return np.asarray(steps / units @ np.linalg.solve(information, (steps / units).T))


def covariance_at(surface: Surface, peak: Point, held: Array | bool = False) -> Covariance:
    """Parameters at a limit, on a kink or `held` do not move, nor does the place along a ridge.

    Differences cannot resolve a nearly flat direction, but the surface's own curvature, a sum of
    squares, can. So that chooses the directions, and the Hessian is measured along them.
    """
    box, u, size = surface.coordinates, peak.u, len(peak.u)
    inside = (u > box.lower) & (u < box.upper) & np.logical_not(held)
    on_kink = inside & (np.abs(peak.gradient) > 0.02 * np.sqrt(np.diag(peak.curvature)) + 1e-4)
    free = np.flatnonzero(inside & ~on_kink)
    block, embedding = np.ix_(free, free), np.eye(size)[:, free]
    strengths, axes = _axes(peak.curvature[block])
    products = np.zeros_like(axes)
    for k, axis in enumerate(axes.T):
        products[:, k] = _curvature_along(surface, peak, embedding @ axis)[free]
    measured, inverse = (axes.T @ products + products.T @ axes) / 2, np.linalg.inv(axes)
    flat = _is_flat(strengths, axes)
    # The sum of squares is also singular where a model folds back, and there the Hessian is not.
    whole = _axes(inverse.T @ measured @ inverse)
    if (whole[0] > _RESOLVED).all() and not _is_flat(*whole).any():
        flat[:] = False
    shallow = strengths[flat]
    strengths, turns = _axes(measured[np.ix_(~flat, ~flat)])
    directions = axes[:, ~flat] @ turns
    weak = _is_flat(strengths, directions)
    ridges = np.hstack([axes[:, flat], directions[:, weak]])
    lengths = np.linalg.norm(ridges, axis=0)
    shallow = np.append(shallow, strengths[weak]) / lengths**2
    matrix, on_ridge = np.zeros((size, size)), np.zeros(size, bool)
    matrix[block] = _across(directions[:, ~weak], strengths[~weak], ridges / lengths, shallow)
    on_ridge[free] = _on_ridges(ridges)
    return Covariance(matrix, on_ridge, on_kink)
