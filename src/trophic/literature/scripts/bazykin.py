"""Bazykin's model.

Saturation α and competition δ among predators give up to three coexistence states. The curves of
folds and Hopf points meet in points of codimension two.
"""

from matplotlib.figure import Figure

import trophic

diagram = trophic.bifurcate("bazykin", ["alpha", "delta"])

figure = Figure((10, 6), layout="constrained")
diagram.plot(figure.subplots())
figure.supxlabel(" ".join(diagram.notes), fontsize=9)

alphas = {
    "bogdanov-takens": ["0.453624", "0.860704"],
    "cusp": ["0.088767", "0.901233"],
    "generalized-hopf": ["0.956623"],
}
claims = [
    (
        f"α at each {kind} point (reference)",
        values,
        sorted(point.parameters["alpha"] for point in diagram.points if point.kind == kind),
    )
    for kind, values in alphas.items()
]

if __name__ == "__main__":
    figure.savefig("bazykin.png")
    print(*claims, sep="\n")
