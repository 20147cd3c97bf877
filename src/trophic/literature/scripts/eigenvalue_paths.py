"""Eigenvalues that jump at the kink.

On the kink, Clarke's generalised Jacobian (1 − q)J₋ + qJ₊ joins the two one-sided Jacobians. If
A ≤ 2B − 1, its eigenvalues cross the imaginary axis at q = (A − B + 1)/B. Here A = 0.1.
"""

from matplotlib.figure import Figure

import trophic

A = 0.1
figure = Figure((12, 6.4), layout="constrained")
claims: list[tuple[str, object, object]] = []
for ax, B in zip(
    figure.subplots(2, 3, sharex=True, sharey=True).flat,
    (0.28, 0.3, 0.43, 0.5, 0.71, 0.85),
    strict=True,
):
    model, kink = trophic.load("leslie-type-1", {"A": A, "B": B}), 2 / (1 - B)
    diagram = trophic.bifurcate(model, {"gamma": (0.99 * kink, 1.02 * kink)})
    diagram.plot(ax, kind="eigenvalues")
    ax.set_title(f"B = {B}, γ = {kink:.3g}")
    ax.label_outer()
    border = next(point.border for point in diagram.points if point.border)
    crossing = (A - B + 1) / B if A <= 2 * B - 1 else None
    claims.append((f"B = {B}: the q at which they cross", crossing, border.hopf_at))

if __name__ == "__main__":
    figure.savefig("eigenvalue_paths.png")
    print(*claims, sep="\n")
