"""Trials sorted into groups by one column or several, with the controls that groups share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError, listed, printable
from trophic.progress import note
from trophic.tables.table import Table

MAX_GROUPS = 100_000

Key = tuple[str, ...]


def _by_key(labels: Sequence[Array], rows: Array) -> dict[Key, list[int]]:
    found: dict[Key, list[int]] = {}
    for row in np.flatnonzero(rows).tolist():
        found.setdefault(tuple(column[row] for column in labels), []).append(row)
    return found


def _names(keys: Sequence[Key]) -> list[str]:
    names = [", ".join(key) for key in keys]
    return names if len(set(names)) == len(names) else [str(key) for key in keys]


def rows_of_groups(
    table: Table, labels: Sequence[Array], kept: Array, fed: Array
) -> dict[str, Array]:
    """A control whose label is empty, or one that no fed trial has, matches any in that column."""
    known = [set(table.groups(column[kept & fed], MAX_GROUPS)) for column in labels]
    members = _by_key(labels, kept & fed)
    if len(members) > MAX_GROUPS:
        raise InputError(f"There are {len(members):,} groups; the limit is {MAX_GROUPS:,}.")
    names = dict(zip(members, _names(list(members)), strict=True))
    # For each set of columns in which controls are told apart, the groups that match
    matching: dict[tuple[int, ...], dict[Key, list[Key]]] = {}
    shared, idle = np.zeros(len(kept), bool), np.zeros(len(kept), bool)
    sharing: dict[str, None] = {}
    for key, rows in _by_key(labels, kept & ~fed).items():
        telling = tuple(i for i, label in enumerate(key) if label in known[i])
        if telling not in matching:
            matching[telling] = {}
            for group in members:
                matching[telling].setdefault(tuple(group[i] for i in telling), []).append(group)
        groups = matching[telling].get(tuple(key[i] for i in telling), [])
        for group in groups:
            members[group] += rows
        idle[rows] = not groups
        if groups and len(telling) < len(key):
            shared[rows] = True
            sharing |= dict.fromkeys(f"'{names[group]}'" for group in groups)
    if shared.any():
        note(
            printable(
                f"{shared.sum()} controls belong to no one group, so each serves all that match "
                f"it in the other columns of --by: {listed(sharing, 6)}."
            )
        )
    if idle.any():
        note(f"Left out, as controls that match no group: {table.row_numbers(idle)}.")
    return {names[key]: np.sort(rows) for key, rows in members.items()}
