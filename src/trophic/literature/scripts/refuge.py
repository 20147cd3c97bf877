"""A refuge acts like a sigmoid response.

If the first k of the resource cannot be eaten, its nullcline gains a minimum as well as a maximum.
A large refuge removes both, and the cycle with them. The values are illustrative.
"""

from matplotlib.figure import Figure

import trophic

figure = Figure((10, 3.8), layout="constrained")
hopf = []
for ax, k in zip(figure.subplots(1, 2), (0.2, 1.5), strict=True):
    model = trophic.load("refuge", {"k": k})
    trophic.analyze(model).plot(ax, limits={"R": (0, 11), "N": (0, 6)})
    ax.set_title(f"k = {k}")
    points = trophic.bifurcate(model, {"delta": (0.05, 0.48)}).points
    hopf.append(sum(point.kind == "hopf" for point in points))

claims = [
    ("At k = 0.2, δ passes a Hopf point at each extremum, as with the sigmoid", 2, hopf[0]),
    ("Hopf points at k = 1.5 (reference)", 0, hopf[1]),
]

if __name__ == "__main__":
    figure.savefig("refuge.png")
    print(*claims, sep="\n")
