"""From what an R model returns to a draft: the order of the rates, and extra outputs."""

from __future__ import annotations

import re
from collections import Counter

from trophic.errors import Place
from trophic.formats.draft import NOW, Draft
from trophic.formats.r.language.evaluation import MEMORY
from trophic.formats.r.language.symbols import Symbols
from trophic.formats.r.language.values import UNKNOWN, List, Vector, names_of
from trophic.model.algebra.expression import ZERO, symbol, walk

_DERIVATIVE = re.compile(r"(?:d[._]?)(.+?)(?:[._]?dt)?|(.+?)[._]?(?:dot|prime)")


def labels_of(rates: Vector, draft: Draft) -> list[str]:
    """The names under which the derivatives were computed."""
    entries = [
        draft.entries.get(item.name) if item.op == "symbol" else None for item in rates.items
    ]
    return [entry.spelling if entry and entry.kind == "definition" else "" for entry in entries]


def states_meant(label: str) -> list[str]:
    """The state that a name such as dN, dNdt or N_dot speaks of, most likely first."""
    match = _DERIVATIVE.fullmatch(label[:100])
    return [match[1] or match[2], label[1:]] if match else []


def check_order(symbols: Symbols, labels: list[str], tags: tuple[str, ...], place: Place) -> None:
    draft = symbols.draft
    names = [draft.entries[key].spelling for key in symbols.states]
    known = set(names)
    for k, name in enumerate(names):
        label = labels[k] or (tags[k] if tags and tags[k] in symbols.tags else "")
        meant = known.intersection(
            [*states_meant(label), label] if not labels[k] else states_meant(label)
        )
        if meant and name not in meant:
            draft.warn(
                place,
                f"{label} is in position {k + 1}, where the state has {name}. As in R, the "
                f"order counts, so it is the rate of {name}. If that is a slip, reorder one.",
            )


def add_outputs(symbols: Symbols, returned: List, place: Place) -> None:
    draft = symbols.draft
    for value, tag in zip(returned.items[1:], names_of(returned)[1:], strict=True):
        vector = value if isinstance(value, Vector) else Vector((UNKNOWN,))
        for k, (item, own) in enumerate(zip(vector.items, names_of(vector), strict=True), 1):
            reached = draft.reached_from([item])
            lacking = any(
                draft.entries[key].value is None
                for key in reached
                if key in draft.entries and draft.entries[key].spelling not in symbols.supplied
            )
            if lacking or reached.keys() & {UNKNOWN.name, "=delay"}:
                draft.ignore(place, "extra outputs that cannot be carried over")
                continue
            name = tag if tag and len(vector.items) == 1 else own or (tag and f"{tag}{k}")
            entry = draft.entries.get(item.name) if item.op == "symbol" else None
            if entry and entry.kind == "definition" and name in ("", entry.spelling):
                key = item.name
            else:
                key = f"output:{len(draft.entries)}"
                symbols.add("definition", key, name or "output", place, item)
            if not reached.keys() & {NOW.name, *draft.keys("variable")}:
                draft.ignore(place, "constant extra outputs")
            elif key not in draft.outputs:
                draft.outputs.append(key)


def tidy(symbols: Symbols) -> None:
    """Put dN into its rate, write out what is frozen, and drop what nothing uses."""
    draft, entries = symbols.draft, symbols.draft.entries
    roots = [entries[key].value or ZERO for key in draft.keys("variable")]
    in_events = [x for reset in draft.resets for x in (reset.trigger, *reset.assignments.values())]
    reached = draft.reached_from([*roots, *map(symbol, draft.outputs), *in_events])
    for key in (key for key in reached if key.startswith(("global:", "missing:"))):
        name = key.split(":")[2 if key.startswith("global") else 1]
        if name in symbols.remembered:
            raise symbols.remembered[name].error(*MEMORY)
    if UNKNOWN.name in reached:
        raise next(iter(entries.values())).place.error("a rate is NA.", "Give every rate a value.")
    for key, entry in list(entries.items()):
        if entry.kind != "variable" and key not in reached:
            if not (key.startswith("parms:") and entry.value):
                del entries[key]
    users = Counter(p.name for entry in entries.values() for p in walk([entry.value or ZERO]))
    users.update(draft.outputs)
    users.update(part.name for part in walk(in_events))
    for key in symbols.states:
        name = (entries[key].value or ZERO).name
        if name in entries and entries[name].kind == "definition" and users[name] == 1:
            entries[key].value, entries[key].place = entries[name].value, entries.pop(name).place
    draft.fix([key for key in entries if key in symbols.frozen], reached)
