"""The rows of a table as trials, with a note on all that is left out or guessed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError, listed, printable
from trophic.fitting.trials.design import GROWTH_KINDS, NOBODY, Design, Groups, Trials, joined
from trophic.fitting.trials.reading import measurements
from trophic.fitting.trials.reading.columns import Columns, as_list, table_of, wishes_of
from trophic.fitting.trials.reading.covariates import columns_in_formulas, read_covariates
from trophic.fitting.trials.reading.groups import MAX_GROUPS, rows_of_groups
from trophic.fitting.trials.reading.leakage import Outcomes
from trophic.progress import gathering_notes
from trophic.tables.layout import matching_columns
from trophic.tables.shapes import STACKED, columns_meant
from trophic.tables.table import Table

_BACKGROUND_NAMES = ("mortality", "growth", "capacity")
_MOST_SPARE = 40


@dataclass(frozen=True)
class Experiment:
    """`in_formulas` are the names in the user's formulas that stand for columns."""

    design: Design
    groups: Groups
    in_formulas: tuple[str, ...]
    notes: list[str]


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
            if getattr(columns, what) == 1 and len(values) > 1 and i not in table.used:
                name = table.names[i]
                hints.append(f"Column '{name}' is not used. If it gives the {what}, pass --{what}.")
    return hints


def _kept(table: Table, reasons: dict[str, Array], notes: list[str]) -> Array:
    kept = np.ones(len(table.rows), bool)
    for reason, rows in reasons.items():
        if (rows := rows & kept).any():
            notes.append(f"Left out, with {reason}: {table.row_numbers(rows)}.")
            kept &= ~rows
    if not kept.any():
        raise InputError(printable(f"{table.source} has no row that can be used. {notes[-1]}"))
    return kept


def _results_of(trials: Trials, rows: Array) -> Trials:
    """From trials that hold a column for each kind, an entry for each kind that was offered."""
    index, kind = np.nonzero(trials.offered[rows] > 0)
    at = rows[index]
    own = {name: getattr(trials, name)[at, kind] for name in ("prey", "eaten", "left")}
    return replace(trials[at], kind=kind, **own)


def _with_individuals(groups: Groups, labels: Array) -> tuple[Groups, tuple[str, ...]]:
    """One label in two groups is two individuals, as groups share nothing. Controls have none."""
    codes: dict[tuple[str | None, str], int] = {}
    found: Groups = {}
    for name, trials in groups.items():
        pairs = zip(labels[trials.trial], trials.predators > 0, strict=True)
        own = [
            codes.setdefault((name, label), len(codes)) if fed else NOBODY for label, fed in pairs
        ]
        found[name] = replace(trials, individual=np.array(own))
    return found, tuple(label for _, label in codes)


def _explanatory(table: Table, columns: Columns, in_formulas: Sequence[str]) -> dict[str, str]:
    """The columns that are to explain the results, each with its use."""
    uses = dict.fromkeys(in_formulas, "a formula")
    uses |= dict.fromkeys((wish.column for wish in wishes_of(columns.effect)), "--effect")
    uses |= dict.fromkeys(columns_meant(table, as_list(columns.by)), "--by")
    return uses | dict.fromkeys(filter(None, [columns.identity]), "--random")


def read_trials(
    data: Any, columns: Columns, replaced: bool, background: str, formula_names: Sequence[str]
) -> Experiment:
    with gathering_notes() as notes:
        table, pairs = table_of(data, columns)
        results = [result for _, result in pairs if result != STACKED]
        in_formulas = columns_in_formulas(table, formula_names, results)
        design, groups = _trials_in(table, columns, pairs, in_formulas, replaced, background, notes)
        outcomes = Outcomes(table, joined(groups.values()))
        for name, use in _explanatory(table, columns, in_formulas).items():
            outcomes.check(name, use, table.index(name) in map(table.index, results))
        spare = outcomes.possible_identities(table.unused()[:_MOST_SPARE])
        notes += _hints(table, columns)
        table.note_unused()
    return Experiment(replace(design, spare=spare), groups, tuple(in_formulas), notes)


def _trials_in(
    table: Table,
    columns: Columns,
    pairs: Sequence[tuple[str, str]],
    in_formulas: Sequence[str],
    replaced: bool,
    background: str,
    notes: list[str],
) -> tuple[Design, Groups]:
    wishes, count = wishes_of(columns.effect), len(table.rows)
    with table.checking():
        grows = background in GROWTH_KINDS
        counts = [measurements.read_counts(table, columns, *x, replaced, grows) for x in pairs]
        prey, eaten, left = np.transpose(counts, (1, 2, 0))
        predators = measurements.column_or_constant(table, columns.predators, "predators", notes)
        predators[measurements.control_rows(table, columns.controls)] = 0
        duration = measurements.column_or_constant(table, columns.duration, "duration", notes)
        errors = measurements.read_standard_errors(table, columns.se, notes)
        idle = measurements.uninformative(table, prey, predators, duration, eaten, background)
        cells = read_covariates(table, wishes, in_formulas, pairs[0][0])
    fed = predators > 0
    # What acts on predation alone need not be known for a control.
    on_all = {w.column for w in wishes if w.parameter.partition("[")[0] in _BACKGROUND_NAMES}
    matters = [fed | (one.name in on_all) for one in cells]
    by = {name: table.labels(name) for name in columns_meant(table, as_list(columns.by))}
    identities = {columns.identity: table.labels(columns.identity)} if columns.identity else {}
    needed: Sequence[tuple[Any, Array]] = [
        *((name, np.isnan(prey[:, i])) for i, (name, _) in enumerate(pairs)),
        (listed(columns.results), (np.isnan(eaten) & (prey != 0)).any(axis=1)),
        (columns.predators, np.isnan(predators)),
        (columns.duration, np.isnan(duration)),
        (columns.se, np.zeros(count, bool) if errors is None else np.isnan(errors)),
        *((name, (labels == "") & fed) for name, labels in [*by.items(), *identities.items()]),
        *((one.name, one.missing & rows) for one, rows in zip(cells, matters, strict=True)),
    ]
    reasons = {f"no value in column '{name}'": rows for name, rows in needed if rows.any()}
    kept = _kept(table, reasons | idle, notes)
    if not (kept & fed).any():
        raise InputError("No trial has a predator. Check the table.")
    covariates = [one.covariate(kept & rows) for one, rows in zip(cells, matters, strict=True)]
    everything = Trials(
        row=np.array([number for number, _ in table.rows]),
        prey=prey,
        predators=predators,
        duration=duration,
        eaten=eaten,
        left=left,
        standard_error=np.full(count, math.nan) if errors is None else errors,
        trial=np.arange(count),
        kind=np.zeros(count, int),
        offered=prey,
        covariates=np.column_stack([np.empty((count, 0)), *(x for _, x in covariates)]),
        individual=np.full(count, NOBODY),
    )
    used = _results_of(everything, np.flatnonzero(kept))
    groups: Groups = {None: used}
    if by:
        members = rows_of_groups(table, list(by.values()), kept, fed)
        groups = {name: _results_of(everything, rows) for name, rows in members.items()}
    names: tuple[str, ...] = ()
    for labels in identities.values():
        table.groups(labels[kept & fed], MAX_GROUPS)
        groups, names = _with_individuals(groups, labels)
    design = Design(
        replaced,
        background,
        counted=not (used.eaten % 1).any() and (replaced or not (used.prey % 1).any()),
        individuals=not (used.predators % 1).any(),
        survivors=bool(columns.survivors),
        kinds=tuple(name for name, _ in pairs),
        covariates=tuple(covariate for covariate, _ in covariates),
        identities=names,
    )
    return design, groups
