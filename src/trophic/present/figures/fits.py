"""Feeding trials with their fitted curves, bands and residuals."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trophic.arrays import Array
from trophic.errors import unknown_name
from trophic.fitting.trials.estimates import Fit
from trophic.fitting.trials.fit import Fits
from trophic.fitting.trials.selection import ABOUT_AS_WELL
from trophic.present import style
from trophic.present.figures.panels import panels, shared_legend

_MOST_PANELS = 12
_MOST_CURVES = 4
_MOST_LEVELS = 7
_DASHES = ("-", "--", "-.", ":")


def response_label(name: str) -> str:
    return style.literal(
        textwrap.shorten(name, 28, placeholder="...") if " " in name else name[:28]
    )


def _scatter(ax: Axes, x: Array, y: Array, colour: str, label: str | None) -> None:
    """A marker's area grows with the number of trials that it stands for."""
    points, counts = np.unique(np.column_stack([x, y]), axis=0, return_counts=True)
    sizes = 14 * counts / max(1, counts.max() / 15)
    ax.scatter(
        points[:, 0], points[:, 1], s=sizes, color=colour, alpha=0.55, linewidths=0, zorder=3
    )
    if label:
        ax.plot([], [], "o", color=colour, alpha=0.55, markersize=4, label=label)


def draw_curves(ax: Axes, fits: Sequence[Fit], colours: dict[str, str]) -> None:
    """One group. Where predators vary, colour shows their number and dashes the response."""
    best = fits[0]
    surface, trials = best._surface, best._surface.trials
    observed = surface.errors.observed(trials)
    duration = float(np.median(trials.fed.duration))
    levels = np.unique(trials.predators)
    if len(levels) > _MOST_LEVELS:
        levels = np.unique(np.quantile(trials.predators, [0, 0.25, 0.5, 0.75, 1], method="nearest"))
    nearest = np.abs(trials.predators[:, None] - levels).argmin(axis=1)
    exact = (levels[nearest] == trials.predators).all()
    several = len(levels) > 1
    for i, level in enumerate(levels.tolist()):
        colour, here = style.PALETTE[i] if several else style.INK, nearest == i
        crowd = f"{'' if exact else 'about '}{level:g} predator{'s' * (level != 1)}"
        _scatter(ax, trials.prey[here], observed[here], colour, crowd if several else "trials")
        if not np.isnan(trials.standard_error).any():
            spread = trials.standard_error[here]
            ax.errorbar(
                trials.prey[here], observed[here], spread, fmt="none", ecolor=colour, lw=0.8
            )
        for rank, fit in enumerate(fits[: 2 if several else None]):
            band = fit._band(level, duration)
            shade = colour if several else colours[fit.response]
            dashes = _DASHES[(rank if several else [*colours].index(fit.response)) % len(_DASHES)]
            ax.plot(band.prey, band.mean, dashes, color=shade, zorder=2.5 - rank / 100)
            if fit is best:
                ax.fill_between(band.prey, band.low, band.high, color=shade, alpha=0.15, lw=0)
            if i == len(levels) - 1:
                name = response_label(fit.response)
                ax.plot([], [], dashes, color=style.INK if several else shade, label=name)
    ax.fill_between([], [], color=style.GREY, alpha=0.3, lw=0, label="95% band of the best")
    if style.spans_decades(np.append(trials.prey, trials.prey.max() * 30)):
        ax.set_xscale("log")
        ax.set_xlim(trials.prey.min() / 1.5, trials.prey.max() * 1.5)
        if (observed > 0).all():
            ax.set_yscale("log")
            ax.set_ylim(observed.min() / 2, observed.max() * 2)
    else:
        ax.set_xlim(left=0)
        ax.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
        ax.set_ylim(top=min(ax.get_ylim()[1], 1.5 * observed.max() + 1e-9))
    result = "prey left" if surface.errors.on_survivors else "prey eaten"
    if surface.design.background == "mortality" and not surface.errors.on_survivors:
        result = "prey dead"
    ax.set_xlabel("prey offered")
    ax.set_ylabel(result + f" (curves: duration {duration:g})" * bool(np.ptp(trials.duration)))


def _draw_residuals(ax: Axes, fit: Fit) -> None:
    ax.axhline(0, color=style.GREY, linewidth=1)
    for limit in (-2, 2):
        ax.axhline(limit, color=style.GREY, linewidth=0.8, linestyle=":")
    _scatter(ax, fit._fitted, fit._residuals, style.BLUE, None)
    if style.spans_decades(fit._fitted[fit._fitted > 1e-3]):
        ax.set_xscale("log")
    ax.set_xlabel(f"expected by {response_label(fit.response)}")
    ax.set_ylabel("Pearson residual")


def response_colours(names: Sequence[str]) -> dict[str, str]:
    distinct = dict.fromkeys(names)
    return {name: style.PALETTE[i % len(style.PALETTE)] for i, name in enumerate(distinct)}


def _worth_drawing(fits: Sequence[Fit]) -> list[Fit]:
    """Those that fit about as well, or all of a few; never the same curve twice."""
    distinct: list[Fit] = []
    for fit in fits:
        near = fit.delta_aicc <= ABOUT_AS_WELL or len(fits) <= _MOST_CURVES
        if near and all(abs(fit.loglik - other.loglik) > 1e-6 for other in distinct):
            distinct.append(fit)
    return distinct[:_MOST_CURVES]


def plot(result: Fits, ax: Axes | None, kind: str = "curves") -> Figure:
    if kind not in ("curves", "residuals"):
        raise unknown_name("kind of plot", kind, ("curves", "residuals"))
    groups = result._by_group()
    shown = {group: _worth_drawing(groups[group]) for group in list(groups)[:_MOST_PANELS]}
    colours = response_colours([fit.response for fits in shown.values() for fit in fits])
    figure, axes = panels(ax, len(shown))
    for panel, (group, fits) in zip(axes, shown.items(), strict=True):
        if kind == "curves":
            draw_curves(panel, fits, colours)
        else:
            _draw_residuals(panel, fits[0])
        style.set_title(panel, group or "", 40)
    shared_legend(axes)
    if len(shown) < len(groups) and ax is None:
        figure.suptitle(f"The first {len(shown)} of {len(groups)} groups")
    return figure


def report_figures(result: Fits) -> list[tuple[str, Figure]]:
    return [
        ("The trials and the best curves. Larger dots stand for more trials.", plot(result, None)),
        (
            "Residuals of the best fit. About 95% should lie within ±2.",
            plot(result, None, "residuals"),
        ),
    ]
