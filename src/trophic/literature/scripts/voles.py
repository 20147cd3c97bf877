"""Voles and weasels: every reduction cycles.

All four models cycle, whether a weasel handles its prey for an hour (k₃ = 8760 a year) or for
twelve (k₃ = 730). The minimal model's period is too long.
"""

from matplotlib.figure import Figure

import trophic

figure = Figure((11, 5.4), layout="constrained")
axes = figure.subplots(2, 2, sharex=True)
claims: list[tuple[str, object, object]] = []
for column, (k3, w) in zip(axes.T, [(8760, "0.93"), (730, "0.18")], strict=True):
    model = trophic.load("vole-weasel", {"k3": k3})
    derivation = trophic.derive(model)
    for one, line in zip(derivation.reductions, ["-", "--", "-.", ":"], strict=True):
        run = trophic.simulate(one.model, until=40, points=2001)
        for ax, parts in zip(column, [("Nt", "N", "C"), ("Pt", "P", "H", "C")], strict=True):
            ax.plot(run.t, sum(run.values.get(name, 0) for name in parts), line, label=one.name)
    column[0].set(title=f"k₃ = {k3}", ylabel="voles")
    column[1].set(xlabel="years", ylabel="weasels")
    claims += [
        (f"k₃ = {k3}: w", w, model.definitions["w"]),
        (
            f"k₃ = {k3}: full, qss, Padé and minimal",
            ["cycles"] * 4,
            [one.outcome for one in derivation.reductions],
        ),
    ]
axes[0, 1].legend(loc="upper left", bbox_to_anchor=(1, 1))

if __name__ == "__main__":
    figure.savefig("voles.png")
    print(*claims, sep="\n")
