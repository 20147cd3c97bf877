"""Three questions that the paper leaves open.

With an Allee effect, the cycle ends on a heteroclinic loop and both species die out. A type I
predator can live beside a type II predator on one prey. A lag in the prey's self-limitation
destabilises coexistence. The values are illustrative, and no claim here is the paper's.
"""

from matplotlib.figure import Figure

import trophic

allee = trophic.bifurcate("type-1-allee", {"gamma": (2.8, 3.1)})
rivals, lagged = trophic.analyze("two-predators"), trophic.analyze("type-1-delay")

figure = Figure((11.5, 6.4), layout="constrained")
axes = figure.subplot_mosaic("ab;ac")
allee.plot(axes["a"], variables=["x"])
trophic.simulate("two-predators", until=150).plot(axes["b"], log=False)
trophic.simulate("type-1-delay", until=80).plot(axes["c"], log=False)
for ax, title in zip(
    axes.values(), ["An Allee effect", "Two predators", "A lag of τ = 2"], strict=True
):
    ax.set_title(title)

hopf = next(point for point in allee.points if point.kind == "hopf")
claims = [
    ("Allee: a Hopf point at γ = 4β − θ (reference)", 4 * 0.85 - 0.5, hopf.parameters["gamma"]),
    ("Allee: the last cycle ends in (reference)", "heteroclinic", allee.points[-1].kind),
    (
        "Two predators: all three persist on (reference)",
        ["cycle"],
        [one.kind for one in rivals.attractors if min(one.min.values()) > 0],
    ),
    ("Lag: the period of the cycle (reference)", ["9.301805"], [c.period for c in lagged.cycles]),
]

if __name__ == "__main__":
    figure.savefig("open_questions.png")
    print(*claims, sep="\n")
