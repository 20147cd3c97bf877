"""The one loop that follows a curve: predict, correct, and adapt the step.

See Allgower and Georg (1990), chapter 6. What a point is, and how it is corrected, is left to a
subclass, so steady states, cycles by shooting and cycles by collocation all step alike.
"""

from __future__ import annotations

import enum
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from trophic.continuation import tolerances
from trophic.progress import advance

P = TypeVar("P")


class Stop(enum.Enum):
    BOUND = enum.auto()
    MARGIN = enum.auto()
    CLOSED = enum.auto()
    STALLED = enum.auto()
    TOO_LONG = enum.auto()


class End(NamedTuple):
    """Why a curve ends, with `which` bound or margin it met, or the `cause` of a stall."""

    stop: Stop
    which: int = -1
    cause: str = ""

    @property
    def failed(self) -> bool:
        """Whether the curve itself goes on."""
        return self.stop in (Stop.STALLED, Stop.TOO_LONG)


class StepFailed(Exception):
    """No point was found, or one that is not to be trusted. A shorter step may do."""


class StepControl(NamedTuple):
    """Attributes:
    may_crawl: Whether steps are cheap enough to go on however short they stay.
    as_good_as_reached: A stall this near a bound counts as reaching it, since the equations are
        often singular just there.
    """

    first: float
    longest: float
    shortest: float
    most_steps: int
    may_crawl: bool = True
    as_good_as_reached: float = 0.0


@dataclass(frozen=True)
class Step(Generic[P]):
    """`end` lies `length` along the tangent at `start`."""

    start: P
    end: P
    length: float


class Continuation(Generic[P]):
    """Iterates over the steps from a point. When they run out, `end` says why.

    Attributes:
        failures: How many tries in a row have failed.
    """

    activity = "Following a curve"

    def __init__(self, start: P, control: StepControl) -> None:
        self.here, self.control = start, control
        self.failures, self.end = 0, End(Stop.TOO_LONG)

    def reach(self) -> tuple[float, int]:
        """How far the tangent goes before it meets a bound, and which."""
        raise NotImplementedError

    def step(self, length: float, bound: int | None) -> tuple[P, float]:
        """The next point, on the `bound` if there is one, and a length for the step after it."""
        raise NotImplementedError

    def room(self, bound: int) -> float:
        """The distance to a bound in its own units, where those differ from a step's."""
        return 0.0

    def adapt(self, length: float) -> None:
        """Before each try, put `here` in a better form, such as on a new mesh."""

    def shortened(self, length: float) -> float:
        return length / tolerances.SHRINKING

    def __iter__(self) -> Iterator[Step[P]]:
        control, length, steps = self.control, self.control.first, 0
        tried: deque[float] = deque(maxlen=tolerances.CRAWLING_TRIES)
        while steps < control.most_steps:
            advance(self.activity)
            tried.append(length)
            self.adapt(length)
            reach, bound = self.reach()
            if reach < tolerances.REACHED and self.room(bound) < tolerances.ON_A_BOUND:
                self.end = End(Stop.BOUND, bound)
                return
            has_just_missed = self.failures and reach < tolerances.BESIDE_A_BOUND
            lands = reach < tolerances.STRETCHING * length and not has_just_missed
            length = reach if lands else min(length, tolerances.APPROACH * reach)
            try:
                new, longer = self.step(length, bound if lands else None)
            except StepFailed as failure:
                length, self.failures = self.shortened(length), self.failures + 1
                crawls = len(tried) == tried.maxlen and sum(tried) < tolerances.CRAWLING_LENGTH
                if length < control.shortest or (crawls and not control.may_crawl):
                    self.end = End(Stop.STALLED, cause=str(failure))
                    if self.room(bound) < control.as_good_as_reached:
                        self.end = End(Stop.BOUND, bound)
                    return
                continue
            taken = Step(self.here, new, length)
            self.here, self.failures, steps = new, 0, steps + 1
            yield taken
            if lands and self.room(bound) < tolerances.ON_A_BOUND:
                self.end = End(Stop.BOUND, bound)
                return
            length = min(longer, control.longest)
