"""Figures drawn into the caller's own panels, as the gallery's scripts do."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import trophic


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_row_of_like_panels_has_one_legend():
    left, right = Figure(layout="constrained").subplots(1, 2)
    trophic.analyze("rosenzweig-macarthur").plot(left)
    trophic.analyze(trophic.load("rosenzweig-macarthur", {"K": 5})).plot(right)
    assert left.get_legend() is None
    assert {"stable cycle", "stable steady state"} <= set(labels(right))


def test_panels_keep_their_legends_where_a_colour_would_mean_two_things():
    left, right = Figure(layout="constrained").subplots(1, 2)
    trophic.simulate("rosenzweig-macarthur").plot(left)
    trophic.simulate("laissez-faire").plot(right)
    assert (labels(left), labels(right)) == (["N", "P"], ["x", "y"])


def test_the_callers_title_is_the_only_one():
    before, after = Figure().subplots(2)
    run = trophic.simulate("chemostat")
    before.set_title("mine")
    run.plot(before)
    run.plot(after)
    after.set_title("mine")
    for ax in (before, after):
        assert [ax.get_title(place) for place in ("left", "center")] == ["", "mine"]


@pytest.mark.slow
def test_arrows_turn_when_the_figure_is_resized():
    figure = Figure((4, 4))
    ax = figure.subplots()
    trophic.analyze("chemostat").plot(ax)
    slopes = []
    for width in (4, 8):
        figure.set_figwidth(width)
        figure.draw_without_rendering()
        slopes.append(np.tan(np.radians(ax.collections[0].angles)))
    assert slopes[1] == pytest.approx(slopes[0] / 2)
