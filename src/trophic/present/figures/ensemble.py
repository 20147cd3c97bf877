"""Quantile bands, and the share of replicates that has died out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trophic.ensembles.noise.replicates import Ensemble
from trophic.errors import InputError, unknown_name
from trophic.model.algebra.expression import TIME
from trophic.present import style
from trophic.present.blocks import digits, model_title
from trophic.present.drawing.canvas import Place, axes_for
from trophic.present.drawing.legends import legend_beside
from trophic.present.drawing.lettering import axis_label, joint_label, literal, set_title, symbol

_BANDS = (("q25", "q75", 0.3, "middle 50%"), ("q025", "q975", 0.12, "middle 95%"))
_MOST_CORNERS = 2000


def _draw_bands(ax: Axes, result: Ensemble, names: Sequence[str], log: bool | None) -> None:
    for name in names:
        band = result.bands[name]
        (line,) = ax.plot(result.t, band["median"], label=f"{symbol(name)}, median")
        for low, high, alpha, _ in _BANDS:
            ax.fill_between(result.t, band[low], band[high], fc=line.get_color(), alpha=alpha)
    for _, _, alpha, label in _BANDS:
        ax.fill_between([], [], facecolor=style.INK, alpha=alpha, label=label)
    medians = np.concatenate([result.bands[name]["median"] for name in names])
    if (style.spans_decades(medians) if log is None else log) and (medians > 0).any():
        ax.set_yscale("log")
    ax.set_ylabel(joint_label(result.model, names))


def _draw_extinction(ax: Axes, result: Ensemble, names: Sequence[str]) -> None:
    if not names:
        raise InputError("No variable was watched for extinction. Name one with 'below'.")
    for name in names:
        times = np.sort(result.extinction_times(name))
        fate = result.extinction[name]
        died = np.linspace(1, fate.count, min(fate.count, _MOST_CORNERS)).astype(int)
        ax.step(
            [0, *times[died - 1], result.t[-1]],
            np.array([0, *died, fate.count]) / len(times),
            where="post",
            label=literal(f"{name} ≤ {digits(fate.level, 3)}" if fate.level else name),
        )
    ax.set(ylabel="share of replicates extinct", ylim=(-0.02, 1.02))


def plot(
    result: Ensemble,
    ax: Place,
    kind: str = "bands",
    variables: Sequence[str] | None = None,
    log: bool | None = None,
) -> Figure:
    if kind not in ("bands", "extinction"):
        raise unknown_name("kind of plot", kind, ("bands", "extinction"))
    available = list(result.bands if kind == "bands" else result.extinction)
    names = style.chosen_variables(available, variables or available[: len(style.PALETTE)])
    figure, ax = axes_for(ax)
    if kind == "bands":
        _draw_bands(ax, result, names, log)
    else:
        _draw_extinction(ax, result, names)
    ax.set(xlabel=axis_label(result.model, TIME), xlim=(0, result.t[-1]))
    legend_beside(ax)
    set_title(ax, model_title(result.model))
    return figure


def report_figures(result: Ensemble) -> list[tuple[str, Figure]]:
    figures = [("The replicates' medians and quantile bands.", plot(result, None))]
    if any(fate.count for fate in result.extinction.values()):
        figures.append(("The share that has died out.", plot(result, None, "extinction")))
    return figures
