"""Calls in R code: of the script's own functions, of with() and its kin, and of the library."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from trophic.errors import InputError, Place
from trophic.formats.r.language import functions as library
from trophic.formats.r.language import matrices
from trophic.formats.r.language.arguments import Call
from trophic.formats.r.language.syntax import Node
from trophic.formats.r.language.values import (
    FALSE,
    LEFT_OUT,
    TRUE,
    UNKNOWN,
    Arguments,
    Builtin,
    Function,
    List,
    Scope,
    Strings,
    Unreadable,
    Value,
    Vector,
    as_list,
    concatenate,
    elementwise,
    match_arguments,
    names_of,
    numbers,
    scalar,
    single,
    text_of,
)

if TYPE_CHECKING:
    from trophic.formats.r.language.evaluation import Evaluator

_PRINTING = ("print", "cat", "message", "warning", "stopifnot", "library", "require")
_GATHERING = ("c", "list", "data.frame", "paste", "paste0", "rbind", "cbind", *library.REDUCTIONS)
_WITHOUT_EFFECT = ("na.rm", "stringsAsFactors", "check.names", "USE.NAMES", "FUN.VALUE")


class Return(Exception):
    """Carries the value of return() out to its function."""

    def __init__(self, value: Value) -> None:
        self.value = value


def is_known(name: str) -> bool:
    return name in library.FUNCTIONS or name in _GATHERING or name in _APPLYING


def follow_call(evaluator: Evaluator, code: Node, scope: Scope) -> Value:
    name, place, parts = code.callee, code.place, code.parts[1:]
    function: Value | None = scope.function(name) if code.parts[0].kind == "name" else None
    if function is None:
        if name == "return" and len(parts) <= 1:
            raise Return(evaluator.value(parts[0], scope) if parts else Vector())
        if name in _PRINTING and evaluator.in_model:
            if any(part.kind in ("assign", "<<-") for part in code.descendants()):
                raise place.error(f"{name}() hides an assignment.", "Give that its own line.")
            return Unreadable(place.error(f"{name}() has no value here.", "Give it its own line."))
        if name == "with" and len(parts) == 2 and {*code.tags} <= {"", "data", "expr"}:
            return _with(evaluator, code, scope)
        if name == "local" and len(parts) == 1:
            return evaluator.body(parts[0], evaluator.inner(scope, {}))
        if name == "switch" and parts:
            return _switch(evaluator, code, scope)
        held = scope.holder(name)
        if held and not is_known(name) and isinstance(made := held.values[name], Unreadable):
            function = made
        else:
            function = Builtin(name) if name else evaluator.value(code.parts[0], scope)
        if evaluator.in_model and isinstance(function, Builtin) and not is_known(name):
            return evaluator.call(function, [], place, scope)  # its arguments are not the fault
    return evaluator.call(function, _arguments(evaluator, code, scope), place, scope)


def _with(evaluator: Evaluator, code: Node, scope: Scope) -> Value:
    data = evaluator.value(code.parts[1], scope)
    if isinstance(data, Unreadable) and evaluator.in_model:
        raise data.fault
    if not isinstance(data, List):
        if evaluator.in_model:
            raise code.place.error(
                "with() needs a list.", "Write with(as.list(c(state, parms)), ..."
            )
        return evaluator.unsure(
            code, scope, lambda: evaluator.body(code.parts[2], evaluator.inner(scope, {}))
        )
    # Of two items with one name, R takes the first.
    values = dict(zip(names_of(data)[::-1], as_list(data, code.place).items[::-1], strict=True))
    return evaluator.body(code.parts[2], evaluator.inner(scope, values))


def _switch(evaluator: Evaluator, code: Node, scope: Scope) -> Value:
    key, cases, tags = evaluator.value(code.parts[1], scope), code.parts[2:], code.tags[1:]
    if text := text_of(key):
        first = next((tags.index(tag) for tag in (text, "") if tag in tags), len(cases))
    else:
        first = evaluator.symbols.whole(single(key, code.place), code.place) - 1
    chosen = [case for case in cases[first:] if case.kind != "empty" and first >= 0]
    return evaluator.value(chosen[0], scope) if chosen else Vector()


def _arguments(evaluator: Evaluator, code: Node, scope: Scope) -> Arguments:
    found: list[tuple[str, Value]] = []
    for tag, part in zip(code.tags, code.parts[1:], strict=True):
        word = part.text if part.kind == "name" else ""
        if word == "..." and (holder := scope.holder(word)):
            dots = as_list(holder.values[word], part.place)
            found += zip(names_of(dots), dots.items, strict=True)
        elif word in ("T", "F") and tag and code.callee != "c" and not scope.holder(word):
            found.append((tag, scalar(TRUE if word == "T" else FALSE)))
        elif tag in ("FUN", "what", ".f") or (
            word and code.callee in _APPLYING and not scope.holder(word)
        ):
            named = word and (scope.function(word) or not scope.holder(word))
            function = scope.function(word) or Builtin(word) if named else None
            found.append((tag, function or evaluator.value(part, scope)))
        else:
            try:
                found.append(
                    (tag, LEFT_OUT if part.kind == "empty" else evaluator.value(part, scope))
                )
            except InputError as fault:
                # An extra output that cannot be read need not spoil a model's rates.
                if code.callee != "list" or not found:
                    raise
                found.append((tag, Unreadable(fault)))
    return found


def call_function(
    evaluator: Evaluator, function: Value, arguments: Arguments, place: Place, scope: Scope
) -> Value:
    if name := text_of(function):
        function = scope.function(name) or Builtin(name)
        return evaluator.call(function, arguments, place, scope)
    if isinstance(function, Unreadable):
        raise function.fault
    if isinstance(function, Function):
        given = _matched(function.definition.tags, arguments, "this function", place)
        evaluator.unnamed += 1
        try:
            return evaluator.enter(function, given)
        finally:
            evaluator.unnamed -= 1
    if not isinstance(function, Builtin):
        raise place.error("this is not a function.", "Check the model in R.")
    name, symbols = function.name, evaluator.symbols
    arguments = [(tag, value) for tag, value in arguments if tag not in _WITHOUT_EFFECT]
    if function.formula:
        symbols.origins |= function.origins
        return elementwise(
            function.formula, [value for _, value in arguments[:1]] or [Vector()], place
        )
    if name in _APPLYING:
        formals, apply = _APPLYING[name]
        given, extra = match_arguments(formals.split(), arguments)
        called = Call(given, symbols, place)
        return apply(called, extra, lambda f, args: evaluator.call(f, args, place, scope))
    if name in _GATHERING:
        return _gather(evaluator, name, arguments, place)
    if name in library.FUNCTIONS:
        formals, compute = library.FUNCTIONS[name]
        given = _matched(tuple(formals.split()), arguments, f"{name}()", place)
        if getattr(given.pop("...", None), "items", ()):
            raise place.error(f"an argument of {name}() is not supported.", "Leave it out.")
        return compute(Call(given, symbols, place))
    if name in evaluator.operators and len(arguments) == 2:
        return elementwise(evaluator.operators[name], [value for _, value in arguments], place)
    raise place.error(f"{name[:40]}() is not supported.", "Write it out as numbers and arithmetic.")


def _matched(
    formals: tuple[str, ...], arguments: Arguments, what: str, place: Place
) -> dict[str, Value]:
    matched, extra = match_arguments(formals, arguments)
    if "..." in formals:
        return matched | {"...": List(tuple(v for _, v in extra), tuple(tag for tag, _ in extra))}
    if extra:
        cause = f"the argument {extra[0][0] or len(formals) + 1} of {what} is not supported."
        raise place.error(cause, "Write the call without it.")
    return matched


def _gather(evaluator: Evaluator, name: str, arguments: Arguments, place: Place) -> Value:
    """The functions of any number of arguments."""
    arguments = [(tag, value) for tag, value in arguments if value is not LEFT_OUT]
    tags, values = tuple(tag for tag, _ in arguments), [value for _, value in arguments]
    if name == "list":
        return List(tuple(values), tags if any(tags) else ())
    if name == "data.frame":
        return _frame(arguments, place)
    if name == "c":
        evaluator.symbols.tags.update(tags)
        # One bad item need not spoil a script's other values.
        kept = [scalar(UNKNOWN) if tag and isinstance(v, Unreadable) else v for tag, v in arguments]
        return concatenate(kept, tags, place)
    if name in ("rbind", "cbind"):
        return matrices.bound(values, name == "rbind", place)
    gap = " " if name == "paste" else ""
    if "sep" in tags and name == "paste" and isinstance(values[tags.index("sep")], Strings):
        gap = text_of(values.pop(tags.index("sep")))
    if len(values) != tags.count(""):
        raise place.error(f"{name}() takes no named argument here.", "Leave it out.")
    if name.startswith("paste"):
        return library.pasted(values, gap, evaluator.symbols, place)
    return library.reduction(name, values, evaluator.symbols, place)


def _frame(arguments: Arguments, place: Place) -> List:
    """A data frame is a list of columns, the short ones recycled."""
    height = max((len(getattr(value, "items", ())) for _, value in arguments), default=0)
    columns: list[Value] = []
    for _, value in arguments:
        if isinstance(value, List) or (isinstance(value, Vector) and value.rows):
            raise place.error("this data frame is not a plain one.", "Give it a vector a column.")
        if isinstance(value, Vector | Strings) and 0 < len(value.items) < height:
            value = concatenate(
                [value] * (height // len(value.items)), [""] * (height // len(value.items)), place
            )
        columns.append(value)
    return List(tuple(columns), tuple(tag for tag, _ in arguments))


# What calls a function with some arguments
Caller = Callable[[Value, Arguments], Value]


def _simplified(results: list[Value], place: Place) -> Value:
    sizes = {len(value.items) if isinstance(value, Vector) else 0 for value in results}
    if sizes == {1}:
        return concatenate(results, [""] * len(results), place)
    return (
        matrices.bound(results, False, place)
        if len(sizes) == 1 and any(sizes)
        else List(tuple(results))
    )


def _each(called: Call, extra: Arguments, call: Caller) -> List:
    listed = as_list(called["X"], called.place)
    return List(
        tuple(call(called["FUN"], [("", item), *extra]) for item in listed.items), listed.names
    )


def _each_simplified(called: Call, extra: Arguments, call: Caller) -> Value:
    results = _each(called, extra, call)
    simple = _simplified(list(results.items), called.place)
    named = results.names and isinstance(simple, Vector) and not simple.rows
    return library.with_names(simple, Strings(results.names), called.place) if named else simple


def _each_checked(called: Call, extra: Arguments, call: Caller) -> Value:
    """vapply(), whose third argument only describes the result."""
    return _each_simplified(called, extra[1:] if extra and not extra[0][0] else extra, call)


def _in_step(called: Call, extra: Arguments, call: Caller) -> Value:
    columns = [[(tag, item) for item in as_list(value, called.place).items] for tag, value in extra]
    count = max(map(len, columns), default=0) * all(columns)
    rows = ([column[k % len(column)] for column in columns] for k in range(count))
    return _simplified([call(called["FUN"], row) for row in rows], called.place)


def _by_margin(called: Call, extra: Arguments, call: Caller) -> Value:
    matrix = called.vector("X")
    matrices.columns_of(matrix, called.place)
    lines = matrices.columns_of(
        matrices.transposed(matrix) if called.whole("MARGIN") == 1 else matrix, called.place
    )
    return _simplified(
        [call(called["FUN"], [("", Vector(line)), *extra]) for line in lines], called.place
    )


def _outer(called: Call, extra: Arguments, call: Caller) -> Value:
    left, right = matrices.grids(called.vector("X"), called.vector("Y"), called.place)
    function = called.arguments.get("FUN", Builtin("*"))
    items = numbers(call(function, [("", left), ("", right), *extra]), called.place).items
    if len(items) != len(left.items):
        raise called.place.error("this function is not vectorised.", "Check the model in R.")
    return Vector(items, rows=left.rows)


def _with_a_list(called: Call, extra: Arguments, call: Caller) -> Value:
    listed = as_list(called["args"], called.place)
    return call(called["what"], list(zip(names_of(listed), listed.items, strict=True)))


_APPLYING: dict[str, tuple[str, Callable[[Call, Arguments, Caller], Value]]] = {
    **dict.fromkeys(("lapply", "mclapply", "map", "map_df", "map_dfr"), ("X FUN ...", _each)),
    **dict.fromkeys(("sapply", "map_dbl"), ("X FUN ...", _each_simplified)),
    "vapply": ("X FUN ...", _each_checked),
    "mapply": ("FUN ...", _in_step),
    "apply": ("X MARGIN FUN ...", _by_margin),
    "outer": ("X Y FUN ...", _outer),
    "do.call": ("what args", _with_a_list),
}
