"""Leslie's predator with a type I response.

The steady state can be globally stable on either side of the kink at x = 2. Where Harrison's
function does not prove that, one of its level sets still encloses part of the basin. The steady
state may then lie within two cycles.
"""

from matplotlib.figure import Figure

import trophic

figure = Figure((11, 7), layout="constrained")
settings = [(1, 2, 6), (1, 0.18, 9), (0.05, 1.4, 10.5), (0.1, 0.35, 10)]
claims: list[tuple[str, object, object]] = []
for ax, (A, B, gamma) in zip(figure.subplots(2, 2).flat, settings, strict=True):
    model = trophic.load("leslie-type-1", {"A": A, "B": B, "gamma": gamma})
    analysis, theory = trophic.analyze(model), trophic.theory(model)
    title = f"A = {A}, B = {B}, γ = {gamma}"
    if A == 1:
        claims.append((title, "globally-stable", theory.verdict))
    else:
        assert theory.basin
        outline = theory.basin.outline
        ax.fill(*outline.values(), facecolor="#faf3c0", edgecolor="#E69F00", label="level set")
        edge = model.with_values({f"{name}(0)": line[0] for name, line in outline.items()})
        state = next(one.state for one in analysis.steady_states if one.stable)
        end = trophic.simulate(edge, until=3000).final
        claims.append((f"{title}: a run from the level set ends at x", state["x"], end["x"]))
    if A == 0.05:
        claims.append((f"{title}: cycles", 2, len(analysis.cycles)))
    analysis.plot(ax, limits={"x": (0, 11), "y": (0, 4.5)})
    ax.set_title(title)

if __name__ == "__main__":
    figure.savefig("leslie_planes.png")
    print(*claims, sep="\n")
