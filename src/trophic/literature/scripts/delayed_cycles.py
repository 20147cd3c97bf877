"""What a lag does to the nested cycles.

Without a lag, a stable steady state lies within an unstable cycle and a stable one. A lag in the
prey's self-limitation pulls the two cycles apart. The outer one swings more widely, and the inner
one closes in, so that a smaller disturbance ends in cycles. The paper leaves this open, so the
values are illustrative and the claims are our own.
"""

import trophic

model = trophic.load("type-1-delay", {"beta": 0.7, "gamma": 8})
diagram = trophic.bifurcate(model, {"tau": (0, 1)})
figure = diagram.plot()

cycles = [branch for branch in diagram.branches if branch.kind == "cycle"]
peaks = sorted(list(one.max["x"][one.parameters["tau"].argsort()]) for one in cycles)
plain = trophic.analyze(trophic.load("laissez-faire", {"beta": 0.7})).cycles
claims = [
    (
        "With no lag, the two cycles peak as those of laissez-faire do",
        [f"{cycle.max['x']:.3f}" for cycle in plain],
        [line[0] for line in peaks],
    ),
    (
        "A lag of 1 shrinks the inner cycle and widens the outer one (reference)",
        [True, True],
        [peaks[0][-1] < 0.7 * peaks[0][0], peaks[1][-1] > 1.5 * peaks[1][0]],
    ),
]

if __name__ == "__main__":
    figure.savefig("delayed_cycles.png")
    print(*claims, sep="\n")
