"""The oracle's runs of maps and of equations with a lag, on logarithms."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import njit

from audit.integrator import ESCAPED, FINISHED, OUT_OF_STEPS, per_head, widen

STEPS_PER_LAG = 200


@njit(cache=True, error_model="numpy")
def iterate(code: Any, u: Any, count: int, step: float, bounds: Any) -> int:
    """Each density is multiplied by exp(`step` times its rate per head)."""
    rates, stack = np.zeros(len(u)), np.zeros(len(u) + 64)
    for _ in range(count):
        per_head(code, 0.0, u, rates, stack)
        u += step * rates
        if not u.max() < 60:
            return ESCAPED
        for i in range(len(u)):
            widen(bounds, i, u[i], u[i], 0.0, 0.0)
    return FINISHED


@njit(cache=True, error_model="numpy")
def lagged(code: Any, u: Any, past: Any, lag: float, duration: float, bounds: Any) -> int:
    """Fixed steps of Runge and Kutta's classical method. The program's last variable is the past.

    `past` holds the first variable and its slope at the latest steps, with the oldest first.
    """
    n, h = len(u), lag / STEPS_PER_LAG
    slopes, trial, stack = np.zeros((5, n + 1)), np.zeros(n + 1), np.zeros(n + 65)
    for _ in range(int(duration / lag) + 1):
        old = past.copy()
        for k in range(STEPS_PER_LAG):
            (a, rise_a), (b, rise_b) = old[k], old[k + 1]
            middle = (a + b) / 2 + h * (rise_a - rise_b) / 8
            for stage, share in enumerate((0.0, 0.5, 0.5, 1.0, 1.0)):
                for i in range(n):
                    slope = slopes[max(stage - 1, 0), i]
                    if stage == 4:
                        slope = (slopes[0, i] + 2 * (slopes[1, i] + slopes[2, i]) + slope) / 6
                    trial[i] = u[i] + h * share * slope
                trial[n] = a if stage == 0 else middle if stage < 3 else b
                per_head(code, 0.0, trial, slopes[stage], stack)
            if not trial.max() < 60:
                return ESCAPED
            past[k, 0], past[k, 1] = u[0], slopes[0, 0]
            for i in range(n):
                if abs(slopes[1, i] - slopes[2, i]) * h > 1e-3:
                    return OUT_OF_STEPS
                widen(bounds, i, u[i], trial[i], h * slopes[0, i], h * slopes[4, i])
                u[i] = trial[i]
        past[-1, 0], past[-1, 1] = u[0], slopes[4, 0]
    return FINISHED
