"""Growth on a fixed amount of nutrient.

Cells lock up the nutrient that they grow on. They stop growing when the free nutrient has fallen to
h/(R₀ − 1), where R₀ = b/δ. The values are illustrative.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("closed-nutrient")
b, h, total, c, delta = (model.parameters[name] for name in ("b", "h", "R_T", "c", "delta"))
analysis, run = trophic.analyze(model), trophic.simulate(model, until=15)

figure = Figure((11, 3.6), layout="constrained")
left, right = figure.subplots(1, 2)
analysis.plot(left)
run.plot(right)
left.set_title("Growth against density")
right.set_title("From a small inoculum")

final = analysis.attractors[0].max["N"]
claims = [
    ("Cells settle at (R_T − h/(R₀ − 1))/c (reference)", (total - h / (b / delta - 1)) / c, final)
]

if __name__ == "__main__":
    figure.savefig("closed_nutrient.png")
    print(*claims, sep="\n")
