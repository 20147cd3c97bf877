"""What happens where a steady state meets a kink, and which kinks cannot be handled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.steady.points import hopf_test
from trophic.continuation.scalar_roots import bracketed_root

_PATH_POINTS = 201


@dataclass(frozen=True)
class Border:
    """Clarke's generalised Jacobian (1 - q) `before` + q `after`, at a steady state on a kink.

    Attributes:
        before, after: The one-sided Jacobians of the present variables. `before` applies at
            the lower value of the parameter.
        q, eigenvalues: The eigenvalues' paths, a row for each q from 0 to 1.
        hopf_at: The q at which a pair is purely imaginary, if there is one.
        turns_back: Whether an eigenvalue passes through zero, so that two states meet and vanish.
    """

    before: Array
    after: Array
    q: Array
    eigenvalues: Array
    hopf_at: float | None
    turns_back: bool

    @property
    def kind(self) -> str:
        return (
            "border-collision" if self.hopf_at is None or self.turns_back else "discontinuous-hopf"
        )


def generalised_jacobian(before: Array, after: Array, points: int = _PATH_POINTS) -> Border:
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

            share = bracketed_root(test, values[k], values[k + 1], 1e-12)[0] if values[k] else 0.0
            if hopf_test(eigenvalues(q[k : k + 1] + share * q[1]))[1][0] > 0:
                hopf_at = float(q[k] + share * q[1])
    turns_back = bool(np.linalg.det(before) * np.linalg.det(after) < 0)
    return Border(before, after, q, paths, hopf_at, turns_back)
