"""Feeding trials read from a table and checked: who was offered what, and what was left."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from trophic.arguments import positive_number
from trophic.arrays import Array
from trophic.errors import InputError, printable, unknown_name
from trophic.tables.cells import as_label, folded
from trophic.tables.layout import matching_columns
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
    eaten: str | None
    survivors: str | None
    predators: str | float
    duration: str | float
    by: str | None
    se: str | None
    controls: Mapping[str, Any]

    def names(self) -> list[str]:
        given = [getattr(self, field.name) for field in fields(self)]
        named = [name for name in [*given, *self.controls] if isinstance(name, str)]
        return [name for name in named if _constant(name) is None]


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
    table: Table, columns: Columns, replaced: bool, grows: bool
) -> tuple[Array, Array, Array]:
    measured = columns.eaten or columns.survivors
    if not measured or (columns.eaten and columns.survivors):
        raise InputError("Name one column of results: --eaten, or else --survivors.")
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
        cause = "{} eaten is more than were offered. If prey were replaced, pass --replaced."
        table.refuse(left < 0, eaten, cause)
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


def _uninformative(table: Table, trials: Trials, background: str) -> dict[str, Array]:
    reasons = {"no prey": trials.prey == 0, "no duration": trials.duration == 0}
    for reason, empty in reasons.items():
        cause = f"{{}} prey were eaten with {reason}. Correct the row."
        table.refuse(empty & (np.abs(trials.eaten) > 0), trials.eaten, cause)
    if not background:
        controls = trials.predators == 0
        cause = "{} prey died with no predator. To estimate that loss, pass --mortality."
        table.refuse(controls & (trials.eaten > 0), trials.eaten, cause)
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


def read_trials(
    data: Any, columns: Columns, replaced: bool, background: str
) -> tuple[Design, dict[str | None, Trials], list[str]]:
    """The design, the trials of each group, and notes on every row that is left out."""
    table = read_table(data, columns.names())
    notes = _hints(table, columns)
    prey, eaten, left = _read_counts(table, columns, replaced, background in GROWTH_KINDS)
    predators = _column_or_constant(table, columns.predators, "predators", notes)
    predators[_control_rows(table, columns.controls)] = 0
    duration = _column_or_constant(table, columns.duration, "duration", notes)
    errors = _read_standard_errors(table, columns.se, notes)
    numbers = np.array([number for number, _ in table.rows])
    unknown = np.full(len(prey), math.nan)
    trials = Trials(
        numbers, prey, predators, duration, eaten, left, unknown if errors is None else errors
    )
    labels = table.labels(columns.by) if columns.by else np.full(len(prey), None)
    needed: Sequence[tuple[Any, Array]] = [
        (columns.prey, np.isnan(prey)),
        (columns.eaten or columns.survivors, np.isnan(eaten)),
        (columns.predators, np.isnan(predators)),
        (columns.duration, np.isnan(duration)),
        (columns.se, np.isnan(trials.standard_error) & (errors is not None)),
        (columns.by, labels == ""),
    ]
    reasons = {f"no value in column '{name}'": rows for name, rows in needed if rows.any()}
    kept = np.ones(len(prey), bool)
    for reason, rows in (reasons | _uninformative(table, trials, background)).items():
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
    return design, {name: trials[labels == name] for name in names}, notes
