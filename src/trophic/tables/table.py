"""One reader for every command: a table as people save it, with columns found by name."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError, listed, printable, unknown_name
from trophic.progress import announce
from trophic.tables import cells
from trophic.tables.layout import header_and_rows, header_score, matching_columns
from trophic.tables.sheets import Row, read_sheets

MAX_GROUPS = 200


@dataclass(frozen=True)
class Table:
    """Columns are asked for by name, or by position from 1. A missing number is NaN."""

    source: str
    names: list[str]
    rows: list[Row]
    separator: str

    def index(self, column: str) -> int:
        found = matching_columns(cells.tidy(column), self.names)
        if len(found) == 1:
            return found[0]
        if found:
            places = " and ".join(str(i + 1) for i in found[:5])
            cause = f"columns {places} are all called '{column}'. Rename all but one."
            raise InputError(printable(f"{self.source}: {cause}"))
        position = column.lower().removeprefix("column").strip()
        if position.isdecimal() and len(position) < 9 and 0 < int(position) <= len(self.names):
            return int(position) - 1
        raise InputError(f"{self.source}: {unknown_name('column', column, self.names)}")

    def error(self, row: int, cause: str) -> InputError:
        """The error for a fault in the data row of that index."""
        return InputError(printable(f"{self.source}, row {self.rows[row][0]}: {cause}"))

    def refuse(self, faulty: Array, values: Array, cause: str) -> None:
        """Raise for the first faulty row, with its value in place of {} in `cause`."""
        if faulty.any():
            row = int(np.argmax(faulty))
            raise self.error(row, cause.replace("{}", f"{values[row]:.10g}", 1))

    def row_numbers(self, chosen: Array) -> str:
        """Such as 'rows 3, 8'."""
        numbers = [str(self.rows[i][0]) for i in np.flatnonzero(chosen)]
        return f"row{'s' * (len(numbers) > 1)} {listed(numbers, 10)}"

    def _cells(self, column: str) -> list[cells.Cell]:
        index = self.index(column)
        return [row[index] for _, row in self.rows]

    def labels(self, column: str) -> Array:
        """A column as text, empty where it is. 'None' and 'NA' may well name treatments."""
        values = self._cells(column)
        if all(cells.is_number(cell) for cell in values if not cells.is_missing(cell)):
            values = [cell if cells.is_missing(cell) else _plain_number(cell) for cell in values]
        absent = ("", "na", "n/a", "nan", "<na>", "#n/a")
        labels = [cells.as_label(cell) for cell in values]
        return np.array(["" if label.lower() in absent else label for label in labels], object)

    def numbers(self, column: str) -> Array:
        values = self._cells(column)
        known: dict[cells.Cell, float] = {}
        mark = self._decimal_mark(column, values)
        for row, cell in enumerate(values):
            if cell in known or cells.is_missing(cell):
                continue
            known[cell] = cells.as_number(cell, mark) if cells.is_number(cell) else math.inf
            if not abs(known[cell]) < 1e100:
                raise self.error(
                    row,
                    f"'{cells.as_label(cell)[:40]}' in column '{column}' is not a usable number. "
                    "Write a plain number, or NA if it is missing.",
                )
        return np.array([known.get(cell, math.nan) for cell in values])

    def _decimal_mark(self, column: str, values: Sequence[cells.Cell]) -> str:
        doubtful = [
            cell for cell in set(values) if isinstance(cell, str) and cells.could_be_thousands(cell)
        ]
        if not doubtful:
            return "."
        marks = cells.decimal_marks(values)
        marks = marks or cells.decimal_marks(cell for _, row in self.rows for cell in row)
        if len(marks) == 1:
            return marks.pop()
        # Text in a workbook, like text between semicolons, may well be from another locale.
        if self.separator not in (";", "") and not any("," in cell for cell in doubtful):
            return "."
        row = min(map(values.index, doubtful))
        raise self.error(
            row,
            f"'{values[row]}' in column '{column}' could be a decimal or thousands. "
            "Write thousands with no mark, and decimals with a fourth digit.",
        )

    def times(self, column: str) -> tuple[Array, str]:
        """A column of numbers, dates (as days since 1970) or h:mm (as hours), and which it is."""
        values = self._cells(column)
        texts = {i: cells.as_label(c) for i, c in enumerate(values) if not cells.is_missing(c)}
        first = next(iter(texts.values()), "0")
        if cells.is_number(first) or not cells.is_value(first):
            return self.numbers(column), "numbers"
        if cells.as_hours(first) is not None:
            kind, readings = "hours", [{i: cells.as_hours(text) for i, text in texts.items()}]
        else:
            kind = "days"
            readings = [
                {i: cells.as_days(text, day_first) for i, text in texts.items()}
                for day_first in (True, False)
            ]
        readings.sort(key=lambda reading: sum(value is None for value in reading.values()))
        for row, value in readings[0].items():
            if value is None:
                cause = f"'{texts[row][:40]}' in column '{column}' is not a date or time like the"
                raise self.error(row, f"{cause} others. Write dates as 2024-01-31.")
        if readings[-1] != readings[0] and None not in readings[-1].values():
            row = next(i for i in texts if readings[0][i] != readings[-1][i])
            cause = f"'{texts[row]}' in column '{column}' could have its day or its month first."
            raise self.error(row, f"{cause} Write dates as 2024-01-31.")
        return np.array([readings[0].get(i, math.nan) for i in range(len(values))]), kind

    def groups(self, labels: Array) -> list[str]:
        """The distinct labels, in order of appearance."""
        names: list[str] = list(dict.fromkeys(labels))
        if len(names) > MAX_GROUPS:
            raise InputError(
                f"{self.source}: the column that names the groups has {len(names):,} values; "
                f"the limit is {MAX_GROUPS}. Check that it is the right column."
            )
        spellings: dict[str, str] = {}
        for name in names:
            if (other := spellings.setdefault(cells.folded(name), name)) != name:
                announce(f"{self.source}: '{other}' and '{name}' are taken as different groups.")
        return names


def _plain_number(cell: cells.Cell) -> cells.Cell:
    """So that 2 and 2.0 name one group, though 1.1 and 1.10 do not."""
    return cell.removesuffix(".0") if isinstance(cell, str) else cell


def read_table(data: Any, wanted: Iterable[str]) -> Table:
    """Read a file, a DataFrame or a mapping of columns.

    The names of the `wanted` columns help to find the sheet and its header.
    """
    names = [cells.tidy(name) for name in wanted]
    sheets = read_sheets(data)
    scores = [header_score(sheet, names) for sheet in sheets]
    most = max(count for count, _ in scores)
    holding = [i for i, (count, _) in enumerate(scores) if count == most]
    chosen = holding[0] if most else max(holding, key=lambda i: len(sheets[i].rows))
    sheet = sheets[chosen]
    if len(holding) > 1:
        announce(f"Read {sheet.name}. To read another sheet, move it to the front.")
    return Table(sheet.name, *header_and_rows(sheet, scores[chosen][1]), sheet.separator)
