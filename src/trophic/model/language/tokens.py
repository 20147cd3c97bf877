"""Model text cut into statements of tokens."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from trophic.errors import InputError, Place
from trophic.model.language.pasted import latex_mend

MAX_TOKENS = 300_000
READING = "Reading the model"

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_FROM_SUPERSCRIPT = str.maketrans(_SUPERSCRIPTS, "0123456789-")
_LETTER = rf"[^\W\d{_SUPERSCRIPTS}¼½¾]"
NAME_PATTERN = rf"{_LETTER}(?:{_LETTER}|[0-9])*"
_TOKEN = re.compile(
    rf"""(?P<space>[\s\u200b\ufeff]+)
    |(?P<number>(?:[0-9]+(?:\.(?!\.))?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
    |(?P<superscript>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)
    |(?P<name>{NAME_PATTERN})
    |(?P<mark>\.\.|<->|<=>|->|\*\*|[-+<>=!]=|[-+*/^()\[\],;:=<>'−–×·⋅∗÷′’≤≥≠→⇌↔⇄∅])""",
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
OPENING, CLOSING, SETTING = ("(", "["), (")", "]"), ("=", "+=", "-=")
_CHARACTER_MENDS = {
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(x) for an absolute value.",
    "%": "Write 5% as 0.05. Comments start with #.",
    **dict.fromkeys("{}", "Use round or square brackets. In an R script, end the name in .R."),
    "√": "Write sqrt(x).",
    ".": "Names hold letters, digits and _ only.",
    **dict.fromkeys(
        "\"'‘’“”„",
        'table("file.csv") and series(...) are read only for a model in a file beside it.',
    ),
}


@dataclass(frozen=True, slots=True)
class Token:
    """`kind` is name, number, end, or the operator itself. `start` and `end` index the text.

    An entry such as N[2] is one name. `where` gives the values of the indices that led to it.
    """

    kind: str
    text: str
    start: int
    end: int
    where: str = ""


@dataclass(frozen=True)
class Source:
    """A model's text, the `name` and real `paths` of its file, and `notes` on reading that."""

    text: str
    name: str = ""
    paths: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def line(self, token: Token) -> int:
        return self.text.count("\n", 0, token.start) + 1

    def error(self, token: Token, cause: str, mend: str = "") -> InputError:
        line_start = self.text.rfind("\n", 0, token.start) + 1
        line_text = self.text[line_start:].partition("\n")[0]
        place = Place(self.name, self.line(token), token.start - line_start + 1, line_text)
        return place.error(f"with {token.where}, {cause}" if token.where else cause, mend)


def normal_name(name: str) -> str:
    """One spelling for look-alikes, such as the micro sign and Greek mu."""
    return unicodedata.normalize("NFKC", name)


def _opens_a_text(source: Source, position: int) -> bool:
    return source.text[max(position - 20, 0) : position].rstrip(" ").endswith(("(", ",", "="))


def _line_tokens(source: Source, start: int, stop: int) -> Iterator[Token]:
    line = source.text[start:stop]
    while start < stop:
        match = _TOKEN.match(source.text, start, stop)
        # A prime follows a name, so after a bracket it opens a text.
        is_quote = match is not None and match.group() in "'’" and _opens_a_text(source, start)
        if match is None or is_quote:
            character = source.text[start]
            if source.text[start:stop].rstrip() == ".":  # a book's sentence ends here
                return
            raise source.error(
                Token("", character, start, start + 1),
                f"the character {character!r} has no meaning here.",
                latex_mend(line)
                or _CHARACTER_MENDS.get(character, "Remove it, or put # before a comment."),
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


def outermost(tokens: Sequence[Token], *kinds: str) -> list[int]:
    """The positions of such tokens, where they stand in no bracket."""
    depth, found = 0, []
    for position, token in enumerate(tokens):
        depth += (token.kind in OPENING) - (token.kind in CLOSING)
        if depth == 0 and token.kind in kinds:
            found.append(position)
    return found


def _apart(tokens: list[Token]) -> list[list[Token]]:
    """r = 1, K = 10 as two statements. The commas of events and reactions are their own."""
    if any(token.kind == ":" for token in tokens):
        return [tokens]
    tokens = tokens[:-1] if len(tokens) > 1 and tokens[-1].kind == "," else tokens
    marks = outermost(tokens, ",", *SETTING)
    cuts = [
        comma
        for before, comma, after in zip(marks, marks[1:], marks[2:], strict=False)
        if [tokens[k].kind == "," for k in (before, comma, after)] == [False, True, False]
    ]
    return [tokens[a + 1 : b] for a, b in itertools.pairwise([-1, *cuts, len(tokens)])]


def statements(source: Source) -> list[list[Token]]:
    """The tokens of each statement, closed by an end token.

    A statement runs on over a line's end inside brackets, or where an operator stands on either
    side of it, unless the next line starts one of its own.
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
        joints = {token.kind for token in [*found[-1][-1:], tokens[0]]}
        first_statement = [token.kind for token in tokens] + [";"]
        del first_statement[first_statement.index(";") :]
        starts_its_own = {*SETTING, "->", "<->"}.intersection(first_statement)
        if starts_its_own or not (depth > 0 or joints.intersection(_CONTINUING)):
            found.append([])
            depth = 0
        for token in tokens:
            depth += (token.kind in OPENING) - (token.kind in CLOSING)
            if token.kind == ";":
                found.append([])
                depth = 0
            else:
                found[-1].append(token)
    parts = [part for tokens in found for part in _apart(tokens) if part]
    return [[*tokens, Token("end", "", tokens[-1].end, tokens[-1].end)] for tokens in parts]
