"""The values that R code is followed with. Every number is an expression."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from trophic.errors import InputError, Place
from trophic.formats.draft import too_large
from trophic.formats.r.syntax import Node
from trophic.model.algebra.expression import ONE, ZERO, Expr, node, symbol

MAX_LENGTH = 20_000
_MAX_LIST_DEPTH = 5
# Stands for a number that only running the script could give, and for NA.
UNKNOWN = symbol("?")
# As conditions, so that they are never taken for the indices 1 and 0.
TRUE, FALSE = node("lt", ZERO, ONE), node("lt", ONE, ZERO)


@dataclass(frozen=True, eq=False)
class Vector:
    """`names` is empty, or has one for each item. A matrix has `rows`, and goes by columns."""

    items: tuple[Expr, ...] = ()
    names: tuple[str, ...] = ()
    rows: int = 0


@dataclass(frozen=True, eq=False)
class List:
    """If it is `open`, it also holds the parameters that the script does not give."""

    items: tuple[Value, ...] = ()
    names: tuple[str, ...] = ()
    open: bool = False


@dataclass(frozen=True)
class Strings:
    items: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Function:
    """`scope` is where it was defined, or None at the top of the script."""

    definition: Node
    scope: Scope | None = None


@dataclass(frozen=True, eq=False)
class Unreadable:
    """What an assignment that cannot be followed leaves. It matters only if the model uses it."""

    fault: InputError
    source: Node | None = None  # what was assigned


Value = Vector | List | Strings | Function | Unreadable


@dataclass(eq=False)
class Scope:
    parent: Scope | None = None
    values: dict[str, Value] = field(default_factory=dict)

    def find(self, name: str, function: bool = False) -> Value | None:
        """A call passes over what is not a function, so that c can be a parameter too."""
        scope: Scope | None = self
        while scope is not None:
            found = scope.values.get(name)
            if found is not None and (not function or isinstance(found, Function)):
                return found
            scope = scope.parent
        return None


def scalar(item: Expr) -> Vector:
    return Vector((item,))


def numbers(value: Value, place: Place) -> Vector:
    if isinstance(value, Unreadable):
        raise value.fault
    if not isinstance(value, Vector):
        raise place.error("a number is needed here.", "Check the model in R.")
    return value


def single(value: Value, place: Place) -> Expr:
    items = numbers(value, place).items
    if len(items) != 1:
        raise place.error(f"one number is needed here, not {len(items)}.", "Check the model in R.")
    return items[0]


def size_of(value: Value, place: Place, depth: int = 0) -> int:
    """A measure of the work that a value makes."""
    if not isinstance(value, List):
        return 1 + len(getattr(value, "items", ()))
    if depth > _MAX_LIST_DEPTH:
        raise place.error("these lists are nested too deeply.", "Use one flat list.")
    return 1 + sum(size_of(item, place, depth + 1) for item in value.items)


def names_of(value: Vector | List) -> tuple[str, ...]:
    return value.names or ("",) * len(value.items)


def elementwise(operation: Callable[..., Expr], values: Sequence[Value], place: Place) -> Vector:
    """Apply to each item, recycling the shorter vectors and keeping the first names, as R does."""
    vectors = [numbers(value, place) for value in values]
    length = max(len(vector.items) for vector in vectors)
    if any(not vector.items or length % len(vector.items) for vector in vectors):
        raise place.error("the lengths of these vectors do not fit.", "Check the model in R.")
    items = (operation(*(v.items[i % len(v.items)] for v in vectors)) for i in range(length))
    names = next((vector.names for vector in vectors if len(vector.names) == length), ())
    return Vector(tuple(items), names, max(vector.rows for vector in vectors))


def concatenate(values: Sequence[Value], tags: Sequence[str], place: Place) -> Value:
    """R's c(). As there, c(a = c(b = 1)) has the name a.b."""
    if values and all(isinstance(value, Strings) for value in values):
        texts = [text for value in values if isinstance(value, Strings) for text in value.items]
        if len(texts) > MAX_LENGTH:
            raise too_large(place)
        return Strings(tuple(texts))
    items: list[Value] = []
    names: list[str] = []
    for value, tag in zip(values, tags, strict=True):
        listed = value if isinstance(value, List) else as_list(numbers(value, place))
        items += listed.items
        for k, name in enumerate(names_of(listed), 1):
            counted = f"{tag}{k}" if tag and len(listed.items) > 1 else tag
            names.append(f"{tag}.{name}" if tag and name else name or counted)
        if len(items) > MAX_LENGTH:
            raise too_large(place)
    kept = tuple(names) if any(names) else ()
    if lists := [value for value in values if isinstance(value, List)]:
        return List(tuple(items), kept, any(value.open for value in lists))
    return Vector(tuple(single(item, place) for item in items), kept)


def as_list(value: Vector) -> List:
    return List(tuple(map(scalar, value.items)), value.names)


def merge(condition: Expr, first: Value, second: Value, place: Place) -> Value:
    """The value that is `first` where a condition holds and `second` elsewhere."""
    if first is second:
        return first
    if isinstance(first, List) and isinstance(second, List):
        if len(first.items) == len(second.items):
            pairs = zip(first.items, second.items, strict=True)
            return List(tuple(merge(condition, a, b, place) for a, b in pairs), first.names)
    elif isinstance(first, Vector) and isinstance(second, Vector):
        same_names = not (first.names and second.names) or first.names == second.names
        if len(first.items) == len(second.items) > 0 and same_names:
            return elementwise(
                lambda a, b: a if a is b else node("if", condition, a, b), [first, second], place
            )
    cause = "the branches of this 'if' give values of different shapes, or only one gives any."
    return Unreadable(place.error(cause, "Give the same names a value in both."))


def match_arguments(
    formals: Sequence[str], arguments: Sequence[Node], tags: Sequence[str]
) -> tuple[dict[str, Node], list[tuple[str, Node]]]:
    """Arguments by the name that R would give them, and those that match none."""
    matched: dict[str, Node] = {}
    left = []
    for tag, argument in zip(tags, arguments, strict=True):
        begun = [name for name in formals if tag and name.startswith(tag) and name not in tags]
        name = tag if tag in formals else begun[0] if len(begun) == 1 else ""
        if name and name not in matched:
            matched[name] = argument
        else:
            left.append((tag, argument))
    free = [name for name in formals if name not in matched]
    unmatched = []
    for tag, argument in left:
        if not tag and free and free[0] != "...":
            matched[free.pop(0)] = argument
        else:
            unmatched.append((tag, argument))
    return {name: part for name, part in matched.items() if part.kind != "empty"}, unmatched
