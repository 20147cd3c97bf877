"""Cycles tied to no Hopf point.

A stable and an unstable cycle are born together in a cyclic fold. Along α they die in a second
fold, and so form a closed loop.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("laissez-faire", {"alpha": 2, "beta": 0.7, "gamma": 8})
cases = [
    ("beta", (0.5, 0.9), "α = 2, γ = 8", ["0.677825"]),
    ("gamma", (6, 10), "α = 2, β = 0.7", ["7.917982"]),
    ("alpha", (0.01, 15), "β = 0.7, γ = 8", ["0.185804", "10.7576"]),
]
figure = Figure((12, 3.6), layout="constrained")
claims: list[tuple[str, object, object]] = []
for ax, (name, span, title, folds) in zip(figure.subplots(1, 3), cases, strict=True):
    diagram = trophic.bifurcate(model, {name: span})
    diagram.plot(ax, variables=["y"])
    ax.set_title(title)
    claims += [
        (
            f"The bifurcations in {name}",
            ["cyclic-fold"] * len(folds),
            [point.kind for point in diagram.points],
        ),
        ("Where they lie (reference)", folds, [point.parameters[name] for point in diagram.points]),
    ]

if __name__ == "__main__":
    figure.savefig("cyclic_folds.png")
    print(*claims, sep="\n")
