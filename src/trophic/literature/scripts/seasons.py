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

fed = trophic.simulate(model.with_values({"b": 0}), until=1, points=101)
starved = trophic.simulate(model.with_values({"N(0)": 1e-3, "P(0)": 1e-6}), until=1, points=101)
deaths = [-np.gradient(np.log(one.values["P"]), one.t)[75] for one in (fed, starved)]
claims = [
    ("Weasels' death rate in midwinter, with many voles and with few", ["0.1", "5.0"], deaths)
]

if __name__ == "__main__":
    figure.savefig("seasons.png")
    print(*claims, sep="\n")
