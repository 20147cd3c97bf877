"""Enrichment raises the consumer alone.

Each run starts in the steady state of a poor environment, which is then made rich. The resource
rises for a while, and returns to where it was. The values are illustrative.
"""

from matplotlib.figure import Figure

import trophic

figure = Figure((11, 4), layout="constrained")
cases = [("chemostat", "s", 0.4, 1.2), ("lotka-volterra", "K", 0.6, 2)]
claims: list[tuple[str, object, object]] = []
for ax, (name, parameter, poor, rich) in zip(figure.subplots(1, 2), cases, strict=True):
    before = trophic.analyze(trophic.load(name, {parameter: poor}))
    old = before.attractors[0].max
    model = trophic.load(name, {parameter: rich, "R(0)": old["R"], "N(0)": old["N"]})
    run = trophic.simulate(model, until=600, points=6001)
    for k, curve in enumerate(c for c in before.phase_plane().curves if c.variable == "R"):
        ax.plot(*curve.points.T, ":", color="grey", label=None if k else "R's nullcline before")
    ax.plot(run.values["R"], run.values["N"], color="black", label="the response")
    trophic.analyze(model).plot(ax, limits={"R": (0, 2.5), "N": (0, 1.5 * run.final["N"])})
    ax.set_title(f"{name}: {parameter} from {poor} to {rich}")
    claims += [
        (f"{name}: R ends where it began", old["R"], run.final["R"]),
        (
            f"{name}: R rises on the way, and N ends higher",
            [True, True],
            [run.values["R"].max() > 1.2 * old["R"], run.final["N"] > 1.2 * old["N"]],
        ),
    ]

if __name__ == "__main__":
    figure.savefig("enrichment_paths.png")
    print(*claims, sep="\n")
