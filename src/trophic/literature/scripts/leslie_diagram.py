"""A Hopf point, smooth and discontinuous.

The steady state loses stability at A = 2B − 1, and regains it where it meets the kink, at
B = 1 − 2/γ. Here A = 0.1 and γ = 10.

The paper calls the first point supercritical, and the cycle beyond it is indeed stable. But the
first Lyapunov coefficient is exactly zero: for x > 2 the system is Lotka-Volterra in x and y/x. So
at the Hopf point neutral orbits reach out to the kink, and the stable cycle appears at a finite
size. The upright dashed line is that neutral family.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("leslie-type-1")
diagram = trophic.bifurcate(model, {"B": (0.3, 1.3)})

figure = Figure((12.5, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)
diagram.plot(left, variables=["x"])
trophic.analyze(model.with_values({"B": 0.55})).plot(right, limits={"x": (1, 8), "y": (1.2, 2.95)})
left.set_title("Prey against B")
right.set_title("At the Hopf point, B = 0.55")

hopf, kink, fold = diagram.points
(newborn,) = trophic.analyze(model.with_values({"B": 0.55001})).cycles
claims = [
    ("A Hopf point at B = (A + 1)/2", ["hopf", 0.55], [hopf.kind, hopf.parameters["B"]]),
    ("The cycle just beyond it is stable", True, newborn.stable),
    ("The first Lyapunov coefficient (reference)", 0, hopf.lyapunov_coefficient),
    ("At B = 0.55001 the cycle already reaches down to x = 2 (reference)", "2.0", newborn.min["x"]),
    (
        "A discontinuous Hopf point at B = 1 − 2/γ",
        ["discontinuous-hopf", 0.8],
        [kink.kind, kink.parameters["B"]],
    ),
    ("The cycles end in a fold, at this B (reference)", "1.064311", fold.parameters["B"]),
]

if __name__ == "__main__":
    figure.savefig("leslie_diagram.png")
    print(*claims, sep="\n")
