"""Delay equations against the method of steps on SciPy's DOP853, at the same tolerance.

The errors are measured against that method at a tolerance a thousand times tighter.
"""

import numpy as np
from scipy.integrate import solve_ivp
from timing import best_time, print_table, seconds

import trophic

RTOL = 1e-10
CASES = {
    "Hutchinson": ("x' = x*(1 - delay(x, 2))", lambda x, past: x * (1 - past), 2, 200),
    "Nicholson": (
        "x' = 20*delay(x, 2)*exp(-delay(x, 2)) - x",
        lambda x, past: 20 * past * np.exp(-past) - x,
        2,
        200,
    ),
    "Short lag": ("x' = x*(1 - delay(x, 0.005))", lambda x, past: x * (1 - past), 0.005, 10),
}


def by_steps(rate, lag, until, rtol):
    state, past = [0.5], lambda t: 0.5
    for k in range(round(until / lag)):
        solution = solve_ivp(
            lambda t, x, past=past: rate(x, past(t - lag)),
            (k * lag, (k + 1) * lag),
            state,
            method="DOP853",
            rtol=rtol,
            atol=1e-30,
            dense_output=True,
        )
        state, past = solution.y[:, -1], solution.sol
    return state[0]


def row(name, text, rate, lag, until):
    model = trophic.parse(f"{text}; x(0) = 0.5")
    runs = (
        lambda: trophic.simulate(model, until, rtol=RTOL).final["x"],
        lambda: by_steps(rate, lag, until, RTOL),
    )
    exact = by_steps(rate, lag, until, RTOL / 1000)
    errors = [abs(run() / exact - 1) for run in runs]
    ours, theirs = (best_time(run, 3) for run in runs)
    return name, seconds(ours), f"{theirs / ours:.0f}", *(f"{error:.0e}" for error in errors)


if __name__ == "__main__":
    header = ("Model", "Time", "Times faster than SciPy", "Error", "SciPy's error")
    print_table(header, (row(name, *case) for name, case in CASES.items()))
