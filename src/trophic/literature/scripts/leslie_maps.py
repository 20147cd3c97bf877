"""Where Leslie's model has no cycle, one or two.

The lines of smooth and of discontinuous Hopf points bound the region with one cycle. Between the
latter and the cyclic fold there are two.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("leslie-type-1", {"A": 0.1, "B": 0.9, "gamma": 10})
planes: dict[str, dict[str, tuple[float, float]]] = {
    "A = 0.1": {"B": (0.3, 1.3), "gamma": (2, 14)},
    "γ = 10": {"B": (0.5, 1.1), "A": (0.05, 0.8)},
    "B = 0.9": {"A": (0.1, 0.9), "gamma": (9, 22)},
}
figure = Figure((12.5, 3.7), layout="constrained")
claims: list[tuple[str, object, object]] = []
for ax, (title, vary) in zip(figure.subplots(1, 3), planes.items(), strict=True):
    diagram = trophic.bifurcate(model, vary)
    diagram.plot(ax)
    ax.set_title(title)
    assert diagram.regions
    claims.append(
        (
            f"{title}: the cycles in each region",
            [0, 1, 2],
            sorted(one.cycles for one in diagram.regions.regimes),
        )
    )

if __name__ == "__main__":
    figure.savefig("leslie_maps.png")
    print(*claims, sep="\n")
