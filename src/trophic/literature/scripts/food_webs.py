"""Food webs.

The scheme extends to many prey. With Holling II it holds for any number of predators, and with
Beddington for one alone. At the steady state, what each prey produces must equal what the paper's
formula says is eaten. The values are illustrative.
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

holling, beddington = (
    np.array([*trophic.analyze(web).attractors[0].max.values()]) for web in list(webs.values())[:2]
)
N, P = holling[:2], holling[2]
eaten = (m + k3) * a * N * P / (m + k3 + a @ N)
claims: list[tuple[str, object, object]] = [
    ("Holling II: each prey is eaten at (m + k₃)aNP/(m + k₃ + ΣaN)", eaten, N * (1 - N)),
    ("The share ck₃/(m + k₃) of that replaces the dead", c * k3 / (m + k3) * eaten.sum(), m * P),
]
N, P = beddington[:2], beddington[2]
k_m, w = k2 / a, (k3 + m) / (k3 + m + 2 * k2)
C = w * N * P / (w * k_m + w * P + (P + k_m) * np.sum(N / (P + k_m)))
claims.append(("Beddington: each prey is eaten at k₂C", k2 * C, N * (1 - N)))

if __name__ == "__main__":
    figure.savefig("food_webs.png")
    print(*claims, sep="\n")
