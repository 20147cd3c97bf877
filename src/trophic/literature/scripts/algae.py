"""Algae and zooplankton: the minimal model fails.

So many algae sit in complexes that they cannot be dropped from the total. The full, quasi-steady
and Padé models cycle, while Beddington's settles.

Misprints: the paper's k₁ = 66.6 should be 60.7. What it calls 90% and 10% escape are odds of 90
and 0.01.
"""

import trophic

derivation = trophic.derive("algae-zooplankton")
figure = derivation.plot()

holling = {"max_intake": 0.4, "half_saturation": 0.6, "efficiency": 0.6, "death_rate": 0.15}
often, seldom = (
    trophic.elementary_rates(**holling, handling_time=1 / 1440, escape_odds=odds)
    for odds in (90, 0.01)
)
claims = [
    (
        "Full, qss, Padé and minimal",
        ["cycles", "cycles", "cycles", "settles"],
        [one.outcome for one in derivation.reductions],
    ),
    ("k₁ = (k₋₁ + k₂)/k_m", "60.7", often["k1"]),
]
misprints = [
    ("k₁, as printed", "66.6", often["k1"]),
    (
        "The percentages that escape, as printed",
        ["90", "10"],
        [100 * k["kb"] / (k["kb"] + k["k2"]) for k in (often, seldom)],
    ),
]

if __name__ == "__main__":
    figure.savefig("algae.png")
    print(*claims, *misprints, sep="\n")
