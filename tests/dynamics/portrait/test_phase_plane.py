import numpy as np
import pytest

import trophic


def curves(plane, kind, variable=""):
    return [c.points for c in plane.curves if (c.kind, c.variable) == (kind, variable)]


def test_nullclines_include_the_axes():
    plane = trophic.analyze("rosenzweig-macarthur").phase_plane()
    (hump, prey_axis), (vertical, predator_axis) = (
        curves(plane, "nullcline", name) for name in "NP"
    )
    assert hump[:, 1] == pytest.approx((1 - hump[:, 0] / 12) * (1 + hump[:, 0]), abs=1e-8)
    assert vertical[:, 0] == pytest.approx(3)
    assert not prey_axis[:, 0].any()
    assert not predator_axis[:, 1].any()


def test_no_false_join_across_an_asymptote():
    model = trophic.parse("x' = 1/(x - 1) - y; y' = x - y - 0.5; x in [-2, 3]; y in [-3, 3]")
    branches = curves(trophic.analyze(model).phase_plane(basins=False), "nullcline", "x")
    assert len(branches) == 2
    for branch in branches:
        assert branch[:, 1] * (branch[:, 0] - 1) == pytest.approx(1)


@pytest.mark.slow
def test_the_separatrix_and_basins_of_symmetric_competitors():
    analysis = trophic.analyze(trophic.parse("a' = a*(1 - a - 2*b); b' = b*(1 - b - 2*a)"))
    plane = analysis.phase_plane(["b", "a"])
    for branch in curves(plane, "stable manifold"):
        assert branch[:, 0] == pytest.approx(branch[:, 1], rel=1e-5)
    b, a = np.meshgrid(plane.basins.x, plane.basins.y)
    a_wins = next(i for i, attractor in enumerate(analysis.attractors) if attractor.max["a"])
    clear = np.abs(a - b) > 0.02
    assert ((plane.basins.labels == a_wins) == (a > b))[clear].all()


def test_axes_turn_logarithmic_for_deep_troughs():
    deep = trophic.analyze(trophic.load("rosenzweig-macarthur", {"K": 100}))
    assert deep.plot().axes[0].get_xscale() == "log"
    assert deep.plot(log=False).axes[0].get_xscale() == "linear"


def test_a_phase_line():
    (rate,) = curves(trophic.analyze(trophic.parse("N' = N*(2 - N)")).phase_plane(), "rate", "N")
    assert rate[:, 1] == pytest.approx(rate[:, 0] * (2 - rate[:, 0]))


@pytest.mark.slow
def test_two_variables_of_a_larger_model():
    analysis = trophic.analyze("two-predators")
    axes = analysis.plot(variables=["z", "x"]).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("z", "x")
    with pytest.raises(trophic.InputError, match="no variable 'w'"):
        analysis.plot(variables=["w", "x"])


def test_the_plane_of_two_frequencies_is_the_unit_square():
    text = "x' = x*(1 - x)*(1 - 2*n); n' = n*(1 - n)*(3*x - 0.5 - n); x(0) = 0.5; n(0) = 0.3"
    plane = trophic.analyze(trophic.parse(text), starts=2).phase_plane()
    assert plane.limits == {"x": (0, 1), "n": (0, 1)}
