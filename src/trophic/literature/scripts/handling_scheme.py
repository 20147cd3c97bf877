"""Holling II from a scheme.

Searching predators catch prey and then handle them. If handling is fast, the intake of all
predators together is Holling II. The values are illustrative.
"""

import trophic

model = trophic.load("handling-scheme")
derivation = trophic.derive(model)
figure = derivation.plot()

k2, k3, m = (model.parameters[name] for name in ("k2", "k3", "m"))
response = derivation["qss"].responses[0]
a, h = (response.parameters[name].value for name in "ah")
claims = [
    ("The derived response", "holling2", response.name),
    ("It is half saturated at k_h = (k₃ + m)/k₂", (k3 + m) / k2, 1 / (a * h)),
    ("The reduced model behaves like the full one", True, derivation["qss"].agrees),
]

if __name__ == "__main__":
    figure.savefig("handling_scheme.png")
    print(*claims, sep="\n")
