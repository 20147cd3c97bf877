"""Extinction, global stability and a unique cycle.

In Gause's model, the place of the break-even density N* on the prey's nullcline H settles the whole
dynamics. Each verdict here is proved, not sampled. The response is variable search, with r = 2.

Misprint: the paper's trace has a stray factor 1/r.
"""

from matplotlib.figure import Figure

import trophic

r, K, g = 2, 7, 1 / 7
theories = {
    m: trophic.theory(trophic.load("variable-search", {"r": r, "m": m}))
    for m in (0.9, 0.86, 0.78, 0.5)
}

figure = Figure((10.5, 6.8), layout="constrained")
proofs = []
for ax, (m, theory) in zip(figure.subplots(2, 2).flat, theories.items(), strict=True):
    trophic.analyze(theory.model).plot(ax, limits={"N": (0, 9.5), "P": (0, 9)})
    ax.set_title(f"m = {m}: {theory.verdict.replace('-', ' ')}")
    proofs.append([one.name for one in theory.theorems if one.applies])

formulas = {name: formula.value for name, formula in theories[0.5].formulas.items()}
m, N = 0.5, formulas["break-even"]
slope = r * ((1 - N / K) * (1 - g / N**2) - (N + 1 + g / N) / K)
claims = [
    ("N + P is bounded by K(r + m)²/(4rm)", K * (r + m) ** 2 / (4 * r * m), formulas["bound"]),
    (
        "The four verdicts",
        ["consumer-extinct", "globally-stable", "globally-stable", "unique-cycle"],
        [theory.verdict for theory in theories.values()],
    ),
    ("m = 0.9: N* ≥ K, so the extinction theorem applies", True, "extinction" in proofs[0]),
    ("m = 0.86: Harrison's applies", True, "harrison" in proofs[1]),
    (
        "m = 0.78: Harrison's applies, and Dulac's",
        [False, True],
        [name in proofs[2] for name in ("harrison", "dulac")],
    ),
    ("m = 0.5: Kuang and Freedman's applies", True, "kuang-freedman" in proofs[3]),
    ("The trace is m·H′(N*)", m * slope, formulas["coexistence: trace"]),
]
misprints = [("The trace with 1/r, as printed", m * slope / r, formulas["coexistence: trace"])]

if __name__ == "__main__":
    figure.savefig("global_theorems.png")
    print(*claims, *misprints, sep="\n")
