"""The witness of a sweep: a sample of its points, measured again by a second method."""

from __future__ import annotations

import dataclasses

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.delays.terms import without_delays
from trophic.dynamics.measures.measuring import MEASURES as OF_ATTRACTORS
from trophic.engine.lanes.conclusions import IRREGULAR, OUTCOME, REGIME
from trophic.ensembles.job import Job, Outcome, new_flag
from trophic.ensembles.noise.extinction import chances_differ
from trophic.ensembles.sweep.measures import LONG_TERM, VALUES, measure_chunk
from trophic.model.algebra.calculus import evaluate
from trophic.model.algebra.expression import TIME
from trophic.model.model import anatomy
from trophic.progress import advance

_SPREAD, _MOST_KINDS, _MOST_TESTED = 3, 8, 50


def _sample(job: Job, table: Array) -> list[int]:
    """Points spread over the sweep, and one of each kind of outcome, however rare."""
    # Chaos has no one right value, and the unsettled are already marked.
    usable = np.flatnonzero((table[:, OUTCOME] == Outcome.DONE) & (table[:, REGIME] < IRREGULAR))
    if not len(usable):
        return []
    spread = np.random.default_rng(0).choice(usable, min(_SPREAD, len(usable)), replace=False)
    usable = usable[:: 1 + len(usable) // 100_000]
    marks = np.column_stack([table[usable, REGIME], table[usable, VALUES : VALUES + 40] == 0])
    kinds = np.unique(marks @ np.sqrt(np.arange(2, 2 + marks.shape[1])), return_index=True)[1]
    return sorted({*spread.tolist(), *usable[kinds[:_MOST_KINDS]].tolist()})


def _differ(job: Job, first: Array, second: Array, sizes: Array) -> bool:
    if second[OUTCOME] != Outcome.DONE or second[REGIME] >= IRREGULAR:
        return False
    if job.measure == "extinction":
        return chances_differ((first[VALUES], job.replicates), (second[VALUES], job.replicates))
    if first[REGIME] != second[REGIME]:
        return True
    if job.measure in ("orbit", "lyapunov"):  # the order of peaks and the averaging may differ
        return False
    share = max(1e-3 if job.measure in LONG_TERM else 1e-4, 1e4 * job.rtol)
    return not np.allclose(first[VALUES:], second[VALUES:], share, 1e-6 * sizes, equal_nan=True)


def contradictions(job: Job, values: Array, table: Array) -> tuple[list[str], list[str]]:
    """What the second method disputes, and what it finds too sensitive to judge."""
    system = anatomy(job.model).system
    if job.measure in OF_ATTRACTORS:
        return [], []  # analyze has its own witnesses
    if job.measure == "extinction" and not system.noise:
        return [], []  # demographic noise has no step
    if job.measure != "extinction" and not system.is_smooth_flow:
        return [], []  # the engine of simulate has done it all
    sample = _sample(job, table)[: 2 if job.measure == "extinction" else None]
    sizes = np.nan_to_num(np.abs(table[sample, VALUES:]), posinf=0.0).max(axis=0, initial=0.0)
    sensitive: list[str] = []
    for index in sample:
        advance("Checking a sample of points")
        (again,) = measure_chunk(job, values[[index]], new_flag(), again=True)
        if not _differ(job, table[index], again, sizes):
            continue
        place = ", ".join(f"{k} = {x:g}" for k, x in zip(job.names, values[index], strict=True))
        if job.measure == "extinction":
            return [
                f"At {place}, shorter steps change the probability, so it has not converged."
            ], []
        finer = dataclasses.replace(job, rtol=max(job.rtol / 30, 1e-13))
        (closer,) = measure_chunk(finer, values[[index]], new_flag(), again=True)
        if np.nanmax(np.abs(closer - again)) < 0.01 * np.nanmax(np.abs(table[index] - again)):
            return [f"At {place}, a run by the engine of 'simulate' disagrees with the sweep."], []
        sensitive = sensitive or [
            f"At {place}, and perhaps elsewhere, the result changes with rtol, as it does in "
            "chaos. Single values there mean little."
        ]
    return [], sensitive


def still_moving(job: Job, values: Array, table: Array) -> list[str]:
    """A note if final states are not at rest, so that their pattern may be one of timing."""
    rows = np.flatnonzero(table[:, OUTCOME] == Outcome.DONE)
    if job.measure != "final" or job.until is None or not len(rows):
        return []
    rows = rows[:: 1 + len(rows) // _MOST_TESTED]
    system, finals = anatomy(without_delays(job.model)).system, table[rows, VALUES:]
    rates = system.rates
    known = {**job.model.parameters, TIME: job.until}
    changes = np.array(
        [
            evaluate(rates, known | dict(zip((*job.names, *system.variables), point, strict=True)))
            for point in np.hstack([values[rows], finals]).tolist()
        ]
    )
    # What has all but died out is at rest, however fast it still falls.
    sizes = np.abs(finals) + 0.01 * np.abs([*finals, [*job.model.initial.values()]]).max(axis=0)
    moving = (np.abs(changes) * job.until > 0.1 * sizes).any(axis=1) & finals.any(axis=1)
    if not moving.any():
        return []
    return [
        f"At t = {job.until:g}, about {max(moving.mean(), 0.01):.0%} of the points were still "
        "changing. There the values show how far a cycle or a transient had got, and not a lasting "
        "state. The measure extremes gives the lows and highs that last."
    ]
