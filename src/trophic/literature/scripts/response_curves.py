"""Responses that depend on the prey alone.

Prey eaten by one predator in unit time, with attack rate a = 2 and handling time h = 1. A model in
which N rises with time traces each curve of the library.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

panels = {
    "Rising and saturating": [
        "linear(N, 2)",
        "holling1(N, 2, 1)",
        "holling2(N, 2, 1)",
        "ivlev(N, 2, 1)",
        "tanh_response(N, 2, 1)",
    ],
    "Sigmoid, shifted and humped": [
        "holling3(N, 2, 1)",
        "hill(N, 2, 1, 3)",
        "variable_search(N, 2, 1, 1)",
        "shifted(N, 2, 1, 1)",
        "monod_haldane(N, 2, 1, 1)",
    ],
}


def curve(response: str) -> np.ndarray:
    model = trophic.parse(f"N' = 1; N(0) = 0; f = {response}; output f")
    return np.array(trophic.simulate(model, until=4, points=401).outputs["f"])


N = np.linspace(0, 4, 401)
figure = Figure((10, 4.4), layout="constrained")
for ax, (title, responses) in zip(figure.subplots(1, 2), panels.items(), strict=True):
    for response in responses:
        ax.plot(N, curve(response), label=response)
    ax.set(title=title, xlabel="prey N", ylabel="intake f", xlim=(0, 4), ylim=(0, 1.2))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)

holling = curve("holling2(N, 2, 1)")
claims = [
    (
        "Gap from Holling II to Monod with top = 1/h, half = 1/(ah)",
        0,
        abs(holling - curve("monod(N, 1, 1/2)")).max(),
    ),
    (
        "Gap from Holling II to variable search with g = 0",
        0,
        abs(holling - curve("variable_search(N, 2, 1, 0)"))[1:].max(),
    ),
    ("Holling I levels off at 1/h", 1, curve("holling1(N, 2, 1)").max()),
    ("Nothing is eaten up to the refuge k", 1, N[curve("shifted(N, 2, 1, 1)") < 1e-12].max()),
    (
        "Under group defence, intake peaks at 1/√b",
        1,
        N[curve("monod_haldane(N, 2, 1, 1)").argmax()],
    ),
]

if __name__ == "__main__":
    figure.savefig("response_curves.png")
    print(*claims, sep="\n")
