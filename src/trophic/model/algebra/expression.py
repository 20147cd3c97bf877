"""Expressions as a graph in which equal parts are one object.

Sharing makes equality a pointer test and gives common subexpressions for free. Nothing here
recurses, so depth is no limit. The arithmetic operators and the lower-case constructors
simplify lightly; `node` builds exactly what it is given.

Operations: number, symbol, pi, add, sub, mul, div, neg, pow, the `SMOOTH_FUNCTIONS`, abs, min,
max, floor, the `CONDITIONS`, if, delay, call (syntax before expansion, or an `unknown` function),
and near_zero, which stays inside `factoring`.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeVar

from trophic import stopping

# Work on very large equations can be stopped.
_PARTS_BETWEEN_CHECKS = 1024

T = TypeVar("T")

TIME = "t"
SMOOTH_FUNCTIONS = ("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tan", "atan", "tanh")
COMPARISONS = ("lt", "le", "eq")
CONDITIONS = (*COMPARISONS, "and", "or", "not")
JUMPS = ("if", "floor")
KINKS = ("abs", "min", "max", *JUMPS)

# Exact arithmetic on longer numbers is left undone, so that 9^9^9 costs nothing.
_MAX_EXACT_BITS = 1000


class Expr:
    """One operation on `args`. A number has a `value`; a symbol or call has a `name`."""

    __slots__ = ("__weakref__", "args", "name", "op", "value")
    op: str
    args: tuple[Expr, ...]
    name: str
    value: Fraction

    def __add__(self, other: Expr | float) -> Expr:
        return add(self, as_expr(other))

    def __radd__(self, other: float) -> Expr:
        return add(as_expr(other), self)

    def __sub__(self, other: Expr | float) -> Expr:
        return sub(self, as_expr(other))

    def __rsub__(self, other: float) -> Expr:
        return sub(as_expr(other), self)

    def __mul__(self, other: Expr | float) -> Expr:
        return mul(self, as_expr(other))

    def __rmul__(self, other: float) -> Expr:
        return mul(as_expr(other), self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return div(self, as_expr(other))

    def __rtruediv__(self, other: float) -> Expr:
        return div(as_expr(other), self)

    def __pow__(self, other: Expr | float) -> Expr:
        return power(self, as_expr(other))

    def __neg__(self) -> Expr:
        return neg(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _intern, (self.op, self.args, self.name, self.value)

    def __repr__(self) -> str:
        """One level only: written out, a shared graph can be exponentially long."""
        return f"<Expr {self.name or (self.value if self.op == 'number' else self.op)}>"


_nodes: weakref.WeakValueDictionary[tuple[Any, ...], Expr] = weakref.WeakValueDictionary()
_nodes_lock = threading.Lock()
_NO_VALUE = Fraction(0)


def _intern(op: str, args: tuple[Expr, ...], name: str, value: Fraction) -> Expr:
    key = (op, value.numerator, value.denominator) if op == "number" else (op, name, *map(id, args))
    if (found := _nodes.get(key)) is not None:
        return found
    new = Expr()
    new.op, new.args, new.name, new.value = op, args, name, value
    with _nodes_lock:
        return _nodes.setdefault(key, new)


def node(op: str, *args: Expr, name: str = "") -> Expr:
    return _intern(op, args, name, _NO_VALUE)


def number(value: Fraction | float) -> Expr:
    """A constant. A float counts as the decimal that it prints as."""
    if type(value) is Fraction:
        return _intern("number", (), "", value)
    exact = Fraction(repr(float(value))) if isinstance(value, float) else Fraction(value)
    return _intern("number", (), "", exact)


def symbol(name: str) -> Expr:
    return node("symbol", name=name)


def as_expr(value: Expr | float) -> Expr:
    return value if isinstance(value, Expr) else number(value)


ZERO, ONE, MINUS_ONE = number(0), number(1), number(-1)
PI = node("pi")


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _small_numbers(a: Expr, b: Expr) -> bool:
    return a.op == b.op == "number" and _bits(a.value) + _bits(b.value) < _MAX_EXACT_BITS


def neg(a: Expr) -> Expr:
    if a.op == "number":
        return number(-a.value)
    return a.args[0] if a.op == "neg" else node("neg", a)


def add(a: Expr, b: Expr) -> Expr:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    if _small_numbers(a, b):
        return number(a.value + b.value)
    if b.op == "neg":
        return sub(a, b.args[0])
    return sub(b, a.args[0]) if a.op == "neg" else node("add", a, b)


def sub(a: Expr, b: Expr) -> Expr:
    if a is b:
        return ZERO
    if a is ZERO or b is ZERO:
        return neg(b) if a is ZERO else a
    if _small_numbers(a, b):
        return number(a.value - b.value)
    if a is ONE and b.op == "exp":
        return neg(node("expm1", *b.args))
    if b is ONE and a.op == "exp":
        return node("expm1", *a.args)
    return node("add", a, b.args[0]) if b.op == "neg" else node("sub", a, b)


def mul(a: Expr, b: Expr) -> Expr:
    if a is ZERO or b is ZERO:
        return ZERO
    if a is ONE or b is ONE:
        return b if a is ONE else a
    if _small_numbers(a, b):
        return number(a.value * b.value)
    if a is MINUS_ONE or b is MINUS_ONE:
        return neg(b if a is MINUS_ONE else a)
    if a.op == "neg":
        return neg(mul(a.args[0], b))
    return neg(mul(a, b.args[0])) if b.op == "neg" else node("mul", a, b)


def div(a: Expr, b: Expr) -> Expr:
    if b is ZERO:
        return node("div", a, b)
    if a is ZERO or b is ONE:
        return a
    if _small_numbers(a, b):
        return number(a.value / b.value)
    return neg(div(a.args[0], b)) if a.op == "neg" else node("div", a, b)


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent is ZERO or base is ONE:
        return ONE
    if exponent is ONE:
        return base
    if base.op == exponent.op == "number":
        if base is ZERO:
            return ZERO if exponent.value > 0 else node("pow", base, exponent)
        whole = exponent.value.denominator == 1
        if whole and _bits(base.value) * abs(exponent.value) < _MAX_EXACT_BITS:
            return number(base.value ** int(exponent.value))
    return node("pow", base, exponent)


def choose(condition: Expr, when_true: Expr, when_false: Expr) -> Expr:
    return when_true if when_true is when_false else node("if", condition, when_true, when_false)


def total(terms: Iterable[Expr]) -> Expr:
    result = ZERO
    for term in terms:
        result = add(result, term)
    return result


_BUILDERS: dict[str, Callable[..., Expr]] = {
    "add": add,
    "sub": sub,
    "mul": mul,
    "div": div,
    "neg": neg,
    "pow": power,
    "if": choose,
}


def apply(op: str, *args: Expr) -> Expr:
    """Any operation, lightly simplified."""
    if builder := _BUILDERS.get(op):
        return builder(*args)
    first = args[0]
    if op == "floor" and first.op == "number":
        return number(first.value // 1)
    if op in SMOOTH_FUNCTIONS and first is ZERO and op != "log":
        return ONE if op in ("exp", "cos") else ZERO
    if op in ("log", "sqrt") and first is ONE:
        return ZERO if op == "log" else ONE
    if op == "log" and first.op == "add" and ONE in first.args:
        return node("log1p", first.args[first.args[0] is ONE])
    return node(op, *args)


def rebuild(original: Expr, args: list[Expr]) -> Expr:
    """The same operation on new arguments."""
    if tuple(args) == original.args:
        return original
    return node("call", *args, name=original.name) if original.name else apply(original.op, *args)


def walk(roots: Iterable[Expr]) -> list[Expr]:
    """Every distinct part of the expressions, each after its arguments."""
    return [*_parts(tuple(roots))]


@lru_cache(maxsize=64)  # a diagram asks about the same equations at each of its values
def _parts(roots: tuple[Expr, ...]) -> list[Expr]:
    done: dict[Expr, None] = {}
    # A None stands over a part whose arguments are being walked.
    stack: list[Any] = [*roots][::-1]
    while stack:
        part = stack.pop()
        if part is None:
            done[stack.pop()] = None
            if len(done) % _PARTS_BETWEEN_CHECKS == 0:
                stopping.check()
        elif not part.args:
            done[part] = None
        elif part not in done:
            stack += (part, None, *part.args[::-1])
    return list(done)


def fold(roots: Iterable[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """Combine results from the leaves up, visiting each shared part once."""
    wanted = list(roots)
    results: dict[Expr, T] = {}
    for count, part in enumerate(walk(wanted), 1):
        results[part] = visit(part, [results[arg] for arg in part.args])
        if count % _PARTS_BETWEEN_CHECKS == 0:
            stopping.check()
    return [results[root] for root in wanted]


def substitute(roots: Iterable[Expr], replacements: Mapping[Expr, Expr]) -> list[Expr]:
    """Replace parts, usually symbols, all at once."""
    return fold(roots, lambda part, args: replacements.get(part) or rebuild(part, args))


def names_in(roots: Iterable[Expr]) -> set[str]:
    return {part.name for part in walk(roots) if part.op == "symbol"}


def uses(roots: Iterable[Expr], *ops: str) -> bool:
    return any(part.op in ops for part in walk(roots))


def is_root(part: Expr) -> bool:
    """Whether it is a power that may not be whole."""
    if part.op == "pow":
        return part.args[1].op != "number" or part.args[1].value.denominator > 1
    return part.op == "sqrt"
