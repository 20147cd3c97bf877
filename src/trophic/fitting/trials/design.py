"""Feeding trials read from a table and checked: who was offered what, and what was left."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from trophic.arguments import positive_number
from trophic.arrays import Array
from trophic.errors import InputError, listed, printable, unknown_name
from trophic.progress import gathering_notes
from trophic.tables.cells import as_label, folded
from trophic.tables.conditions import conditions_of, rows_where
from trophic.tables.layout import matching_columns
from trophic.tables.shapes import STACKED, columns_meant, stacked
from trophic.tables.table import Table, read_table

GROWTH_KINDS = ("exponential", "logistic")


@dataclass(frozen=True)
class Design:
    """What is the same for every trial.

    Attributes:
        background: What happens without predators: nothing, mortality, or a kind of growth.
        counted: Whether all prey numbers are whole.
        individuals: Whether predators are animals, which do not interfere with themselves.
        survivors: Whether the table gives the number left.
    """

    replaced: bool
    background: str
    counted: bool
    individuals: bool
    survivors: bool

    @property
    def grows(self) -> bool:
        return self.background in GROWTH_KINDS


@dataclass(frozen=True)
class Trials:
    """A value per trial in each array. `standard_error` is NaN if the table has none."""

    row: Array
    prey: Array
    predators: Array
    duration: Array
    eaten: Array
    left: Array
    standard_error: Array

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, chosen: Array) -> Trials:
        return Trials(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def fed(self) -> Trials:
        """Those that are not controls."""
        return self[self.predators > 0]


@dataclass(frozen=True)
class Columns:
    """Where in the table each quantity is, as `fit` was told."""

    prey: str
    eaten: str | Sequence[str] | None
    survivors: str | Sequence[str] | None
    predators: str | float
    duration: str | float
    by: str | None
    se: str | None
    controls: Mapping[str, Any]
    sheet: str | None
    where: Sequence[str]

    @property
    def results(self) -> list[str]:
        given = self.eaten or self.survivors or []
        return [given] if isinstance(given, str) else list(given)

    @property
    def others(self) -> list[str]:
        given = [self.prey, self.predators, self.duration, self.by, self.se, *self.controls]
        return [name for name in given if isinstance(name, str) and _constant(name) is None]


def _constant(given: Any) -> float | None:
    """The number that stands in place of a column's name, such as 3 or 40/24."""
    top, _, bottom = str(given).partition("/")
    try:
        return float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        return None


def _column_or_constant(table: Table, given: Any, what: str, notes: list[str]) -> Array:
    if (constant := _constant(given)) is not None:
        return np.full(len(table.rows), positive_number(constant, what))
    values, kind = table.times(str(given))
    if kind == "days":
        raise InputError(printable(f"Column '{given}' holds dates. {what} must be a number."))
    if kind == "hours":
        notes.append(f"Column '{given}' is read as hours and minutes, so rates are per hour.")
    table.refuse(values < 0, values, f"{{}} in column '{given}' is negative. Correct it.")
    return values


def _control_rows(table: Table, controls: Mapping[str, Any]) -> Array:
    marked = np.zeros(len(table.rows), bool)
    for column, given in controls.items():
        labels = table.labels(column)
        keys = np.array([folded(label) for label in labels], object)
        for value in given if isinstance(given, list | tuple) else [given]:
            if not (matches := keys == folded(as_label(value))).any():
                known = dict.fromkeys(filter(None, labels))
                raise unknown_name(f"value in column '{column}' like", str(value), known)
            marked |= matches
    return marked


def _read_counts(
    table: Table, columns: Columns, measured: str, replaced: bool, grows: bool
) -> tuple[Array, Array, Array]:
    if replaced and (columns.survivors or grows):
        raise InputError("Prey that are replaced have no survivors or growth. Give --eaten alone.")
    if table.index(columns.prey) == table.index(measured):
        raise InputError("The prey offered and the result are one column. Name two.")
    prey, result = table.numbers(columns.prey), table.numbers(measured)
    table.refuse(prey < 0, prey, "{} prey were offered. Correct it, or write NA if it is missing.")
    eaten, left = (result, prey - result) if columns.eaten else (prey - result, result)
    if columns.survivors:
        table.refuse(left < 0, left, "{} survivors is negative. Correct it, or write NA.")
    elif not replaced:
        mend = f'To leave such rows out, pass --where "{measured}<={columns.prey}".'
        cause = "{} eaten is more than were offered. If prey were replaced, pass --replaced."
        table.refuse((left < 0) & (prey >= 0), eaten, cause + f" {mend}" * (measured != STACKED))
    if not grows and not columns.se:
        cause = "more prey are left than were offered ({} eaten). If they breed, pass --growth."
        table.refuse(eaten < 0, eaten, cause)
    return prey, eaten, left


def _read_standard_errors(table: Table, column: str | None, notes: list[str]) -> Array | None:
    if column is None:
        return None
    errors = table.numbers(column)
    table.refuse(errors < 0, errors, "the standard error {} is negative. Correct it.")
    if not (errors > 0).any():
        notes.append(f"Column '{column}' has no standard errors, so one common sigma is estimated.")
        return None
    if (exact := errors == 0).any():
        errors[exact] = errors[errors > 0].min()
        notes.append(
            f"A standard error of 0 would outweigh all else, so {table.row_numbers(exact)} "
            f"take the smallest other, {errors[exact][0]:g}."
        )
    return errors


def _uninformative(
    table: Table, prey: Array, predators: Array, duration: Array, eaten: Array, background: str
) -> dict[str, Array]:
    reasons = {"no prey": prey == 0, "no duration": duration == 0}
    for reason, empty in reasons.items():
        cause = f"{{}} prey were eaten with {reason}. Correct the row."
        table.refuse(empty & (np.abs(eaten) > 0), eaten, cause)
    if not background:
        controls = predators == 0
        cause = "{} prey died with no predator. To estimate that loss, pass --mortality."
        table.refuse(controls & (eaten > 0), eaten, cause)
        reasons["no predators, and no prey lost"] = controls
    return reasons


def _hints(table: Table, columns: Columns) -> list[str]:
    """Columns that look as if they should have been named."""
    usual = {
        "predators": ("predators", "predator", "npredator", "npredators", "npred", "predno"),
        "duration": ("duration", "time", "hours"),
    }
    hints = []
    for what, names in usual.items():
        for i in {i for name in names for i in matching_columns(name, table.names)}:
            values = {row[i] for _, row in table.rows} - {""}
            if getattr(columns, what) == 1 and len(values) > 1 and table.names[i] != columns.by:
                name = table.names[i]
                hints.append(f"Column '{name}' is not used. If it gives the {what}, pass --{what}.")
    return hints


def _table_of(data: Any, columns: Columns) -> tuple[Table, str]:
    """The rows that are asked for, one to a trial, and the column of their results."""
    if not columns.results or (columns.eaten and columns.survivors):
        raise InputError("Name one column of results: --eaten, or else --survivors.")
    conditions = conditions_of(columns.where)
    results = [part for name in columns.results for part in [name, *name.split(",")]]
    wanted = [name for name in dict.fromkeys(results) if _constant(name) is None] + columns.others
    table = read_table(data, [*wanted, *(one.column for one in conditions)], columns.sheet)
    table = rows_where(table, conditions)
    for name in filter(table.has, columns.others):
        table.index(name)
    results = columns_meant(table, columns.results)
    stems = [name.rstrip("0123456789") for name in table.unused() if name[-1].isdigit()]
    if not table.has(results[0]) and (stem := max(stems, key=stems.count, default="")):
        if stems.count(stem) > 1 and stem != "column" and not results[0][-1:].isdigit():
            mend = f'If each column {stem}... holds replicates, name them all as "{stem}*".'
            raise InputError(
                printable(
                    f"{table.source}: {unknown_name('column', results[0], table.names)} {mend}"
                )
            )
    return (stacked(table, results), STACKED) if len(results) > 1 else (table, results[0])


def read_trials(
    data: Any, columns: Columns, replaced: bool, background: str
) -> tuple[Design, dict[str | None, Trials], list[str]]:
    """The design, the trials of each group, and notes on all that is left out or guessed."""
    with gathering_notes() as notes:
        table, measured = _table_of(data, columns)
        design, groups = _trials_in(table, columns, measured, replaced, background, notes)
        table.note_unused()
    return design, groups, notes


def _trials_in(
    table: Table, columns: Columns, measured: str, replaced: bool, background: str, notes: list[str]
) -> tuple[Design, dict[str | None, Trials]]:
    notes += _hints(table, columns)
    with table.checking():
        grows = background in GROWTH_KINDS
        prey, eaten, left = _read_counts(table, columns, measured, replaced, grows)
        predators = _column_or_constant(table, columns.predators, "predators", notes)
        predators[_control_rows(table, columns.controls)] = 0
        duration = _column_or_constant(table, columns.duration, "duration", notes)
        errors = _read_standard_errors(table, columns.se, notes)
        uninformative = _uninformative(table, prey, predators, duration, eaten, background)
    numbers = np.array([number for number, _ in table.rows])
    unknown = np.full(len(prey), math.nan)
    trials = Trials(
        numbers, prey, predators, duration, eaten, left, unknown if errors is None else errors
    )
    labels = table.labels(columns.by) if columns.by else np.full(len(prey), None)
    needed: Sequence[tuple[Any, Array]] = [
        (columns.prey, np.isnan(prey)),
        (listed(columns.results), np.isnan(eaten)),
        (columns.predators, np.isnan(predators)),
        (columns.duration, np.isnan(duration)),
        (columns.se, np.isnan(trials.standard_error) & (errors is not None)),
        (columns.by, labels == ""),
    ]
    reasons = {f"no value in column '{name}'": rows for name, rows in needed if rows.any()}
    kept = np.ones(len(prey), bool)
    for reason, rows in (reasons | uninformative).items():
        if (rows := rows & kept).any():
            notes.append(f"Left out, with {reason}: {table.row_numbers(rows)}.")
            kept &= ~rows
    if not kept.any():
        raise InputError(printable(f"{table.source} has no row that can be used. {notes[-1]}"))
    trials, labels = trials[kept], labels[kept]
    names: Sequence[str | None] = table.groups(labels) if columns.by else [None]
    design = Design(
        replaced,
        background,
        counted=not (trials.eaten % 1).any() and (replaced or not (trials.prey % 1).any()),
        individuals=not (trials.predators % 1).any(),
        survivors=bool(columns.survivors),
    )
    return design, {name: trials[labels == name] for name in names}
