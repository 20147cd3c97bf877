"""Where bacteria grow, and where they decline.

Each mark is an assay of 60 minutes, done twice. The border between growth and decline is slanted:
the more bacteria, the more neutrophils are needed. With mass action it would be vertical. The
assays are simulated, with illustrative values and 10% noise.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

model = trophic.load("neutrophils", {"beta": 0, "s": 0})
grids = np.meshgrid(np.geomspace(1e5, 1e7, 9), np.geomspace(1e5, 3e8, 9))
cells, start = (grid.ravel() for grid in grids)
assays = [model.with_values({"N": n, "B(0)": b}) for n, b in zip(cells, start, strict=True)]
change = np.log([trophic.simulate(assay, until=60).final["B"] for assay in assays] / start)
grew = change + np.random.default_rng(1).normal(0, 0.1, (2, len(change))) > 0

figure = Figure((7.5, 5), layout="constrained")
ax = figure.subplots()
for shift, signs in zip((0.93, 1.07), grew, strict=True):
    (plus,) = ax.loglog(cells[signs] * shift, start[signs], "+", color="#D55E00")
    (ring,) = ax.loglog(
        cells[~signs] * shift, start[~signs], "o", color="#0072B2", fillstyle="none"
    )
alpha, gamma, eta = (model.parameters[name] for name in ("alpha", "gamma", "eta"))
rho, B = model.definitions["rho"], np.geomspace(5e4, 6e8)
(line,) = ax.plot(rho * (1 + gamma * B) / (alpha - rho * eta), B, color="black")
ax.set(xlabel="neutrophils per ml", ylabel="bacteria per ml at the start", xlim=(7e4, 1.5e7))
figure.legend([plus, ring, line], ["grew", "declined", "the border"], loc="outside right upper")

above = cells < rho * (1 + gamma * start) / (alpha - rho * eta)
vertical = min(((cells < n) != grew).sum() for n in np.unique(cells))
claims = [
    (
        "Without noise, bacteria grow just above N = ρ(1 + γB)/(α − ρη)",
        True,
        all(above == (change > 0)),
    ),
    (
        "That line sorts the marks better than any vertical one",
        True,
        (above != grew).sum() < vertical,
    ),
]

if __name__ == "__main__":
    figure.savefig("sign_diagram.png")
    print(*claims, sep="\n")
