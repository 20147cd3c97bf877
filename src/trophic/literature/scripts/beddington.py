"""Beddington's response: interference stabilises.

When r > b/w, predation is limited: the prey's nullcline has an asymptote and enrichment never
destabilises. Otherwise it is humped, and there is a Hopf point in K, which interference w delays.
The predator's nullcline is a slanted line in both.
"""

from matplotlib.figure import Figure

import trophic

humped, limited = trophic.load("beddington"), trophic.load("beddington", {"b": 0.85, "w": 1})
in_K, in_w = trophic.bifurcate(humped, {"K": (0.05, 1.5)}), trophic.bifurcate(humped, {"w": (0, 1)})

in_m = trophic.bifurcate(humped, {"m": (0.02, 0.1)})

figure = Figure((13, 6.8), layout="constrained")
planes, diagrams = (row.subplots(1, 3) for row in figure.subfigures(2, squeeze=False).flat)
for ax, model in zip(planes, (limited, humped.with_values({"K": 0.5}), humped), strict=True):
    trophic.analyze(model).plot(ax, limits={"N": (0, 1.05), "P": (0, 1)})
for ax, diagram in zip(diagrams, (in_K, in_w, in_m), strict=True):
    diagram.plot(ax)
titles = (
    *("Limited: b = 0.85, w = 1", "Humped, K = 0.5", "Humped, K = 1"),
    *("Enrichment", "More interference", "A higher death rate"),
)
for ax, title in zip([*planes, *diagrams], titles, strict=True):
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
    (
        "As m rises, the predator dies out where cbK/(h + K) = m",
        0.1 / 1.1,
        in_m.points[-1].parameters["m"],
    ),
]

if __name__ == "__main__":
    figure.savefig("beddington.png")
    print(*claims, sep="\n")
