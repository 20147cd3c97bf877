"""Stopping long work early, at a time limit or on request, and keeping the part that is done."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


class _Stopped(BaseException):
    """Not an `Exception`, so that no handler in the numerics swallows it."""


@dataclass
class Limit:
    """`reason` words the stop, and `reached` says whether any work was lost to it."""

    deadline: float = math.inf
    reason: str = ""
    reached: bool = False
    armed: bool = False

    def interrupt(self) -> None:
        self.deadline, self.reason = -math.inf, "It was interrupted"

    @property
    def note(self) -> str:
        return f"{self.reason}, so this is only the part that was done. Anything may be missing."


_limit: ContextVar[Limit | None] = ContextVar("limit", default=None)


@contextmanager
def limited(seconds: float | None) -> Iterator[Limit]:
    """The limit of the work inside. An inner one is the outer one, perhaps made shorter."""
    limit = _limit.get() or Limit()
    if seconds is not None and time.monotonic() + seconds < limit.deadline:
        limit.deadline = time.monotonic() + seconds
        limit.reason = f"The time limit of {seconds:g} s was reached"
    token = _limit.set(limit)
    try:
        yield limit
    finally:
        _limit.reset(token)


@contextmanager
def stoppable() -> Iterator[None]:
    """A stage that may be left at any report of progress. Of nested ones, the outermost is left."""
    limit = _limit.get()
    if limit is None or limit.armed:
        yield
        return
    limit.armed = True
    try:
        yield
    except _Stopped:
        limit.reached = True
    finally:
        limit.armed = False


def check() -> None:
    if (limit := _limit.get()) and limit.armed and time.monotonic() > limit.deadline:
        raise _Stopped


def was_stopped() -> bool:
    return bool((limit := _limit.get()) and limit.reached)
