"""Slower search stabilises.

With N* = 1 held fixed and K = 5, a large enough g ends the cycle. If N* ≥ (K − 1/(ah))/2, there is
no cycle for any g.
"""

from matplotlib.figure import Figure

import trophic

text = trophic.load("variable-search", {"K": 5}).text
model = trophic.parse(text.replace("m = 0.5 in [0.02, 0.95]", "m = f(N_even); N_even = 1"))

figure = Figure((10, 3.8), layout="constrained")
claims: list[tuple[str, object, object]] = []
for ax, (g, verdict) in zip(
    figure.subplots(1, 2), [(1 / 15, "unique-cycle"), (0.75, "globally-stable")], strict=True
):
    slower = model.with_values({"g": g})
    trophic.analyze(slower).plot(ax, limits={"N": (0, 5.5), "P": (0, 4)})
    ax.set_title(f"g = {g:.3g}")
    claims.append((f"At g = {g:.3g}", verdict, trophic.theory(slower).verdict))

low, high = (trophic.bifurcate(model.with_values({"N_even": N}), {"g": (0.01, 10)}) for N in (1, 2))
claims += [
    (
        "With N* = 1, the cycle ends where H′(N*) = 0, at this g (reference)",
        [0.4],
        [point.parameters["g"] for point in low.points],
    ),
    ("With N* = 2, bifurcations for g from 0.01 to 10", 0, len(high.points)),
]

if __name__ == "__main__":
    figure.savefig("slower_search.png")
    print(*claims, sep="\n")
