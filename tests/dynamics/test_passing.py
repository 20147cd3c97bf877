"""A dependence on time that ends: the long run is what comes after it."""

import pytest

import trophic

ALLEE = "N' = N*(N - 1)*(5 - N)"


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("N' = N*(1 - N/K); K = if(t < 10, 5, 12)", 12),
        ("N' = N*(min(t, 4) + max(0, 1 - t/9) + step(t - 2) - N)", 5),
        (f"{ALLEE} - 9*N*(2 < t < 5); N(0) = 4", 0),
        (f"{ALLEE} - 9*N*(2 < t < 2.01 or t < 0); N(0) = 4", 5),
        (f"{ALLEE}; N(0) = 0; at t = 3: N = 2", 5),
        ("N -> M : 1; M -> N : 1; at t = 1: M = M + 4", 3),
    ],
)
def test_the_own_start_is_carried_through_the_change(text, end):
    model = trophic.parse(text)
    result = trophic.analyze(model)
    assert result.attractors[result.start_reaches].max["N"] == pytest.approx(end)
    assert trophic.simulate(model, 200).final["N"] == pytest.approx(end, abs=1e-6)
    assert result.notes


def test_a_diagram_is_of_what_lasts():
    model = trophic.parse("N' = N*(r - N) - h*N*(t < 5); r = 1; h = 3")
    (point,) = trophic.bifurcate(model, {"r": (-1, 1)}).points
    assert point.parameters["r"] == pytest.approx(0, abs=1e-9)
    with pytest.raises(trophic.InputError, match="only acts for a time"):
        trophic.bifurcate(model, {"h": (1, 2)})


def test_a_trend_does_not_end():
    with pytest.raises(trophic.InputError, match="not periodically"):
        trophic.analyze(trophic.parse("N' = max(t, 4) - N"))
