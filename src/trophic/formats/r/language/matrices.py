"""R's functions of matrices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial, reduce

from trophic.errors import Place
from trophic.formats.draft import too_large
from trophic.formats.r.language.arguments import Call, Library
from trophic.formats.r.language.values import (
    MAX_LENGTH,
    UNKNOWN,
    List,
    Value,
    Vector,
    numbers,
    scalar,
)
from trophic.model.algebra.expression import ONE, ZERO, Expr, node, number


def summed(items: Sequence[Expr]) -> Expr:
    return reduce(partial(node, "add"), items) if items else ZERO


def product(left: Vector, right: Vector, place: Place) -> Vector:
    if not right.rows and left.rows == len(left.items) > 1:
        right = Vector(right.items, rows=1)
    inner = len(left.items) // left.rows if left.rows else len(left.items)
    if not inner or inner != (right.rows or len(right.items)):
        raise place.error("these shapes cannot be multiplied.", "Check the model in R.")
    rows, columns = left.rows or 1, len(right.items) // inner
    if rows * columns * inner > MAX_LENGTH:
        raise too_large(place)
    items = [
        summed(
            [
                node("mul", left.items[i + k * rows], right.items[k + j * inner])
                for k in range(inner)
            ]
        )
        for j in range(columns)
        for i in range(rows)
    ]
    return Vector(tuple(items), rows=rows)


def _matrix(called: Call) -> Value:
    items = called.vector("data").items if "data" in called.arguments else (UNKNOWN,)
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


def transposed(vector: Vector) -> Vector:
    rows = vector.rows or len(vector.items)
    items = tuple(item for i in range(rows) for item in vector.items[i::rows])
    return Vector(items, rows=len(items) // (rows or 1))


def columns_of(matrix: Vector, place: Place) -> list[tuple[Expr, ...]]:
    if not matrix.rows:
        raise place.error("a matrix is needed here.", "Check the model in R.")
    return [matrix.items[k : k + matrix.rows] for k in range(0, len(matrix.items), matrix.rows)]


def _margins(by_row: bool, mean: bool, called: Call) -> Value:
    columns = columns_of(called.vector(), called.place)
    lines = list(zip(*columns, strict=True)) if by_row else columns
    return Vector(tuple(summed(line) / (len(line) if mean else 1) for line in lines))


def _diagonal(called: Call) -> Value:
    vector = called.vector() if "x" in called.arguments else scalar(ONE)
    if vector.rows:
        columns = columns_of(vector, called.place)[: vector.rows]
        return Vector(tuple(column[k] for k, column in enumerate(columns)))
    if called.arguments.keys() == {"x"} and len(vector.items) == 1:
        size, vector = called.whole("x"), scalar(ONE)
    else:
        size = called.whole("nrow", len(vector.items))
    if not vector.items or size < 1 or size**2 > MAX_LENGTH or called.whole("ncol", size) != size:
        raise called.place.error("this matrix is not square, or is too large.", "Use matrix().")
    return with_diagonal(Vector((ZERO,) * size**2, rows=size), vector, called.place)


def with_diagonal(matrix: Vector, values: Vector, place: Place) -> Vector:
    items, count = list(matrix.items), min(matrix.rows, len(columns_of(matrix, place)))
    if len(values.items) not in (1, count):
        raise place.error("these values do not fit the diagonal.", "Check the model in R.")
    for k in range(count):
        items[k * (matrix.rows + 1)] = values.items[k % len(values.items)]
    return Vector(tuple(items), rows=matrix.rows)


def bound(values: Sequence[Value], by_row: bool, place: Place) -> Vector:
    """R's rbind() and cbind()."""
    parts = [part for part in (numbers(value, place) for value in values) if part.items]
    parts = [transposed(part) if by_row and part.rows else part for part in parts]
    height = max((part.rows or len(part.items) for part in parts), default=0)
    if not parts or any(
        (part.rows or len(part.items)) not in (height, int(not part.rows)) for part in parts
    ):
        raise place.error("the lengths of these vectors do not fit.", "Check the model in R.")
    if sum(max(len(part.items), height) for part in parts) > MAX_LENGTH:
        raise too_large(place)
    items = [x for part in parts for x in part.items * (height if len(part.items) == 1 else 1)]
    matrix = Vector(tuple(items), rows=height)
    return transposed(matrix) if by_row else matrix


def grids(left: Vector, right: Vector, place: Place) -> tuple[Vector, Vector]:
    """Every pair of their items, as the two matrices that outer() combines."""
    height, width = len(left.items), len(right.items)
    if height * width > MAX_LENGTH:
        raise too_large(place)
    across = tuple(item for item in right.items for _ in range(height))
    return Vector(left.items * width, rows=height), Vector(across, rows=height)


def _shape(called: Call) -> tuple[Expr, ...]:
    if isinstance(frame := called["x"], List) and frame.items:
        sizes = len(getattr(frame.items[0], "items", ())), len(frame.items)
    else:
        sizes = called.vector().rows, len(columns_of(called.vector(), called.place))
    return tuple(map(number, sizes))


def _as_matrix(called: Call) -> Value:
    if isinstance(frame := called["x"], List):
        return bound(frame.items, False, called.place)
    return Vector(called.vector().items, rows=called.vector().rows or len(called.vector().items))


def _drop(called: Call) -> Value:
    vector = called.vector()
    return Vector(vector.items) if vector.rows in (1, len(vector.items)) else vector


def _cross_product(called: Call) -> Value:
    right = called.vector("y" if "y" in called.arguments else "x")
    return product(transposed(called.vector()), right, called.place)


FUNCTIONS: Library = {
    "matrix": ("data nrow ncol byrow dimnames", _matrix),
    "as.matrix": ("x", _as_matrix),
    "t": ("x", lambda c: transposed(c.vector())),
    "drop": ("x", _drop),
    "diag": ("x nrow ncol", _diagonal),
    "crossprod": ("x y", _cross_product),
    "dim": ("x", lambda c: Vector(_shape(c))),
    "nrow": ("x", lambda c: scalar(_shape(c)[0])),
    "ncol": ("x", lambda c: scalar(_shape(c)[1])),
    **{
        side + kind: ("x na.rm", partial(_margins, side == "row", kind == "Means"))
        for side in ("row", "col")
        for kind in ("Sums", "Means")
    },
}
