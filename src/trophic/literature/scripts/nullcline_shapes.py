"""The two shapes of the prey's nullcline.

With a search rate that rises with the prey, the nullcline either falls throughout or has a minimum
and then a maximum. Here and below, r = a = h = 1.
"""

from matplotlib.figure import Figure

import trophic

figure = Figure((10, 3.8), layout="constrained")
shapes = []
for ax, (K, inverse) in zip(figure.subplots(1, 2), [(2, 2), (7, 7)], strict=True):
    theory = trophic.theory(trophic.load("variable-search", {"K": K, "g": 1 / inverse}))
    theory.plot(ax, kind="nullcline")
    ax.set_title(f"K = {K}, g = 1/{inverse}")
    assert theory.nullcline
    shapes.append(theory.nullcline)

claims = [
    ("At K = 2, g = 1/2", "falling", shapes[0].shape),
    (
        "At K = 7, g = 1/7: N_min and N_max",
        ["0.442", "2.9422"],
        [one.at for one in shapes[1].extrema],
    ),
    ("An inflection at (Kg/(ah))^(1/3)", [(7 * 1 / 7) ** (1 / 3)], shapes[1].inflections),
]

if __name__ == "__main__":
    figure.savefig("nullcline_shapes.png")
    print(*claims, sep="\n")
