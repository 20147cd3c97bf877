"""The Monod response and the paradox of enrichment.

The prey's nullcline has a hump at (K − h)/2. Enrichment moves it past the predator's nullcline, and
the steady state gives way to a cycle that grows with K.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

model = trophic.load("rosenzweig-macarthur")
h, R0 = model.parameters["h"], model.definitions["R0"]
diagram, theory = trophic.bifurcate(model, {"K": (1, 14)}), trophic.theory(model)

figure = Figure((12, 6.6), layout="constrained")
top, bottom = figure.subfigures(2, squeeze=False).flat
for ax, K in zip(top.subplots(1, 3), (2, 6, 9), strict=True):
    trophic.analyze(model.with_values({"K": K})).plot(ax, limits={"N": (0, 10), "P": (0, 4.5)})
    ax.set_title(f"K = {K}")
left, right = bottom.subplots(1, 2)
diagram.plot(left, variables=["N"])
diagram.plot(right, kind="period")
left.set_title("Prey against the capacity")
right.set_title("The cycle's period")

entry, hopf = diagram.points
cycles = next(branch for branch in diagram.branches if branch.kind == "cycle")
peaks = cycles.max["N"][np.argsort(cycles.parameters["K"])]
claims = [
    ("The predator enters at K = N* = h/(R₀ − 1)", h / (R0 - 1), entry.parameters["K"]),
    (
        "A Hopf point at K = h + 2N*",
        [h + 2 * h / (R0 - 1), "supercritical"],
        [hopf.parameters["K"], hopf.criticality],
    ),
    ("At K = 12 the hump is at (K − h)/2", [(12 - h) / 2], theory.nullcline_extrema),
    ("There, one cycle is globally stable", "unique-cycle", theory.verdict),
    ("The cycle grows with K", True, (np.diff(peaks) >= 0).all()),
]

if __name__ == "__main__":
    figure.savefig("monod.png")
    print(*claims, sep="\n")
