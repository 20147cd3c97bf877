"""Calls in R code: of the script's own functions, of with() and return(), and of the library."""

from __future__ import annotations

from typing import TYPE_CHECKING

from trophic.errors import InputError
from trophic.formats.r import functions as library
from trophic.formats.r.syntax import Node
from trophic.formats.r.values import (
    UNKNOWN,
    Function,
    List,
    Scope,
    Unreadable,
    Value,
    concatenate,
    match_arguments,
    names_of,
    scalar,
)

if TYPE_CHECKING:
    from trophic.formats.r.evaluation import Evaluator

_PRINTING = ("print", "cat", "message", "warning", "stopifnot", "library", "require")


class Return(Exception):
    """Carries the value of return() out to its function."""

    def __init__(self, value: Value) -> None:
        self.value = value


def follow_call(evaluator: Evaluator, code: Node, scope: Scope) -> Value:
    name, place, arguments = code.callee, code.place, code.parts[1:]
    own = scope.find(name, function=True) or evaluator.script.get(name)
    if isinstance(own, Function) and code.parts[0].kind == "name":
        given = _matched(evaluator, code, own.definition.tags, scope)
        evaluator.unnamed += 1
        try:
            return evaluator.enter(own, given)
        finally:
            evaluator.unnamed -= 1
    if name == "return" and len(arguments) == 1:
        raise Return(evaluator.value(arguments[0], scope))
    if name in _PRINTING:
        if any(part.kind in ("assign", "<<-") for part in code.descendants()):
            raise place.error(f"{name}() hides an assignment.", "Give that its own line.")
        return Unreadable(place.error(f"{name}() has no value here.", "Give it its own line."))
    if name == "with" and len(arguments) == 2 and not any(code.tags):
        data = evaluator.value(arguments[0], scope)
        if not isinstance(data, List):
            raise place.error("with() needs a list.", "Write with(as.list(c(state, parms)), ...")
        # Of two items with one name, R takes the first.
        values = dict(zip(names_of(data)[::-1], data.items[::-1], strict=True))
        return evaluator.body(arguments[1], Scope(scope, values))
    if name in library.FUNCTIONS and not isinstance(own, Unreadable):
        formals, function = library.FUNCTIONS[name]
        given = _matched(evaluator, code, tuple(formals.split()), scope)
        return function(library.Call(given, evaluator.symbols, place))
    if name in ("c", "list", "paste", "paste0", *library.REDUCTIONS):
        return _gather(evaluator, name, code, scope)
    raise place.error(
        f"{name[:40] or 'this function'}() is not supported.", "Write it out as arithmetic."
    )


def _matched(
    evaluator: Evaluator, code: Node, formals: tuple[str, ...], scope: Scope
) -> dict[str, Value]:
    matched, extra = match_arguments(formals, code.parts[1:], code.tags)
    if extra:
        cause = f"this argument of {code.callee}() is not supported."
        raise extra[0][1].place.error(cause, "Write the call without it.")
    return {name: evaluator.value(part, scope) for name, part in matched.items()}


def _gather(evaluator: Evaluator, name: str, code: Node, scope: Scope) -> Value:
    """The functions of any number of arguments."""
    values, place = [], code.place
    for tag, part in zip(code.tags, code.parts[1:], strict=True):
        try:
            values.append(evaluator.value(part, scope))
        except InputError as fault:
            # One bad item need not spoil a script's other values, nor a model's rates.
            if name == "list" and (values or not evaluator.in_model):
                values.append(Unreadable(fault))
            elif name == "c" and tag and not evaluator.in_model:
                values.append(scalar(UNKNOWN))
            else:
                raise
    if name == "list":
        return List(tuple(values), code.tags if any(code.tags) else ())
    if name == "c":
        evaluator.symbols.tags.update(code.tags)
        return concatenate(values, code.tags, place)
    gap = " " if name == "paste" else ""
    if code.tags[-1:] == ("sep",) and name == "paste" and code.parts[-1].kind == "string":
        gap = code.parts[-1].text
        values.pop()
    if any(code.tags[: len(values)]):
        raise place.error(f"{name}() takes no named argument here.", "Leave it out.")
    if name.startswith("paste"):
        return library.pasted(values, gap, evaluator.symbols, place)
    return library.reduction(name, values, place)
