"""Dulac's function.

There is no cycle if a level line separates the two branches of α(N) = −fH′/(f − m). Such a line
exists whenever N* lies outside the nullcline's extrema. As N* reaches an extremum, the branches
join and the gap between them closes.
"""

from matplotlib.figure import Figure

import trophic


def theory_at(N: float) -> trophic.Theory:
    return trophic.theory(trophic.load("variable-search", {"m": N**2 / (N**2 + N + 1 / 7)}))


figure = Figure((12.5, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)
high, low = theory_at(5), theory_at(1 / 4)
for ax, outside, extremum in zip((right, left), (low, high), low.nullcline_extrema, strict=True):
    outside.plot(ax, kind="dulac")
    theory_at(extremum).plot(ax, kind="dulac")
left.set(title="N* at the maximum, and beyond it", ylim=(-15, 35))
right.set(title="N* at the minimum, and below it", xlim=(0, 2), ylim=(-20, 10))

claims = [
    ("At N* = 5", "globally-stable", high.verdict),
    ("At N* = 1/4", "globally-stable", low.verdict),
]

if __name__ == "__main__":
    figure.savefig("dulac.png")
    print(*claims, sep="\n")
