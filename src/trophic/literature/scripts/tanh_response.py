"""The dichotomy is not general.

A tanh response looks like Holling II, yet its Hopf point is subcritical. Before it, two cycles
surround a stable steady state. The values are illustrative.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("tanh-response", {"K": 3})
analysis, diagram = trophic.analyze(model), trophic.bifurcate(model, {"K": (0.02, 12)})

figure = Figure((12.5, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)
analysis.plot(left, log=False)
diagram.plot(right, variables=["P"], log=False)
left.set_title("K = 3")
right.set_title("Predators against the capacity")

_, fold, hopf = diagram.points
claims = [
    ("The Hopf point", "subcritical", hopf.criticality),
    (
        "Cycles, and stable steady states, at K = 3",
        [2, 1],
        [len(analysis.cycles), sum(bool(one.stable) for one in analysis.steady_states)],
    ),
    (
        "K at the cyclic fold and at the Hopf point (reference)",
        ["2.644409", "10.11601"],
        [fold.parameters["K"], hopf.parameters["K"]],
    ),
]

if __name__ == "__main__":
    figure.savefig("tanh_response.png")
    print(*claims, sep="\n")
