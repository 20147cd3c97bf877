"""The errors that users see, and the helpers that word them."""

from __future__ import annotations

import codecs
import difflib
import sys
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

_EXCERPT_WIDTH = 100
_PLAIN_SIGNS = dict(
    zip("−–≤≥≠≈±×·→⇌∞′", "- - <= >= != ~ +/- * * -> <-> inf '".split(), strict=True)
)


class TrophicError(Exception):
    """The base of every error that `trophic` raises on purpose."""


class InputError(TrophicError, ValueError):
    """Bad input. The message names the place, the cause and the mend.

    `line` and `column` count from 1, and are None unless the fault is in a text.
    """

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        self.column = column


class ComputationError(TrophicError, RuntimeError):
    """The input was valid, but no part of the answer could be computed."""


@dataclass(frozen=True)
class Place:
    """A position in a text, able to word an error about itself."""

    source: str
    line: int
    column: int
    line_text: str

    def error(self, cause: str, mend: str = "") -> InputError:
        start = max(0, self.column - 1 - _EXCERPT_WIDTH // 2)
        if len(self.line_text) <= _EXCERPT_WIDTH:
            start = 0
        excerpt = printable(self.line_text[start : start + _EXCERPT_WIDTH].replace("\t", " "))
        where = f"{self.source}, " if self.source else ""
        lines = [
            f"{where}line {self.line}, column {self.column}: {printable(cause)}",
            f"    {excerpt}",
            f"    {' ' * (self.column - 1 - start)}^",
        ]
        return InputError("\n".join([*lines, mend] if mend else lines), self.line, self.column)


def printable(text: str) -> str:
    """Replace control characters, which a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "?" for c in text)


def for_console(text: str) -> str:
    """Text that `print` can encode, where the output has a code page, as on Windows."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "trophic.spell").decode(encoding)


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "?").replace("LAMDA", "LAMBDA")
    letter = name.split()[-1].lower() if name.startswith("GREEK") else ""
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    letter = letter.capitalize() if character.isupper() else letter
    return _PLAIN_SIGNS.get(character) or letter or plain or "?", error.start + 1


codecs.register_error("trophic.spell", _spell)


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is most likely a slip for."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.lower()[:200], by_lower_case, n=1, cutoff=0.6)
    return by_lower_case[matches[0]] if matches else None


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names joined by commas, cut short when there are many."""
    items = list(names)
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def unknown_name(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices."""
    choices = list(known)
    guess = closest(name, choices)
    hint = f" Did you mean '{guess}'?" if guess else ""
    options = f" Choose from: {listed(choices, 40)}." if choices else " There are none."
    return InputError(printable(f"There is no {what} '{name}'.{hint}{options}"))
