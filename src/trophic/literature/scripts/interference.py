"""Responses that depend on the predators too.

One predator's intake as its rivals grow in number, among N = 4 prey. In a feeding trial an animal
does not interfere with itself, so a fit uses c(P − 1) for cP. The trials here are simulated.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

responses = [
    "beddington(4, P, 2, 1, 1)",
    "beddington(4, P, 2, 1, -0.3)",
    "crowley_martin(4, P, 2, 1, 1)",
    "ratio(4, P, 2, 1)",
    "arditi_akcakaya(4, P, 2, 1, 0.5)",
]
figure = Figure((8.4, 4), layout="constrained")
ax, runs = figure.subplots(), []
for response in responses:
    runs.append(trophic.simulate(trophic.parse(f"P' = 1; P(0) = 1; f = {response}; output f"), 7))
    ax.plot(runs[-1].values["P"], runs[-1].outputs["f"], label=response)
ax.set(xlabel="predators P", ylabel="intake f", xlim=(1, 8), ylim=(0, 1.3))
figure.legend(loc="outside right upper")

N, P = (grid.ravel() for grid in np.meshgrid([1, 2, 4, 8, 16], [1, 2, 4, 8]))
eaten = P * 2 * N / (1 + 2 * N + 0.7 * (P - 1)) * np.random.default_rng(1).lognormal(0, 0.002, 20)
trials = {"N": N, "P": P, "eaten": eaten}
fits = trophic.fit(
    trials, prey="N", predators="P", eaten="eaten", replaced=True, responses="beddington"
)
found = fits.fits[0].estimates

claims = [
    (
        "Rivals lower the intake, unless c < 0 makes them cooperate",
        [True, False, True, True, True],
        [run.outputs["f"][-1] < run.outputs["f"][0] for run in runs],
    ),
    (
        "A fit recovers a, h and c from trials made with c(P − 1)",
        ["2.0", "1.0", "0.7"],
        [found["a"], found["h"], found["c"]],
    ),
]

if __name__ == "__main__":
    figure.savefig("interference.png")
    print(*claims, sep="\n")
