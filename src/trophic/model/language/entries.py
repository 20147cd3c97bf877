"""From rules, lists and single entries to one ordinary statement for each entry."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from trophic.model.language.counting import check_size
from trophic.model.language.indices import (
    Indices,
    closing_of,
    entry_name,
    is_declaration,
    mark,
    split_at,
    stem_of,
)
from trophic.model.language.rate_heads import rate_head
from trophic.model.language.tokens import READING, SETTING, Source, Token, outermost
from trophic.progress import each

_LISTS = ("fast", "rare", "signed", "output")
_PREFIXES = ("noise", "total", "window")
# A rule with more indices gives way to one with fewer, and a value for all entries to any.
_SINGLE, _FOR_ALL = 0, 99


class Line(NamedTuple):
    """`breadth` counts the indices that it was written with."""

    tokens: list[Token]
    breadth: int = _SINGLE


@dataclass(frozen=True)
class Entries:
    """Attributes:
    sizes: The whole numbers that end the indices' ranges, with the tokens that give them.
    shared: The entries that stand for a plain value, as r[2] does after r = 1.
    has_neighbours: Whether an index is a ring or a line.
    """

    lines: list[Line]
    sizes: dict[str, Token] = dataclasses.field(default_factory=dict)
    shared: frozenset[str] = frozenset()
    has_neighbours: bool = False


def _target(tokens: Sequence[Token]) -> tuple[str, str] | None:
    """What a statement sets, and of which name, if only one statement may do that."""
    if head := rate_head(tokens):
        return ("rate", head.variable) if tokens[head.sign].kind == "=" else None
    if not {token.kind for token in tokens}.isdisjoint((":", "->", "<->")):
        return None
    if tokens[0].text in _PREFIXES and tokens[1].kind == "name":
        return "value" if tokens[0].text == "total" else tokens[0].text, tokens[1].text
    if tokens[1].kind == "(":
        starts = len(tokens) > 3 and (tokens[2].kind == "number" or tokens[3].kind == "=")
        return "initial" if starts else "value", tokens[0].text
    return {"=": ("value", tokens[0].text), "in": ("range", tokens[0].text)}.get(tokens[1].kind)


def _items(tokens: Sequence[Token]) -> list[Sequence[Token]] | None:
    """Those of a list in square brackets. With no comma, they may only group."""
    if not tokens or tokens[0].kind != "[" or closing_of(tokens, 0) != len(tokens) - 1:
        return None
    parts = split_at(tokens[1:-1], ",")
    alone = [token.kind for token in parts[0]]
    is_list = (
        len(parts) > 1
        or alone == ["number"]
        or (alone[:1] == ["["] and alone[1:2] != ["["] and _items(parts[0]))
    )
    return parts[: len(parts) - (not parts[-1])] if is_list else None


class _Writer:
    def __init__(self, source: Source, statements: list[list[Token]]) -> None:
        self.source, self.indices = source, Indices(source, statements)
        # The lowest value of each subscript, where a name is first used with plain indices
        self._lows: dict[str, list[int]] = {}
        for tokens in statements:
            for position in range(len(tokens) - 1):
                if end := self.indices.subscript_end(tokens, position):
                    parts = split_at(tokens[position + 2 : end], ",")
                    if all(len(p) == 1 and p[0].text in self.indices.declared for p in parts):
                        lows = [self.indices.declared[part[0].text].low for part in parts]
                        self._lows.setdefault(tokens[position].text, lows)
                        self._lows.setdefault(tokens[position].text.removeprefix("d"), lows)

    def _check_commas(self, tokens: Sequence[Token], value: Sequence[Token]) -> None:
        """[1 -0.5] is a list in MATLAB and Julia, and would be a difference here."""
        if not value or value[0].kind != "[" or closing_of(value, 0) != len(value) - 1:
            return
        # Of a name that has entries, those may be names too.
        kinds = ("number", "name") if tokens[0].text in self._lows else ("number",)
        if rate_head(tokens) or any(x.kind not in (*kinds, *"[],+-/") for x in value):
            return
        for before, token, after in zip(value, value[1:], value[2:], strict=False):
            is_signed = token.kind in "+-" and token.end == after.start
            if (
                before.kind in kinds
                and before.end < token.start
                and (is_signed or token.kind in kinds)
            ):
                mend = "Put commas between the entries of a list: [1, -0.5]."
                raise self.source.error(token, "these look like two entries.", mend)

    def _from_list(self, tokens: list[Token], sign: int) -> Iterator[Line]:
        stop = (outermost(tokens, "in") or [len(tokens) - 1])[0]
        self._check_commas(tokens, tokens[sign + 1 : stop])
        if not (rows := _items(tokens[sign + 1 : stop])):
            return
        name, after = tokens[0], (self.indices.subscript_end(tokens, 0) or 0) + 1
        lows = [*self._lows.get(name.text, ()), 1, 1]
        table = [_items(row) for row in rows]
        for i, (row, cells) in enumerate(zip(rows, table, strict=True), lows[0]):
            if len(cells or ()) != len(table[0] or ()):
                cause = f"row {i} of {name.text} has {len(cells or ())} entries, unlike the first."
                raise self.source.error((row or [name])[0], cause, "Give every row as many.")
            for j, cell in enumerate(cells or [row], lows[1]):
                text = entry_name(name.text, (i, j) if cells else (i,))
                if free := self.indices.free_in(cell):
                    cause = f"an entry of a list cannot hold the index {next(iter(free))}."
                    raise self.source.error(cell[0], cause, "Write a rule, as in r[i] = 0.1*i.")
                parts = [*tokens[after : sign + 1], *self.indices.written_out(cell, {})]
                entry = dataclasses.replace(name, text=text)
                yield Line([entry, *parts, *tokens[stop:]], 2 if cells else 1)

    def _repeated(self, parts: Sequence[Sequence[Token]], bound: dict[str, int]) -> list[Token]:
        """Each part once for each value of its own indices, with commas between."""
        found: list[Token] = []
        for part in parts:
            own = [name for name in self.indices.free_in(part) if name not in bound]
            for inner in self.indices.every(own, bound, part[0]) if part else [bound]:
                found += [mark(",", token) for token in found[-1:]]
                found += self.indices.written_out(part, inner)
        return found

    def lines(self, tokens: list[Token]) -> Iterator[Line]:
        indices, end = self.indices, tokens[-1]
        is_reaction = any(token.kind in ("->", "<->") for token in tokens)
        signs, colons = outermost(tokens, *SETTING, "in"), outermost(tokens, ":")
        if tokens[0].text in _LISTS and tokens[1].kind == "name" and not is_reaction:
            yield Line([tokens[0], *self._repeated(split_at(tokens[1:-1], ","), {}), end])
        elif colons and not is_reaction:
            # An event's assignments all read the state from before it, so they stay together.
            trigger, changes = tokens[: colons[0] + 1], split_at(tokens[colons[0] + 1 : -1], ",")
            for bound in indices.every([*indices.free_in(trigger)], {}, tokens[0]):
                opening = indices.written_out(trigger, bound)
                yield Line([*opening, *self._repeated(changes, dict(bound)), end])
        elif (
            signs
            and tokens[signs[0]].kind == "="
            and (listed := [*self._from_list(tokens, signs[0])])
        ):
            yield from listed
        else:
            free = indices.free_in(tokens)
            adds_up = is_reaction or not signs or tokens[signs[0]].kind in ("+=", "-=")
            left = free if adds_up else indices.free_in(tokens[: signs[0]])
            for name in (name for name in free if name not in left):
                cause = f"the index {name} is on the right only."
                mend = f"Add it on the left, or sum over it: sum(... for {name})."
                raise self.source.error(free[name], cause, mend)
            for bound in indices.every([*free], {}, tokens[0]):
                yield Line([*indices.written_out(tokens[:-1], bound), end], len(free))


def _for_all_entries(line: Line, families: dict[str, list[str]]) -> Iterator[Line]:
    """N(0) = 1 or `signed u`, where the name has entries."""
    tokens, target = line.tokens, _target(line.tokens)
    if tokens[0].text in _LISTS and tokens[1].kind == "name":
        names = [tokens[0]]
        for token in tokens[1:]:
            for name in families.get(token.text, ()):
                names += [dataclasses.replace(token, text=name), mark(",", token)]
            names = names[:-1] if token.text in families else [*names, token]
        yield Line(names)
    elif target and target[0] in ("initial", "range", "window") and target[1] in families:
        place = int(target[0] == "window")
        for name in families[target[1]]:
            entry = dataclasses.replace(tokens[place], text=name)
            yield Line([*tokens[:place], entry, *tokens[place + 1 :]], _FOR_ALL)
    else:
        yield line


def _narrowest(lines: list[Line]) -> list[Line]:
    """A single entry takes the place of the rule's. Equals are kept, and reported later."""
    places: dict[object, list[Line]] = {}
    for count, line in enumerate(each(lines, READING)):
        target = _target(line.tokens)
        rivals = places.setdefault(target if target and "[" in target[1] else count, [])
        if rivals and line.breadth < rivals[0].breadth:
            rivals.clear()
        if not rivals or line.breadth == rivals[0].breadth:
            rivals.append(line)
    return [line for rivals in places.values() for line in rivals]


def _families(lines: Sequence[Line]) -> dict[str, list[str]]:
    names: dict[str, None] = {}
    for line in each(lines, READING):
        if head := rate_head(line.tokens):
            names[head.variable] = None
        elif (target := _target(line.tokens)) and target[0] == "value":
            names[target[1]] = None
        elif arrows := outermost(line.tokens, "->", "<->"):
            sides = line.tokens[: [*outermost(line.tokens, ":"), arrows[0]][0]]
            names |= dict.fromkeys(token.text for token in sides if "[" in token.text[1:])
    found: dict[str, list[str]] = {}
    for name in names:
        found.setdefault(stem_of(name), []).append(name)
    return found


def entries_of(source: Source, statements: list[list[Token]]) -> Entries:
    if not any(
        token.kind in ("[", "..") or token.text in ("index", "for")
        for s in statements
        for token in s
    ):
        return Entries([Line(tokens) for tokens in statements])
    writer = _Writer(source, statements)
    indices, kept = writer.indices, [s for s in statements if not is_declaration(s)]
    sizes = {s[0].text: s[2] for s in kept if s[0].text in indices.sizes and s[1].kind == "="}
    kept = [s for s in kept if sizes.get(s[0].text) is not s[min(2, len(s) - 1)]]
    check_size(indices, kept)
    lines = [line for tokens in kept for line in writer.lines(tokens)]
    families = _families(lines)
    indexed = {stem: names for stem, names in families.items() if stem not in names}
    lines = _narrowest([one for line in lines for one in _for_all_entries(line, indexed)])
    targets = [_target(line.tokens) for line in lines]
    values = {target[1] for target in targets if target and target[0] == "value"}
    shared = set()
    for line in each(lines, READING):
        for k, token in enumerate(line.tokens):
            if token.kind == "name" and token.text not in values and stem_of(token.text) in values:
                shared.add(token.text)
                line.tokens[k] = dataclasses.replace(token, text=stem_of(token.text))
    has_neighbours = any(index.shape for index in indices.declared.values())
    return Entries(lines, sizes, frozenset(shared), has_neighbours)
