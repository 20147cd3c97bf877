"""Curved growth and saturating births.

Growth rR(1 − (R/K)^m) bends the resource's nullcline and leaves stability as it was. Births that
saturate leave the consumer's nullcline vertical. Births c·f/(H + f) on a Monod uptake f are again
a Monod curve. The values are illustrative.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

models = {
    "m = 3: concave": trophic.load("lotka-volterra-theta", {"m": 3}),
    "m = 0.4: convex": trophic.load("lotka-volterra-theta", {"m": 0.4}),
    "Saturating births": trophic.load("lotka-volterra-saturated-birth"),
}
figure = Figure((12, 3.5), layout="constrained")
planes, stable = [], []
for ax, (title, model) in zip(figure.subplots(1, 3), models.items(), strict=True):
    analysis = trophic.analyze(model)
    analysis.plot(ax, limits={"N": (0, 1.8)})
    ax.set_title(title)
    stable.append([one.stable for one in analysis.steady_states if one.state["N"] > 0] == [True])
    planes.append(analysis.phase_plane())

curves = [trophic.theory(model).curves for model in list(models.values())[:2]]
above_chord = [np.interp(1, one["density"], one["nullcline"]) > 0.5 for one in curves]
upright = max(
    (c.points for c in planes[2].curves if c.variable == "N"), key=lambda p: p[:, 1].max()
)
births = "R' = 1; gap = c*f/(H + f) - monod(R, c*a/(H + a), h*H/(H + a)); output gap"
nested = trophic.parse(f"{births}; f = monod(R, a, h); a = 2; h = 3; c = 0.5; H = 0.7")
claims = [
    ("Coexistence is stable in all three", [True] * 3, stable),
    ("The nullcline lies above its chord for m = 3, and for m = 0.4", [True, False], above_chord),
    (
        "With saturating births, N's nullcline stands at R = hδ/(β − δ)",
        [0.5, 0.5],
        [upright[:, 0].min(), upright[:, 0].max()],
    ),
    (
        "Gap to Monod with β = ca/(H + a), h′ = hH/(H + a)",
        0,
        abs(trophic.simulate(nested).outputs["gap"]).max(),
    ),
]

if __name__ == "__main__":
    figure.savefig("lotka_volterra_variants.png")
    print(*claims, sep="\n")
