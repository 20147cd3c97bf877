"""Populations with separate generations.

Ricker's map doubles its period again and again as the growth rate rises. A host that limits itself
settles with its parasitoid, until enrichment makes the two circle their steady state. The values
are illustrative.
"""

from matplotlib.figure import Figure

import trophic

doublings = trophic.bifurcate("ricker", {"r": (1.5, 2.67)})
hosts = trophic.analyze("nicholson-bailey")

figure = Figure((11, 7.4), layout="constrained")
axes = figure.subplot_mosaic("ac;bb")
panels = [axes[key] for key in "abc"]
titles = ("Ricker, r = 2.3", "Ricker against r", "Nicholson-Bailey, K = 20")
for ax, result, title in zip(
    panels, (trophic.analyze("ricker"), doublings, hosts), titles, strict=True
):
    result.plot(ax)
    ax.set_title(title)

claims = [
    (
        "The period doubles at these r",
        [2, "2.526", "2.656"],
        [point.parameters["r"] for point in doublings.points],
    ),
    (
        "Host and parasitoid never repeat (reference)",
        ["irregular"],
        [one.kind for one in hosts.attractors],
    ),
]

if __name__ == "__main__":
    figure.savefig("maps.png")
    print(*claims, sep="\n")
