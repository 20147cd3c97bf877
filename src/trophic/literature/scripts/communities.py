"""Three ways to live together.

Two competitors coexist on two resources if each uses most of the one that limits it. Two consumers
can also share one resource, if the first makes it cycle and the second lives on the peaks. In two
patches, prey and predator start to cycle at the same enrichment as in one. The values are
illustrative.
"""

from matplotlib.figure import Figure

import trophic

competitors = trophic.analyze("tilman")
consumers = trophic.analyze("armstrong-mcgehee")
patches = trophic.bifurcate("two-patches", {"K": (2, 3.2)})

figure = Figure((13, 3.8), layout="constrained")
left, middle, right = figure.subplots(1, 3)
trophic.simulate("tilman", 60).plot(left)
trophic.simulate("armstrong-mcgehee", 6000).plot(middle, log=True)
patches.plot(right, variables=["N[1]"])
for ax, title in (left, "Two resources"), (middle, "One resource"), (right, "Two patches"):
    ax.set_title(title)

(together,) = competitors.attractors
(a_alone,) = (one for one in consumers.steady_states if one.state["A"] and not one.state["B"])
claims = [
    (
        "Each competitor holds its limiting resource at kD/(r - D)",
        [1, 1],
        [together.max["R[1]"], together.max["R[2]"]],
    ),
    (
        "The competitors coexist by mutual invasion",
        "mutual",
        competitors.invasion and competitors.invasion.verdict,
    ),
    ("B would decline at A's steady state, at this rate", -0.011, a_alone.invasion_rates["B"]),
    (
        "Yet both consumers persist, on a cycle",
        [("cycle", True)],
        [(one.kind, min(one.min.values()) > 0) for one in consumers.attractors],
    ),
    (
        "The patches start to cycle at K = h(a + m)/(a - m)",
        3,
        next(point.parameters["K"] for point in patches.points if point.kind == "hopf"),
    ),
]

if __name__ == "__main__":
    figure.savefig("communities.png")
    print(*claims, sep="\n")
