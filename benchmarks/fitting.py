"""Fitting against SciPy, on simulated trials: python benchmarks/fitting.py

SciPy starts at the planted values. `fit` is given no start, and its time includes reading the
table, the global search and the profile intervals.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from scipy.special import lambertw
from scipy.stats import binom
from timing import best_time, print_table, seconds

import trophic

COLUMNS = {"prey": "offered", "eaten": "eaten", "errors": "binomial"}


def holling2_left(offered, a, h):
    return lambertw(a * h * offered * np.exp(-a * (1 - h * offered))).real / (a * h)


def hill_left(offered, a, h, q):
    def rate(t, n):
        attack = a * abs(n) ** (1 + q)
        return -attack / (1 + h * attack)

    return np.array([solve_ivp(rate, (0, 1), [n], rtol=1e-9, atol=1e-12).y[0, -1] for n in offered])


def hill_left_by_density(offered, *values):
    distinct, where = np.unique(offered, return_inverse=True)
    return hill_left(distinct, *values)[where]


def trials(offered, left):
    eaten = np.random.default_rng(1).binomial(offered, 1 - left / offered)
    return {"offered": offered, "eaten": eaten}


def scipy_fit(offered, eaten, left_of, start):
    """The parameters at the peak."""

    def cost(logs):
        share = np.clip(left_of(offered, *np.exp(logs)) / offered, 1e-300, 1 - 1e-16)
        return -(eaten * np.log1p(-share) + (offered - eaten) * np.log(share)).sum()

    with np.errstate(all="ignore"):
        values = np.exp(minimize(cost, np.log(start)).x)
    return values


def gap(data, left_of, values, fits):
    """How much higher our log-likelihood is than that at SciPy's estimates."""
    share = 1 - left_of(data["offered"], *values) / data["offered"]
    theirs = binom.logpmf(data["eaten"], data["offered"], share).sum()
    return f"{fits.fits[0].loglik - theirs:+.0e}"


def bootstrap_row():
    offered = np.repeat([2, 4, 6, 8, 10, 20, 30], 16)
    data = trials(offered, holling2_left(offered, 1.5, 0.1))
    best = scipy_fit(offered, data["eaten"], holling2_left, [1.5, 0.1])

    def ours():
        return trophic.fit(data, **COLUMNS, responses="holling2", bootstrap=999)

    def theirs():
        for rows in np.random.default_rng(0).integers(0, len(offered), (999, len(offered))):
            scipy_fit(offered[rows], data["eaten"][rows], holling2_left, best)

    difference = gap(data, holling2_left, best, ours())
    return "999 bootstrap refits, Holling II, 112 rows", ours, theirs, difference


def hill_row(left_of, how):
    offered, planted = np.repeat([1, 3, 5, 10, 20, 30, 40, 60, 80], 6), [0.11, 0.04, 0.6]
    data = trials(offered, hill_left(offered, *planted))

    def ours():
        return trophic.fit(data, **COLUMNS, responses="hill")

    def theirs():
        return scipy_fit(offered, data["eaten"], left_of, planted)

    return (
        f"Hill with depletion, 54 rows; SciPy solves {how}",
        ours,
        theirs,
        gap(data, hill_left, theirs(), ours()),
    )


def scaling_rows():
    """Every row has its own duration, so that no two share a solution."""
    for response in ("holling2", "hill"):
        times = []
        for count in (100, 1000, 10_000):
            offered = np.resize([2, 4, 8, 16, 32, 64], count)
            data = trials(offered, holling2_left(offered, 1.5, 0.1))
            data["hours"] = np.linspace(0.99, 1.01, count)
            arguments = {**COLUMNS, "duration": "hours", "responses": response}
            times.append(best_time(lambda d=data, a=arguments: trophic.fit(d, **a), 2))
        yield (
            response,
            *map(seconds, times),
            f"{times[1] / times[0]:.1f}",
            f"{times[2] / times[1]:.1f}",
        )


if __name__ == "__main__":
    rows = []
    tasks = (
        bootstrap_row(),
        hill_row(hill_left, "each row"),
        hill_row(hill_left_by_density, "each of the 9 densities"),
    )
    for name, ours, theirs, difference in tasks:
        own, peer = best_time(ours), best_time(theirs, 2)
        rows.append([name, seconds(own), seconds(peer), f"{peer / own:.0f}", difference])
    print_table(["Task", "trophic", "SciPy", "Times faster", "Log-likelihood above SciPy's"], rows)
    print()
    header = ["Response", "100 rows", "1,000 rows", "10,000 rows", "First tenfold", "Second"]
    print_table(header, scaling_rows())
