"""Simulation, analysis and start-up, against SciPy's LSODA and against bare imports."""

import itertools
import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from scipy.integrate import solve_ivp
from timing import best_time, print_table, seconds, unseen_copy

import trophic

MODEL = trophic.load("rosenzweig-macarthur")
ANALYZE = [sys.executable, "-m", "trophic", "analyze", "rosenzweig-macarthur", "--json"]


def lsoda(rtol=1e-9):
    def rates(_, state):
        n, p = state
        f = n / (1 + n)
        return [n * (1 - n / 12) - f * p, (f - 0.75) * p]

    return solve_ivp(rates, (0, 1000), [1, 1], "LSODA", rtol=rtol, atol=rtol * 1e-3).y[:, -1]


def ours():
    return np.array([*trophic.simulate(MODEL, 1000, rtol=1e-9).final.values()])


def run(command, **environment):
    """The wall time and the peak memory in MB of a command."""
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = subprocess.Popen(command, env=os.environ | environment, **quiet)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, command
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main():
    run(ANALYZE)
    imports = min(run([sys.executable, "-c", "import numba, sympy"]) for _ in range(5))[0]
    # First, since a child's peak memory starts from its parent's.
    command, memory = min(run(ANALYZE) for _ in range(5))
    exact = lsoda(1e-13)
    errors = [np.abs(method() / exact - 1).max() for method in (ours, lsoda)]
    peer, simulation = best_time(lsoda), best_time(ours, 50)
    planar = [trophic.load(name) for name in trophic.models()]
    planar = [m for m in planar if len(m.variables) == 2 and "sin(" not in m.text]
    planar = [m for m in planar if "delay(" not in m.text]
    trophic.analyze(MODEL)
    again = best_time(lambda: trophic.analyze(MODEL))
    counter = itertools.count()

    def first_analysis(model):
        copies = iter([unseen_copy(model, next(counter)) for _ in range(3)])
        return best_time(lambda: trophic.analyze(next(copies)), 3)

    first, slowest = first_analysis(MODEL), max(map(first_analysis, planar))
    with tempfile.TemporaryDirectory() as empty:
        cold = run(ANALYZE, TROPHIC_CACHE=empty)[0]
    print_table(
        ["Task", "trophic", "Peer", "Ratio"],
        [
            [
                "One run to t = 1000 at rtol 1e-9",
                f"{seconds(simulation)}, error {errors[0]:.0e}",
                f"LSODA {seconds(peer)}, error {errors[1]:.0e}",
                f"{peer / simulation:.0f} times faster",
            ],
            *(
                [task, seconds(cost), "that LSODA run", f"{cost / peer:.2f} runs"]
                for task, cost in [
                    ("`analyze`, again", again),
                    ("`analyze`, compiling the model too", first),
                    ("The same, for the slowest planar catalogue model", slowest),
                ]
            ),
            [
                "`trophic analyze --json`, repeated",
                f"{seconds(command)}, {memory:.0f} MB",
                f"`import numba, sympy` {seconds(imports)}",
                f"{command / imports:.2f} times",
            ],
            ["`trophic analyze --json`, first ever", seconds(cold), "", ""],
        ],
    )


if __name__ == "__main__":
    main()
