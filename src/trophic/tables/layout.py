"""Finding the header and the data among titles, comments, units, totals and footnotes."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence

from trophic.errors import InputError, listed
from trophic.progress import announce
from trophic.tables.cells import Cell, as_label, as_number, folded, is_missing, is_number, is_value
from trophic.tables.sheets import Row, Sheet

_ROWS_SEARCHED = 300
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|median|sd|se):?")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")


def matching_columns(name: str, header: Sequence[Cell]) -> list[int]:
    """The columns called `name`: exactly, else in another case, else apart from a unit."""
    for key in (as_label, folded, lambda cell: re.sub(r"[\s._]", "", _UNIT.sub("", folded(cell)))):
        if found := [i for i, cell in enumerate(header) if key(cell) == key(name) != ""]:
            return found
    return []


def _filled(cells: Sequence[Cell]) -> int:
    return sum(cell != "" for cell in cells)


def _is_comment(cells: Sequence[Cell]) -> bool:
    """A row such as '#3,10,2' or '#N/A,10,2' is data."""
    first = as_label(cells[0])
    return first[:2] in ("#", "# ", "##") or (first[:1] == "#" and not any(map(is_value, cells)))


def _uncommented(cells: list[Cell], separator: str) -> list[Cell]:
    if not _is_comment(cells):
        return cells
    first = as_label(cells[0]).lstrip("# ")
    if not first:
        return cells[1:] if separator == " " else cells
    return [first, *cells[1:]]


def header_score(sheet: Sheet, wanted: Sequence[str]) -> tuple[int, int]:
    """How many wanted names the likeliest header holds, and its index; -1 if there is none."""
    rows = [cells for _, cells in sheet.rows[:_ROWS_SEARCHED]]
    names = [name for name in wanted if not name.isdigit()]
    best = (0, False, False, -1)
    for index, cells in enumerate(rows[:1] if sheet.has_header else rows):
        header = _uncommented(cells, sheet.separator)
        count = sum(bool(matching_columns(name, header)) for name in names if any(header))
        heads_data = any(any(map(is_value, below)) for below in rows[index + 1 : index + 2])
        if count and (count, not _is_comment(cells), heads_data) > best[:3]:
            best = (count, not _is_comment(cells), heads_data, index)
        if best[0] == len(names) and best[1] and best[2]:
            break
    if best[0] or sheet.has_header:
        return best[0], max(best[3], 0)
    start = _first_data_row(rows)
    above = [i for i in range(start) if not _is_comment(rows[i]) and _filled(rows[i]) > 1]
    return 0, max(above, key=lambda i: (_filled(rows[i]), i), default=-1)


def _first_data_row(rows: Sequence[Sequence[Cell]]) -> int:
    holding = [i for i, row in enumerate(rows) if not _is_comment(row) and any(map(is_value, row))]
    if not holding:
        return len(rows)
    usual = Counter(len(rows[i]) for i in holding).most_common(1)[0][0]
    for i in holding:
        values = sum(is_value(cell) or is_missing(cell) for cell in rows[i] if cell != "")
        if len(rows[i]) == usual and values >= min(2, usual):
            return i
    return holding[0]


def _sums_the_rest(rows: list[Row]) -> bool:
    """Whether the last row is an unlabelled row of totals."""
    sums = 0
    for column, cell in enumerate(rows[-1][1] if len(rows) > 4 else ()):
        if is_number(cell):
            above = [cells[column] for _, cells in rows[:-1] if column < len(cells)]
            total = sum(as_number(value, ".") for value in above if is_number(value))
            if not math.isclose(total, as_number(cell, "."), rel_tol=1e-9):
                return False
            sums += total != 0
    return sums > 1


def _skip(sheet: Sheet, rows: Sequence[Row], what: str) -> None:
    if rows:
        numbers = listed((str(number) for number, _ in rows), 8)
        announce(f"{sheet.name}: skipped row{'s' * (len(rows) > 1)} {numbers} ({what}).")


def _data_rows(sheet: Sheet, header: list[Cell], rows: list[Row]) -> list[Row]:
    _skip(sheet, [row for row in rows if _is_comment(row[1])], "comment")
    _skip(sheet, [row for row in rows if row[1] == header], "the header again")
    rows = [row for row in rows if not _is_comment(row[1]) and row[1] != header]
    if not any(is_value(cell) for _, cells in rows for cell in cells):
        return rows  # the columns' own messages will say more
    if not any(map(is_value, rows[0][1])):
        _skip(sheet, [rows.pop(0)], "units, or no values")
    while rows:
        cells = [cell for cell in rows[-1][1] if cell != ""]
        if _SUMMARY.fullmatch(folded(cells[0])) and rows[0][1][0] != rows[-1][1][0]:
            _skip(sheet, [rows.pop()], f"'{cells[0]}'")
        elif not any(map(is_value, cells)) and not all(map(is_missing, cells[1:] or "x")):
            _skip(sheet, [rows.pop()], "text below the table")
        else:
            break
    if _sums_the_rest(rows):
        _skip(sheet, [rows.pop()], "the totals of the rows above")
    return rows


def _has_row_names(sheet: Sheet, width: int, rows: list[Row]) -> bool:
    """R writes a first column of row names with no name above it."""
    if not all(len(cells) == width + 1 and cells[-1] != "" for _, cells in rows):
        return False
    first = [cells[0] for _, cells in rows]
    counts_up = first == [str(i + 1) for i in range(len(rows))]
    return counts_up or (sheet.separator in ("\t", " ") and len(set(first)) == len(rows))


def header_and_rows(sheet: Sheet, header_index: int) -> tuple[list[str], list[Row]]:
    """The column names, and the data rows at one width. What is skipped is announced."""
    if not sheet.rows:
        raise InputError(f"{sheet.name} is empty. Save the table again.")
    if header_index < 0:
        start = _first_data_row([cells for _, cells in sheet.rows[:_ROWS_SEARCHED]])
        above, header, rows = sheet.rows[:start], [], sheet.rows[start:]
    else:
        above, rows = sheet.rows[:header_index], sheet.rows[header_index + 1 :]
        header = _uncommented(sheet.rows[header_index][1], sheet.separator)
    if not sheet.has_header:
        _skip(sheet, [row for row in above if not _is_comment(row[1])], "above the table")
        rows = _data_rows(sheet, header, rows)
    if not rows:
        raise InputError(f"{sheet.name} has no rows of data. Check that the whole table was saved.")
    if header and sheet.separator and _has_row_names(sheet, len(header), rows):
        header = ["", *header]
    width = len(header) or len(rows[0][1])
    if not sheet.separator:
        width = max(width, *(len(cells) for _, cells in rows))
    for number, cells in rows:
        if _filled(cells[width:]) or (sheet.separator == " " and len(cells) < width):
            mend = {
                ",": "Put quotes around a value that holds a comma, or write decimals with points.",
                " ": "Write NA for a missing value, and put quotes around text with spaces.",
            }.get(sheet.separator, "Remove the extra value, or give its column a name.")
            raise InputError(
                f"{sheet.name}, row {number}: it has {len(cells)} values, "
                f"but the table has {width} columns. {mend}"
            )
        cells.extend([""] * (width - len(cells)))
    names = [*map(as_label, header), *[""] * (width - len(header))]
    return [name or f"column{i + 1}" for i, name in enumerate(names)], rows
