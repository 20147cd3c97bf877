"""Hastings and Powell's food chain.

As b₁ rises, the steady state gives way to a cycle, the cycle doubles its period, and the end is
chaos on an attractor shaped like a teacup.
"""

from matplotlib.figure import Figure

import trophic

diagram = trophic.bifurcate("food-chain", {"b1": (2, 2.38)})
analysis = trophic.analyze("food-chain")

figure = Figure((12.5, 3.9), layout="constrained")
left, right = figure.subplots(1, 2)
diagram.plot(left, variables=["z"])
analysis.plot(right, variables=["x", "z"], log=False, limits={"z": (6.5, 11)})
left.set(title="The first steps", ylim=(11, 14))
right.set_title("b₁ = 3")

found = {
    kind: [point.parameters["b1"] for point in diagram.points if point.kind == kind]
    for kind in ("hopf", "period-doubling")
}
claims = [
    ("A Hopf point at this b₁ (reference)", ["2.113787"], found["hopf"]),
    (
        "The first two period doublings (reference)",
        ["2.290883", "2.378002"],
        found["period-doubling"],
    ),
    ("The attractor at b₁ = 3", ["irregular"], [one.kind for one in analysis.attractors]),
]

if __name__ == "__main__":
    figure.savefig("food_chain.png")
    print(*claims, sep="\n")
