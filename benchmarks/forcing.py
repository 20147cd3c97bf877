"""A diagram of a seasonal predator and prey, against that of the same model with no seasons."""

import time

from timing import best_time, print_table, seconds

import trophic

# Kuznetsov, Muratori & Rinaldi's seasonal form of Rosenzweig and MacArthur's model
TEXT = """x' = 2*pi*x*(1 - x) - p*y; y' = (p - 2*pi)*y; p = 4*pi*x/(b*season + x)
b = 0.4; season = {}"""
PLAIN = trophic.parse(TEXT.format("1"))
FORCED = trophic.parse(TEXT.format("1 + eps*sin(2*pi*t); eps = 0.2"))


def timed(model, vary):
    status = trophic.bifurcate(model, vary).status
    return best_time(lambda: trophic.bifurcate(model, vary), 2, time.perf_counter), status


def rows():
    plain, status = timed(PLAIN, {"b": (0.2, 1.2)})
    yield "No seasons, b = 0.2:1.2", seconds(plain), "1", status
    for name, (low, high) in {"b": (0.2, 1.2), "eps": (0, 0.35)}.items():
        forced, status = timed(FORCED, {name: (low, high)})
        yield f"Seasons, {name} = {low}:{high}", seconds(forced), f"{forced / plain:.1f}", status


if __name__ == "__main__":
    print_table(["Diagram", "Time", "Times the first", "Status"], rows())
