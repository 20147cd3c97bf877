"""Why a branch ends. The words are only ever shown, and never read back."""

from __future__ import annotations

from typing import NamedTuple

from trophic.continuation.arclength import End, Stop


class Ending(NamedTuple):
    """Attributes:
    failed: Whether the branch itself goes on, so that the diagram is incomplete.
    escapes: Whether a density goes to infinity there.
    """

    words: str
    failed: bool = False
    escapes: bool = False


RANGE_END = Ending("it reaches the end of the range")
CLOSES = Ending("it closes on itself")
LOST = Ending("it could not be followed further", failed=True)
AT_KINK = Ending("it meets a kink")
MEETS_ANOTHER = Ending("it meets another branch")
LEAVES_A_RANGE = Ending("a variable leaves its range")

# Of cycles and other orbits
AT_HOPF = Ending("it shrinks onto a Hopf point")
HALVES = Ending("it joins a branch of half its period")
DIES_OUT = Ending("a species dies out on it")
OVERDRAWN = Ending("a density reaches zero")
ENDLESS_PERIOD = Ending("its period grows without bound")
TOO_UNSTABLE = Ending("it is too unstable to be seen, and is not followed further")
FAR_TOO_UNSTABLE = Ending("it is far too unstable to be seen, and is not followed further")
UNSTABLE_IN_CHAOS = Ending("it is unstable from here, and is not followed further")
THROUGH_CANARDS = Ending("it explodes through canards, and goes on as another branch")
INTO_CANARDS = Ending("it changes shape at this one value, through canards that are not followed")
RETRACED = Ending("it is part of a known branch")
NEUTRAL_FAMILY = Ending("it is a family of neutral orbits at one value of the parameter")
# By the kind of bifurcation that it ends on
ON_A = {
    "hopf": AT_HOPF,
    "discontinuous-hopf": Ending("it shrinks onto a discontinuous Hopf point"),
    "border-collision": Ending("it shrinks onto a steady state at a kink"),
    "period-doubling": HALVES,
    "cycle-transcritical": DIES_OUT,
    "homoclinic": Ending("it becomes a homoclinic orbit"),
    "heteroclinic": Ending("it becomes a heteroclinic loop"),
}
CONNECTIONS = ON_A["homoclinic"], ON_A["heteroclinic"]

# Of curves in two parameters
ZERO_FREQUENCY = Ending("its frequency falls to zero")
ENDLESS_FREQUENCY = Ending("its frequency grows without bound")
REAL_MULTIPLIERS = Ending("the multipliers become real")
CHANGES_KIND = Ending("the crossing changes its kind")
CYCLE_SHRINKS = Ending("the cycle shrinks to a point")
CYCLE_SLOWS = Ending("the period grows without bound")
CYCLE_LOSES_A_SPECIES = Ending("a species dies out on the cycle")
LOOP_SHRINKS = Ending("the loop shrinks to a point")
LEFT_TO_SAMPLING = Ending("from here its border is placed by sampling")


def unbounded(what: str) -> Ending:
    return Ending(f"{what} grows without bound", escapes=True)


def of_steps(end: End) -> Ending:
    """For a curve whose only bounds are the ranges of the parameters."""
    if end.stop is Stop.STALLED:
        return Ending(f"it could not be followed: {end.cause}", failed=True)
    if end.stop is Stop.TOO_LONG:
        return Ending("it was cut off after too many steps", failed=True)
    return CLOSES if end.stop is Stop.CLOSED else RANGE_END
