"""The neutrophil threshold.

With a small influx of bacteria, clearance and infection are both stable. With no influx and no
crowding, the border between them is a ray that starts at a critical density of neutrophils. The net
growth rates ρ are the paper's; the other values are illustrative.
"""

from matplotlib.figure import Figure

import trophic

model = trophic.load("neutrophils")
alpha, gamma, eta, delta = (model.parameters[name] for name in ("alpha", "gamma", "eta", "delta"))

figure = Figure((12, 3.6), layout="constrained")
first, *others = figure.subplots(1, 3)
trophic.bifurcate(model, {"N": (1e5, 3e6)}).plot(first, log=True)
first.set_title("S. aureus\nwith influx and crowding")
claims: list[tuple[str, object, object]] = [
    ("Stable states at N = 10⁶", 2, len(trophic.analyze(model).attractors))
]

for ax, (species, rho) in zip(
    others, [("S. aureus", 0.027), ("S. epidermidis", 0.013)], strict=True
):
    plain = model.with_values({"beta": 0, "s": 0, "r": rho + delta})
    diagram = trophic.bifurcate(plain, {"N": (1e4, 1e6)})
    diagram.plot(ax, log=False)
    ax.set(title=f"{species}\nρ = {rho}/min", ylim=(-2e6, 4.5e7))
    ax.text(0.05, 0.85, "infection", transform=ax.transAxes)
    ax.text(0.7, 0.1, "clearance", transform=ax.transAxes)
    critical = diagram.points[0].parameters["N"]
    border = max(one.state["B"] for one in trophic.analyze(plain).steady_states)
    claims += [
        (f"{species}: N_c = ρ/(α − ρη)", rho / (alpha - rho * eta), critical),
        (
            f"{species}: the slope is (α − ρη)/(ργ)",
            (alpha - rho * eta) / (rho * gamma),
            border / (1e6 - critical),
        ),
    ]

if __name__ == "__main__":
    figure.savefig("neutrophil_threshold.png")
    print(*claims, sep="\n")
