"""The sigmoid response, enriched.

A larger K moves the maximum of the resource's nullcline to the right, while its minimum hardly
moves. The steady state gives way to a cycle when the maximum passes it. The values are
illustrative.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("sigmoid")
diagram = trophic.bifurcate(model, {"K": (1, 14)})

figure = Figure((11, 6.8), layout="constrained")
top, bottom = figure.subfigures(2, squeeze=False).flat
for ax, name in zip(top.subplots(1, 2), "RN", strict=True):
    diagram.plot(ax, variables=[name])
    ax.set_title(f"{name} against the capacity")
left, right = bottom.subplots(1, 2)
for K in (3, 5, 8, 14):
    curves = trophic.theory(model.with_values({"K": K})).curves
    left.plot(curves["density"], curves["nullcline"], label=f"K = {K}")
h, R0 = model.parameters["h"], model.definitions["R0"]
left.axvline(steady := h / (R0 - 1) ** 0.5, color="black", label="N's nullcline")
left.set(title="R's nullcline", xlabel="R", ylabel="N", xlim=(0, 14.5), ylim=(0, 6))
left.legend(loc="upper right", ncols=3, fontsize="small")
trophic.analyze(model.with_values({"K": 14})).plot(right, limits={"R": (0, 14.5), "N": (0, 6)})
right.set_title("K = 14")

claims = [
    ("The bifurcations", ["transcritical", "hopf"], [point.kind for point in diagram.points]),
    (
        "They lie at K = R*, and where the nullcline is level at R*: K = 2R*³/(R*² − h²)",
        [steady, 2 * steady**3 / (steady**2 - h**2)],
        [point.parameters["K"] for point in diagram.points],
    ),
]

if __name__ == "__main__":
    figure.savefig("sigmoid_enriched.png")
    print(*claims, sep="\n")
