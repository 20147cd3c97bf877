"""Beddington's response: interference stabilises.

When r > b/w, predation is limited: the prey's nullcline has an asymptote and enrichment never
destabilises. Otherwise it is humped, and there is a Hopf point in K, which interference w delays.
The predator's nullcline is a slanted line in both.
"""

from matplotlib.figure import Figure

import trophic

humped, limited = trophic.load("beddington"), trophic.load("beddington", {"b": 0.85, "w": 1})
in_K, in_w = trophic.bifurcate(humped, {"K": (0.05, 1.5)}), trophic.bifurcate(humped, {"w": (0, 1)})

figure = Figure((11, 6.8), layout="constrained")
axes = figure.subplots(2, 2).ravel()
trophic.analyze(limited).plot(axes[0], limits={"P": (0, 1)})
trophic.analyze(humped).plot(axes[1], limits={"P": (0, 1)})
in_K.plot(axes[2])
in_w.plot(axes[3])
titles = (
    "Limited: b = 0.85, w = 1",
    "Humped: b = 1, w = 0.4",
    "Humped, enriched",
    "More interference",
)
for ax, title in zip(axes, titles, strict=True):
    ax.set_title(title)

theory = trophic.theory(limited, enrich="K")
assert theory.nullcline and theory.enrichment
holling = trophic.bifurcate(humped.with_values({"w": 0}), {"K": (0.05, 1.5)})
claims = [
    ("Limited: an asymptote at K(1 − b/(wr))", [1 - 0.85], theory.nullcline.asymptotes),
    ("Limited: some K destabilises", False, theory.enrichment.destabilises),
    (
        "Humped: the bifurcations in K",
        ["transcritical", "hopf"],
        [point.kind for point in in_K.points],
    ),
    (
        "That Hopf point comes later than Holling II's",
        True,
        in_K.points[1].parameters["K"] > holling.points[1].parameters["K"],
    ),
    (
        "Raising w to this undoes it (reference)",
        ["0.508211"],
        [point.parameters["w"] for point in in_w.points],
    ),
]

if __name__ == "__main__":
    figure.savefig("beddington.png")
    print(*claims, sep="\n")
