"""The types of a kernel's arguments. Its annotations are its signature.

An argument is an `int`, a `float`, a `bool`, an array of a declared dtype and rank, or a tuple or
named tuple of these. Arrays are contiguous, row after row.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple, get_args, get_origin, get_type_hints

import numpy as np

from trophic.arrays import Array


class Of(NamedTuple):
    """Declares an array, as in `Annotated[Array, Of(RUN, 1)]`."""

    dtype: np.dtype[Any]
    rank: int


Reals = Annotated[Array, Of(np.dtype(np.float64), 1)]
Reals2 = Annotated[Array, Of(np.dtype(np.float64), 2)]
Reals3 = Annotated[Array, Of(np.dtype(np.float64), 3)]
Complexes2 = Annotated[Array, Of(np.dtype(np.complex128), 2)]
Complexes3 = Annotated[Array, Of(np.dtype(np.complex128), 3)]
Integers = Annotated[Array, Of(np.dtype(np.int64), 1)]
Integers2 = Annotated[Array, Of(np.dtype(np.int64), 2)]
Booleans = Annotated[Array, Of(np.dtype(np.bool_), 1)]
Bytes = Annotated[Array, Of(np.dtype(np.uint8), 1)]


class Group(NamedTuple):
    """A tuple of arguments. `named` is its class, if it is a named tuple."""

    members: dict[str, Kind]
    named: type | None = None


Leaf = Of | type
Kind = Group | Leaf


def _kind(annotation: Any) -> Kind:
    if annotation in (int, float, bool):
        return annotation  # type: ignore[no-any-return]
    if get_origin(annotation) is Annotated and isinstance(array := get_args(annotation)[1], Of):
        return array
    if get_origin(annotation) is tuple:
        return Group({str(i): _kind(member) for i, member in enumerate(get_args(annotation))})
    if hasattr(annotation, "_fields"):
        hints = get_type_hints(annotation, include_extras=True)
        return Group({name: _kind(hint) for name, hint in hints.items()}, annotation)
    raise TypeError(f"a kernel cannot take {annotation}")


def signature_of(function: Callable[..., Any]) -> tuple[Group, type | None]:
    """A kernel's arguments, and its result: one number or none."""
    hints = get_type_hints(function, include_extras=True)
    result = hints.pop("return")
    if result not in (int, float, bool, type(None)):
        raise TypeError(f"a kernel cannot return {result}")
    arguments = Group({name: _kind(hint) for name, hint in hints.items()})
    return arguments, None if result is type(None) else result


def leaves(group: Group, prefix: str = "") -> Iterator[tuple[str, Leaf]]:
    """The numbers and arrays in order, each with its name."""
    for name, kind in group.members.items():
        if isinstance(kind, Group):
            yield from leaves(kind, f"{prefix}{name}.")
        else:
            yield prefix + name, kind
