from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def left_after():
    """The prey left under dN/dt = -loss(N, P), by SciPy."""

    def solve(loss, prey, predators=1.0, duration=1.0):
        prey, predators, duration = np.broadcast_arrays(prey, predators, duration)
        cells, where = np.unique(np.c_[prey, predators, duration], axis=0, return_inverse=True)
        n, p, t = cells.T

        def rates(_, logs):
            return -t * loss(np.exp(logs), p) / np.exp(logs)

        found = solve_ivp(rates, (0, 1), np.log(n), "DOP853", rtol=1e-12, atol=1e-12)
        return np.exp(found.y[:, -1])[where]

    return solve
