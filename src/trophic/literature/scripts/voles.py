"""Voles and weasels: every reduction cycles.

Holling II and all four models of the scheme cycle, whether a weasel handles its prey for an hour
(k₃ = 8760 a year) or for twelve (k₃ = 730), and whether voles escape often (odds of 90) or seldom.

Misprints: with fast handling and frequent escape, k₁ is 10920 and not 10929. With slow handling and
rare escape, k₋₁ is 33 and not 37.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

holling = trophic.parse("""N' = r*N*(1 - N/K) - f*P; P' = (e*f - m)*P; f = b*N/(h + N)
r = 4.05; K = 75; e = 0.0023; b = 600; h = 5; m = 1; N(0) = 20; P(0) = 0.1""")
derivation = trophic.derive("vole-weasel")
models = {"Holling II": holling, **{one.name: one.model for one in derivation.reductions}}
settings = [{"k3": k3, "o": odds} for k3 in (8760, 730) for odds in (90, 0.01)]

figure = Figure((13, 9), layout="constrained")
swings = []
for row, setting in zip(figure.subplots(4, 5, sharex=True, sharey=True), settings, strict=True):
    for ax, (name, model) in zip(row, models.items(), strict=True):
        changes = {key: value for key, value in setting.items() if key in model.parameters}
        run = trophic.simulate(model.with_values(changes), until=60, points=6001).values
        voles = np.sum([run[part] for part in ("Nt", "N", "C") if part in run], axis=0)
        weasels = np.sum([run[part] for part in ("Pt", "P", "H", "C") if part in run], axis=0)
        ax.plot(voles, weasels, color="black", linewidth=1)
        ax.set_title(name if setting is settings[0] else "")
        swings.append(voles[4000:].max() > 10 * voles[4000:].min())
    row[0].set_ylabel(f"weasels\nk₃ = {setting['k3']}, odds of {setting['o']}")
figure.supxlabel("voles")

rates = [trophic.load("vole-weasel", setting).definitions for setting in settings]
claims = [
    ("Full, qss, Padé and minimal", ["cycles"] * 4, [one.outcome for one in derivation.reductions]),
    ("The panels in which voles still swing tenfold after 40 years", 20, sum(swings)),
    ("w with fast handling, and with slow", ["0.93", "0.18"], [k["w"] for k in rates[::2]]),
    ("k₁ in the last three rows", ["121", "10920", "121"], [k["k1"] for k in rates[1:]]),
    ("k₋₁ in the first row and the third", ["57970", "301328"], [k["kb"] for k in rates[::2]]),
]
misprints = [
    ("k₁ in the first row, as printed", "10929", rates[0]["k1"]),
    ("k₋₁ in the last row, as printed", "37", rates[3]["kb"]),
]

if __name__ == "__main__":
    figure.savefig("voles.png")
    print(*claims, *misprints, sep="\n")
