"""How often 95% intervals hold the planted value: python benchmarks/intervals.py [EXPERIMENTS]

Each experiment is simulated with SciPy's Lambert W or integrator, and fitted with no start.
"""

import itertools
import sys

import numpy as np
from experiments import share_left
from scipy.integrate import solve_ivp
from timing import print_table

import trophic

COLUMNS = {"prey": "N", "eaten": "E", "errors": "binomial", "responses": "holling2"}
DENSITIES = [4, 8, 16, 32, 64, 128]


def effects(random):
    n, temp = np.tile(DENSITIES, 20), np.repeat([10, 15, 20, 25], 30)
    mass, site = np.exp(random.normal(0, 0.5, 120)), random.permutation(np.resize([0, 1], 120))
    site[0], warmth = 0, (1 / 290.65 - 1 / (temp + 273.15)) / 8.617333262e-5
    h = 0.04 * mass**-0.75 * np.exp(0.3 * site)
    eaten = random.binomial(n, 1 - share_left(n, 1.2 * np.exp(0.65 * warmth), h))
    table = {"N": n, "E": eaten, "T": temp, "M": mass, "site": np.array(["x", "y"])[site]}
    fit = trophic.fit(table, **COLUMNS, effect=["a=arrhenius(T)", "h=power(M)", "h=site"]).fits[0]
    return fit, {"a:arrhenius(T)": 0.65, "h:power(M)": -0.75, "h:site=y": 0.3}


def individuals(random):
    logs = random.multivariate_normal([0, 0], [[0.36, -0.12], [-0.12, 0.16]], 40)
    n, who = np.tile(DENSITIES, 40), np.repeat(np.arange(40), 6)
    eaten = random.binomial(n, 1 - share_left(n, *([1.2, 0.04] * np.exp(logs))[who].T))
    fit = trophic.fit({"N": n, "E": eaten, "ID": who}, **COLUMNS, random="ID").fits[0]
    return fit, {"a": 1.2, "h": 0.04, "sd(a)": 0.6, "sd(h)": 0.4, "correlation(a, h)": -0.5}


def switching(random):
    def rates(t, n):
        met = np.array([0.6, 1.2]) * n**1.5 / n.sum() ** 0.5
        return -met / (1 + met @ [0.02, 0.04])

    offered = np.array([*itertools.product([10, 30, 90], repeat=2)])
    left = np.array([solve_ivp(rates, (0, 1), n, rtol=1e-9, atol=1e-9).y[:, -1] for n in offered])
    eaten = random.binomial(offered, 1 - left / offered, (6, *offered.shape)).reshape(-1, 2)
    table = dict(zip("ABab", np.hstack([np.tile(offered, (6, 1)), eaten]).T, strict=True))
    options = {"prey": ["A", "B"], "eaten": ["a", "b"], "responses": "switching"}
    return trophic.fit(table, **COLUMNS | options).fits[0], {"a[1]": 0.6, "h[2]": 0.04, "s": 0.5}


def rows(count):
    for experiment in (effects, individuals, switching):
        runs = [experiment(np.random.default_rng(seed)) for seed in range(count)]
        tables = [fit._estimation for fit, _ in runs]
        for name, planted in runs[0][1].items():
            median = np.median([found.estimates[name] for found in tables])
            held = np.mean(
                [low <= planted <= high for low, high in (x.intervals[name] for x in tables)]
            )
            yield experiment.__name__, f"`{name}`", f"{planted:g}", f"{median:.3g}", f"{held:.1%}"


if __name__ == "__main__":
    header = ["Experiment", "Parameter", "Planted", "Median estimate", "Intervals that hold it"]
    print_table(header, rows(int(sys.argv[1]) if len(sys.argv) > 1 else 200))
