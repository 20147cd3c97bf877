"""deSolve's events at given times, from a data frame or from a function."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from trophic.errors import InputError, Place
from trophic.formats.draft import Reset
from trophic.formats.r.language.symbols import Symbols
from trophic.formats.r.language.values import (
    Function,
    List,
    Unreadable,
    Value,
    as_list,
    numbers,
    single,
    text_of,
)
from trophic.formats.r.setting import is_given
from trophic.model.algebra.expression import Expr, node, number, symbol

_MOST_EVENTS = 1000
_METHODS = ("replace", "add", "multiply")

Change = tuple[float, dict[str, Expr]]


def _refusal(place: Place, why: str) -> InputError:
    return place.error(
        f"'events' changes the run, and cannot be carried over: {why}.",
        "Convert without it, then add an event such as 'every 1: N = N/2' or 'when N < 1: N = 0'.",
    )


def _chosen(value: Value, choices: list[str], symbols: Symbols, place: Place) -> int:
    """By the first letters of a name, or by position."""
    if text := text_of(value):
        found = [k for k, name in enumerate(choices) if name == text]
        found = found or [
            k for k, name in enumerate(choices) if name[:3] == text[:3] and choices == [*_METHODS]
        ]
    else:
        found = [symbols.whole(single(value, place), place) - 1]
    if not found or not 0 <= found[0] < len(choices):
        raise _refusal(place, "a row names an unknown variable or method")
    return found[0]


def _from_frame(frame: Value, symbols: Symbols, place: Place) -> Iterator[Change]:
    wanted = ("var", "time", "value", "method")
    if not isinstance(frame, List) or not {*wanted} <= {*frame.names}:
        raise _refusal(place, "its data are no frame of var, time, value and method")
    columns = [as_list(frame.items[frame.names.index(name)], place).items for name in wanted]
    names = [symbols.draft.entries[key].spelling for key in symbols.states]
    for variable, time, amount, method in zip(*columns, strict=False):
        key = symbols.states[_chosen(variable, names, symbols, place)]
        value = number(symbols.fixed(single(amount, place), place))
        results = [value, node("add", symbol(key), value), node("mul", symbol(key), value)]
        new = results[_chosen(method, [*_METHODS], symbols, place)]
        yield symbols.fixed(single(time, place), place), {key: new}


def _from_function(
    events: List, follow: Callable[[Function], Value], symbols: Symbols, place: Place
) -> Iterator[Change]:
    function, times = events.get("func"), events.get("time") or events.get("times")
    if is_given(events.get("root")):
        raise _refusal(place, "it is triggered by a root")
    if not isinstance(function, Function) or times is None or isinstance(times, Unreadable):
        raise _refusal(place, "its function or its times cannot be read")
    after = numbers(follow(function), place).items
    if len(after) != len(symbols.states):
        raise _refusal(place, "its function does not return the whole state")
    changes = {k: x for k, x in zip(symbols.states, after, strict=True) if x is not symbol(k)}
    for time in dict.fromkeys(numbers(times, place).items) if changes else ():
        yield symbols.fixed(time, place), changes


def add_events(
    events: Value, follow: Callable[[Function], Value], symbols: Symbols, place: Place
) -> None:
    """`follow` gives what a function makes of the state."""
    if not isinstance(events, List):
        raise _refusal(place, "it cannot be read")
    draft, frame = symbols.draft, events.get("data")
    symbols.origins |= events.origins
    found = (
        _from_frame(frame, symbols, place)
        if frame
        else _from_function(events, follow, symbols, place)
    )
    changes = sorted(found, key=lambda change: change[0])
    if len(changes) > _MOST_EVENTS:
        raise _refusal(place, f"it has more than {_MOST_EVENTS:,} times")
    ordered = text_of(events.get("ties")) == "ordered"
    if frame and not ordered and len({(time, *new) for time, new in changes}) < len(changes):
        words = "deSolve may average events of one variable and time. Here they apply in turn."
        draft.warn(place, words)
    for time, assignments in changes:
        if 0 <= time - draft.start_time < (draft.until or float("inf")):
            since = number(time) - number(draft.start_time)
            draft.resets.append(Reset("at t =", since, assignments, place))
        else:
            draft.ignore(place, "events before the run or from its end on, which R does not show")
