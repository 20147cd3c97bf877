"""Simulation, analysis and start-up, against SciPy's LSODA, heyoka and bare imports.

heyoka is not a dependency: install it to run this. Each solver returns 1,001 samples, at the
loosest tolerance at which the largest relative error among them is 1e-7. The peers are tried in
plain and in log coordinates, and the better time is kept. No single run includes compiling.
"""

import itertools
import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
from scipy.integrate import odeint
from timing import at_equal_accuracy, best_time, print_table, seconds, unseen_copy

import trophic

MODEL = trophic.load("rosenzweig-macarthur")
ANALYZE = [sys.executable, "-m", "trophic", "analyze", "rosenzweig-macarthur", "--json"]


TIMES = np.linspace(0, 1000, 1001)


def plain_rates(state, _):
    n, p = state.tolist()
    f = n / (1 + n)
    return [n * (1 - n / 12) - f * p, (f - 0.75) * p]


def log_rates(state, _):
    x, y = state.tolist()
    n = math.exp(x)
    return [1 - n / 12 - math.exp(y) / (1 + n), n / (1 + n) - 0.75]


def with_odeint(tolerance, logarithms):
    if logarithms:
        return lambda: np.exp(odeint(log_rates, [0, 0], TIMES, rtol=1e-14, atol=tolerance))
    return lambda: odeint(plain_rates, [1, 1], TIMES, rtol=max(tolerance, 3e-14), atol=1e-300)


def with_heyoka(tolerance, logarithms):
    import heyoka

    x, y = heyoka.make_vars("x", "y")
    n, p = (heyoka.exp(x), heyoka.exp(y)) if logarithms else (x, y)
    rates = [1 - n / 12 - p / (1 + n), n / (1 + n) - 0.75]
    system = [(u, g if logarithms else u * g) for u, g in zip((x, y), rates, strict=True)]
    integrator = heyoka.taylor_adaptive(system, [0.0, 0.0], tol=tolerance, fast_math=True)

    def solve():
        integrator.time, integrator.state[:] = 0.0, 0.0 if logarithms else 1.0
        samples = integrator.propagate_grid(TIMES)[-1]
        return np.exp(samples) if logarithms else samples

    return solve


def first_runs():
    """With compiling, which is where a Taylor method pays for its speed."""
    import heyoka

    if hasattr(heyoka.llvm_state, "set_diskcache_enabled"):  # older releases have no such cache
        heyoka.llvm_state.set_diskcache_enabled(False)
    counter = itertools.count(1)

    def ours():
        trophic.simulate(unseen_copy(MODEL, next(counter)), 1000, rtol=1e-9)

    def theirs():
        heyoka.llvm_state.clear_memcache()
        with_heyoka(1e-9, True)()

    own, peer = best_time(ours), best_time(theirs)
    yield ["trophic, compiling the model too", seconds(own), "", 1]
    yield ["heyoka, compiling the model too", seconds(peer), "", f"{peer / own:.2g}"]


def with_trophic(tolerance):
    return lambda: np.array([*trophic.simulate(MODEL, 1000, rtol=tolerance).values.values()]).T


def single_runs():
    exact = with_heyoka(1e-17, True)()

    def timed(solver):
        return at_equal_accuracy(solver, lambda found: np.abs(found / exact - 1).max(), 1e-7, 20)

    ours = timed(with_trophic)
    yield ["trophic", seconds(ours[0]), f"{ours[1]:.0e}", 1]
    for name, peer in {"heyoka": with_heyoka, "SciPy's `odeint` (LSODA)": with_odeint}.items():
        taken, error = min(timed(partial(peer, logarithms=log)) for log in (False, True))
        yield [name, seconds(taken), f"{error:.0e}", f"{taken / ours[0]:.2g}"]


def run(command, **environment):
    """The wall time and the peak memory in MB of a command."""
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    child = subprocess.Popen(command, env=os.environ | environment, **quiet)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, command
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def commands():
    run(ANALYZE)
    imports = min(run([sys.executable, "-c", "import scipy.integrate"]) for _ in range(5))[0]
    command, memory = min(run(ANALYZE) for _ in range(5))
    peer = f"`import scipy.integrate` takes {seconds(imports)}"
    yield ["`trophic analyze --json`, repeated", seconds(command), f"{memory:.0f} MB; {peer}"]
    with tempfile.TemporaryDirectory() as empty:
        yield [
            "`trophic analyze --json`, first ever",
            seconds(run(ANALYZE, TROPHIC_CACHE=empty)[0]),
            "",
        ]


def analyses():
    planar = [trophic.load(name) for name in trophic.models()]
    planar = [m for m in planar if len(m.variables) == 2 and "sin(" not in m.text]
    planar = [m for m in planar if "delay(" not in m.text and "(t+1)" not in m.text]
    trophic.analyze(MODEL)
    yield ["`analyze`, again", seconds(best_time(lambda: trophic.analyze(MODEL))), ""]
    counter = itertools.count()

    def first_analysis(model):
        copies = iter([unseen_copy(model, next(counter)) for _ in range(3)])
        return best_time(lambda: trophic.analyze(next(copies)), 3)

    yield ["`analyze`, compiling the model too", seconds(first_analysis(MODEL)), ""]
    slowest = max(map(first_analysis, planar))
    yield ["The same, for the slowest planar catalogue model", seconds(slowest), ""]


def main():
    # Commands come first, since a child's peak memory starts from its parent's.
    print_table(["Task", "Time", ""], itertools.chain(commands(), analyses()))
    print()
    rows = itertools.chain(single_runs(), first_runs())
    print_table(["One run", "Time", "Error", "Times trophic's"], rows)


if __name__ == "__main__":
    main()
