"""A response's parameters, by group or along a covariate."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from trophic.arrays import Array
from trophic.fitting.trials.estimates import Fit
from trophic.fitting.trials.responses.effects import Effect
from trophic.present import style
from trophic.present.drawing.canvas import Place
from trophic.present.drawing.legends import shared_legend
from trophic.present.drawing.lettering import literal, set_title
from trophic.present.drawing.panels import panels

_MOST_PANELS, _MOST_GROUPS = 12, 40


def _common_response(fits: Sequence[Fit]) -> list[Fit]:
    """The fits of the response that serves most groups, and best."""
    counts, scores = Counter(fit.response for fit in fits), dict[str, float]()
    for fit in fits:
        scores[fit.response] = scores.get(fit.response, 0.0) + fit.delta_aicc
    best = min(counts, key=lambda name: (-counts[name], scores[name]))
    return [fit for fit in fits if fit.response == best]


def _points(ax: Axes, x: Array, table: Array, colour: str, label: str) -> None:
    """Rows of estimate, low and high. An interval with no end runs off the panel."""
    known = table[np.isfinite(table)]
    reach = 1e3 * (np.abs(known).max(initial=0) or 1.0)
    ax.plot(x, table[:, 0], "o", color=colour, label=label)
    ax.update_datalim(np.column_stack([np.full(len(known), x[0]), known]))
    ax.autoscale_view()
    for place, ends in zip(x, table[:, 1:].clip(-reach, reach), strict=True):
        ax.add_artist(Line2D([place, place], ends, color=colour))


def _label_places(ax: Axes, labels: Sequence[str]) -> None:
    crowded = sum(map(len, labels)) > 36
    turned: Any = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(range(len(labels)), [literal(label[:24]) for label in labels], **turned)
    ax.set_xlim(-0.6, len(labels) - 0.4)


def _by_group(ax: Axes, fits: Sequence[Fit], name: str) -> None:
    table = np.array([[fit.estimates[name], *fit.intervals[name]] for fit in fits])
    followed = [fit.lost_ends.get(name, (np.nan, np.nan)) for fit in fits]
    table[:, 1:] = np.where(np.isnan(table[:, 1:]), followed, table[:, 1:])
    table[[fit.flags.get(name) in ("infinite", "ridge") for fit in fits], 0] = np.nan
    _points(ax, np.arange(len(fits)), table, style.INK, "estimate")
    ax.plot([], [], color=style.INK, label="95% interval")
    _label_places(ax, [fit.group or "all trials" for fit in fits])


def _along(ax: Axes, fits: Sequence[Fit], effect: Effect) -> None:
    covariate = effect.covariate
    for k, fit in enumerate(fits):
        colour, label = style.PALETTE[k], literal((fit.group or "estimate")[:40])
        seen = np.unique(fit._surface.trials.fed.covariates[:, effect.position])
        x = seen if covariate.levels else np.linspace(seen[0], seen[-1], 60)
        table = np.transpose(fit._parameter_along(effect.parameter, effect.position, x))
        if covariate.levels:
            _points(ax, x + 0.5 * ((k + 0.5) / len(fits) - 0.5), table, colour, label)
        else:
            ax.plot(x, table[:, 0], color=colour, label=label)
            ax.fill_between(x, table[:, 1], table[:, 2], color=colour, alpha=0.15, lw=0)
    if covariate.levels:
        _label_places(ax, covariate.levels)
        ax.plot([], [], color=style.INK, label="95% interval")
    else:
        ax.fill_between([], [], color=style.GREY, alpha=0.3, lw=0, label="95% band")
    ax.set_xlabel(literal(covariate.name))


def plot(fits: Sequence[Fit], ax: Place) -> Figure:
    """A panel for each effect, and one for each parameter that has none."""
    every = _common_response(fits)
    effects = {(x.parameter, x.position): x for fit in every for x in fit._surface.effects}
    fits = every[: len(style.PALETTE) if effects else _MOST_GROUPS]
    shown: list[tuple[str, Effect | None]] = []
    for name in fits[0]._surface.plain:
        shown += [(name, x) for x in effects.values() if x.parameter == name] or [(name, None)]
    del shown[_MOST_PANELS:]
    figure, axes = panels(ax, len(shown))
    for panel, (name, effect) in zip(axes, shown, strict=True):
        if effect:
            _along(panel, fits, effect)
        else:
            _by_group(panel, fits, name)
        panel.set_ylabel(literal(name))
        set_title(panel, f"{name} of {fits[0].response}", 40)
    shared_legend(axes)
    if len(fits) < len(every) and ax is None:
        figure.suptitle(f"The first {len(fits)} of {len(every):,} groups")
    return figure
