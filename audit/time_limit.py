"""A limit on processor time, where the system has a timer for it."""

from __future__ import annotations

import contextlib
import signal
from collections.abc import Iterator
from typing import Any


class TooSlow(BaseException):
    """No `except Exception` can swallow it."""


@contextlib.contextmanager
def processor_time_limit(seconds: float | None) -> Iterator[None]:
    def interrupt(*_: Any) -> None:
        raise TooSlow

    if seconds is None or not hasattr(signal, "setitimer"):
        yield
        return
    signal.signal(signal.SIGPROF, interrupt)
    # It repeats, since an exception that is raised in a callback or a finaliser is lost.
    signal.setitimer(signal.ITIMER_PROF, seconds, 1.0)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
