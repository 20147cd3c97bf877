"""Random effects against SciPy, and the cost of many groups: python benchmarks/experiments.py

The table is simulated, with the design of Schröder et al. 2016: 49 fish in 683 trials. SciPy uses
the same adaptive quadrature with as many nodes, vectorised over all fish, and starts at the planted
values. `fit` has no start, and its time includes every profile interval and the test.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln, logsumexp, wrightomega
from timing import best_time, print_table, seconds

import trophic

COLUMNS = {"prey": "offered", "eaten": "eaten", "errors": "binomial", "responses": "holling2"}
DENSITIES = np.geomspace(10, 2000, 14).round().astype(int)
STEP = 1e-3
STENCIL = STEP * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, -1]])
PLANTED = np.array([np.log(1.27), np.log(0.0104), np.log(0.71), np.log(0.4), np.arctanh(-0.72)])


def share_left(n, a, h):
    return wrightomega(np.log(a * h * n) + a * (h * n - 1)) / (a * h * n)


def spread(x):
    r = np.tanh(x[4])
    return np.exp(x[2:4])[:, None] * [[1, 0], [r, np.sqrt(1 - r * r)]]


def fish(count, rows):
    random = np.random.default_rng(1)
    a, h = np.exp(PLANTED[:2] + random.normal(size=(count, 2)) @ spread(PLANTED).T).T[..., None]
    offered = np.tile(DENSITIES, (count, 1))
    eaten = random.binomial(offered, 1 - share_left(offered, a, h))
    kept = np.arange(offered.size).reshape(offered.shape) < rows
    table = {"offered": offered[kept], "eaten": eaten[kept], "fish": np.nonzero(kept)[0]}
    return table, (offered[:, None], eaten[:, None], kept[:, None])


def scipy_fit(arrays, nodes):
    n, y, kept = arrays
    constant = ((gammaln(n + 1) - gammaln(y + 1) - gammaln(n - y + 1)) * kept).sum()
    line, weights = np.polynomial.hermite_e.hermegauss(nodes)
    grid = np.array(np.meshgrid(line, line)).reshape(2, -1).T
    log_weights = np.log(np.outer(weights, weights).ravel() / (2 * np.pi)) + (grid**2).sum(1) / 2
    modes, d = np.zeros((len(n), 1, 2)), STEP

    def joint(x, z):
        a, h = np.moveaxis(np.exp(x[:2] + z @ spread(x).T), -1, 0)[..., None]
        left = share_left(n, a, h).clip(1e-300, 1 - 1e-16)
        return ((y * np.log1p(-left) + (n - y) * np.log(left)) * kept).sum(2) - (z * z).sum(2) / 2

    def cost(x):
        for _ in range(100):
            o, e, w, u, s, eu, ws = joint(x, modes + STENCIL).T
            across = (eu + ws + 2 * o - e - w - u - s) / 2
            hessians = -np.array([[e + w - 2 * o, across], [across, u + s - 2 * o]]).T / d**2
            strengths, axes = np.linalg.eigh(hessians)
            roots = axes / np.sqrt(np.maximum(np.abs(strengths), 1))[:, None]
            step = (np.array([e - w, u - s]).T / (2 * d))[:, None] @ roots @ roots.mT
            modes[:] += step / np.maximum(np.abs(step).max(2, keepdims=True) * 2, 1)
            if np.abs(step).max() < 1e-6:
                break
        each = logsumexp(joint(x, modes + grid @ roots.mT) + log_weights, axis=1)
        return -(each + np.log(np.abs(np.linalg.det(roots)))).sum() - constant

    def climb(function, start):
        return minimize(function, start, method="BFGS", options={"gtol": 1e-2, "eps": 1e-5})

    return cost, climb, climb(cost, PLANTED)


def scipy_intervals(cost, climb, top):
    """Each end by the secant method on the root of the profile's fall, from the Wald end."""
    for i in range(5):
        heading = top.hess_inv[i] / np.sqrt(top.hess_inv[i, i])
        for reach in (-1.96, 1.96):
            for _ in range(10):
                x = top.x + reach * heading
                low = climb(lambda y, i=i, x=x: cost(np.insert(y, i, x[i])), np.delete(x, i))
                depth = np.sqrt(2 * (low.fun - top.fun))
                if abs(depth - 1.96) < 1e-3:
                    break
                reach *= 1.96 / depth


def random_effects():
    table, arrays = fish(49, 683)
    fit = trophic.fit(table, **COLUMNS, random="fish").fits[0]
    ours, nodes = best_time(lambda: trophic.fit(table, **COLUMNS, random="fish")), fit.random.nodes
    surface = fit._surface
    start = surface.coordinates.working(np.r_[np.exp(PLANTED[:4]), np.tanh(PLANTED[4])])
    alone = best_time(lambda: type(surface)(*surface.__reduce__()[1]).climb(start))
    peak, found = best_time(lambda: scipy_fit(arrays, nodes), 2), scipy_fit(arrays, nodes)
    whole = peak + best_time(lambda: scipy_intervals(*found), 1)
    gap = f"{fit.loglik + found[2].fun:+.0e}"
    yield (
        "The peak, from the planted values",
        seconds(alone),
        seconds(peak),
        f"{peak / alone:.1f}",
        gap,
    )
    yield "With intervals", seconds(ours), seconds(whole), f"{whole / ours:.1f}", gap


def growth():
    for flag, counts in (("by", (30, 300, 3000)), ("random", (49, 490))):
        tables = [fish(count, np.inf)[0] for count in counts]
        times = [
            best_time(lambda t=t, f=flag: trophic.fit(t, **COLUMNS, **{f: "fish"}), 1)
            for t in tables
        ]
        for count, time, before in zip(counts, times, [None, *times], strict=False):
            yield f"--{flag}", f"{count:,}", seconds(time), f"{time / before:.1f}" if before else ""


if __name__ == "__main__":
    header = ["Task", "trophic", "SciPy", "Times faster", "Log-likelihood above SciPy's"]
    print_table(header, random_effects())
    print()
    print_table(["Flag", "Groups", "Time", "Times the row above"], growth())
