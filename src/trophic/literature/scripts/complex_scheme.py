"""Beddington from a scheme.

Predator and prey first form a complex C. The quasi-steady state makes C the root of a quadratic;
a Padé approximant simplifies that; dropping C from the totals leaves Beddington's response. Each
derived model is checked against the paper's own equations by the period of its cycle.
"""

import trophic

model = trophic.load("complex-scheme")
derivation = trophic.derive(model)
figure = derivation.plot(kind="time")

values = "; ".join(f"{k} = {v}" for k, v in {**model.parameters, **model.definitions}.items())
paper = f"""N' = r*(N - C)*(1 - (N - C)/K) - k2*C; P' = c*k2*k3*C/(k3 + m) - m*(P - C)
S = w*P + N + w*k_m; {values}; C = """
claims: list[tuple[str, object, object]] = []
for name, C in {"qss": "2*w*P*N/(S + sqrt(S^2 - 4*w*P*N))", "pade": "w*N*P/S"}.items():
    period = trophic.analyze(trophic.parse(paper + C)).cycles[0].period
    claims.append((f"The period with C = {C}", period, derivation[name].cycles[0].period))

k2, w, k_m = model.parameters["k2"], model.definitions["w"], model.definitions["k_m"]
minimal = derivation["minimal"].responses[0]
a, h = (minimal.parameters[name].value for name in "ah")
free_prey = trophic.derive(trophic.parse(model.text.replace("total Nt = N + C", "")))
no_handling = f"""P + N <-> C : k1, kb; C -> (1 + c) P : k2; P -> : m; N' += r*N*(1 - N/K)
total Nt = N + C; total Pt = P + C; fast C; rare C; {values}"""
direct = trophic.derive(trophic.parse(no_handling))["minimal"].responses[0].parameters
claims += [
    (
        "The minimal model, with b = wk₂ and h = wk_m",
        ["beddington", w * k2, w * k_m],
        [minimal.name, 1 / h, 1 / (a * h)],
    ),
    ("With C left out of the prey's total", "holling2", free_prey["minimal"].responses[0].name),
    (
        "With no H, C ≈ NP/(k_m + N + P): its a, h and c",
        [k2 / k_m, 1 / k2, 1 / k_m],
        [direct[name].value for name in "ahc"],
    ),
]

if __name__ == "__main__":
    figure.savefig("complex_scheme.png")
    print(*claims, sep="\n")
