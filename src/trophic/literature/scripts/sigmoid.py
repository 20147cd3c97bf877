"""The sigmoid response.

When h < K/(3√3) the resource's nullcline has a minimum and a maximum. As the death rate δ rises,
the consumer's nullcline passes both, with a cycle in between. The values are illustrative.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

model = trophic.load("sigmoid")
diagram = trophic.bifurcate(model, {"delta": (0.1, 0.52)})

figure = Figure((12, 6.6), layout="constrained")
top, bottom = figure.subfigures(2, squeeze=False).flat
for ax, delta in zip(top.subplots(1, 3), (0.2, 0.4, 0.488), strict=True):
    analysis = trophic.analyze(model.with_values({"delta": delta}))
    analysis.plot(ax, limits={"R": (0, 11), "N": (0, 4.5)})
    ax.set_title(f"δ = {delta}")
for ax, name in zip(bottom.subplots(1, 2), "RN", strict=True):
    diagram.plot(ax, variables=[name])
    ax.set_title(f"{name} against the death rate")

K, h, R0 = model.parameters["K"], model.parameters["h"], model.definitions["R0"]
R = max(trophic.analyze(model).steady_states, key=lambda one: one.state["N"]).state["R"]
extrema = np.sort(np.roots([2, -K, 0, K * h**2]))[1:]
near = [trophic.theory(model.with_values({"h": share * K / 27**0.5})) for share in (0.999, 1.001)]
claims = [
    ("R* = h/√(R₀ − 1)", h / (R0 - 1) ** 0.5, R),
    (
        "Extrema with h 0.1% below K/(3√3), and 0.1% above",
        [2, 0],
        [len(one.nullcline_extrema) for one in near],
    ),
    (
        "Two Hopf points, with R* at the two extrema",
        extrema,
        [point.state["R"] for point in diagram.points if point.kind == "hopf"],
    ),
]

if __name__ == "__main__":
    figure.savefig("sigmoid.png")
    print(*claims, sep="\n")
