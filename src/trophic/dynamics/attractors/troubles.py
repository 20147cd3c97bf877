"""What trajectories do, other than settle on an attractor."""

from __future__ import annotations

import enum

from trophic.engine.stepping.driver import Stop


class Trouble(enum.Enum):
    UNBOUNDED = enum.auto()
    NEGATIVE = enum.auto()
    OVERSHOT = enum.auto()  # a map leaps beyond the largest number, and would fall from there
    NEUTRAL = enum.auto()
    BALANCED = enum.auto()  # at rest on a state that attracts nothing else
    FAMILY = enum.auto()  # at rest on a continuum of steady states
    DEEPENING = enum.auto()  # of troughs, without end
    SLIDING = enum.auto()
    UNDEFINED = enum.auto()
    UNSETTLED = enum.auto()
    UNREFINED = enum.auto()


# Runs that are shown to leave the region where the model holds
ESCAPES = frozenset({Trouble.UNBOUNDED, Trouble.NEGATIVE})
# Findings about the model. Any other trouble means that the search fell short.
FINDINGS = ESCAPES | {Trouble.NEUTRAL, Trouble.BALANCED, Trouble.OVERSHOT}

_OF_STOP = {
    Stop.LEFT_BOUNDS: Trouble.UNBOUNDED,
    Stop.NEGATIVE: Trouble.NEGATIVE,
    Stop.SLIDING: Trouble.SLIDING,
    Stop.STEP_VANISHED: Trouble.UNDEFINED,
}

WORDS = {
    Trouble.NEUTRAL: "Some orbits neither attract nor repel their neighbours.",
    Trouble.BALANCED: "",
    Trouble.OVERSHOT: "Some starts are left out, since one step overshoots too far to follow.",
    Trouble.FAMILY: (
        "Some trajectories come to rest on a continuum of steady states, at a place that depends "
        "on the start."
    ),
    Trouble.DEEPENING: (
        "On some trajectories, species come back from ever deeper troughs. Where that leads could "
        "not be made out, so an attractor may be missing."
    ),
    Trouble.UNSETTLED: (
        "Some trajectories had not settled when the search ended, so an attractor may be missing. "
        "They may be near a bifurcation, or in a long transient."
    ),
}


def trouble_of(stop: Stop) -> Trouble:
    """For a run that stopped early."""
    return _OF_STOP.get(stop, Trouble.UNSETTLED)


def grows(name: str) -> str:
    return f"From some starts, {name} grows without bound."
