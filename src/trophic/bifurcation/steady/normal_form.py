"""The first Lyapunov coefficient of a Hopf point, from exact derivatives.

The formula is Kuznetsov's (Elements of Applied Bifurcation Theory), with the critical
eigenvector of unit length and <p, q> = 1.
"""

from __future__ import annotations

import itertools

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.system import SteadySystem
from trophic.dynamics.normal_form import cubic_terms
from trophic.model.algebra.expression import ZERO, substitute, symbol
from trophic.model.model import anatomy
from trophic.results import Criticality

_ROUNDING = 1e-9


def _in_own_units(system: SteadySystem, points: Array) -> tuple[Array, Array]:
    """The Jacobians and the units. Users' units may differ by more than rounding can bear."""
    units = system.units(points)[:, : system.size]
    return system.jacobians(points) * units[:, None, :] / units[:, :, None], units


def critical_pair(system: SteadySystem, points: Array) -> tuple[Array, Array, Array]:
    """The frequency of the complex pair nearest the axis, and its right and left eigenvectors."""
    jacobians, units = _in_own_units(system, points)
    values, vectors = np.linalg.eig(jacobians)
    slant = np.where(values.imag > 0, np.abs(values.real) / (np.abs(values) + 1e-300), np.inf)
    rows, chosen = np.arange(len(values)), np.argmin(slant, axis=1)
    left = np.linalg.pinv(vectors.astype(complex), rcond=0.0)[rows, chosen]
    right = vectors[rows, :, chosen].astype(complex) * units
    length = np.linalg.norm(right, axis=1, keepdims=True)
    return values[rows, chosen].imag, right / length, left / units * length


def lyapunov_coefficients(system: SteadySystem, points: Array) -> tuple[Array, Array]:
    """For rows of Hopf points: the coefficient, and the size of the terms that make it up."""
    jacobians, units = _in_own_units(system, points)
    frequency, q, p = critical_pair(system, points)
    model = system.setting.model
    inputs = (*itertools.compress(model.variables, system.present), *system.setting.names)

    # Absent stages take no part in the wave, and a power of one has no derivatives at zero.
    swings = np.abs(q) / units
    shares = np.abs(points[:, : system.size]) / units + swings / swings.max(axis=1, keepdims=True)
    is_idle = (shares < _ROUNDING).all(axis=0)
    is_idle &= ~np.array(anatomy(model).signed)[system.present]
    idle = dict.fromkeys(map(symbol, itertools.compress(inputs, is_idle)), ZERO)
    rates = tuple(substitute(system.rates, idle)) if idle else system.rates

    def response(forcing: Array, multiple: int) -> Array:
        matrices = multiple * 1j * frequency[:, None, None] * np.eye(system.size) - jacobians
        scaled = np.linalg.pinv(matrices, rcond=0.0) @ (forcing / units)[:, :, None]
        return np.asarray(scaled[:, :, 0] * units)

    with np.errstate(all="ignore"):
        terms = p * cubic_terms(rates, inputs, model.parameters, points, q, response)
        return terms.sum(axis=(0, 2)).real / (2 * frequency), np.abs(terms).sum(axis=(0, 2)) / (
            2 * frequency
        )


def criticality(coefficient: float, size: float) -> Criticality:
    if not abs(coefficient) > _ROUNDING * size:
        return "degenerate"
    return "supercritical" if coefficient < 0 else "subcritical"
