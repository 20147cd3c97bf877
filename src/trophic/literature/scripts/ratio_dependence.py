"""Ratio dependence.

When intake depends on prey per predator, the equations are singular at the origin. Enrichment
scales both densities and leaves stability as it was. The values are illustrative.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("ratio-dependent")
r, K, b, h, c, m = (model.parameters[name] for name in ("r", "K", "b", "h", "c", "m"))
analysis, diagram = trophic.analyze(model), trophic.bifurcate(model, {"K": (0.1, 10)})

figure = Figure((12, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)
analysis.plot(left)
diagram.plot(right, variables=["P"])
left.set_title("K = 1")
right.set_title("Predators against the capacity")

origin = min(analysis.steady_states, key=lambda one: sum(one.state.values()))
poor, rich = (
    max(trophic.analyze(model.with_values({"K": k})).steady_states, key=lambda one: one.state["P"])
    for k in (K, 100 * K)
)
claims = [
    ("The origin", "singular", origin.kind),
    ("N̄ = K(1 − b/(rh) + m/(crh))", K * (1 - b / (r * h) + m / (c * r * h)), poor.state["N"]),
    (
        "The leading eigenvalue at K = 100 is that at K = 1",
        poor.eigenvalues[0],
        rich.eigenvalues[0],
    ),
    ("Bifurcations in K", 0, len(diagram.points)),
]

if __name__ == "__main__":
    figure.savefig("ratio_dependence.png")
    print(*claims, sep="\n")
