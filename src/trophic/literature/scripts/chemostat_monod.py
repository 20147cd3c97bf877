"""The chemostat with saturating uptake.

The consumer must break even at saturation, and also at the level that the inflow sustains. The
values are illustrative.

Misprint: the course text has a plus sign in N̄ = (c/δ)(s − wR*).
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("chemostat-monod")
s, w, a, h, c, delta = (model.parameters[name] for name in ("s", "w", "a", "h", "c", "delta"))
analysis, theory = trophic.analyze(model), trophic.theory(model)

figure = Figure((7.6, 4.2), layout="constrained")
analysis.plot(figure.subplots())

R, N = analysis.attractors[0].max.values()
claims = [
    ("R₀ = ca/δ at saturation", c * a / delta, theory.formulas["R0 at saturation"].value),
    (
        "R₀ = cas/(δ(wh + s)) at the inflow level",
        c * a * s / (delta * (w * h + s)),
        theory.formulas["R alone: R0 of N"].value,
    ),
    ("R* = hδ/(ca − δ)", h * delta / (c * a - delta), R),
    ("N̄ = (c/δ)(s − wR*)", c / delta * (s - w * R), N),
]
misprints = [("N̄ = (c/δ)(s + wR*), as printed", c / delta * (s + w * R), N)]

if __name__ == "__main__":
    figure.savefig("chemostat_monod.png")
    print(*claims, *misprints, sep="\n")
