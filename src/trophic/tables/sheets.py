"""Files and DataFrames as rows of cells, before any row is taken for the header."""

from __future__ import annotations

import csv
import io
import numbers
import os
import re
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from trophic.errors import InputError
from trophic.files import decode, read_bytes
from trophic.tables.cells import Cell, is_blank, is_number, tidy

MAX_BYTES = 100_000_000
MAX_CELLS = 10_000_000
_MAX_UNPACKED_BYTES = 500_000_000
_LINES_SAMPLED = 200
_SPACED_FIELD = re.compile(r'"([^"]*)"|(\S+)')

# A row's number in its file, and its cells.
Row = tuple[int, list[Cell]]


@dataclass(frozen=True)
class Sheet:
    """`separator` is empty unless the sheet is text. `has_header` is for DataFrames."""

    name: str
    rows: list[Row]
    separator: str = ""
    has_header: bool = False


def read_sheets(data: Any) -> list[Sheet]:
    """Every sheet of a file, a DataFrame or a mapping of columns, without blank rows."""
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        return [_from_columns(data)]
    if not isinstance(data, str | os.PathLike):
        raise InputError("Give the data as a path, a DataFrame or a mapping of columns.")
    name, content = os.fspath(data), read_bytes(data, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(name, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or locked Excel file. Save it as .xlsx or .csv.")
    return [_from_text(name, decode(content, name))]


def _cell(value: Any) -> Cell:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else tidy(str(value))


def _check_size(name: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{name} has more than {MAX_CELLS:,} cells. Keep only those needed.")


def _from_columns(data: Any) -> Sheet:
    if any(name is not None for name in getattr(getattr(data, "index", None), "names", ())):
        data = data.reset_index(allow_duplicates=True)
    try:
        pairs = data.items() if hasattr(data, "items") else ((k, data[k]) for k in data.columns)
        names, columns = zip(*((tidy(str(k)), list(column)) for k, column in pairs), strict=True)
        rows = list(zip(*columns, strict=True))
    except (TypeError, ValueError):
        raise InputError("The data must have columns, each a list of the same length.") from None
    _check_size("The table", len(rows) * len(names))
    body: list[Row] = [(i + 1, list(map(_cell, row))) for i, row in enumerate(rows)]
    return Sheet("The table", [(0, list(names)), *body], has_header=True)


def _from_workbook(name: str, content: bytes) -> list[Sheet]:
    import openpyxl

    sheets, cells = [], 0
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(member.file_size for member in members) > _MAX_UNPACKED_BYTES:
            raise InputError(f"{name} unpacks to more than {_MAX_UNPACKED_BYTES / 1e6:g} MB.")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs write them wrongly
                rows: list[Row] = []
                for number, values in enumerate(page.iter_rows(values_only=True), 1):
                    cells += len(values) + 1
                    _check_size(name, cells)
                    if not is_blank(row := list(map(_cell, values))):
                        rows.append((number, row))
                label = f"{name}, sheet '{page.title}'" if len(book.worksheets) > 1 else name
                sheets.append(Sheet(label, rows))
    except InputError:
        raise
    except Exception:  # a damaged workbook fails in any number of ways
        raise InputError(f"{name} is not a readable workbook. Save it as .xlsx or .csv.") from None
    return sheets or [Sheet(name, [])]


def split_line(line: str, separator: str) -> list[Cell]:
    if separator == " ":
        return [tidy(quoted or bare) for quoted, bare in _SPACED_FIELD.findall(line)]
    return list(map(tidy, next(csv.reader([line], delimiter=separator, skipinitialspace=True))))


def _find_separator(lines: list[str]) -> str:
    """The first mark that splits most lines. Commas come late, since they may be decimal."""
    sample = [line[:50_000] for line in lines if line.strip() and line.lstrip()[0] != "#"]
    sample = sample[:_LINES_SAMPLED]

    def widths(separator: str) -> list[int]:
        return [len(split_line(line, separator)) for line in sample]

    def numeric(separator: str) -> int:
        return sum(is_number(cell) for line in sample for cell in split_line(line, separator))

    splitting = {mark: sum(width > 1 for width in widths(mark)) for mark in "\t;|,"}
    for mark in "\t;|":
        if splitting[mark] and (splitting[mark] > len(sample) / 2 or not splitting[","]):
            aligned = mark == "\t" and len(set(widths(mark))) > 1 == len(set(widths(" ")))
            return " " if aligned else mark
    spaced_evenly = len(set(widths(" "))) == 1 < len(set(widths(",")))
    if spaced_evenly and numeric(" ") > numeric(","):
        return " "
    return "," if numeric(",") > numeric(" ") or splitting[","] > len(sample) / 2 else " "


def _from_text(name: str, text: str) -> Sheet:
    lines = ["" if line.startswith(("```", "~~~")) else line for line in text.split("\n")]
    if stated := re.fullmatch(r'"?sep=([^"])"?', lines[0], re.IGNORECASE):
        separator, lines[0] = stated[1], ""
    else:
        separator = _find_separator(lines)
    _check_size(name, text.count(separator) if separator != " " else len(text.split()))
    rows: list[Row] = []
    if separator == " ":
        rows = [(number, split_line(line, " ")) for number, line in enumerate(lines, 1)]
    else:
        # A quotation mark in a comment must not swallow the lines below it.
        lines = [line.replace('"', "") if line.startswith("# ") else line for line in lines]
        ended = [f"{line}\n" for line in [*lines, "end"]]
        reader, start = csv.reader(ended, delimiter=separator, skipinitialspace=True), 1
        try:
            for cells in reader:
                rows.append((start, list(map(tidy, cells))))
                start = reader.line_num + 1
        except csv.Error:
            rows.append((start, []))
        last, cells_of_last = rows.pop()
        if cells_of_last != ["end"]:
            raise InputError(f"{name}, row {last}: a quotation mark is never closed. Remove it.")
    return Sheet(name, [row for row in rows if not is_blank(row[1])], separator)
