"""The sheets of an Excel workbook, as their reader sees them."""

from __future__ import annotations

import bisect
import io
import re
import warnings
import zipfile
from typing import Any

from trophic.errors import InputError, listed
from trophic.tables.cells import is_blank
from trophic.tables.sheet import Row, Sheet, as_cell, check_size, rows_named

_MAX_UNPACKED_BYTES = 500_000_000
# Formatted cells hold nothing, but each must still be passed over.
_MAX_EMPTY_CELLS = 500_000_000
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})([0-9]+):[A-Z]+([0-9]+)"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row r="([0-9]+)"[^<>]{0,400} hidden="(?:1|true)"')


def read_workbook(name: str, content: bytes) -> list[Sheet]:
    import openpyxl

    sheets, used = [], [0, 0]
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to more than {_MAX_UNPACKED_BYTES / 1e6:g} MB.")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                rows = _rows(name, page, used)
                # Read as a stream, a sheet tells nothing of merged cells or hidden rows.
                markup = archive.read(page._worksheet_path)
                sheets.append(
                    Sheet(
                        f"{name}, sheet '{page.title}'" if len(book.worksheets) > 1 else name,
                        rows,
                        title=page.title,
                        hidden=page.sheet_state != "visible",
                        remarks=(*_fill_merged(name, rows, markup), *_hidden_rows(rows, markup)),
                    )
                )
    except InputError:
        raise
    except Exception:  # a damaged workbook fails in any number of ways
        raise InputError(f"{name} is not a readable workbook. Save it as .xlsx or .csv.") from None
    return sheets or [Sheet(name, [])]


def _rows(name: str, page: Any, used: list[int]) -> list[Row]:
    """`used` counts the workbook's cells so far: those in its tables, and all of them."""
    page.reset_dimensions()  # some programs write them wrongly
    rows: list[Row] = []
    for number, values in enumerate(page.iter_rows(values_only=True), 1):
        filled, width = len(values) - values.count(None), 0
        while filled:
            filled, width = filled - (values[width] is not None), width + 1
        used[:] = used[0] + width, used[1] + len(values) + 50
        check_size(name, used[0])
        if used[1] > _MAX_EMPTY_CELLS:
            raise InputError(f"{name} has too many formatted cells. Copy the table to a new file.")
        if not is_blank(row := list(map(as_cell, values[:width]))):
            rows.append((number, row))
    return rows


def _fill_merged(name: str, rows: list[Row], markup: bytes) -> list[str]:
    """A cell that spans rows holds for each of them."""
    from openpyxl.utils import column_index_from_string

    numbers, filled, work = [number for number, _ in rows], [], 0
    for letters, first, last in sorted(_MERGED.findall(markup), key=lambda span: int(span[1])):
        column = column_index_from_string(letters.decode()) - 1
        spanned = rows[bisect.bisect_left(numbers, int(first)) : bisect.bisect(numbers, int(last))]
        if len(spanned) > 1 and spanned[0][0] == int(first) and column < len(spanned[0][1]):
            check_size(name, work := work + len(spanned) * (column + 1))
            for _, cells in spanned[1:]:
                cells.extend([""] * (column + 1 - len(cells)))
                cells[column] = spanned[0][1][column]
            filled.append((b"%s%s:%s%s" % (letters, first, letters, last)).decode())
    return [f"each merged cell holds for all its rows: {listed(filled)}."] if filled else []


def _hidden_rows(rows: list[Row], markup: bytes) -> list[str]:
    hidden = {*map(int, _HIDDEN_ROW.findall(markup))} & {number for number, _ in rows}
    words = "hidden rows are read like the others. To leave rows out, pass --where"
    return [f"{words} ({rows_named(list(hidden))})."] if hidden else []
