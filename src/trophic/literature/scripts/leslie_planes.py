"""Leslie's predator with a type I response.

The steady state can be globally stable on either side of the kink at x = 2. It can also be stable
within two cycles.
"""

from matplotlib.figure import Figure

import trophic

figure = Figure((12, 3.6), layout="constrained")
claims: list[tuple[str, object, object]] = []
for ax, (A, B, gamma) in zip(
    figure.subplots(1, 3), [(1, 0.18, 9), (1, 2, 6), (0.05, 1.4, 10.5)], strict=True
):
    model = trophic.load("leslie-type-1", {"A": A, "B": B, "gamma": gamma})
    analysis, title = trophic.analyze(model), f"A = {A}, B = {B}, γ = {gamma}"
    analysis.plot(ax, limits={"x": (0, 11), "y": (0, 4.5)})
    ax.set_title(title)
    if A == 1:
        claims.append((title, "globally-stable", trophic.theory(model).verdict))
    else:
        claims.append((f"{title}: cycles", 2, len(analysis.cycles)))

if __name__ == "__main__":
    figure.savefig("leslie_planes.png")
    print(*claims, sep="\n")
