"""An XPPAUT file cut into statements, with its arrays written out."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator

from trophic.errors import Place
from trophic.formats.draft import too_large
from trophic.model.language.tokens import Source

MAX_STATEMENTS = 20_000
_MAX_CHARACTERS = 400_000

_RANGE = re.compile(r"\[ *([0-9]{1,9}) *\.\.\.? *([0-9]{1,9}) *\]")
_INDEX = re.compile(r"\[([^\[\]]*)\]")
_SUBSCRIPT = re.compile(r"(j?)(?:(?<=j)([-+*])|(?<!j))([0-9]{1,9})|j", re.IGNORECASE)
_END = re.compile(r"d\w*(\s[^=]*)?|done\s+[^=\s].*", re.IGNORECASE)
_INTEGRAL = re.compile(r"\bint[{\[]", re.IGNORECASE)


def _joined(source: Source) -> Iterator[Place]:
    """Lines with their continuations. As in XPPAUT, a comment can be continued too."""
    parts: list[str] = []
    for number, line in enumerate([*source.text.split("\n"), ""], 1):
        parts.append(line.rstrip().removesuffix("\\"))
        if not line.rstrip().endswith("\\"):
            yield Place(source.name, number + 1 - len(parts), 1, "".join(parts).strip())
            parts = []


def _with_index(place: Place, index: int) -> Place:
    def value(match: re.Match[str]) -> str:
        if _RANGE.fullmatch(match.group()):
            return str(index)
        subscript = _SUBSCRIPT.fullmatch(match[1].replace(" ", ""))
        if subscript is None:
            raise place.error(
                f"XPPAUT does not compute the index {match.group()[:40]}.",
                "Write [j], [j+1], [j-1] or [j*2].",
            )
        _, sign, digits = subscript.groups()
        if digits is None:
            return str(index)
        step = int(digits)
        return str({"+": index + step, "-": index - step, "*": index * step, None: step}[sign])

    return Place(place.source, place.line, 1, _INDEX.sub(value, place.line_text))


def _repeated(places: list[Place], bounds: re.Match[str], opening: Place) -> Iterator[Place]:
    first, last = map(int, bounds.groups())
    if first > last:
        raise opening.error("this array counts down.", "Write the lower index first.")
    for index in range(first, last + 1) if places else ():
        yield from (_with_index(place, index) for place in places)


def _expanded(source: Source) -> Iterator[Place]:
    block: tuple[Place, re.Match[str], list[Place]] | None = None
    for place in _joined(source):
        text = place.line_text
        if re.match(r"#include\s", text):
            raise place.error("other files are not read.", "Paste its lines in here.")
        if text.startswith("%"):
            if block:
                yield from _repeated(block[2], block[1], block[0])
            bounds = _RANGE.match(text[1:].lstrip())
            block = (place, bounds, []) if bounds else None
            continue
        if not text or text[0] in '#"':
            continue
        if _INTEGRAL.search(text):
            raise place.error(
                "integral equations are not supported.", "Write the kernel as a chain of rates."
            )
        place = Place(place.source, place.line, 1, text := text.partition("#")[0].rstrip())
        if _END.fullmatch(text):
            break
        if block:
            block[2].append(place)
        elif bounds := _RANGE.search(text):
            if len({found.group() for found in _RANGE.finditer(text)}) > 1:
                raise place.error("this line has two different ranges.", "Give each its own line.")
            yield from _repeated([place], bounds, place)
        else:
            yield dataclasses.replace(place, line_text=re.sub(r"\[([0-9]+)\]", r"\1", text))
    if block:
        raise block[0].error("this block is never closed.", "End it with a line that holds %.")


def statements(source: Source) -> list[Place]:
    """Each statement up to `done`, as the text of a place."""
    found, size = [], 0
    for place in _expanded(source):
        found.append(place)
        size += len(place.line_text)
        if len(found) > MAX_STATEMENTS or size > _MAX_CHARACTERS:
            raise too_large(place)
    return found
