"""The cyclic fold in all three planes.

The curve of folds divides the values with no cycle from those with two. The dotted line is the
bound γ = 4 + 4√(1 − β), below which global stability is proved.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

model = trophic.load("laissez-faire", {"alpha": 2, "beta": 0.7, "gamma": 8})
planes: dict[str, dict[str, tuple[float, float]]] = {
    "α = 2": {"beta": (0.1, 0.9), "gamma": (4, 14)},
    "γ = 8": {"alpha": (0.05, 15), "beta": (0.5, 0.9)},
    "β = 0.7": {"alpha": (0.05, 15), "gamma": (6, 10)},
}
figure = Figure((12.5, 3.7), layout="constrained")
axes, beta = figure.subplots(1, 3), np.linspace(0.1, 0.9)
axes[0].plot(beta, 4 + 4 * np.sqrt(1 - beta), "k:", label="Harrison's bound")
claims: list[tuple[str, object, object]] = []
for ax, (title, vary) in zip(axes, planes.items(), strict=True):
    diagram = trophic.bifurcate(model, vary)
    diagram.plot(ax)
    ax.set_title(title)
    assert diagram.regions
    claims.append(
        (
            f"{title}: the curves, and the cycles in each region",
            [["cyclic-fold"], [0, 2]],
            [
                sorted({one.kind for one in diagram.branches}),
                sorted(one.cycles for one in diagram.regions.regimes),
            ],
        )
    )

if __name__ == "__main__":
    figure.savefig("fold_maps.png")
    print(*claims, sep="\n")
