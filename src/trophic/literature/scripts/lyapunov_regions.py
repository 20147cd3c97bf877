"""What Lyapunov's function proves.

Harrison's function proves global stability when γ ≤ 4 + 4√(1 − β). Beyond that bound, one of its
level sets still encloses part of the basin, inside any unstable cycle.
"""

from matplotlib.figure import Figure

import trophic

figure = Figure((11, 4), layout="constrained")
theories = [trophic.theory(trophic.load("laissez-faire", {"beta": beta})) for beta in (0.65, 0.85)]
widths = []
for ax, theory in zip(figure.subplots(1, 2), theories, strict=True):
    basin, analysis = theory.basin, trophic.analyze(theory.model)
    assert basin
    ax.fill(*basin.outline.values(), facecolor="#faf3c0", edgecolor="#E69F00", label="level set")
    analysis.plot(ax, limits={"x": (0, 8.5), "y": (0, 7.5)})
    ax.set_title(f"β = {theory.model.parameters['beta']}, γ = 8")
    widths.append(basin.outline["x"])

bound = 4 + 4 * (1 - 0.85) ** 0.5
near = [trophic.theory(trophic.load("laissez-faire", {"gamma": k * bound})) for k in (0.999, 1.001)]
harrison = [any(one.applies for one in t.theorems if one.name == "harrison") for t in near]
inner = next(cycle for cycle in analysis.cycles if not cycle.stable)
claims = [
    ("Harrison's theorem applies 0.1% below the bound, and 0.1% above", [True, False], harrison),
    (
        "The level set lies within the unstable cycle's range of x",
        True,
        inner.min["x"] < widths[1].min() < widths[1].max() < inner.max["x"],
    ),
]

if __name__ == "__main__":
    figure.savefig("lyapunov_regions.png")
    print(*claims, sep="\n")
