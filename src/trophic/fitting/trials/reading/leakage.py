"""Columns that are computed from the outcome, and so cannot explain it (target leakage)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError, printable
from trophic.fitting.distributions import log_factorial
from trophic.fitting.trials.design import Trials
from trophic.progress import note
from trophic.tables.table import Table

# How seldom chance may make a column follow the outcome, for a refusal and for a warning
_CERTAIN, _SUSPECT = 1e-4, 1e-2
# With fewer values than this, a column that follows the outcome may be a strong treatment.
_MANY_VALUES = 5
# Of what the set-up leaves unexplained in a column, rounding may leave this share.
_ROUNDING = 0.03
_MOSTLY = 0.5


def _codes(rows: Array) -> Array:
    return np.unique(rows, axis=0, return_inverse=True)[1].ravel()


def _unexplained(values: Array, terms: Array) -> float:
    """The root mean square of what a linear regression leaves."""
    terms = np.column_stack([np.ones(len(values)), terms / (np.abs(terms).max(axis=0) + 1e-300)])
    return float((values - terms @ np.linalg.lstsq(terms, values, rcond=None)[0]).std())


class Outcomes:
    """The results of the trials with predators, in the forms in which tables repeat them."""

    def __init__(self, table: Table, trials: Trials) -> None:
        fed = trials.fed
        self._table, (self._rows, first, where) = table, np.unique(fed.trial, True, True)
        offered, eaten = fed.offered[first], np.zeros((len(first), fed.offered.shape[1]))
        eaten[where, fed.kind] = fed.eaten
        self._offered, self._eaten = offered, eaten
        self._efforts = fed.predators[first], fed.duration[first]
        self._setup = np.column_stack([offered, *self._efforts])
        self._cells = _codes(self._setup)

    def _forms(self) -> Iterator[Array]:
        """Numbers eaten and left, shares and hazards; each also per predator and per time."""
        predators, duration = self._efforts
        pairs = [*zip(self._offered.T, self._eaten.T, strict=True)]
        total = self._offered.sum(axis=1), self._eaten.sum(axis=1)
        efforts = [np.ones(len(duration)), predators, duration, predators * duration]
        efforts = [*np.unique([effort / effort[0] for effort in efforts], axis=0)]
        for offered, eaten in [*pairs, *[total] * (len(pairs) > 1)]:
            share = eaten / np.maximum(offered, 1e-300)
            forms = [eaten, offered - eaten, share, -np.log(np.maximum(1 - share, 1e-300))]
            forms += [eaten / np.maximum(total[1], 1e-300)] * (len(pairs) > 1)
            yield from (form / effort for form in forms for effort in efforts)

    def _linear_share(self, values: Array, known: Array) -> float:
        """Of a column's variation beyond the set-up, the share that the outcome leaves."""
        cells = _codes(self._cells[known])
        means = np.bincount(cells, values) / np.bincount(cells)
        freedom, left = len(values) - len(means), float((values - means[cells]).std())
        if freedom < _MANY_VALUES:
            setup = self._setup[known][:, np.ptp(self._setup[known], axis=0) > 0]
            freedom, left = len(values) - 1 - setup.shape[1], _unexplained(values, setup)
        if freedom < _MANY_VALUES or left <= 1e-9 * np.abs(values).max():
            return 1.0
        tries = [self._eaten, *self._forms()]
        rests = (_unexplained(values, np.column_stack([x, self._offered])[known]) for x in tries)
        return min(rests) / left

    def _is_ordered(self, codes: Array, known: Array, numeric: bool, chance: float) -> bool:
        """Whether each value stands for one stretch of the outcome, beyond what chance allows.

        Chance would shuffle the values among trials with the same set-up.
        """
        cells, levels = self._cells[known], int(codes.max()) + 1
        pairs = np.bincount(_codes(np.column_stack([cells, codes])))
        orders = log_factorial(np.bincount(cells)).sum() - log_factorial(pairs).sum()
        if orders - (math.log(2) if numeric else math.lgamma(levels + 1)) < -math.log(chance):
            return False
        for form in self._forms():
            order = np.argsort(form := form[known])
            steps, gaps = np.diff(codes[order]), np.diff(form[order])
            if steps[gaps <= 1e-12 * np.abs(form[order][1:])].any():
                continue
            if (steps >= 0).all() or (steps <= 0).all():
                return True
            if not numeric and np.count_nonzero(steps) == levels - 1:
                return True
        return False

    def dependence(self, name: str) -> Literal["computed", "ordered", "close", "none"]:
        """How a column follows the outcome.

        It is `computed` if it is a linear or monotone function of it, `ordered` if it only sorts
        it into a few classes, and `close` if the outcome explains most of it.
        """
        values = self._table.peek(name)[self._rows]
        numeric = values.dtype != object
        known = np.isfinite(values) if numeric else values != ""
        if known.sum() < _MANY_VALUES:
            return "none"
        distinct, codes = np.unique(values[known], return_inverse=True)
        share = self._linear_share(values[known], known) if numeric else 1.0
        if share < (_ROUNDING if len(distinct) >= _MANY_VALUES else 1e-9):
            return "computed"
        if self._is_ordered(codes, known, numeric, _SUSPECT):
            fine = numeric and len(distinct) >= _MANY_VALUES
            return (
                "computed" if fine and self._is_ordered(codes, known, True, _CERTAIN) else "ordered"
            )
        return "close" if share < _MOSTLY else "none"

    def possible_identities(self, names: Iterable[str]) -> dict[str, Array]:
        """Of the columns that may label individuals, a code for the value in each row."""
        codes = {x: np.unique(self._table.peek(x), return_inverse=True)[1] for x in names}
        return {
            name: own
            for name, own in codes.items()
            if _MANY_VALUES <= own.max() + 1 < len(own) and self.dependence(name) == "none"
        }

    def check(self, name: str, use: str, is_result: bool) -> None:
        """Refuse a column that is computed from the outcome, and warn of one that may be."""
        dependence = "computed" if is_result else self.dependence(name)
        if dependence == "computed":
            raise InputError(
                printable(
                    f"Column '{name}' is computed from the number eaten, so it cannot explain it "
                    f"in {use}. Use a column that was known before each trial."
                )
            )
        if dependence == "ordered":
            note(
                printable(
                    f"The value in column '{name}' follows from the number eaten, in every trial. "
                    f"If it was computed from that outcome, its use in {use} shows nothing."
                )
            )
