"""Choosing the responses and the error model, and ranking what was fitted."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from trophic.errors import listed
from trophic.fitting.trials.design import Design, Groups, Trials
from trophic.fitting.trials.error_models import OVERDISPERSED
from trophic.fitting.trials.estimates import Fit, corrected_aic
from trophic.fitting.trials.hypotheses import SIGNIFICANCE, overdispersion_p
from trophic.fitting.trials.responses.curves import Curve
from trophic.fitting.trials.responses.formulas import curve_of
from trophic.fitting.trials.responses.mixtures import MIXTURES, mixture_of
from trophic.fitting.trials.study import Peak, Study
from trophic.model.language.responses import RESPONSES

# Within this of the best AICc, a response fits about as well.
ABOUT_AS_WELL = 4.0
# With random effects these take seconds, and those that must be integrated take minutes.
_WITH_INDIVIDUALS = ("linear", "holling2")


def in_group(group: str | None) -> str:
    return "" if group is None else f" in group '{group}'"


def in_groups(groups: Iterable[str | None]) -> str:
    names = list(groups)
    if len(names) == 1:
        return in_group(names[0])
    return " in groups " + listed((f"'{name}'" for name in names), 4)


def _obstacle(curve: Curve, design: Design, trials: Trials, first: bool) -> str:
    """Why these trials cannot tell a response from simpler ones, if they cannot."""
    fed = trials.fed
    if trials.has_repeated_measures and curve.name not in _WITH_INDIVIDUALS:
        return "random effects are slow (name them with --response)"
    if curve.has_interference and len(set(fed.predators)) < 2:
        return "the number of predators does not vary"
    if len(set(fed.prey)) < len({*curve.alone.parameters} - {"c", "m"}):
        return "there are too few prey densities"
    if curve.name == "switching":
        shares = (fed.prey / fed.offered.sum(axis=1))[fed.kind == 0]
        if len(set(shares.round(9))) < 2:
            return "the prey are always offered in one ratio"
    too_few = len(curve.with_background(design.background)) > len(trials) - 3
    return "there are too few trials" if too_few and not first else ""


def distinguishable(
    design: Design, groups: Groups
) -> tuple[dict[str | None, list[Curve]], list[str]]:
    """The library's responses that each group's design can tell apart, and notes on the rest."""
    kinds = len(design.kinds)
    library = (
        [mixture_of(name, kinds) for name in MIXTURES] if kinds > 1 else map(curve_of, RESPONSES)
    )
    # With `top`, it is the same curve as one written with a and h.
    candidates = [curve for curve in library if "top" not in curve.parameters]
    chosen: dict[str | None, list[Curve]] = {name: [] for name in groups}
    left_out: dict[tuple[str, tuple[str, ...]], list[str | None]] = {}
    for name, trials in groups.items():
        reasons: dict[str, list[str]] = {}
        for curve in candidates:
            if why := _obstacle(curve, design, trials, not chosen[name]):
                reasons.setdefault(why, []).append(curve.name)
            else:
                chosen[name].append(curve)
        for why, names in reasons.items():
            left_out.setdefault((why, tuple(names)), []).append(name)
    return chosen, [
        f"Not fitted{in_groups(where) * (len(where) < len(groups))}, since {why}: {listed(names)}."
        for (why, names), where in left_out.items()
    ]


def with_default_errors(study: Study, plain: str) -> tuple[dict[str | None, list[Peak]], str]:
    """The peaks, with overdispersion if the best response shows it, and the choice in words."""
    peaks = study.peaks(plain)
    if plain not in OVERDISPERSED:
        why = "means or densities, not counts of a fixed stock"
        return peaks, f"The errors are {plain}, since the results are {why}."
    wider, gain = OVERDISPERSED[plain], 0.0
    for found in peaks.values():
        surface, peak = min(found, key=lambda p: (corrected_aic(p[0], p[1].loglik), -p[1].loglik))
        if peak.loglik > -math.inf:
            gain += study.peak(surface.hypothesis, wider, surface.trials)[1].loglik - peak.loglik
    p = overdispersion_p(gain, len(peaks))
    if p >= SIGNIFICANCE:
        return peaks, f"The errors are {plain}: there is no sign of overdispersion (p = {p:.2g})."
    shown = f"= {p:.2g}" if p > 1e-100 else "< 1e-100"
    cause = f"the counts vary more than {plain} errors allow (p {shown})"
    return study.peaks(wider), f"The errors are {wider}: {cause}."


def _is_same_curve(fit: Fit, other: Fit) -> bool:
    """Whether they give the same mean in every trial, which is not by chance.

    With as many parameters as densities, two different curves both pass through every mean.
    """
    if abs(fit.loglik - other.loglik) > (1e-3 if not fit.random else 0.02):
        return False
    surface = fit._surface
    fed = surface.trials.fed
    between = np.vstack([fed.offered, (fed.offered + fed.offered.max(axis=0)) / 2 * 0.9])
    probes = fed[np.tile(np.arange(len(fed)), 2)]
    probes = replace(probes, offered=between, prey=between[np.arange(len(between)), probes.kind])
    ours, theirs = (
        one._surface.expected(one._estimation.peak.u, probes)[0] for one in (fit, other)
    )
    return bool(np.allclose(ours, theirs, rtol=2e-3, atol=1e-6 * np.abs(ours).max()))


def ranked(fits: Sequence[Fit]) -> list[Fit]:
    """Best first, with Akaike weights. By AIC where there are too few trials for any AICc.

    A response that has turned into a simpler one is not counted again.
    """
    scores = np.array([fit.aicc for fit in fits])
    if np.isinf(scores).all():
        scores = np.array([fit.aic for fit in fits])
    deltas = scores - scores.min()
    sizes = [len(fit._estimation.peak.u) for fit in fits]
    distinct: list[int] = []
    twins: dict[int, str] = {}
    for i in sorted(range(len(fits)), key=lambda i: (sizes[i], len(fits[i].flags))):
        if (twin := next((j for j in distinct if _is_same_curve(fits[i], fits[j])), None)) is None:
            distinct.append(i)
        else:
            twins[i] = fits[twin].response
    weights = np.exp(-deltas / 2) * [i not in twins for i in range(len(fits))]
    weights /= weights.sum()
    order = sorted(range(len(fits)), key=lambda i: (round(deltas[i] + 1e-2 * (i in twins), 6), i))
    return [
        replace(
            fits[i], delta_aicc=float(deltas[i]), weight=float(weights[i]), same_as=twins.get(i)
        )
        for i in order
    ]
