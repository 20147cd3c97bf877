"""A passing dip in neutrophils.

A shallow dip leaves the bacteria under control. A deep one lets them cross the threshold, and the
infection outlasts the dip. The dip is prescribed and illustrative: it stands in for the paper's
model of G-CSF.
"""

from matplotlib.figure import Figure

import trophic

text = trophic.load("neutrophils").text + "\noutput Nt"
runs = [
    trophic.simulate(trophic.parse(text).with_values({"dip": dip}), 14400) for dip in (0.5, 0.8)
]

figure = Figure((10, 3.6), layout="constrained")
left, right = figure.subplots(1, 2)
for run in runs:
    days, label = run.t / 1440, f"a dip of {run.model.parameters['dip']:.0%}"
    left.plot(days, run.outputs["Nt"], label=label)
    right.semilogy(days, run.values["B"])
left.set(xlabel="days", ylabel="neutrophils per ml", ylim=(0, 1.1e6))
right.set(xlabel="days", ylabel="bacteria per ml")
figure.legend(loc="outside right upper")

cleared, infected = sorted(one.max["B"] for one in trophic.analyze("neutrophils").attractors)
claims = [
    (
        "After the shallow dip, bacteria return to the lower stable state (reference)",
        cleared,
        runs[0].final["B"],
    ),
    ("After the deep dip, they stay at the upper one (reference)", infected, runs[1].final["B"]),
]

if __name__ == "__main__":
    figure.savefig("neutrophil_dip.png")
    print(*claims, sep="\n")
