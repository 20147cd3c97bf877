"""Voles and weasels through the seasons.

A sinusoid blends summer and winter. Weasels breed in summer if voles exceed a critical density, and
starve below it, so the yearly ripple rides on a cycle of several years. The two death rates are the
paper's; the other values are illustrative.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

model = trophic.load("vole-weasel-seasonal")
run = trophic.simulate(model, until=30, points=3001)

figure = Figure((9, 5), layout="constrained")
top, bottom = figure.subplots(2, sharex=True)
top.plot(run.t, run.values["N"], label="voles")
top.axhline(model.parameters["N_crit"], color="grey", linestyle=":", label="critical density")
top.set(ylabel="N", xlim=(0, 30))
bottom.plot(run.t, run.values["P"], color="#D55E00", label="weasels")
bottom.set(xlabel="years", ylabel="P")
figure.legend(loc="outside right upper")

yearly = run.values["P"][:-1].reshape(30, 100).mean(axis=1)
outbreaks = np.flatnonzero((yearly[1:-1] > yearly[:-2]) & (yearly[1:-1] > yearly[2:]))
cycles = trophic.analyze(model).cycles
annual = next(cycle for cycle in cycles if cycle.period < 1.5 and cycle.min["P"] > 0)
claims = [
    ("Weasels peak every three to five years", True, 3 <= np.diff(outbreaks).mean() <= 5),
    (
        "The cycle that repeats each year is unstable, with these multipliers (reference)",
        ["-2.93", "-0.567"],
        sorted(value.real for value in annual.multipliers),
    ),
]

if __name__ == "__main__":
    figure.savefig("seasons.png")
    print(*claims, sep="\n")
