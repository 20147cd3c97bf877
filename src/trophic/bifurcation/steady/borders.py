"""What happens where a steady state meets a kink."""

from __future__ import annotations

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.result import Border
from trophic.bifurcation.steady.points import hopf_test
from trophic.continuation.scalar_roots import bracketed_root


def generalised_jacobian(before: Array, after: Array, points: int = 201) -> Border:
    def eigenvalues(q: Array) -> Array:
        return np.sort(
            np.linalg.eigvals(before + q[:, None, None] * (after - before)).astype(complex)
        )

    q = np.linspace(0, 1, points)
    paths, hopf_at = eigenvalues(q), None
    if len(before) > 1:
        values = hopf_test(paths)[0]
        for k in np.flatnonzero((values[1:] * values[:-1] < 0) | (values[:-1] == 0)).tolist():

            def test(share: float, k: int = k) -> float:
                return float(hopf_test(eigenvalues(q[k : k + 1] + share * q[1]))[0][0])

            share = (
                bracketed_root(test, values[k], values[k + 1], tol.EXACT)[0] if values[k] else 0.0
            )
            if hopf_test(eigenvalues(q[k : k + 1] + share * q[1]))[1][0] > 0:
                hopf_at = float(q[k] + share * q[1])
    # With an eigenvalue of zero on one side, the branch goes on as a continuum of steady states.
    sizes = np.abs(paths[[0, -1]])
    is_regular = (sizes.min(axis=1) > tol.ROUNDING * sizes.max()).all()
    turns_back = bool(is_regular and np.linalg.det(before) * np.linalg.det(after) < 0)
    return Border(before, after, q, paths, hopf_at, turns_back)
