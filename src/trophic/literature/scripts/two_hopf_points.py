"""Two supercritical Hopf points.

There is one cycle exactly when N* lies between the extrema of the prey's nullcline. The quantity Ω
is negative at both, so the cycle is born small and stable.

Misprint: in Ω = −2rf(2(ah/K)(N + 3g) + g/N²)/(aN(N + 2g)) the paper has 3g/N² for g/N².
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

diagram = trophic.bifurcate("variable-search", {"m": (0.05, 0.95)})
nullcline = trophic.theory("variable-search").nullcline
assert nullcline

figure = Figure((11, 3.8), layout="constrained")
for ax, name in zip(figure.subplots(1, 2), "NP", strict=True):
    diagram.plot(ax, variables=[name])
    ax.set_title(f"{name} against the death rate")

K, g, N = 7, 1 / 7, np.array([one.at for one in nullcline.extrema])
f = N**2 / (N**2 + N + g)
mended, printed = (
    -2 * f * (2 * (N + 3 * g) / K + k * g / N**2) / (N * (N + 2 * g)) for k in (1, 3)
)
omega = [one.hopf_quantity for one in nullcline.extrema]
hopf = [point for point in diagram.points if point.kind == "hopf"]
claims = [
    ("The Hopf points, in m", ["0.2505", "0.7373"], [point.parameters["m"] for point in hopf]),
    (
        "Their kind, by the first Lyapunov coefficient",
        ["supercritical"] * 2,
        [point.criticality for point in hopf],
    ),
    (
        "Cycles below, between and above them",
        [0, 1, 0],
        [one.regime.cycles for one in diagram.intervals[:3]],
    ),
    ("Ω at the two", mended, omega),
]
misprints = [("Ω with 3g/N², as printed", printed, omega)]

if __name__ == "__main__":
    figure.savefig("two_hopf_points.png")
    print(*claims, *misprints, sep="\n")
