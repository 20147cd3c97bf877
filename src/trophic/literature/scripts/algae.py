"""Algae and zooplankton: the minimal model fails.

So many algae sit in complexes that they cannot be dropped from the total. Holling II cycles, and so
do the full, quasi-steady and Padé models that are matched to it, while Beddington's settles. It
hardly matters whether the prey escapes often (odds of 90) or seldom (0.01).

Misprints: the paper's k₁ = 66.6 should be 60.7. What it calls 90% and 10% escape are odds of 90
and 0.01.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

holling = trophic.parse("""N' = r*N*(1 - N/K) - f*P; P' = (e*f - m)*P; f = b*N/(h + N)
r = 0.5; K = 10; e = 0.6; b = 0.4; h = 0.6; m = 0.15; N(0) = 2""")
derivation = trophic.derive("algae-zooplankton")
models = {"Holling II": holling, **{one.name: one.model for one in derivation.reductions}}

figure = Figure((13, 5.4), layout="constrained")
axes, lows = figure.subplots(2, 5, sharex=True, sharey=True), {}
for row, odds in zip(axes, (90, 0.01), strict=True):
    for ax, (name, model) in zip(row, models.items(), strict=True):
        changes = {"o": odds} if "o" in model.parameters else {}
        run = trophic.simulate(model.with_values(changes), until=400, points=4001).values
        algae = np.sum([run[part] for part in ("Nt", "N", "C") if part in run], axis=0)
        grazers = np.sum([run[part] for part in ("Pt", "P", "H", "C") if part in run], axis=0)
        ax.plot(algae, grazers, color="black", linewidth=1)
        ax.set_title(f"{name}, odds of {odds}")
        lows[name, odds] = algae[2000:].min()
    row[0].set_ylabel("zooplankton")
figure.supxlabel("algae")

rates = {"max_intake": 0.4, "half_saturation": 0.6, "efficiency": 0.6, "death_rate": 0.15}
often, seldom = (
    trophic.elementary_rates(**rates, handling_time=1 / 1440, escape_odds=odds)
    for odds in (90, 0.01)
)
claims = [
    (
        "Full, qss, Padé and minimal",
        ["cycles", "cycles", "cycles", "settles"],
        [one.outcome for one in derivation.reductions],
    ),
    ("Holling II", ["cycle"], [one.kind for one in trophic.analyze(holling).attractors]),
    (
        "Holling II depletes the algae more than the full model, at both odds",
        [True, True],
        [lows["Holling II", odds] < lows["full", odds] for odds in (90, 0.01)],
    ),
    ("k₁ = (k₋₁ + k₂)/k_m", "60.7", often["k1"]),
]
misprints = [
    ("k₁, as printed", "66.6", often["k1"]),
    (
        "The percentages that escape, as printed",
        ["90", "10"],
        [100 * k["kb"] / (k["kb"] + k["k2"]) for k in (often, seldom)],
    ),
]

if __name__ == "__main__":
    figure.savefig("algae.png")
    print(*claims, *misprints, sep="\n")
