"""What the statements of an XPPAUT file declare. Their formulas are read afterwards."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from trophic.errors import Place
from trophic.formats.draft import Draft, Entry, Kind, check_polyline, read_number
from trophic.formats.xpp.formulas import NAME, NUMBER
from trophic.model.algebra.expression import Expr, number
from trophic.model.export.ode_words import KEYWORDS

_COMMAND = re.compile(r"([A-Za-z]+)\s+(?=[^\s=/(']|\((?![^=]*=))")
_RATE = re.compile(rf"(?:({NAME})\s*'|[dD]({NAME})\s*/\s*[dD][tT])\s*=")
_START = re.compile(rf"({NAME})\s*\(\s*0\s*\)\s*=")
_FUNCTION = re.compile(rf"({NAME})\s*\(\s*({NAME}(?:\s*,\s*{NAME})*)\s*\)\s*=")
_FIXED = re.compile(rf"(!\s*)?({NAME})\s*=")
_MAP = re.compile(rf"({NAME})\s*\(\s*[tT]\s*\+\s*1\s*\)\s*=")
_TABLE = re.compile(rf"({NAME})\s+%\s+([0-9]{{1,5}})\s+([-+]?{NUMBER})\s+([-+]?{NUMBER})\s+")
_HUGE = 1e100
_PAIR = re.compile(r"([^\s,;=]+)(?:\s*=\s*([^\s,;]*))?|=")

_ALGEBRAIC = ("algebraic equations are not supported.", "Solve it for the unknown first.")
# XPPAUT knows a command by its first letters.
_REFUSED = {
    "wiener": ("Wiener noise is not carried over.", "Convert without it, and add: noise x = sigma"),
    "markov": ("Markov variables are not supported.", "Write the transitions as reactions."),
    "table": ("tables from other files are not read.", "Write the function as a formula."),
    "volterra": ("integral equations are not supported.", "Write the kernel as a chain of rates."),
    "special": ("special networks are not supported.", "Write the sums out."),
    "solve": _ALGEBRAIC,
    "export": ("compiled code is never run.", "Write its equations in the file."),
    "options": ("other files are not read.", "Put its options on an @ line."),
}


@dataclass(frozen=True)
class Formula:
    place: Place
    start: int

    @property
    def span(self) -> tuple[int, int]:
        return self.start, len(self.place.line_text)


@dataclass
class Declarations:
    draft: Draft
    formulas: dict[str, Formula] = field(default_factory=dict)
    derived: set[str] = field(default_factory=set)
    # Starting values in order, of which the last counts; x(0)= gives a history too.
    starts: list[tuple[str, Place, str]] = field(default_factory=list)
    histories: dict[str, Formula] = field(default_factory=dict)
    events: list[Formula] = field(default_factory=list)
    options: list[tuple[str, Place, str]] = field(default_factory=list)
    sets: dict[str, Formula] = field(default_factory=dict)
    tables: dict[str, list[float]] = field(default_factory=dict)  # where each formula is sampled

    def add(self, place: Place) -> None:
        text = place.line_text
        if text.startswith("@"):
            self.options += pairs(place, 1)
        elif command := _COMMAND.match(text):
            self._command(command[1].lower(), place, command.end())
        elif match := _RATE.match(text):
            self._declare("variable", match[1] or match[2], Formula(place, match.end()))
        elif match := _START.match(text):
            self.starts.append((match[1].lower(), place, text[match.end() :].strip()))
            self.histories[match[1].lower()] = Formula(place, match.end())
        elif match := _FUNCTION.match(text):
            key = self._declare("function", match[1], Formula(place, match.end()))
            names = [f":{name.strip()}" for name in match[2].split(",")]
            if len({name.lower() for name in names}) < len(names):
                raise place.error("an argument is named twice.", "Names ignore case. Rename one.")
            self.draft.entries[key].arguments = tuple(names)
        elif match := _FIXED.match(text):
            key = self._declare("definition", match[2], Formula(place, match.end()))
            if match[1]:
                self.derived.add(key)
        elif match := _MAP.match(text):
            self._declare("variable", match[1], Formula(place, match.end()))
            self.draft.is_map = True
        elif re.match(r"0\s*=", text):
            raise place.error(*_ALGEBRAIC)
        else:
            raise _unknown(place)

    def _command(self, word: str, place: Place, start: int) -> None:
        text = place.line_text
        if word[0] in "pn":
            for key, spot, value in pairs(place, start):
                self._declare("parameter", text[spot.column - 1 :][: len(key)], Formula(spot, 0))
                self.draft.entries[key].value = plain_number(value, spot, self.draft)
        elif word[0] == "i":
            self.starts += pairs(place, start)
        elif word[0] == "a" and "=" in text:
            # No formula can use an auxiliary quantity, so its key is one that none can write.
            name, key = text[start : text.index("=")].strip(), f"aux:{len(self.formulas)}"
            self.draft.entries[key] = Entry("definition", name, place)
            self.formulas[key] = Formula(place, text.index("=") + 1)
            self.draft.outputs.append(key)
        elif word.startswith("ta") and (table := _TABLE.match(text, start)):
            key = self._declare("function", table[1], Formula(place, table.end()))
            self.draft.entries[key].arguments = (":x",)
            count, low, high = int(table[2]), float(table[3]), float(table[4])
            self.tables[key] = [low + (high - low) * k / max(count - 1, 1) for k in range(count)]
            check_polyline(self.tables[key], place)
        elif word[0] == "g":
            self.events.append(Formula(place, start))
        elif word[0] == "b":
            self.draft.ignore(place, "boundary conditions")
        elif word.startswith("on"):
            self.draft.ignore(place, "only")
        elif word.startswith("se") and "{" in text:
            name = text[start : text.index("{")].strip()
            self.sets[name.lower()] = Formula(place, text.index("{") + 1)
        else:
            refused = [why for name, why in _REFUSED.items() if name.startswith(word[:3])]
            raise place.error(*refused[0]) if refused else _unknown(place)

    def _declare(self, kind: Kind, name: str, formula: Formula) -> str:
        key, place = name.lower(), formula.place
        if not re.fullmatch(NAME, name):
            raise place.error(f"'{name[:40]}' is not a name.", "Write lists as: par a=1, b=2")
        if key in ("t", "pi") or (key in KEYWORDS and kind == "function"):
            raise place.error(f"{name} is built into XPPAUT.", "Choose another name.")
        if earlier := self.draft.entries.get(key):
            cause = f"{name} is already declared on line {earlier.place.line}."
            raise place.error(cause, "Names ignore case in XPPAUT. Rename one.")
        self.draft.entries[key] = Entry(kind, name, place)
        if kind != "parameter":
            self.formulas[key] = formula
        return key


def _unknown(place: Place) -> Exception:
    return place.error("this is not an XPPAUT statement.", "Write x'=..., par a=1 or init x=1.")


def pairs(place: Place, start: int, stop: int | None = None) -> Iterator[tuple[str, Place, str]]:
    """The name, place and value of each item of a list. A name alone has the value 0."""
    for match in _PAIR.finditer(place.line_text, start, stop or len(place.line_text)):
        spot = dataclasses.replace(place, column=match.start() + 1)
        if match[1] is None or match[2] == "":
            raise spot.error("a name or a value is missing here.", "Write lists as a=1, b=2")
        yield match[1].lower(), spot, match[2] or "0"


def plain_number(text: str, place: Place, draft: Draft) -> Expr:
    """XPPAUT computes nothing here. It takes the number that the text starts with, or else 0."""
    if re.match("[-+]?inf", text, re.IGNORECASE):
        draft.warn(place, f"{text[:40]} is taken as {_HUGE:g} in size.")
        return number(-_HUGE if text[0] == "-" else _HUGE)
    if re.match("[-+]?(nan|0x)", text, re.IGNORECASE):
        raise place.error(
            f"'{text[:40]}' is not a plain number.", "Write the number that you mean."
        )
    start = re.match(f"[-+]?{NUMBER}", text)
    if not start or start.end() < len(text):
        draft.warn(
            place,
            f"XPPAUT does not compute '{text[:40]}', but reads it as {start[0] if start else 0}. "
            "So it is here. If you meant otherwise, write the number.",
        )
    return read_number(start[0] if start else "0", place)
