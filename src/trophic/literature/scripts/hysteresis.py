"""Grazing and hysteresis.

Under a fixed herd with a sigmoid response, lush and overgrazed vegetation are both stable between
two folds. A herd that grows slowly and then shrinks does not retrace its path. The values are
illustrative.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("sigmoid-grazing")
analysis, diagram = trophic.analyze(model), trophic.bifurcate(model, {"N": (1, 3.4)})
slow = "R' = R*(1 - R/10) - R^2*N/(1 + R^2); N = 2.2 - 1.2*cos(pi*t/2000); R(0) = 8.9; output N"
run = trophic.simulate(trophic.parse(slow), until=4000, points=4001)
herd, R = run.outputs["N"], run.values["R"]

figure = Figure((12, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)
analysis.plot(left)
right.plot(herd[:2001], R[:2001], color="#E69F00", linewidth=3, label="herd growing")
right.plot(herd[2000:], R[2000:], color="#56B4E9", linewidth=3, label="herd shrinking")
diagram.plot(right)
left.set_title("A herd of N = 2.2")
right.set_title("Vegetation against the herd")

states = sorted(one.max["R"] for one in analysis.attractors)
claims = [
    ("The bifurcations", ["fold", "fold"], [point.kind for point in diagram.points]),
    ("Stable states at N = 2.2", 2, len(states)),
    (
        "At N = 2.2 the vegetation is lush on the way up and overgrazed on the way down",
        [True, True],
        [R[1000] > 0.9 * states[1], R[3000] < 1.1 * states[0]],
    ),
]

if __name__ == "__main__":
    figure.savefig("hysteresis.png")
    print(*claims, sep="\n")
