"""The arguments of a call of one of R's own functions."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

from trophic.errors import Place
from trophic.formats.draft import too_large
from trophic.formats.r.language.symbols import Symbols
from trophic.formats.r.language.values import (
    MAX_LENGTH,
    Value,
    Vector,
    elementwise,
    numbers,
    single,
)
from trophic.model.algebra.expression import Expr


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


# Each function with the names of its arguments
Library = dict[str, tuple[str, Callable[[Call], Value]]]
