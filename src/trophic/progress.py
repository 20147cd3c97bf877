"""How long work reports on itself, and how it is told to stop."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from trophic import stopping

T = TypeVar("T")
_ITEMS_BETWEEN_REPORTS = 64


class Listener:
    """Hears from the work done in its context. The default passes on announcements alone."""

    _last = ""

    def announce(self, message: str) -> None:
        if message != self._last:
            print(message, file=sys.stderr, flush=True)
        self._last = message

    def advance(self, activity: str, fraction: float | None) -> None:
        """Called often during long work. May raise, to stop it."""


_DEFAULT = Listener()
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(message: str) -> None:
    """Tell the user something now, apart from the result."""
    (_listener.get() or _DEFAULT).announce(message)


def advance(activity: str, fraction: float | None = None) -> None:
    """Report what is being done and how much of it is. Cheap enough for any outer loop."""
    stopping.check()
    if listener := _listener.get():
        listener.advance(activity, fraction)


def each(items: Collection[T], activity: str) -> Iterator[T]:
    """The items of a loop that is long only in a very large model. A short one reports nothing."""
    for count, item in enumerate(items, 1):
        if count % _ITEMS_BETWEEN_REPORTS == 0:
            advance(activity, count / len(items))
        yield item


class Stage(Listener):
    """Whatever reports on itself inside is shown as this `activity`, at this `fraction`."""

    def __init__(self, activity: str, outer: Listener) -> None:
        self.activity, self.fraction, self._outer = activity, 0.0, outer

    def announce(self, message: str) -> None:
        self._outer.announce(message)

    def advance(self, activity: str, fraction: float | None) -> None:
        if activity == self.activity and fraction is not None:
            self.fraction = min(max(self.fraction, fraction), 0.99)
        self._outer.advance(self.activity, self.fraction)


@contextmanager
def stage(activity: str) -> Iterator[None]:
    """Only reports of this very activity move its fraction, and never back."""
    with listening(Stage(activity, _listener.get() or _DEFAULT)):
        yield


@contextmanager
def gathering_notes() -> Iterator[list[str]]:
    """Collect what `note` is told, for a result to carry."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def note(message: str) -> None:
    """Name a guess, or input that is left out. With no result to carry it, it is announced."""
    notes = _notes.get()
    if notes is None:
        announce(message)
    elif message not in notes:
        notes.append(message)


def take_notes() -> list[str]:
    """What has been gathered so far. Whoever takes it must pass it on."""
    notes = _notes.get() or []
    taken, notes[:] = notes[:], []
    return taken
