"""Lotka-Volterra, and its enrichment.

With a logistic resource, coexistence is stable whenever R₀ = caK/δ exceeds 1. A larger K raises the
consumer alone. The values are illustrative.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("lotka-volterra")
r, K, a, c, delta = (model.parameters[name] for name in ("r", "K", "a", "c", "delta"))
analysis, diagram = trophic.analyze(model), trophic.bifurcate(model, {"K": (0.1, 3)})

figure = Figure((11, 4.8), layout="constrained")
axes = figure.subplot_mosaic("pR;pN", width_ratios=[1.2, 1])
analysis.plot(axes["p"])
for name in "RN":
    diagram.plot(axes[name], variables=[name])
    axes[name].set_title(f"{name} against the capacity")

R0 = c * a * K / delta
steady = next(one for one in analysis.steady_states if one.stable)
claims = [
    ("R* = K/R₀", K / R0, steady.state["R"]),
    ("N̄ = (r/a)(1 − 1/R₀)", r / a * (1 - 1 / R0), steady.state["N"]),
    ("The signs of the Jacobian, by row", ["--", "+0"], steady.sign_pattern),
    (
        "The only bifurcation is at the K where R₀ = 1",
        [K / R0],
        [point.parameters["K"] for point in diagram.points],
    ),
]

if __name__ == "__main__":
    figure.savefig("lotka_volterra.png")
    print(*claims, sep="\n")
