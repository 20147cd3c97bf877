"""A table as a matrix of numbers, perhaps with names for its rows and columns."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError
from trophic.tables.cells import is_missing, is_number
from trophic.tables.sources import read_sheets
from trophic.tables.table import Table, read_table


@dataclass(frozen=True)
class Matrix:
    """An empty cell is NaN. `rows` and `columns` are None where the table does not name them."""

    values: Array
    rows: list[str] | None
    columns: list[str] | None
    table: Table


def read_matrix(path: Path, column: str | None = None) -> Matrix:
    """A column of text at the left names the rows. With a `column`, only that one is read."""
    sheet = max(read_sheets(path), key=lambda one: (bool(one.rows), not one.hidden))
    # A first row with no numbers is the header, however many cells below it are empty.
    rows = [cells for _, cells in sheet.rows if str(cells[0])[:1] != "#"]
    header = [str(cell) for row in rows[:1] if not any(map(is_number, row)) for cell in row if cell]
    table = read_table(path, header if len(header) > 1 else ())
    firsts = [cells[0] for _, cells in table.rows]
    named = not any(map(is_number, firsts)) and not all(map(is_missing, firsts))
    # R writes its row numbers under an empty heading.
    named |= bool(header) and rows[0][0] == "" and not all(map(is_missing, firsts))
    names = [column] if column else table.names[named:]
    if not names:
        raise InputError(f"{path} holds no column of numbers.")
    unnamed = [f"column{i + 1}" for i in range(named, len(table.names))]
    return Matrix(
        np.column_stack([table.numbers(name) for name in names]),
        [str(first) for first in firsts] if named and not all(map(is_number, firsts)) else None,
        None if names == unnamed else names,
        table,
    )
