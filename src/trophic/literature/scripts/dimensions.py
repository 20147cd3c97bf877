"""From the models with units to those without.

Both models have a logistic prey and a type I response, which saturates at twice the half-saturation
density a. Measuring time by 1/r, prey by a and predators by ra/c leaves three parameters of six.
The lines are runs with units, and the dots are runs of the scaled model, converted back. The
equations with units are reconstructed, and their values are illustrative.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

prey = "N' = r*N*(1 - N/K) - c*phi*P; phi = min(N/(2*a), 1); r = 0.5; K = 400; a = 50; c = 5"
cases = {
    "laissez-faire": ("P' = (b*phi - m)*P; b = 1; m = 0.85", (2, 0.85, 8), "alpha beta gamma"),
    "leslie-type-1": ("P' = s*P*(1 - P/(q*N)); s = 0.05; q = 0.085", (0.1, 0.85, 8), "A B gamma"),
}
figure = Figure((11, 3.8), layout="constrained")
claims: list[tuple[str, object, object]] = []
for ax, (name, (predator, groups, names)) in zip(figure.subplots(1, 2), cases.items(), strict=True):
    model = trophic.parse(f"{prey}; {predator}; N(0) = 250; P(0) = 5")
    scaling = trophic.scale(model, remove=["r", "a", "c"])
    time, *units = (scaling.scales[key].value for key in "tNP")
    run = trophic.simulate(model, until=120, points=601)
    small = trophic.simulate(scaling.model, until=120 / time, points=61)
    for k, (old, new) in enumerate(scaling.variables.items()):
        ax.plot(run.t, run.values[old], color=f"C{k}", label=old)
        ax.plot(small.t * time, small.values[new] * units[k], ".", color=f"C{k}")
    texts = ", ".join(group.text.partition("= ")[2] for group in scaling.groups.values())
    ax.set(title=f"{name}\ngroups: {texts}", xlabel="time", ylabel="density", yscale="log")
    published = trophic.load(name, dict(zip(names.split(), groups, strict=True)))
    theirs = trophic.simulate(published, until=120 / time, points=61).values["x"]
    claims += [
        (f"{name}: the parameters that are left", 3, scaling.parameters_left),
        (f"{name}: the scales of time, prey and predators", [2, 50, 5], [time, *units]),
        (
            f"{name}: the authors' scaled model gives the same run",
            True,
            np.allclose(theirs * 50, run.values["N"][::10], rtol=1e-5),
        ),
    ]
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))

if __name__ == "__main__":
    figure.savefig("dimensions.png")
    print(*claims, sep="\n")
