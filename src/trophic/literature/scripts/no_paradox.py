"""No paradox.

If the predator breaks even below √(g/(ah)), its nullcline stays to the left of the minimum of the
prey's however large K is. Here N* = 0.15 and g = 1/15.
"""

from matplotlib.figure import Figure

import trophic

N, g = 0.15, 1 / 15
model = trophic.load("variable-search", {"g": g, "m": N**2 / (N**2 + N + g)})

figure = Figure((10, 3.8), layout="constrained")
claims: list[tuple[str, object, object]] = []
for ax, K in zip(figure.subplots(1, 2), (3, 5), strict=True):
    theory = trophic.theory(model.with_values({"K": K}), enrich="K")
    trophic.analyze(theory.model).plot(ax, limits={"N": (0, 5.5), "P": (0, 3)})
    ax.set_title(f"K = {K}")
    claims.append((f"At K = {K}", "globally-stable", theory.verdict))

assert theory.enrichment
claims.append(("Some K destabilises", False, theory.enrichment.destabilises))

if __name__ == "__main__":
    figure.savefig("no_paradox.png")
    print(*claims, sep="\n")
