"""The neutral model is structurally unstable.

With no carrying capacity, closed orbits surround a centre. Slant a nullcline either way and they
are gone: the sign of the trace then decides. Enough self-limitation in the resource outweighs
consumers that help each other, as in the last panel. The values are illustrative.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

neutral = trophic.load("lotka-volterra-neutral")
slants = [(0.1, 0), (0, 0), (-0.1, 0), (0, -0.1), (0, 0.2), (0.3, -0.1)]
figure = Figure((12, 6.6), layout="constrained")
analyses, inner = [], []
for ax, (on_R, on_N) in zip(figure.subplots(2, 3).flat, slants, strict=True):
    values = {"epsilon_R": on_R, "epsilon_N": on_N, "R(0)": 0.7, "N(0)": 1}
    model = trophic.load("lotka-volterra-slanted", values)
    analyses.append(trophic.analyze(model))
    run = trophic.simulate(model, until=45)
    ax.plot(run.values["R"], run.values["N"], color="grey", linewidth=1, label="a trajectory")
    analyses[-1].plot(ax, limits={"R": (0, 2.6), "N": (0, 2.4)})
    ax.set_title(rf"$\epsilon_R = {on_R}$, $\epsilon_N = {on_N}$")
    inner += [one for one in analyses[-1].steady_states if min(one.state.values()) > 0]

theory = trophic.theory(neutral)
frequency = np.sqrt(neutral.parameters["delta"] * neutral.parameters["r"])
claims = [
    (
        "The steady state is stable in the panels where the trace is negative",
        [True, False, False, False, True, True],
        [one.stable for one in inner],
    ),
    (
        "The signs of the traces",
        [-1, 0, 1, 1, -1, -1],
        [np.sign(np.trace(one.jacobian).round(12)) for one in inner],
    ),
    ("With no slant it is a", "centre", inner[1].kind),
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
