"""The neutral model is structurally unstable.

With no carrying capacity, closed orbits surround a centre. Slant a nullcline either way and they
are gone: the sign of the trace then decides. The values are illustrative.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

neutral = trophic.load("lotka-volterra-neutral")
models = {
    r"$\epsilon_R = 0.1$, $\epsilon_N = 0.1$": trophic.load("lotka-volterra-slanted"),
    "Neutral": neutral,
    r"$\epsilon_R = -0.2$, $\epsilon_N = 0.1$": trophic.load(
        "lotka-volterra-slanted", {"epsilon_R": -0.2}
    ),
}
figure = Figure((12, 3.5), layout="constrained")
analyses, inner = [trophic.analyze(model) for model in models.values()], []
for ax, title, analysis in zip(figure.subplots(1, 3), models, analyses, strict=True):
    run = trophic.simulate(analysis.model.with_values({"R(0)": 0.7, "N(0)": 1}), until=45)
    ax.plot(run.values["R"], run.values["N"], color="grey", linewidth=1, label="a trajectory")
    analysis.plot(ax, limits={"R": (0, 2.6), "N": (0, 2.4)})
    ax.set_title(title)
    inner += [one for one in analysis.steady_states if min(one.state.values()) > 0]

theory = trophic.theory(neutral)
frequency = np.sqrt(neutral.parameters["delta"] * neutral.parameters["r"])
claims = [
    (
        "The three steady states",
        ["stable spiral", "centre", "unstable spiral"],
        [one.kind for one in inner],
    ),
    (
        "The trace is negative on the left, and on the right",
        [True, False],
        [np.trace(one.jacobian) < 0 for one in inner[::2]],
    ),
    (
        "The centre has the eigenvalue i√(δr)",
        1j * frequency,
        max(inner[1].eigenvalues, key=np.imag),
    ),
    (
        "It has closed orbits and a conserved quantity",
        [True, True],
        [analyses[1].closed_orbits, "conserved quantity" in theory.formulas],
    ),
    ("Its limit cycles", 0, len(analyses[1].cycles)),
]

if __name__ == "__main__":
    figure.savefig("neutral_and_slanted.png")
    print(*claims, sep="\n")
