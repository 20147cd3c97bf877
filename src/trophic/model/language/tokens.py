"""Model text cut into statements of tokens."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from trophic.errors import InputError, Place

MAX_TOKENS = 300_000

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS, "0123456789-")
_LETTER = rf"[^\W\d{_SUPERSCRIPTS}¼½¾]"
NAME_PATTERN = rf"{_LETTER}(?:{_LETTER}|[0-9])*"
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\ufeff]+)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
    |(?P<superscript>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)
    |(?P<name>{NAME_PATTERN})
    |(?P<mark><->|<=>|->|\*\*|[-+<>=!]=|[-+*/^()\[\],;:=<>'−–×·⋅∗÷′’≤≥≠→⇌↔⇄∅])""",
    re.VERBOSE,
)
_SPELLINGS = {
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("×·⋅∗", "*"),
    **dict.fromkeys("′’", "'"),
    **dict.fromkeys(("⇌", "↔", "⇄", "<=>"), "<->"),
    "**": "^",
    "÷": "/",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "→": "->",
}
_WORD_OPERATORS = ("and", "or", "not", "in")
_CONTINUING = ("+", "-", "*", "/", "^", ",", "and", "or")
_CHARACTER_MENDS = {
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(x) for an absolute value.",
    "%": "Comments start with #.",
    "{": "Use round brackets.",
    "}": "Use round brackets.",
    "√": "Write sqrt(x).",
    ".": "Names hold letters, digits and _ only.",
}


@dataclass(frozen=True, slots=True)
class Token:
    """`kind` is name, number, end, or the operator itself. `start` and `end` index the text."""

    kind: str
    text: str
    start: int
    end: int


@dataclass(frozen=True)
class Source:
    """A model's text, and the name of the file that it came from."""

    text: str
    name: str = ""

    def error(self, token: Token, cause: str, mend: str = "") -> InputError:
        line_start = self.text.rfind("\n", 0, token.start) + 1
        line = self.text.count("\n", 0, token.start) + 1
        line_text = self.text[line_start:].partition("\n")[0]
        return Place(self.name, line, token.start - line_start + 1, line_text).error(cause, mend)


def normal_name(name: str) -> str:
    """One spelling for look-alikes, such as the micro sign and Greek mu."""
    return unicodedata.normalize("NFKC", name)


def _line_tokens(source: Source, start: int, stop: int) -> Iterator[Token]:
    while start < stop:
        match = _TOKEN.match(source.text, start, stop)
        if match is None:
            character = source.text[start]
            raise source.error(
                Token("", character, start, start + 1),
                f"the character {character!r} has no meaning here.",
                _CHARACTER_MENDS.get(character, "Remove it, or put # before a comment."),
            )
        text, end = match.group(), match.end()
        if match.lastgroup == "superscript":
            yield Token("^", "^", start, end)
            yield Token("number", text.translate(_FROM_SUPERSCRIPT), start, end)
        elif match.lastgroup == "number":
            yield Token("number", text.replace("−", "-"), start, end)
        elif match.lastgroup == "name":
            yield Token(text if text in _WORD_OPERATORS else "name", normal_name(text), start, end)
        elif match.lastgroup == "mark":
            yield Token(_SPELLINGS.get(text, text), text, start, end)
        start = end


def statements(source: Source) -> list[list[Token]]:
    """The tokens of each statement, closed by an end token.

    A statement runs on over a line's end inside brackets or after an operator, unless the next
    line starts one of its own.
    """
    found: list[list[Token]] = [[]]
    start = depth = count = 0
    for line in source.text.split("\n"):
        found_on_line = _line_tokens(source, start, start + len(line.partition("#")[0]))
        tokens = list(itertools.islice(found_on_line, MAX_TOKENS + 1 - count))
        count += len(tokens)
        if count > MAX_TOKENS:
            cause = f"the model passes the limit of {MAX_TOKENS:,} names, numbers and signs."
            raise source.error(tokens[-1], cause, "Lump some of its terms.")
        start += len(line) + 1
        if not tokens:
            continue
        unfinished = depth > 0 or bool(found[-1] and found[-1][-1].kind in _CONTINUING)
        first_statement = [token.kind for token in tokens] + [";"]
        del first_statement[first_statement.index(";") :]
        if not unfinished or {"=", "+=", "-=", "->", "<->"} & set(first_statement):
            found.append([])
            depth = 0
        for token in tokens:
            depth += (token.kind in ("(", "[")) - (token.kind in (")", "]"))
            if token.kind == ";":
                found.append([])
                depth = 0
            else:
                found[-1].append(token)
    return [
        [*tokens, Token("end", "", tokens[-1].end, tokens[-1].end)] for tokens in found if tokens
    ]
