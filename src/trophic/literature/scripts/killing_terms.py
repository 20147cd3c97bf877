"""Three killing terms compared.

The paper compares mass action, saturation by bacteria, and saturation by both cell types, on growth
over 60 minutes. Here the comparison runs on a simulated assay with illustrative values, in which
both saturate. In the formulas, N stands for bacteria and P for neutrophils.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

model = trophic.load("neutrophils", {"beta": 0, "s": 0})
cells, start = (grid.ravel() for grid in np.meshgrid([0, 5e5, 1e6, 2e6, 4e6], np.logspace(5, 8, 7)))
assays = [model.with_values({"N": n, "B(0)": b}) for n, b in zip(cells, start, strict=True)]
end = np.array([trophic.simulate(assay, until=60).final["B"] for assay in assays])
end *= np.random.default_rng(1).lognormal(0, 0.01, len(end))

terms = ["alpha*N", "alpha*N/(1 + gamma*N)", "alpha*N/(1 + gamma*N + eta*P)"]
data = {"neutrophils": cells, "start": start, "end": end}
fits = trophic.fit(
    data,
    prey="start",
    survivors="end",
    predators="neutrophils",
    duration=60,
    growth="exponential",
    responses=terms,
)

figure = Figure((12, 3.7), layout="constrained")
for ax, fit in zip(figure.subplots(1, 3, sharey=True), reversed(fits.fits), strict=True):
    values = {"gamma": 0, "eta": 0, **fit.estimates, "delta": 0}
    values["r"] = values.pop("growth")
    fitted = {name: values[name] for name in ("alpha", "gamma", "eta", "r", "delta")}
    for n in np.unique(cells):
        B = np.logspace(5, 8, 25)
        runs = [trophic.simulate(model.with_values({**fitted, "N": n, "B(0)": b}), 60) for b in B]
        (line,) = ax.semilogx(B, np.log([run.final["B"] for run in runs] / B), label=f"{n / 1e6:g}")
        ax.plot(start[cells == n], np.log(end / start)[cells == n], ".", color=line.get_color())
    ax.set(
        title=f"{fit.response}\nΔAICc = {fit.delta_aicc:.0f}", xlabel="bacteria per ml at the start"
    )
figure.axes[0].set_ylabel("log growth in 60 minutes")
ax.legend(title="neutrophils,\nmillions per ml", loc="upper left", bbox_to_anchor=(1, 1))

best = fits.fits[0]
claims = [
    ("The best term is the one that made the data", terms[2], best.response),
    (
        "It recovers the planted α, γ, η and ρ",
        ["7e-8", "1e-7", "2e-7", "0.027"],
        [best.estimates[name] for name in ("alpha", "gamma", "eta", "growth")],
    ),
]

if __name__ == "__main__":
    figure.savefig("killing_terms.png")
    print(*claims, sep="\n")
