"""How the cost of a ring of patches grows with its size: python benchmarks/patches.py

Each size is read, compiled and run to t = 100 in a process of its own. The peer is SciPy's DOP853
on the same equations in NumPy, at the same tolerance.
"""

import multiprocessing
import resource
import time

import numpy as np
from scipy.integrate import solve_ivp
from timing import best_time, print_table, seconds

import trophic

RING = """index i = 1..{} ring
dN[i]/dt = N[i]*(1 - N[i]/4) - eaten[i] + 0.05*(N[i-1] - 2*N[i] + N[i+1])
dP[i]/dt = eaten[i] - 0.5*P[i] + 0.05*(P[i-1] - 2*P[i] + P[i+1])
eaten[i] = N[i]*P[i]/(1 + N[i])
N[i](0) = 1 + 0.5*sin(i)"""


def rates(_, state):
    n, p = both = state.reshape(2, -1)
    eaten, moved = n * p / (1 + n), np.roll(both, 1, 1) - 2 * both + np.roll(both, -1, 1)
    return (np.array([n * (1 - n / 4) - eaten, eaten - 0.5 * p]) + 0.05 * moved).ravel()


def megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(count):
    trophic.simulate(trophic.parse(RING.format(3)))
    memory, start = megabytes(), time.process_time()
    model = trophic.parse(RING.format(count))
    run = trophic.simulate(model)
    first, memory = time.process_time() - start, megabytes() - memory
    initial = list(model.initial.values())

    def peer():
        return solve_ivp(rates, (0, 100), initial, "DOP853", run.t, rtol=1e-10, atol=1e-12)

    error = np.abs(peer().y[:, -1] / list(run.final.values()) - 1).max()
    later, theirs = best_time(lambda: trophic.simulate(model)), best_time(peer)
    return (
        f"{count:,}",
        seconds(first),
        seconds(later),
        f"{memory:.0f} MB",
        seconds(theirs),
        f"{error:.0e}",
    )


if __name__ == "__main__":
    header = [
        "Patches",
        "Read, compile and run",
        "Later runs",
        "Added memory",
        "SciPy",
        "Difference",
    ]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table(header, pool.imap(measure, (100, 1000)))
