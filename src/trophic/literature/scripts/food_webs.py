"""Food webs.

The scheme extends to many prey. With Holling II it holds for any number of predators, and with
Beddington for one alone. At the steady state, what each prey produces must equal what the paper's
Holling formula says is eaten. Beddington's is held against the scheme itself. The values are
illustrative.

Misprint: the paper's eq. 18b has one w for all prey, with the sum of their k₂ in it. Each prey has
its own.
"""

import numpy as np
from matplotlib.figure import Figure

import trophic

a, k2, k3, c, m = np.array([1.0, 0.8]), 10, 10, 0.5, 0.3
values = {"k3": k3, "c": c, "m": m}
webs = {
    "Holling II": trophic.food_web([a], values),
    "Beddington": trophic.food_web([a], values | {"k2": k2}, response="beddington"),
    "Holling II, two predators": trophic.food_web([[2, 0.2, 0.6], [0.3, 1.5, 0.8]], values),
}
figure = Figure((12, 3.4), layout="constrained")
for ax, (title, web) in zip(figure.subplots(1, 3), webs.items(), strict=True):
    trophic.simulate(web, until=60).plot(ax, log=False)
    ax.set(title=title, ylabel="density")

holling = np.array([*trophic.analyze(webs["Holling II"]).attractors[0].max.values()])
N, P = holling[:2], holling[2]
eaten = (m + k3) * a * N * P / (m + k3 + a @ N)
claims: list[tuple[str, object, object]] = [
    ("Holling II: each prey is eaten at (m + k₃)aNP/(m + k₃ + ΣaN)", eaten, N * (1 - N)),
    ("The share ck₃/(m + k₃) of that replaces the dead", c * k3 / (m + k3) * eaten.sum(), m * P),
]
# The scheme with rare predators, and prey that are replaced as they are eaten
scheme = trophic.parse(f"""
P + N1 -> C1 : {a[0]}; P + N2 -> C2 : {a[1]}
C1 -> H : {k2}; C2 -> H : {k2}; H -> P : {k3 + m}
N1' += {k2}*C1; N2' += {k2}*C2
N1(0) = 2; N2(0) = 3; P(0) = 0.001; C1(0) = 0; C2(0) = 0; H(0) = 0
""")
held = trophic.simulate(scheme, until=10).final
start = {"N1(0)": 2, "N2(0)": 3, "P1(0)": 0.001, "r_1": 0, "r_2": 0}
brief = trophic.simulate(webs["Beddington"].with_values(start), until=0.01, rtol=1e-13).final
share = (2 - brief["N1"]) / 0.01 / (k2 * held["C1"])
claims.append(("Beddington: prey are eaten as in the unreduced scheme, as a ratio", "1.00", share))
w = (k3 + m) / (k3 + m + 2 * k2)
near = np.array([2, 3]) / (0.001 + k2 / a)
printed = w * near[0] * 0.001 / (w + near.sum()) / held["C1"]
misprints = [
    ("The same ratio with the paper's eq. 18b, which has one w for all prey", "1.00", printed)
]

if __name__ == "__main__":
    figure.savefig("food_webs.png")
    print(*claims, *misprints, sep="\n")
