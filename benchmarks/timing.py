"""What the benchmarks share: timing against a peer in the same run, and one way to print it."""

import itertools
import math
import time


def best_time(work, repeats=5, clock=time.process_time):
    """The least time that `work` takes, in seconds of processor time unless told otherwise."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def seconds(value):
    return f"{value * 1000:.3g} ms" if value < 1 else f"{value:.3g} s"


def print_table(header, rows):
    """A Markdown table, for the manual. Each row is printed as soon as it is done."""
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def at_equal_accuracy(solver, error_of, target, repeats=5):
    """The time and error at the loosest tolerance, in half decades, that meets the target."""
    for step in range(12, 32):
        solve = solver(10 ** (-step / 2))
        if (error := error_of(solve())) <= target:
            return best_time(solve, repeats), error
    return math.inf, error


def unseen_copy(model, number):
    """The same model with one more parameter, so that no compiled function is reused."""
    import trophic

    return trophic.parse(f"{model.text}\nunseen_{number} = 1")
