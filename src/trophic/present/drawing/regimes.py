"""One colour for each regime, in maps of bifurcations, sweeps and predictions alike."""

from __future__ import annotations

import zlib
from collections.abc import Collection, Iterable, Sequence

EXTINCTION, STEADY, CYCLE, IRREGULAR = "#b9c0ca", "#9fcbea", "#f6c28b", "#d9aecd"
EITHER, FIRST_ALONE, LOOP = "#f5ec9c", "#a9dcc6", "#e9a3a3"
_TOGETHER = {"steady state": STEADY, "cycle": CYCLE, "irregular": IRREGULAR, "heteroclinic": LOOP}
_SPARE = (
    *("#dcd8f0", "#e6d8c8", "#d3e8a8", "#f3b9b1", "#b5b9ea", "#d9f1ef"),
    *("#d8c08a", "#8fc9c9", "#fbe3ea", "#b4c79a", "#e2a678", "#bfa6cf"),
)

# An attractor's kind, and the variables that are present on it
Fate = tuple[str, Collection[str]]


def _usual_colour(variables: Sequence[str], fates: Sequence[Fate]) -> str:
    patterns = sorted((kind, [name in there for name in variables]) for kind, there in fates)
    kinds = [kind for kind, present in patterns if all(present)]
    if len(patterns) == 1:
        ((kind, present),) = patterns
        if all(present) or not any(present):
            return _TOGETHER[kind] if kinds else EXTINCTION
        if kind == "steady state" and not any(present[1:]):
            return FIRST_ALONE
    if len(patterns) == 2 and kinds == ["cycle", "steady state"]:
        return EITHER
    return _SPARE[zlib.crc32(str(patterns).encode()) % len(_SPARE)]


def regime_colours(variables: Sequence[str], regimes: Iterable[Sequence[Fate]]) -> list[str]:
    """Where two regimes of one figure would look alike, the later one gives way."""
    usual = [_usual_colour(variables, fates) for fates in regimes]
    colours: list[str] = []
    for colour in usual:
        free = [spare for spare in _SPARE if spare not in (*usual, *colours)]
        colours.append(free[0] if colour in colours and free else colour)
    return colours
