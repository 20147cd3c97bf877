"""The functions of R that a model may call."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import TypeVar

from trophic.errors import Place
from trophic.formats.draft import COMMON_FUNCTIONS, NOW, call, too_large
from trophic.formats.r.indexing import extract
from trophic.formats.r.symbols import Symbols
from trophic.formats.r.values import (
    MAX_LENGTH,
    UNKNOWN,
    List,
    Strings,
    Value,
    Vector,
    as_list,
    concatenate,
    elementwise,
    numbers,
    scalar,
    single,
)
from trophic.model.algebra.calculus import derivative
from trophic.model.algebra.expression import (
    ONE,
    TIME,
    ZERO,
    Expr,
    node,
    number,
    substitute,
    symbol,
    uses,
    walk,
)

T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Call:
    """A call with its arguments worked out, by their names in R."""

    arguments: dict[str, Value]
    symbols: Symbols
    place: Place

    def __getitem__(self, name: str) -> Value:
        if name not in self.arguments:
            raise self.place.error(f"the argument {name} is missing.", "Check the model in R.")
        return self.arguments[name]

    def vector(self, name: str = "x") -> Vector:
        return numbers(self[name], self.place)

    def whole(self, name: str, default: int | None = None) -> int:
        if default is not None and name not in self.arguments:
            return default
        value = self.symbols.whole(single(self[name], self.place), self.place)
        if value > MAX_LENGTH:
            raise too_large(self.place)
        return value

    def each(self, operation: Callable[..., Expr], *names: str) -> Vector:
        return elementwise(operation, [self[name] for name in names], self.place)


def _counting(first: int, last: int, place: Place) -> Vector:
    if abs(last - first) > MAX_LENGTH:
        raise too_large(place)
    step = 1 if last >= first else -1
    return Vector(tuple(map(number, range(first, last + step, step))))


def _matrix_product(left: Vector, right: Vector, place: Place) -> Vector:
    inner = len(left.items) // left.rows if left.rows else len(left.items)
    if not inner or inner != (right.rows or len(right.items)):
        raise place.error("these shapes cannot be multiplied.", "Check the model in R.")
    rows, columns = left.rows or 1, len(right.items) // inner
    if rows * columns * inner > MAX_LENGTH:
        raise too_large(place)
    items = [
        _sum(
            [
                node("mul", left.items[i + k * rows], right.items[k + j * inner])
                for k in range(inner)
            ]
        )
        for j in range(columns)
        for i in range(rows)
    ]
    return Vector(tuple(items), rows=rows)


def special_operator(
    sign: str, left: Vector, right: Vector, symbols: Symbols, place: Place
) -> Vector:
    """a:b, a %*% b or a %% b."""
    if sign == "%*%":
        return _matrix_product(left, right, place)
    a, b = single(left, place), single(right, place)
    if sign == ":":
        return _counting(symbols.whole(a, place), symbols.whole(b, place), place)
    if a is NOW:
        return scalar(symbols.draft.clock(b, place))
    x, y = symbols.value(a, place), symbols.value(b, place)
    if not (math.isfinite(x) and math.isfinite(y) and y):
        raise place.error("%% is supported as t %% period only.", "Use an event instead.")
    return scalar(number(x % y))


def _sum(items: Sequence[Expr]) -> Expr:
    return reduce(partial(node, "add"), items) if items else ZERO


def _log(called: Call) -> Value:
    if "base" not in called.arguments:
        return called.each(partial(call, "log"), "x")
    return called.each(lambda x, base: call("log", x) / call("log", base), "x", "base")


def _length(called: Call) -> int:
    value = called["x"]
    if isinstance(value, Strings) or (isinstance(value, List) and not value.open):
        return len(value.items)
    return len(called.vector().items)


def _repeat(called: Call) -> Value:
    vector, each, times = called.vector(), called.whole("each", 1), called.whole("times", 1)
    if len(vector.items) * max(each, 1) * max(times, 1) > MAX_LENGTH:
        raise too_large(called.place)

    def repeated(items: tuple[T, ...]) -> tuple[T, ...]:
        return tuple(item for item in items for _ in range(each)) * max(times, 0)

    return Vector(repeated(vector.items), repeated(vector.names))


def _sequence(called: Call) -> Value:
    first = called.whole("from", 1)
    if called.arguments.keys() == {"from"}:
        return _counting(1, first, called.place)
    last, step = called.whole("to"), called.whole("by", 0)
    if "by" in called.arguments and (step == 0 or (last - first) * step < 0):
        raise called.place.error("this sequence never reaches its end.", "Check its step.")
    return Vector(_counting(first, last, called.place).items[:: abs(step) or 1])


def _matrix(called: Call) -> Value:
    items = called.vector("data").items
    rows, columns = called.whole("nrow", 0), called.whole("ncol", 0)
    rows = rows or math.ceil(len(items) / (columns or 1))
    columns = columns or math.ceil(len(items) / (rows or 1))
    if not items or min(rows, columns) < 1 or rows * columns % len(items):
        raise called.place.error("the data do not fit this matrix.", "Check nrow and ncol.")
    if rows * columns > MAX_LENGTH:
        raise too_large(called.place)
    by_row = called.whole("byrow", 0)
    order = (
        i * columns + j if by_row else i + j * rows for j in range(columns) for i in range(rows)
    )
    return Vector(tuple(items[k % len(items)] for k in order), rows=rows)


def _transpose(called: Call) -> Value:
    vector = called.vector()
    rows = vector.rows or len(vector.items)
    items = tuple(item for i in range(rows) for item in vector.items[i::rows])
    return Vector(items, rows=len(items) // (rows or 1))


def with_names(value: Value, names: Value, place: Place) -> Value:
    target = value if isinstance(value, List) else numbers(value, place)
    if not isinstance(names, Strings) or len(names.items) != len(target.items):
        raise place.error("these names cannot be read.", 'Write them out: c("N", "P").')
    return dataclasses.replace(target, names=names.items)


def _names(called: Call) -> Value:
    value = called["x"]
    return Strings((value if isinstance(value, List) else called.vector()).names)


def _unlist(called: Call) -> Value:
    value = called["x"]
    if not isinstance(value, List) or value.open:
        return value
    return concatenate(value.items, value.names or [""] * len(value.items), called.place)


def _unname(called: Call) -> Value:
    value = _unlist(called)
    return value if isinstance(value, List) else Vector(numbers(value, called.place).items)


def _lagvalue(called: Call) -> Value:
    symbols, place = called.symbols, called.place
    then = symbols.written_out(single(called["t"], place), place)
    if uses([then], "delay") or UNKNOWN in walk([then]) or derivative(then, TIME) is not ONE:
        raise place.error("the lag must be constant.", "Write it as lagvalue(t - tau).")
    simple = then.op == "sub" and then.args[0] is NOW
    lag = then.args[1] if simple else -substitute([then], {NOW: ZERO})[0]
    past = Vector(tuple(call("delay", symbol(key), lag) for key in symbols.states))
    return extract(past, "[", [called.arguments.get("nr")], symbols, place)


def _common(name: str, called: Call) -> Value:
    return called.each(partial(call, name), "x")


def _as_list(called: Call) -> Value:
    return called["x"] if isinstance(called["x"], List) else as_list(called.vector())


def _ifelse(called: Call) -> Value:
    test, chosen = called.vector("test"), called.each(partial(node, "if"), "test", "yes", "no")
    return dataclasses.replace(test, items=chosen.items[: len(test.items)])


def _vector(called: Call) -> Value:
    if called.arguments.get("mode", Strings(("numeric",))) not in _NUMERIC_MODES:
        raise called.place.error("only vectors of numbers are supported.", "Use numeric().")
    return Vector((ZERO,) * max(called.whole("length", 0), 0))


_NUMERIC_MODES = [Strings((mode,)) for mode in ("numeric", "double", "logical")]

# Each function with the names of its arguments.
FUNCTIONS: dict[str, tuple[str, Callable[[Call], Value]]] = {
    **{name: ("x", partial(_common, name)) for name in COMMON_FUNCTIONS},
    **dict.fromkeys(("as.numeric", "as.double", "unname"), ("x", _unname)),
    **dict.fromkeys(("numeric", "double"), ("length", _vector)),
    "vector": ("mode length", _vector),
    "log": ("x base", _log),
    "log2": ("x", lambda c: c.each(lambda x: call("log", x) / call("log", number(2)), "x")),
    "log1p": ("x", lambda c: c.each(lambda x: call("log", 1 + x), "x")),
    "expm1": ("x", lambda c: c.each(lambda x: call("exp", x) - 1, "x")),
    "atan2": ("y x", lambda c: c.each(partial(call, "atan2"), "y", "x")),
    "ifelse": ("test yes no", _ifelse),
    "as.list": ("x", _as_list),
    "unlist": ("x", _unlist),
    "as.vector": ("x", lambda c: Vector(c.vector().items)),
    "drop": (
        "x",
        lambda c: (
            dataclasses.replace(c.vector(), rows=0)
            if c.vector().rows in (1, len(c.vector().items))
            else c["x"]
        ),
    ),
    "length": ("x", lambda c: scalar(number(_length(c)))),
    "seq_along": ("x", lambda c: Vector(tuple(map(number, range(1, _length(c) + 1))))),
    "seq_len": ("x", lambda c: Vector(tuple(map(number, range(1, c.whole("x") + 1))))),
    "seq": ("from to by", _sequence),
    "rep": ("x times each", _repeat),
    "matrix": ("data nrow ncol byrow", _matrix),
    "t": ("x", _transpose),
    "names": ("x", _names),
    "setNames": ("object nm", lambda c: with_names(c["object"], c["nm"], c.place)),
    "lagvalue": ("t nr", _lagvalue),
}

# The functions of any number of arguments, by what they do with two.
REDUCTIONS: dict[str, Callable[[Expr, Expr], Expr]] = {
    "sum": partial(node, "add"),
    "prod": partial(node, "mul"),
    "any": partial(node, "or"),
    "all": partial(node, "and"),
    **dict.fromkeys(("min", "pmin"), partial(call, "min")),
    **dict.fromkeys(("max", "pmax"), partial(call, "max")),
}


def reduction(name: str, values: Sequence[Value], place: Place) -> Value:
    operation = REDUCTIONS[name]
    items = [item for value in values for item in numbers(value, place).items]
    if not items:
        raise place.error(f"{name} has nothing to work on.", "Check the model in R.")
    if name in ("pmin", "pmax"):
        result = elementwise(lambda *row: reduce(operation, row), values, place)
        names = numbers(values[0], place).names
        return dataclasses.replace(result, names=names if len(names) == len(result.items) else ())
    return scalar(reduce(operation, items))


def pasted(values: Sequence[Value], gap: str, symbols: Symbols, place: Place) -> Value:
    """R's paste(), for names such as N1, N2, ..."""
    columns = [
        value.items
        if isinstance(value, Strings)
        else [str(symbols.whole(item, place)) for item in numbers(value, place).items]
        for value in values
    ]
    length = max(map(len, columns), default=0)
    if length * len(columns) > MAX_LENGTH:
        raise too_large(place)
    texts = [
        gap.join(column[k % len(column)] for column in columns if column) for k in range(length)
    ]
    if any(len(text) > 200 for text in texts):
        raise too_large(place)
    return Strings(tuple(texts))
