"""Volterra's Lyapunov function, for models whose rates per head are linear in the densities.

Such communities can take billions of generations to settle, which no run can wait for. If weights
d make the matrix d*A + (d*A)' negative semidefinite, then sum d*(x - x* - x* log(x/x*)) never
rises. It has no minimum but x*, so nothing else can attract.
"""

from __future__ import annotations

import numpy as np

from trophic.arrays import Array
from trophic.model.algebra.calculus import evaluate, jacobian
from trophic.model.algebra.expression import KINKS, names_in, uses
from trophic.model.model import Model, anatomy


def _interactions(model: Model) -> Array | None:
    """The matrix A, if the model has one."""
    rates = [rate for rate in anatomy(model).per_capita if rate is not None]
    if len(rates) < len(model.variables) or uses(rates, *KINKS):
        return None
    entries = [entry for row in jacobian(rates, model.variables) for entry in row]
    if not names_in(entries) <= model.parameters.keys():
        return None
    matrix = np.reshape(evaluate(entries, model.parameters), (len(rates), len(rates)))
    return matrix if np.isfinite(matrix).all() else None


def has_volterra_function(model: Model) -> bool:
    """If so, a stable steady state is the only attractor."""
    if (matrix := _interactions(model)) is None:
        return False
    # The weights that balance each pair. A species with no self-limitation needs that exactly.
    first, second = np.nonzero(np.triu(matrix * matrix.T, 1))
    free = np.diag(matrix) == 0
    strictness = np.where(free[first] | free[second], 1.0, 1e-8)[:, None]
    pairs = (np.eye(len(matrix))[first] - np.eye(len(matrix))[second]) * strictness
    ratios = np.log(np.abs(matrix[second, first] / matrix[first, second]))[:, None] * strictness
    weighted = np.exp(np.linalg.lstsq(pairs, ratios)[0]) * matrix
    form = weighted + weighted.T
    form[np.abs(form) <= 1e-12 * np.abs(weighted)] = 0.0
    if form[free].any() or (np.diag(form) > 0).any():
        return False
    sizes = np.sqrt(-np.diag(form)[~free])
    inner = form[np.ix_(~free, ~free)] / np.outer(sizes, sizes)
    return bool(np.linalg.eigvalsh(inner).max(initial=-1.0) < -1e-9)
