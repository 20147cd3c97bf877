"""Warnings about a calibration: what the data do not settle, and what the model misses."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence

import numpy as np

from trophic.errors import listed
from trophic.fitting.series.fitted import FittedSeries
from trophic.fitting.uncertainty import (
    BOUNDARY_FLAGS,
    Estimation,
    lost_words,
)

_CORRELATED = 0.99


def identifiability(found: Estimation, bounded: Container[str]) -> list[str]:
    names, notes = list(found.estimates), []
    if ridge := [name for name, flag in found.flags.items() if flag == "ridge"]:
        notes.append(
            f"Not identifiable: {listed(ridge)}. Other values fit as well. "
            "Fix one of them (--fix), or observe more."
        )
    if edge := [name for name, flag in found.flags.items() if flag in BOUNDARY_FLAGS]:
        notes.append(f"At a boundary, with no standard error: {listed(edge)}.")
    pressing = [name for name, flag in found.flags.items() if flag == "lower-bound"]
    pressing = [name for name in pressing if found.intervals[name][0] == 0 and "(" not in name]
    if pressing := [
        x for x in dict.fromkeys(n.partition("[")[0] for n in pressing) if x not in bounded
    ]:
        notes.append(
            f"Pressing against 0, since a positive value is kept positive: {listed(pressing)}. "
            f"If it may be negative, pass --bound {pressing[0]}=-inf:inf."
        )
    firm = [i for i, name in enumerate(names) if name not in found.flags]
    if loose := [names[i] for i in firm if math.inf in map(abs, found.intervals[names[i]])]:
        notes.append(f"The data limit these on one side only: {listed(loose)}.")
    spread = np.sqrt(np.diag(found.covariance)) + 1e-150
    correlation = found.covariance / np.outer(spread, spread)
    pairs = [
        f"{names[i]} with {names[j]} ({correlation[i, j]:+.3f})"
        for i in firm
        for j in firm
        if i < j and abs(correlation[i, j]) > _CORRELATED
    ]
    if pairs:
        notes.append(f"Hard to tell apart, since strongly correlated: {listed(pairs, 6)}.")
    if found.disputed:
        notes.append(
            f"The intervals of {listed(found.disputed)} may be too narrow: "
            "a fresh search at an end kept fitting better."
        )
    if found.lost:
        notes.append(
            f"Some intervals have an unknown end, since a profile could not be followed: "
            f"{lost_words(found)}. Values derived from them are as unsure. A --bound or a --prior "
            "would settle it."
        )
    if not (found.confirmed or found.unprofiled):
        notes.append("There was no time to check every interval's ends by a fresh search.")
    if found.unprofiled:
        notes.append(
            f"Profiles would take too long, so the intervals of {listed(found.unprofiled)} "
            "come from their standard errors."
        )
    return notes


def misfits(series: Sequence[FittedSeries], errors: str, may_add_noise: bool) -> list[str]:
    notes = []
    for name in series[0].residuals:
        parts = [r[~np.isnan(r)] for one in series for r in [one.residuals[name]]]
        count, squares = sum(map(len, parts)), sum(float(r @ r) for r in parts)
        lagged = sum(float(r[1:] @ r[:-1]) for r in parts) / max(squares, 0.01 * count)
        if lagged > max(0.3, 2.33 / math.sqrt(count)):
            notes.append(
                f"Successive residuals of {name} are correlated ({lagged:.2f}): the model misses "
                "something, and the intervals are too narrow."
                + " If the population has noise of its own, pass --process-noise."
                * may_add_noise
            )
        if errors == "poisson" and squares > count + 4 * math.sqrt(2 * count):
            notes.append(
                f"{name} scatters {squares / count:.2g} times as much as poisson errors allow. "
                "Try --errors negative-binomial."
            )
    return notes
