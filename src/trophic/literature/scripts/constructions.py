"""A nullcline from gains and losses.

On top, the resource's production is drawn with its consumption by several numbers of consumers.
Each crossing is a point of the nullcline below. A sigmoid response can cross three times.
Beddington's consumption never exceeds bR/w, so when b/w < r a little resource always grows. The
values are illustrative, and Beddington's are Huisman & De Boer's.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

cases = [
    ("Sigmoid", trophic.load("sigmoid"), "a*R^2/(h^2 + R^2)", (1, 2.3, 3.2)),
    (
        "b/w < r",
        trophic.load("beddington", {"b": 0.85, "w": 1}),
        "b*R/(h + R + w*C)",
        (0.1, 0.4, 2),
    ),
    ("b/w > r", trophic.load("beddington"), "b*R/(h + R + w*C)", (0.05, 0.3, 0.6)),
]
figure = Figure((12, 6.6), layout="constrained")
crossings = []
for (top, bottom), (title, model, intake, levels) in zip(
    figure.subplots(2, 3, sharex="col").T, cases, strict=True
):
    (resource, consumer), K = model.variables, model.parameters["K"]
    values = "; ".join(f"{name} = {value}" for name, value in model.parameters.items())
    # R runs along the axis as a clock would.
    terms = f"gain = r*R*(1 - R/K); loss = C*{intake}; output gain, loss; {values}; C = 1"
    curves = trophic.parse(f"R' = K; R(0) = 0; {terms}")
    balance = trophic.parse(f"R' = gain - loss; {terms}")
    for k, level in enumerate(levels):
        run = trophic.simulate(curves.with_values({"C": level}), until=1)
        colour, label = f"C{k + 1}", f"eaten by {level}"
        top.plot(run.values["R"], run.outputs["loss"], color=colour, label=label)
        states = trophic.analyze(balance.with_values({"C": level})).steady_states
        R = np.array([one.state["R"] for one in states if one.state["R"] > 0])
        top.plot(R, R * (1 - R / K), "o", color=colour)
        bottom.plot(R, np.full(len(R), level), "o", color=colour, zorder=9)
        crossings.append(len(R))
    top.plot(run.values["R"], run.outputs["gain"], color="black", linewidth=2, label="produced")
    top.set(title=title, ylim=(0, K / 2), ylabel="rate")
    top.legend(loc="upper left", fontsize="small", ncols=2)
    plane = trophic.analyze(model).phase_plane(limits={consumer: (0, 1.3 * levels[-1])})
    for curve in (curve for curve in plane.curves if curve.variable == resource):
        bottom.plot(*curve.points.T, color="black")
    bottom.set(xlabel="resource", ylabel="consumers", xlim=(0, K), ylim=(0, 1.3 * levels[-1]))

claims = [
    ("Sigmoid: the crossings with few, more and many consumers", [1, 3, 1], crossings[:3]),
    ("b/w < r: there is always one", [1, 1, 1], crossings[3:6]),
    ("b/w > r: one, then two, then none", [1, 2, 0], crossings[6:]),
]

if __name__ == "__main__":
    figure.savefig("constructions.png")
    print(*claims, sep="\n")
