"""Sweeps against SciPy's LSODA and heyoka's batch integrator, at equal accuracy.

    python benchmarks/sweeps.py [peers] [threads] [million] [measures] [noise]

Every solver gets the loosest tolerance, in steps of half a decade, at which the 99th percentile
of the relative error in the final state is at most 1e-6. The reference is heyoka at 1e-16 in
log coordinates. heyoka is timed in both coordinates and LSODA is timed on a sample of the grid,
and for each the better time is kept. heyoka is not a dependency: install it to run `peers`.
"""

import math
import subprocess
import sys
import time
import warnings

import numpy as np
from scipy.integrate import odeint
from timing import best_time, print_table, seconds

import trophic

TARGET = 1e-6
TOLERANCES = 10 ** -np.arange(6, 15.5, 0.5)
LSODA_SAMPLE = 48


def rosenzweig_macarthur(state, K, m):
    """Rates per head."""
    N, P = state
    return [1 - N / K - P / (1 + N), N / (1 + N) - m]


def food_chain(state, b1, d2):
    x, y, z = state
    first, second = 5 / (1 + b1 * x), 0.1 / (1 + 2 * y)
    return [1 - x - first * y, first * x - second * z - 0.4, second * y - d2]


def grid(**ranges):
    return {name: np.linspace(*ends, 64) for name, ends in ranges.items()}


PARADOX = grid(K=(5, 15), m=(0.5, 0.8))
PROBLEMS = {
    "Rosenzweig-MacArthur": ("rosenzweig-macarthur", rosenzweig_macarthur, PARADOX),
    "Food chain": ("food-chain", food_chain, grid(b1=(2, 3), d2=(0.008, 0.012))),
    "Deep troughs": ("rosenzweig-macarthur", rosenzweig_macarthur, grid(K=(5, 100), m=(0.5, 0.8))),
}


def with_trophic(model, axes, rtol):
    def solve():
        frame = trophic.sweep(model, axes, until=1000, rtol=rtol, threads=1).to_frame()
        return frame[list(model.variables)].to_numpy()

    return solve


def _paradox(state, _, K, m):
    N, P = state.tolist()
    eaten = N * P / (1 + N)
    return [N * (1 - N / K) - eaten, eaten - m * P]


def _paradox_in_logs(state, _, K, m):
    u, v = state.tolist()
    N = math.exp(u)
    return [1 - N / K - math.exp(v) / (1 + N), N / (1 + N) - m]


def _chain(state, _, b1, d2):
    x, y, z = state.tolist()
    first, second = 5 * x * y / (1 + b1 * x), 0.1 * y * z / (1 + 2 * y)
    return [x * (1 - x) - first, first - second - 0.4 * y, second - d2 * z]


def _chain_in_logs(state, _, b1, d2):
    u, v, w = state.tolist()
    x, y = math.exp(u), math.exp(v)
    first, second = 5 / (1 + b1 * x), 0.1 / (1 + 2 * y)
    return [1 - x - first * y, first * x - second * math.exp(w) - 0.4, second * y - d2]


# Written out, as a user of odeint would: a generic wrapper makes it twice as slow.
SLOPES = {rosenzweig_macarthur: (_paradox, _paradox_in_logs), food_chain: (_chain, _chain_in_logs)}


def with_lsoda(rates, start, points, rtol, logarithms):
    slope = SLOPES[rates][logarithms]

    def solve():
        first = np.log(start) if logarithms else start
        limits = {"rtol": 1e-14, "atol": rtol} if logarithms else {"rtol": rtol, "atol": 1e-300}
        with warnings.catch_warnings(action="ignore"):
            ends = [
                odeint(slope, first, [0, 1000], tuple(p), mxstep=10**6, **limits)[-1]
                for p in points.tolist()
            ]
            return np.exp(ends) if logarithms else np.array(ends)

    return solve


def with_heyoka(rates, start, points, tolerance, logarithms, batches=1):
    import heyoka

    variables = heyoka.make_vars(*"xyz"[: len(start)])
    densities = [heyoka.exp(u) for u in variables] if logarithms else variables
    per_head = rates(densities, heyoka.par[0], heyoka.par[1])
    system = [(x, g if logarithms else x * g) for x, g in zip(variables, per_head, strict=True)]
    width = heyoka.recommended_simd_size() * batches
    first = np.tile(np.log(start) if logarithms else start, (width, 1)).T.copy()
    integrator = heyoka.taylor_adaptive_batch(system, first, tol=tolerance, fast_math=True)

    def solve():
        ends = np.empty((len(points), len(start)))
        for at in range(0, len(points), width):
            integrator.set_time(0.0)
            integrator.state[:], integrator.pars[:] = first, points[at : at + width].T
            integrator.propagate_until(1000.0, max_steps=10**5)
            ends[at : at + width] = integrator.state.T
        return np.exp(ends) if logarithms else ends

    return solve


def at_target(solver, reference, repeats, tolerances=TOLERANCES):
    """The time, the tolerance and the error at the loosest tolerance that meets the target."""
    for tolerance in tolerances:
        solve = solver(tolerance)
        try:
            with np.errstate(all="ignore"):
                errors = np.nan_to_num(np.abs(solve() / reference - 1).max(axis=1), nan=1e300)
        except OverflowError:  # a trial step of LSODA's, at too loose a tolerance
            continue
        if (error := np.quantile(errors, 0.99)) <= TARGET:
            return best_time(solve, repeats), tolerance, error
    return math.inf, math.nan, math.nan


def compare(title, name, rates, axes):
    model = trophic.load(name)
    start = np.array(list(model.initial.values()))
    points = np.stack(np.meshgrid(*axes.values(), indexing="ij"), axis=-1).reshape(-1, 2)
    reference = with_heyoka(rates, start, points, 1e-16, True)()
    some = np.random.default_rng(0).choice(len(points), LSODA_SAMPLE, replace=False)
    ours = at_target(lambda tol: with_trophic(model, axes, tol), reference, 7, TOLERANCES[:-2])
    taylor = min(
        at_target(lambda tol, a=(log, k): with_heyoka(rates, start, points, tol, *a), reference, 5)
        for log in (False, True)
        for k in (1, 2)
    )
    lsoda = min(
        at_target(
            lambda tol, log=log: with_lsoda(rates, start, points[some], tol, log),
            reference[some],
            1,
            TOLERANCES[6:-3],
        )
        for log in (False, True)
    )
    lsoda = (lsoda[0] * len(points) / LSODA_SAMPLE, *lsoda[1:])
    for solver, (taken, tolerance, error) in {
        "trophic": ours,
        "heyoka": taylor,
        "LSODA": lsoda,
    }.items():
        if math.isinf(taken):
            yield [title, solver, "misses the target", "-", "-", "-"]
        else:
            ratio = f"{taken / ours[0]:.3g}"
            yield [title, solver, f"{tolerance:.0e}", f"{error:.1e}", seconds(taken), ratio]


def peers():
    print_table(
        ["4,096 runs to t = 1000", "solver", "tolerance", "error", "one core", "times trophic's"],
        (row for title, problem in PROBLEMS.items() for row in compare(title, *problem)),
    )


def threads():
    def wall_time(count):
        return best_time(
            lambda: trophic.sweep("rosenzweig-macarthur", PARADOX, threads=count),
            15,
            time.perf_counter,
        )

    one, two = wall_time(1), wall_time(2)
    row = [seconds(one), seconds(two), f"{one / two:.2f}"]
    print_table(["one thread", "two threads", "speed-up"], [row])


_IN_A_NEW_PROCESS = """
import resource, sys, time, numpy as np, trophic
side = int(sys.argv[1])
trophic.sweep("rosenzweig-macarthur", {"K": [5], "m": [0.5]}).to_frame()
start = time.process_time()
axes = {"K": np.linspace(5, 15, side), "m": np.linspace(0.5, 0.8, side)}
trophic.sweep("rosenzweig-macarthur", axes).to_frame()
unit = 1 if sys.platform == "darwin" else 1024
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)
"""


def million():
    def row(side):
        output = subprocess.check_output([sys.executable, "-c", _IN_A_NEW_PROCESS, str(side)])
        taken, memory = map(float, output.split())
        each = f"{taken / side**2 * 1e6:.1f} µs"
        return [f"{side**2:,}", seconds(taken), each, f"{memory / 1e6:.0f} MB"]

    print_table(["points", "processor time", "for each", "peak memory"], map(row, (100, 316, 1000)))


def measures():
    def taken(measure, **options):
        options |= {"measure": measure, "threads": 1}
        work = lambda: trophic.sweep("rosenzweig-macarthur", PARADOX, **options)  # noqa: E731
        return [measure, seconds(best_time(work, 3))]

    rows = [taken(name) for name in ("final", "regime", "extremes", "period", "orbit", "lyapunov")]
    print_table(["4,096 points", "one core"], [*rows, taken("threshold", below={"N": 1e-3})])


def noise():
    paradox = trophic.load("rosenzweig-macarthur").text + "noise N = 0.1*N\nnoise P = 0.1*P"
    models = {
        "Rosenzweig-MacArthur, environmental": paradox,
        "Immigration and death, 20,000 reactions": "-> N : 100\nN -> : 1\nN(0) = 100",
    }
    rows = []
    for title, text in models.items():
        model = trophic.parse(text)
        taken = best_time(lambda model=model: trophic.ensemble(model, 100, threads=1), 3)
        rows.append([title, seconds(taken)])
    print_table(["1,000 replicates to t = 100", "one core"], rows)


if __name__ == "__main__":
    for part in (peers, threads, million, measures, noise):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
            print()
