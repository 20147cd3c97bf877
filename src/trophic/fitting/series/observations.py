"""Time series read from tables and checked."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError, printable
from trophic.tables.table import Table, read_table

SERIES_ERRORS = ("normal", "lognormal", "poisson")


@dataclass(frozen=True)
class Series:
    """Rows in order of time, with a column for each observed quantity. NaN is missing."""

    name: str | None
    t: Array
    values: Array


def _file_names(sources: Sequence[Any]) -> list[str | None]:
    if len(sources) == 1:
        return [None]
    stems = [Path(s).stem if isinstance(s, str | os.PathLike) else "" for s in sources]
    distinct = all(stems) and len(set(stems)) == len(stems)
    return [stem if distinct else str(i + 1) for i, stem in enumerate(stems)]


def _check_values(table: Table, values: Array, columns: Sequence[str], errors: str) -> None:
    for column, y in zip(columns, values.T, strict=True):
        where = f"{{}} in column '{column}'"
        if errors == "lognormal":
            mend = "Pass --errors normal, or write NA for what was too rare to measure."
            table.refuse(y <= 0, y, f"{where} has no logarithm, as lognormal errors need. {mend}")
        elif errors == "poisson":
            cause = f"{where} is not a count, as poisson errors need. Pass --errors normal."
            table.refuse((y < 0) | (y % 1 > 0), y, cause)


def _split(
    table: Table, name: str | None, t: Array, values: Array, by: str | None, notes: list[str]
) -> list[Series]:
    labels = table.labels(by) if by else np.full(len(t), name, object)
    kept = np.ones(len(t), bool)
    reasons = {"measurement": np.isnan(values).all(axis=1), "time": np.isnan(t)}
    for reason, rows in (reasons | {f"value in column '{by}'": labels == ""}).items():
        if (rows := rows & kept).any():
            where = f" of {name}" if name else ""
            notes.append(f"Left out, with no {reason}: {table.row_numbers(rows)}{where}.")
            kept &= ~rows
    if not kept.any():
        raise InputError(printable(f"{table.source} has no row that can be used. {notes[-1]}"))
    found = []
    for label in table.groups(labels[kept]) if by else [name]:
        rows = np.flatnonzero(kept & (labels == label))
        if (np.diff(t[rows]) < 0).any() and len(set(t[rows])) < len(rows) and not by:
            notes.append("Times repeat, and are taken as samples of one run. If not, pass --by.")
        rows = rows[np.argsort(t[rows], kind="stable")]
        full_name = f"{name}/{label}" if name and by else label
        if t[rows[0]] == t[rows[-1]]:
            cause = f"the series {full_name or ''}".strip() + " has one time only."
            raise table.error(rows[0], f"{cause} It needs two or more.")
        found.append(Series(full_name, t[rows], values[rows]))
    return found


def read_series(
    data: Any,
    time: str,
    observe: Mapping[str, str],
    by: str | None,
    window: tuple[float, float] | None,
    errors: str | None,
) -> tuple[list[Series], str, list[str]]:
    """The series, their error model, and notes on every row that is left out."""
    sources = list(data) if isinstance(data, list | tuple) else [data]
    if not sources:
        raise InputError("There are no data. Give a path or a DataFrame.")
    columns = list(observe.values())
    notes: list[str] = []
    series, kinds = [], set()
    for source, name in zip(sources, _file_names(sources), strict=True):
        table = read_table(source, [time, *columns, *filter(None, [by])])
        t, kind = table.times(time)
        values = np.column_stack([table.numbers(column) for column in columns])
        if window:
            clock = t - np.nanmin(t) * (kind == "days")
            inside = ~((clock < window[0]) | (clock > window[1]))
            if not inside.any():
                raise InputError(printable(f"{table.source} has no time in the window. Widen it."))
            table = replace(table, rows=list(compress(table.rows, inside)))
            t, values = t[inside], values[inside]
        _check_values(table, values, columns, errors or "")
        series += _split(table, name, t, values, by, notes)
        kinds.add(kind)
    for column, y in zip(columns, np.vstack([one.values for one in series]).T, strict=True):
        if np.isnan(y).all():
            raise InputError(printable(f"Column '{column}' has no values. Do not observe it."))
    if len(kinds) > 1:
        raise InputError(printable(f"The tables write '{time}' in different ways. Use one."))
    if kinds == {"days"}:
        series = [Series(one.name, (one.t - one.t[0]).round(9), one.values) for one in series]
        notes.append("Dates are taken as days since the first of each series.")
    elif kinds == {"hours"}:
        notes.append("Times are read as hours and minutes, so rates are per hour.")
    if errors is None:
        positive = not any((one.values <= 0).any() for one in series)
        errors = "lognormal" if positive else "normal"
        why = "all values are positive" if positive else "some values are not positive"
        notes.insert(0, f"The errors are {errors}, since {why}. To change that, pass --errors.")
    return series, errors, notes
