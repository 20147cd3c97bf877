"""Holling II, enriched.

The classical paradox, for comparison: with m = 3/4, raising K from 5 to 12 turns a globally stable
steady state into a cycle.
"""

from matplotlib.figure import Figure

import trophic

figure = Figure((10, 3.8), layout="constrained")
claims: list[tuple[str, object, object]] = []
for ax, (K, verdict) in zip(
    figure.subplots(1, 2), [(5, "globally-stable"), (12, "unique-cycle")], strict=True
):
    model = trophic.load("rosenzweig-macarthur", {"K": K, "m": 3 / 4})
    trophic.analyze(model).plot(ax, limits={"N": (0, 13), "P": (0, 6.5)})
    ax.set_title(f"K = {K}")
    claims.append((f"At K = {K}", verdict, trophic.theory(model).verdict))

if __name__ == "__main__":
    figure.savefig("holling_enriched.png")
    print(*claims, sep="\n")
