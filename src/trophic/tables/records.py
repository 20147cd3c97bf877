"""A measured driver in a table: its values in order of time."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError, printable
from trophic.progress import note
from trophic.tables.clock import running_times
from trophic.tables.table import read_table

MAX_POINTS = 40_000
# A gap is worth a note if it is this many times the usual one.
_LONG_GAP = 5.0
# A spreadsheet's numbers for the days of 1970 to 2069
_SERIAL_DATES = (25_569, 62_094)


class Measured(NamedTuple):
    """`kind` is that of the times: numbers, days since 1970, or hours."""

    times: Array
    values: Array
    kind: str


def read_record(source: Any, time: str, column: str) -> Measured:
    table = read_table(source, [time, column])
    t, kind = running_times(table, time, [np.ones(len(table.rows), bool)])
    y, where = table.numbers(column), f"{table.source}: column '{column}'"
    if not (kept := np.isfinite(t + y)).all():
        note(printable(f"{where} is read without its incomplete rows: {table.row_numbers(~kept)}."))
    times, which, counts = np.unique(t[kept], return_inverse=True, return_counts=True)
    if not 2 <= len(times) <= MAX_POINTS:
        mend = "Add some." if len(times) < 2 else "Thin them, or take daily means."
        cause = f"has values at {len(times):,} times; a series needs 2 to {MAX_POINTS:,}."
        raise InputError(printable(f"{where} {cause} {mend}"))
    if kind == "numbers" and _SERIAL_DATES[0] <= times[0] and times[-1] < _SERIAL_DATES[1]:
        first = (
            f"{table.source}: {times[0]:.10g} in column '{time}' is read as t = {times[0]:.10g}."
        )
        note(printable(f"{first} If it is a spreadsheet's date, format that column as dates."))
    if (counts > 1).any():
        note(printable(f"{where} has several values at some times. Their mean is used."))
    if (gaps := np.diff(times)).max() > _LONG_GAP * np.median(gaps):
        length = f"{gaps.max():.6g}{'' if kind == 'numbers' else ' ' + kind}"
        note(printable(f"{where} has a gap of {length}, which a straight line crosses."))
    return Measured(times, np.bincount(which, y[kept]) / counts, kind)
