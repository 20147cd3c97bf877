"""The chemostat.

A consumer with mass-action uptake persists when R₀ = cas/(δw) exceeds 1, and is then stable. More
inflow s raises the consumer and leaves the resource where it was. The values are illustrative.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("chemostat")
s, w, a, c, delta = (model.parameters[name] for name in ("s", "w", "a", "c", "delta"))
analysis, diagram = trophic.analyze(model), trophic.bifurcate(model, {"s": (0.01, 1)})
theory = trophic.theory(model, enrich="s")
assert theory.enrichment

figure = Figure((11, 4.8), layout="constrained")
axes = figure.subplot_mosaic("pR;pN", width_ratios=[1.2, 1])
analysis.plot(axes["p"])
for name in "RN":
    diagram.plot(axes[name], variables=[name])
    axes[name].set_title(f"{name} against the inflow")

state = analysis.attractors[0].max
claims = [
    ("R₀ = cas/(δw)", c * a * s / (delta * w), theory.formulas["R alone: R0 of N"].value),
    ("R* = δ/(ca)", delta / (c * a), state["R"]),
    ("N̄ = sc/δ − w/a", s * c / delta - w / a, state["N"]),
    (
        "The consumer enters at the s where R₀ = 1",
        delta * w / (c * a),
        diagram.points[0].parameters["s"],
    ),
    ("Some inflow destabilises", False, theory.enrichment.destabilises),
    ("Who gains from more inflow", ["N"], theory.enrichment.gains),
]

if __name__ == "__main__":
    figure.savefig("chemostat.png")
    print(*claims, sep="\n")
