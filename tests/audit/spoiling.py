"""Proof that a judge can fail: each key of a right answer is changed, and it must object.

A key is written as its path with dots, with no list indices and with `*` for a user's own name:
`cycles.min.*`. Use it as `from tests.audit.spoiling import unnoticed`.
"""

import copy
import fnmatch
import json
from collections import defaultdict
from pathlib import Path

from audit.asking import ask
from audit.rows import ROWS

# What every result has, and no judge reads as a claim about the model or the data
COMMON = {
    "format": "names the format",
    "version": "names the release",
    "result": "names the command",
    "status": "decides how a fault is counted",
    "notes": "words",
    "model": "repeats the question",
    "settings*": "repeats the question",
}
_TRIES = 6


def _is_table(value):
    return isinstance(value, list) and any(isinstance(item, dict) for item in value)


def _places(value, named, path=(), key=(), wild=0):
    """Each (key, path, value) of a number, word, truth value, array or list of records."""
    if isinstance(value, dict):
        for name, item in value.items():
            inner = wild - 1 if wild else named.get(name, 0)
            yield from _places(item, named, (*path, name), (*key, "*" if wild else name), inner)
    elif _is_table(value) or (isinstance(value, list) and any(map(_is_table, value))):
        yield ".".join(key), path, value
        for index, item in enumerate(value):
            yield from _places(item, named, (*path, index), key, wild)
    elif value is not None and value != []:
        yield ".".join(key), path, value


def _changed(value, words):
    """Every entry changes: numbers by a quarter, counts by 1, and words to the next of a list."""
    if isinstance(value, list):
        return [_changed(item, words) for item in value]
    if isinstance(value, bool):
        return not value
    if isinstance(value, int):
        return value + 1
    if isinstance(value, float):
        return 1.25 * value or 0.25
    if value in words:
        return words[(words.index(value) + 1) % len(words)]
    return value


def _matching(key, table):
    return next((table[x] for x in table if key == x or fnmatch.fnmatchcase(key, x)), None)


def spoilt(answer, path, value):
    """A copy with the value at the end of a path. It shares all that is off the path."""
    if not path:
        return value
    changed = copy.copy(answer)
    changed[path[0]] = spoilt(answer[path[0]], path[1:], value)
    return changed


def faults(case, answer):
    return [x for x in case.judge(answer) if x.kind != "unjudged"]


def is_caught(case, answer):
    return any(x.kind != "unjudged" for x in case.judge(answer))


def answered(row, seed):
    case = ROWS[row].case(seed)
    return case, ask(case.question())


def unnoticed(cases, named, spoilers=None, no_claim=None):
    """The keys that can be changed with no objection, and all the keys that were changed.

    Args:
        cases: Pairs of a case and its answer, which must be free of faults.
        named: For each key whose own keys are a user's names, how many levels of those it has.
        spoilers: For keys or patterns of them, a list of the words that it can hold, or a function
            that gives a wrong value for the right one. A list of records loses its last by default.
        no_claim: For keys or patterns of them, why they make no claim.
    """
    places = defaultdict(list)
    for case, answer in cases:
        assert not (before := faults(case, answer)), before
        for key, path, value in _places(answer, named):
            if _matching(key, COMMON | (no_claim or {})) is not None:
                continue
            how = _matching(key, spoilers or {})
            if callable(how):
                wrong = how(value)
            elif isinstance(value, list) and (_is_table(value) or any(map(_is_table, value))):
                wrong = value[:-1]
            else:
                wrong = _changed(value, how or [])
            places[key] += [(case, answer, path, wrong)] * (wrong != value)
    missed = set()
    for key, found in places.items():
        tries = found[:: -max(1, len(found) // _TRIES)]
        if not any(is_caught(case, spoilt(answer, *change)) for case, answer, *change in tries):
            missed.add(key)
    return missed, set(places)


def never_met(result, keys, no_claim=()):
    """The keys that are pinned for a result, as in "JSON of analyze", and that no case has."""
    surface = json.loads((Path(__file__).parents[1] / "surface.json").read_text("utf-8"))
    pinned = {key for name, own in surface.items() if name.startswith(result) for key in own}
    patterns = [*keys, *COMMON, *no_claim]
    return {
        key
        for key in pinned
        if not any(fnmatch.fnmatchcase(key, x) or x.startswith(f"{key}.") for x in patterns)
    }
