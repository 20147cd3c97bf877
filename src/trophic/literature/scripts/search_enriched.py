"""Variable search, enriched.

If the predator breaks even at a high density of prey, here N* = 3.5 with g = 1/7, the paradox of
enrichment survives.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("variable-search", {"m": 3.5**2 / (3.5**2 + 3.5 + 1 / 7)})

figure = Figure((10, 3.8), layout="constrained")
claims: list[tuple[str, object, object]] = []
for ax, (K, verdict) in zip(
    figure.subplots(1, 2), [(7, "globally-stable"), (12, "unique-cycle")], strict=True
):
    enriched = model.with_values({"K": K})
    trophic.analyze(enriched).plot(ax, limits={"N": (0, 13), "P": (0, 6.5)})
    ax.set_title(f"K = {K}")
    claims.append((f"At K = {K}", verdict, trophic.theory(enriched).verdict))

if __name__ == "__main__":
    figure.savefig("search_enriched.png")
    print(*claims, sep="\n")
