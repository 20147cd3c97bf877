"""The claim that a regime names just the attractors that there are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from audit.claims import Answer, false, missing, unjudged
from audit.judges.comparing import Objections
from audit.judges.diagram_case import DiagramCase, Place
from audit.oracle.fates import ATTRACTORS, CYCLE, IRREGULAR, STEADY, UNKNOWN, Fate, LongRun
from audit.oracle.kernels import Array
from audit.oracle.orbits import starts_within

Outcome = tuple[str, frozenset[str], int | None]


def outcome(case: DiagramCase, kind: str, present: Iterable[str], turns: int | None) -> Outcome:
    """The manual counts a cycle of over 16 steps, or 8 periods of forcing, as irregular."""
    if kind == CYCLE and (turns or 0) > (16 if case.made.is_map else 8):
        kind = IRREGULAR
    return kind, frozenset(present), turns if kind == CYCLE and case.system.period else None


def outcome_of(case: DiagramCase, fate: Fate) -> Outcome:
    present = np.compress(fate.present, case.names).tolist()
    return outcome(case, fate.kind, present, fate.orbit and fate.orbit.returns.turns)


def _words(one: Outcome) -> str:
    return f"a {one[0]} of {sorted(one[1])}" + f" in {one[2]} turns" * bool(one[2])


def _further_attractors(long_run: LongRun, boxes: list[Array]) -> list[Fate]:
    """A small basin needs a hint of where to look. The oracle then checks what it finds there."""
    system, count = long_run.system, 2 if long_run.system.lag else 8
    random = np.random.default_rng(7)
    starts = [
        u
        for box in boxes
        for u in starts_within(
            system,
            np.array([system.coordinates(x)[: system.size] for x in box]).clip(-700, 700),
            count,
        )
    ]
    # What a steady state sheds as it loses stability lies round it.
    inner = (u for u in long_run.steady_states if not system.absent(u).any())
    starts += [system.with_memory(u + 0.02) for u in inner]
    for depth in (6, 20, 100):
        wide = random.uniform(-depth, 4, (count, system.size))
        starts += [
            *map(system.with_memory, np.where(system.signed, random.normal(size=wide.shape), wide))
        ]
    found: list[Fate] = []
    for u in starts:
        if sum(fate.kind == UNKNOWN for fate in found) < 2:
            found.append(long_run.fate(u))
    return found


def _objections(case: DiagramCase, regime: Answer, place: Place, boxes: list[Array]) -> Objections:
    long_run, at = case.there(place), f"in '{regime['description']}' at {dict(place)}"
    said = Counter(outcome(case, **entry) for entry in regime["attractors"])
    fates = [*long_run.attractors, *long_run.fates]
    if said - Counter(outcome_of(case, fate) for fate in long_run.attractors):
        fates += _further_attractors(long_run, boxes)
    seen = Counter(outcome_of(case, x) for x in dict.fromkeys(fates) if x.kind in ATTRACTORS)
    is_sure = all(fate.kind != UNKNOWN for fate in fates)
    for one in said - seen:
        yield (false if is_sure else unjudged)(
            "regime.attractors", f"{_words(one)} is invented {at}"
        )
    for one in seen - said:
        # Runs cannot tell the parts of one irregular attractor from several.
        if not (one[0] == IRREGULAR and one in said):
            yield missing("regime.attractors", f"{_words(one)} is left out {at}")
    if not is_sure and said == seen:
        yield unjudged("regime.attractors", f"some runs do not settle {at}")


def _is_amid_chaos(case: DiagramCase, regime: Answer, places: list[Place]) -> bool:
    return any(entry["kind"] == IRREGULAR for entry in regime["attractors"]) or any(
        outcome_of(case, fate)[0] in (IRREGULAR, UNKNOWN)
        for place in places
        for fate in case.there(place).fates
    )


def regime_claims(
    case: DiagramCase, regime: Answer, places: list[Place], boxes: list[Array]
) -> Objections:
    """Judged at the first of the `places`, which lie close together.

    Amid chaos there are windows of every width, and no diagram claims to hold them all. So where
    motion is irregular, an objection stands only if one is met at all the places.
    """
    if regime["description"] == "not resolved":
        yield missing("regime.attractors", f"it is not resolved at {dict(places[0])}")
        return
    yield from _description_claims(regime)
    found = [[*_objections(case, regime, places[0], boxes)]]
    if found[0] and _is_amid_chaos(case, regime, places):
        for place in places[1:]:
            found.append([*_objections(case, regime, place, boxes)])
            if not found[-1]:
                return
    order = ["unjudged", "missing", "false"]
    yield from min(found, key=lambda own: max((order.index(x.kind) for x in own), default=0))


def _description_claims(regime: Answer) -> Objections:
    words, entries = regime["description"], regime["attractors"]
    truths = {
        "extinction": any(not x["present"] for x in entries),
        "irregular": any(x["kind"] == IRREGULAR for x in entries),
        "a stable cycle": any(x["kind"] == CYCLE for x in entries),
        "stable coexistence": any(x["kind"] == STEADY and len(x["present"]) > 1 for x in entries),
    }
    for phrase, holds in truths.items():
        if phrase in words and not holds:
            yield false("regime.description", f"'{words}' does not describe {entries}")


def full_cycles(case: DiagramCase, regime: Answer) -> int:
    """How many of a regime's attractors are cycles of all species."""
    return sum(
        x["kind"] == CYCLE and len(x["present"]) == len(case.names) for x in regime["attractors"]
    )
