"""What trajectories do, other than settle on an attractor."""

from __future__ import annotations

import enum

from trophic.engine.stepping.driver import Stop


class Trouble(enum.Enum):
    UNBOUNDED = enum.auto()
    NEUTRAL = enum.auto()
    LOOP = enum.auto()  # of saddles on the boundary
    NEGATIVE = enum.auto()
    SLIDING = enum.auto()
    UNDEFINED = enum.auto()
    UNSETTLED = enum.auto()
    UNREFINED = enum.auto()


# Findings about the model. Any other trouble means that the search fell short.
FINDINGS = frozenset({Trouble.UNBOUNDED, Trouble.NEUTRAL, Trouble.LOOP, Trouble.NEGATIVE})

_OF_STOP = {
    Stop.LEFT_BOUNDS: Trouble.UNBOUNDED,
    Stop.NEGATIVE: Trouble.NEGATIVE,
    Stop.SLIDING: Trouble.SLIDING,
    Stop.STEP_VANISHED: Trouble.UNDEFINED,
}


def trouble_of(stop: Stop) -> Trouble:
    """For a run that stopped early."""
    return _OF_STOP.get(stop, Trouble.UNSETTLED)
