"""Choosing the responses and the error model, and ranking what was fitted."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trophic.errors import InputError, printable
from trophic.fitting.coordinates import Bounds
from trophic.fitting.trials.curves import BACKGROUND_PARAMETERS, Curve, curve_of
from trophic.fitting.trials.design import Design, Trials
from trophic.fitting.trials.error_models import OVERDISPERSED, error_model
from trophic.fitting.trials.estimates import Fit, corrected_aic
from trophic.fitting.trials.hypotheses import SIGNIFICANCE, overdispersion_p
from trophic.fitting.trials.search import highest_peak
from trophic.fitting.trials.surface import TrialSurface
from trophic.fitting.uncertainty import Point
from trophic.model.language.responses import RESPONSES

# Within this of the best AICc, a response fits about as well.
ABOUT_AS_WELL = 4.0

Groups = dict[str | None, Trials]
Peak = tuple[TrialSurface, Point]


def in_group(group: str | None) -> str:
    return "" if group is None else f" in group '{group}'"


def check_groups(groups: Groups) -> None:
    for name, trials in groups.items():
        if not len(trials.fed):
            mend = "Give each control the group that it belongs to." if name else "Check the table."
            raise InputError(printable(f"No trial{in_group(name)} has a predator. {mend}"))


def distinguishable(design: Design, groups: Groups) -> tuple[list[Curve], list[str]]:
    """The library's responses that every group's design can tell apart, and notes on the rest."""
    fed = [trials.fed for trials in groups.values()]
    densities = min(len(set(trials.prey)) for trials in fed)
    crowds = min(len(set(trials.predators)) for trials in fed)
    room = min(map(len, groups.values())) - len(BACKGROUND_PARAMETERS[design.background]) - 3
    chosen: list[Curve] = []
    left_out: dict[str, list[str]] = {}
    for curve in map(curve_of, RESPONSES):
        if "top" in curve.parameters:  # the same curve as one written with a and h
            continue
        if curve.has_interference and crowds < 2:
            left_out.setdefault("the number of predators does not vary", []).append(curve.name)
        elif densities < len({*curve.parameters} - {"c", "m"}):
            left_out.setdefault("there are too few prey densities", []).append(curve.name)
        elif chosen and len(curve.parameters) > room:
            left_out.setdefault("there are too few trials", []).append(curve.name)
        else:
            chosen.append(curve)
    return chosen, [f"Not fitted, since {why}: {', '.join(v)}." for why, v in left_out.items()]


@dataclass(frozen=True)
class Study:
    """The trials and what is to be fitted to them."""

    design: Design
    groups: Groups
    curves: Sequence[Curve]
    bounds: Bounds

    def peak(self, curve: Curve, errors: str, trials: Trials) -> Peak:
        model = error_model(errors, self.design, trials)
        surface = TrialSurface(curve, self.design, model, trials, self.bounds)
        return surface, highest_peak(surface)

    def peaks(self, errors: str) -> dict[str | None, list[Peak]]:
        return {
            name: [self.peak(curve, errors, trials) for curve in self.curves]
            for name, trials in self.groups.items()
        }

    def with_default_errors(self, plain: str) -> tuple[dict[str | None, list[Peak]], str]:
        """The peaks, with overdispersion if the best response shows it, and the choice in words."""
        peaks = self.peaks(plain)
        if plain not in OVERDISPERSED:
            why = "means or densities, not counts of a fixed stock"
            return peaks, f"The errors are {plain}, since the results are {why}."
        wider, gain = OVERDISPERSED[plain], 0.0
        for found in peaks.values():
            surface, peak = min(
                found, key=lambda p: (corrected_aic(p[0], p[1].loglik), -p[1].loglik)
            )
            if peak.loglik > -math.inf:
                gain += self.peak(surface.curve, wider, surface.trials)[1].loglik - peak.loglik
        p = overdispersion_p(gain, len(peaks))
        if p >= SIGNIFICANCE:
            return (
                peaks,
                f"The errors are {plain}: there is no sign of overdispersion (p = {p:.2g}).",
            )
        shown = f"= {p:.2g}" if p > 1e-100 else "< 1e-100"
        cause = f"the counts vary more than {plain} errors allow (p {shown})"
        return self.peaks(wider), f"The errors are {wider}: {cause}."


def ranked(fits: Sequence[Fit]) -> list[Fit]:
    """Best first, with Akaike weights. By AIC where there are too few trials for any AICc."""
    scores = np.array([fit.aicc for fit in fits])
    if np.isinf(scores).all():
        scores = np.array([fit.aic for fit in fits])
    deltas = scores - scores.min()
    weights = np.exp(-deltas / 2) / np.exp(-deltas / 2).sum()
    return [
        replace(fits[i], delta_aicc=float(deltas[i]), weight=float(weights[i]))
        for i in np.argsort(deltas.round(6), kind="stable")
    ]
