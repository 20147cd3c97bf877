"""What trajectories do, other than settle on an invariant set."""

from __future__ import annotations

import enum

from trophic.engine.stepping.driver import Stop


class RunOutcome(enum.Enum):
    UNBOUNDED = enum.auto()
    NEGATIVE = enum.auto()
    OVERSHOT = enum.auto()  # a density goes beyond the largest number, and would fall from there
    NEUTRAL = enum.auto()
    BALANCED = enum.auto()  # at rest on a state that attracts nothing else
    FAMILY = enum.auto()  # at rest on a continuum of steady states
    DEEPENING = enum.auto()  # of troughs, without end
    SLIDING = enum.auto()
    UNDEFINED = enum.auto()
    UNSETTLED = enum.auto()
    UNREFINED = enum.auto()


# Findings about the model. Any other outcome means that the search fell short.
CONCLUSIVE = frozenset(
    RunOutcome[name] for name in "UNBOUNDED NEGATIVE OVERSHOT NEUTRAL BALANCED FAMILY".split()
)
OF_STOP = {
    Stop.NEGATIVE: RunOutcome.NEGATIVE,
    Stop.SLIDING: RunOutcome.SLIDING,
    Stop.STEP_VANISHED: RunOutcome.UNDEFINED,
}
TOO_DEEP = (
    "On an attractor, densities that feed each other fall below 1e-280. They return too soon from "
    "there, so its timing and its kind are in doubt."
)
WORDS = {
    RunOutcome.NEUTRAL: "Some orbits neither attract nor repel their neighbours.",
    RunOutcome.BALANCED: "",
    RunOutcome.OVERSHOT: "Some starts are left out, since a density overshoots too far to follow.",
    RunOutcome.FAMILY: (
        "Some trajectories come to rest on a continuum of steady states, at a place that depends "
        "on the start."
    ),
    RunOutcome.DEEPENING: (
        "On some trajectories, species come back from ever deeper troughs. Where that leads could "
        "not be made out, so an attractor may be missing."
    ),
    RunOutcome.UNSETTLED: (
        "Some trajectories had not settled when the search ended, so an attractor may be missing. "
        "They may be near a bifurcation, or in a long transient."
    ),
}
