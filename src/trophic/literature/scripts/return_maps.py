"""Return maps of the laissez-faire model.

Coexistence is always locally stable. At α = 2 and γ = 8, the map stays below the diagonal for
β = 0.25 and 0.65, and crosses it twice for β = 0.85. The scaled equations in this section are
reconstructed from the authors' Jacobians and thresholds.
"""

from matplotlib.figure import Figure

import trophic

figure = Figure((12, 6.6), layout="constrained")
axes = figure.subplots(2, 3)
claims: list[tuple[str, object, object]] = []
for (top, bottom), (beta, cycles) in zip(axes.T, [(0.25, 0), (0.65, 0), (0.85, 2)], strict=True):
    model = trophic.load("laissez-faire", {"beta": beta})
    analysis, returns = trophic.analyze(model), trophic.return_map(model, "y", up_to=7)
    analysis.plot(top, limits={"x": (0, 8.5), "y": (0, 8)})
    returns.plot(bottom)
    top.set_title(f"β = {beta}")
    bottom.set_title("")
    steady = next(one for one in analysis.steady_states if one.stable)
    claims.append(
        (
            f"β = {beta}: a stable state at x = 2β, and the cycles",
            [2 * beta, cycles],
            [steady.state["x"], len(returns.fixed_points)],
        )
    )

if __name__ == "__main__":
    figure.savefig("return_maps.png")
    print(*claims, sep="\n")
