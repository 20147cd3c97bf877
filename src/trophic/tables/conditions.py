"""Choosing rows: COLUMN=TEXT, or a comparison with a number or another column."""

from __future__ import annotations

import operator
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError, printable, unknown_name
from trophic.progress import note
from trophic.tables import cells
from trophic.tables.table import Table

Where = str | Sequence[str] | Mapping[str, Any] | None

_CONDITION = re.compile(r"(.+?)(<=|>=|!=|==|≤|≥|≠|[=<>])(.*)", re.DOTALL)
_SPELLINGS = {"==": "=", "≤": "<=", "≥": ">=", "≠": "!="}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Condition(NamedTuple):
    column: str
    sign: str
    value: str

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{self.value}"


def _condition(text: str) -> Condition:
    if not (match := _CONDITION.fullmatch(text)) or not match[3].strip():
        raise InputError(
            printable(f"--where {text}: write it as site=north, or in quotes as 'size>=20'.")
        )
    value = match[3].strip()
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return Condition(
        match[1].strip(), _SPELLINGS.get(match[2], match[2]), value[quoted : len(value) - quoted]
    )


def conditions_of(where: Where) -> list[Condition]:
    if isinstance(where, Mapping):
        return [
            Condition(str(column), "=", str(value))
            for column, given in where.items()
            for value in (given if isinstance(given, list | tuple | set) else [given])
        ]
    texts = where if isinstance(where, list | tuple) else [] if where is None else [where]
    return [_condition(str(text)) for text in texts]


def _equal(table: Table, column: str, value: str) -> Array:
    """The text itself, else in any letter case, else as a number, else another column."""
    labels, wanted = table.labels(column), cells.tidy(value)
    if wanted.lower() in ("na", "n/a", "nan"):
        return np.asarray(labels == "")
    for key in (str, cells.folded):
        if (found := np.array([key(label) == key(wanted) for label in labels], bool)).any():
            return found
    if cells.is_number(wanted) and all(cells.is_number(label) for label in set(labels) - {""}):
        if (found := table.numbers(column) == cells.as_number(wanted, ".")).any():
            return np.asarray(found)
    if table.has(value):
        return np.asarray((labels == table.labels(value)) & (labels != ""))
    known = dict.fromkeys(filter(None, labels))
    raise unknown_name(f"value in column '{column}' like", value, known)


def _holds(table: Table, condition: Condition) -> Array:
    column, sign, value = condition
    if sign in ("=", "!="):
        return np.asarray(_equal(table, column, value) == (sign == "="))
    left, kind = table.times(column)
    limit: Any = None
    if kind != "numbers":
        iso = re.match("[0-9]{4}-", value) and cells.as_days(value, True)
        limit = cells.as_hours(value) if kind == "hours" else iso
    elif cells.is_number(value) and "," not in value:
        limit = cells.as_number(value, ".")
    if limit is None and not table.has(value):
        example = {"numbers": "2.5", "hours": "1:30", "days": "2024-01-31"}[kind]
        cause = f"'{value}' is neither a column nor a value such as {example}."
        raise InputError(printable(f"--where {condition}: {cause}"))
    return np.asarray(_ORDERS[sign](left, table.times(value)[0] if limit is None else limit))


def meeting(table: Table, conditions: Sequence[Condition]) -> Array:
    """Which rows meet them all. Several texts for one column are alternatives."""
    groups: dict[object, list[Condition]] = {}
    for one in conditions:
        groups.setdefault(table.index(one.column) if one.sign == "=" else one, []).append(one)
    kept = np.ones(len(table.rows), bool)
    # Texts come first, so that rows which they leave out need not hold numbers.
    for group in sorted(groups.values(), key=lambda group: group[0].sign in _ORDERS):
        if group[0].sign not in _ORDERS:
            kept &= np.any([_holds(table, one) for one in group], axis=0)
        elif kept.any():
            kept[kept] = _holds(table.only(kept), group[0])
    if not kept.any():
        shown = " and ".join(map(str, conditions))
        raise InputError(printable(f"{table.source} has no row with {shown}. Ask for less."))
    return kept


def rows_where(table: Table, conditions: Sequence[Condition]) -> Table:
    kept = meeting(table, conditions)
    if not kept.all():
        shown = ", ".join(map(str, conditions))
        words = f"--where {shown} keeps {kept.sum():,} of {len(kept):,} rows"
        few = int((~kept).sum()) <= 30
        note(printable(f"{table.source}: {words}{f', and not {table.row_numbers(~kept)}' * few}."))
    return table.only(kept)
