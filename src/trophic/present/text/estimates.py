"""Estimates with their uncertainty, in words."""

from __future__ import annotations

import math
from collections.abc import Mapping

from trophic.fitting.posterior import Marginal
from trophic.present.blocks import Table, digits

_FLAGS = {
    "lower-bound": "at its lower bound",
    "upper-bound": "at its upper bound",
    "infinite": "runs to infinity",
    "ridge": "on a ridge",
    "kink": "at a kink",
}
ESTIMATE_HEADER = ("", "estimate", "standard error", "95% interval")


def interval_text(interval: tuple[float, float] | None) -> str:
    if interval is None or math.isnan(interval[0]) or interval[0] == math.inf:
        return "-"
    return " to ".join(digits(end, 4) for end in interval)


def profile_text(interval: tuple[float, float]) -> str:
    """A profile that could not be followed leaves its end unknown."""
    return " to ".join("unknown" if math.isnan(end) else digits(end, 4) for end in interval)


def estimate_text(name: str, estimates: Mapping[str, float], flags: Mapping[str, str]) -> str:
    value = estimates[name]
    return digits(math.copysign(math.inf, value) if flags.get(name) == "infinite" else value, 4)


def posterior_table(posterior: Mapping[str, Marginal]) -> Table:
    rows = [
        [
            name,
            *(digits(x.median, 4), digits(x.mean, 4), digits(x.sd, 3)),
            *(interval_text((x.low, x.high)), f"{x.rhat:.3f}", f"{x.ess:,.0f}"),
        ]
        for name, x in posterior.items()
    ]
    return Table(("", "median", "mean", "sd", "central 95%", "R-hat", "effective size"), rows)


def estimate_rows(
    estimates: Mapping[str, float],
    standard_errors: Mapping[str, float],
    intervals: Mapping[str, tuple[float, float]],
    flags: Mapping[str, str],
) -> list[list[str]]:
    """A flag stands in place of a standard error that would mean nothing."""
    return [
        [
            name,
            estimate_text(name, estimates, flags),
            _FLAGS[flags[name]] if name in flags else digits(standard_errors[name], 3),
            profile_text(intervals[name]),
        ]
        for name in estimates
    ]
