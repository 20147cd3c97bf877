"""The first Lyapunov coefficient of a Hopf point, from exact derivatives.

The formula is Kuznetsov's (Elements of Applied Bifurcation Theory), with the critical
eigenvector of unit length and <p, q> = 1.
"""

from __future__ import annotations

import itertools
from functools import lru_cache

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.system import SteadySystem
from trophic.engine.compiling.compiled import CompiledFunction, compile_function
from trophic.model.algebra.calculus import along
from trophic.model.algebra.expression import Expr, symbol
from trophic.results import Criticality

_ROUNDING = 1e-9


@lru_cache(maxsize=64)
def _forms(
    rates: tuple[Expr, ...], inputs: tuple[str, ...], size: int, parameters: tuple[str, ...]
) -> CompiledFunction:
    """The second derivative along u and v, then the third along u, v and w."""
    orders, directions = [list(rates)], []
    for letter in "uvw":
        direction = {name: symbol(f"{letter}:{name}") for name in inputs[:size]}
        orders.append(along(orders[-1], direction))
        directions += [part.name for part in direction.values()]
    return compile_function(
        [*orders[2], *orders[3]], (*inputs, *directions), parameters, optimised=False
    )


def _multilinear(system: SteadySystem, points: Array, *vectors: Array) -> Array:
    """The second or third derivative on complex vectors, from their real and imaginary parts."""
    model, n = system.setting.model, system.size
    inputs = (*itertools.compress(model.variables, system.present), *system.setting.names)
    forms = _forms(system.rates, inputs, n, (*model.parameters,))
    parameters = system.setting.balance.parameters
    unused = [np.zeros((len(points), n))] * (3 - len(vectors))
    result = np.zeros((len(points), 2 * n), complex)
    for imaginary in itertools.product((False, True), repeat=len(vectors)):
        parts = [v.imag if chosen else v.real for v, chosen in zip(vectors, imaginary, strict=True)]
        result += 1j ** sum(imaginary) * forms(np.hstack([points, *parts, *unused]), parameters)
    return result[:, :n] if len(vectors) == 2 else result[:, n:]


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
    shifted = 2j * frequency[:, None, None] * np.eye(system.size) - jacobians

    def solve(matrices: Array, right: Array) -> Array:
        scaled = np.linalg.pinv(matrices, rcond=0.0) @ (right / units)[:, :, None]
        return np.asarray(scaled[:, :, 0] * units)

    with np.errstate(all="ignore"):
        mean = solve(jacobians, _multilinear(system, points, q, q.conj()))
        harmonic = solve(shifted, _multilinear(system, points, q, q))
        terms = p * np.array(
            [
                _multilinear(system, points, q, q, q.conj()),
                -2 * _multilinear(system, points, q, mean),
                _multilinear(system, points, q.conj(), harmonic),
            ]
        )
        return terms.sum(axis=(0, 2)).real / (2 * frequency), np.abs(terms).sum(axis=(0, 2)) / (
            2 * frequency
        )


def criticality(coefficient: float, size: float) -> Criticality:
    if not abs(coefficient) > _ROUNDING * size:
        return "degenerate"
    return "supercritical" if coefficient < 0 else "subcritical"
