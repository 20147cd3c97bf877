"""Telling rows of totals, means and the like from the rows that they summarise."""

from __future__ import annotations

import math
import re
import statistics
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from trophic.tables.cells import (
    Cell,
    as_number,
    decimal_marks,
    folded,
    is_missing,
    is_number,
    is_value,
)
from trophic.tables.sheet import Row

Statistic = Callable[[list[float]], float]


def _standard_error(values: list[float]) -> float:
    return statistics.stdev(values) / math.sqrt(len(values))


# The first words of each are seldom anything else. The rest may well name a site or a treatment.
_KINDS: list[tuple[str, str, Sequence[Statistic]]] = [
    ("(grand ?|sub ?)?totals?|sums?|summe|gesamt|somme|suma|totaal", "all|overall|σ", [sum]),
    ("means?|averages?|avg|mittelwert|moyenne|promedio", "ave?|mw|media", [statistics.fmean]),
    ("median", "med", [statistics.median]),
    (
        "(st|std|standard) ?dev(iation)?s?( [ps])?",
        "s ?d|std|σ",
        [statistics.stdev, statistics.pstdev],
    ),
    ("s ?e ?m|(st|std|standard) ?err(or)?s?", "s ?e", [_standard_error]),
    ("variance", "var", [statistics.variance]),
    ("sample size", "n|counts?", [len]),
    ("", "min(imum)?", [min]),
    ("", "max(imum)?", [max]),
    ("", "cv|(95 )?ci( 95)?|range", []),
]
_SURE = "|".join(sure for sure, _, _ in _KINDS if sure)
_HOLDS_SURE = re.compile(rf"\b({_SURE})\b")
_ANY = re.compile("|".join(f"{sure or other}|{other}" for sure, other, _ in _KINDS))
_ALONE = re.compile(rf"(rep\w* |all |overall )?([0-9]+ )?({_SURE})( [0-9]+| se| sd| sem)?")
_MOST_CHECKED = 200


def _words(cell: Cell) -> str:
    return " ".join(re.findall(r"[^\W_]+", folded(cell)[:80]))


def _is_label(cell: Cell) -> bool:
    if not isinstance(cell, str) or is_number(cell):
        return False
    return bool(_ANY.fullmatch(words := _words(cell)) or _HOLDS_SURE.search(words))


class _Arithmetic:
    """Checks whether a row's numbers are a statistic of some other rows."""

    def __init__(self, rows: Sequence[Row], labelled: set[int]) -> None:
        self.rows, self.labelled = [cells for _, cells in rows], labelled
        marks = decimal_marks(cell for cells in self.rows[:500] for cell in cells)
        self.mark = "," if marks == {","} else "."

    def _groups(self, index: int) -> Iterator[list[int]]:
        others = [k for k in range(len(self.rows)) if k not in self.labelled]
        yield others
        for step in (-1, 1):
            block, k = [], index + step
            while k in self.labelled:
                k += step
            while 0 <= k < len(self.rows) and k not in self.labelled:
                block.append(k)
                k += step
            yield block
        for column, cell in enumerate(self.rows[index][:12]):
            yield [k for k in others if self.rows[k][column : column + 1] == [cell]]

    def confirms(self, index: int, column: int) -> bool:
        words = _words(self.rows[index][column])
        kinds = [
            statistic
            for sure, other, candidates in _KINDS
            if re.fullmatch(other, words) or (sure and re.search(rf"\b({sure})\b", words))
            for statistic in candidates
        ]
        return any(
            self._agrees(index, group, statistic)
            for group in self._groups(index)
            for statistic in kinds
            if len(group) > 1
        )

    def _agrees(self, index: int, group: list[int], statistic: Statistic) -> bool:
        """Every number is the statistic, or is what the group has in common."""
        matches = 0
        for column, cell in enumerate(self.rows[index][:40]):
            cells = [c for k in group for c in self.rows[k][column : column + 1] if is_number(c)]
            if not is_number(cell) or len(cells) < 2 or {*cells} == {cell}:
                continue
            value, values = as_number(cell, self.mark), [as_number(c, self.mark) for c in cells]
            if not all(abs(x) < 1e100 for x in [value, *values]):
                return False
            digits = len(f"{value:.6f}".rstrip("0").partition(".")[2])
            if abs(statistic(values) - value) > 0.51 * 10.0**-digits + 1e-9 * abs(value):
                return False
            matches += 1
        return matches > 0


def summary_rows(rows: Sequence[Row]) -> tuple[dict[int, Cell], dict[int, Cell]]:
    """By index, the labels of the rows that summarise others, and of those that only might."""
    labels = {cell for cell in {cell for _, cells in rows for cell in cells} if _is_label(cell)}
    places = [
        (index, column, cell)
        for index, (_, cells) in enumerate(rows if labels else ())
        for column, cell in enumerate(cells)
        if cell in labels
    ]
    labelled, uses = {index for index, _, _ in places}, Counter(place[1:] for place in places)
    numeric = {}
    for column in {column for _, column, _ in places}:
        rest = [c[column] for k, (_, c) in enumerate(rows) if k not in labelled and c[column:]]
        rest = [cell for cell in rest if not is_missing(cell)]
        plain = len(labelled) < len(rows)
        numeric[column] = plain and (all(map(is_value, set(rest))) if rest else column == 0)
    arithmetic, found, doubtful = _Arithmetic(rows, labelled), {}, {}
    checked: dict[tuple[int, Cell], bool] = {}
    for index, column, cell in places:
        if (column, cell) not in checked and not numeric[column] and len(checked) < _MOST_CHECKED:
            # One chance match must not cost a treatment called N or Max its rows.
            same = [k for k, *place in places if place == [column, cell]][:20]
            sure = bool(_HOLDS_SURE.search(_words(cell)))
            telling = sure or _words(cell)[:3] not in ("min", "max", "med")
            checked[column, cell] = telling and all(arithmetic.confirms(k, column) for k in same)
        rare = uses[column, cell] <= max(1, len(rows) / 5) and _stands_alone(rows, index, column)
        if (
            numeric[column]
            or checked.get((column, cell))
            or (rare and column == 0 and _ALONE.fullmatch(_words(cell)))
        ):
            found[index] = cell
        elif _ALONE.fullmatch(_words(cell)) and uses[column, cell] < len(rows):
            doubtful[index] = cell
    for index, column, cell in [*places, *places[::-1]]:
        if _stands_alone(rows, index, column) and found.keys() & {index - 1, index + 1}:
            if uses[column, cell] <= max(1, len(rows) / 5):
                found[index] = cell
    return found, {index: cell for index, cell in doubtful.items() if index not in found}


def _stands_alone(rows: Sequence[Row], index: int, column: int) -> bool:
    """A treatment's name fills a run of rows."""
    near = [cells[column : column + 1] for _, cells in rows[max(index - 1, 0) : index + 2]]
    return near.count([rows[index][1][column]]) == 1


def sums_the_rest(rows: Sequence[Row]) -> bool:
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
