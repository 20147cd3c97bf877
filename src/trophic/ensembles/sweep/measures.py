"""The measures of a sweep, computed for one chunk of points.

A chunk's result is a table with a row for each point: its outcome, its regime, then the measure.
"""

from __future__ import annotations

import math

import numpy as np

from trophic._version import __version__
from trophic.arrays import Array
from trophic.dynamics.measures.measuring import MEASURES as OF_ATTRACTORS
from trophic.engine.lanes import conclusions
from trophic.engine.lanes.conclusions import OUTCOME, REGIME
from trophic.ensembles.job import Job, Outcome
from trophic.ensembles.noise.extinction import SWEEP_COLUMNS, extinction_row
from trophic.ensembles.noise.stochastic import FINER
from trophic.ensembles.sweep.attractors import attractor_row, measured_names
from trophic.ensembles.sweep.exponents import largest_exponents
from trophic.ensembles.sweep.following import Follower
from trophic.ensembles.sweep.points import Points, groups
from trophic.errors import ComputationError, InputError

LONG_TERM = ("regime", "extremes", "period", "lyapunov", "orbit")
MEASURES = ("final", *LONG_TERM, "threshold", "extinction", *OF_ATTRACTORS)
VALUES = 2  # the first column of the measure itself
ORBIT_PEAKS = 64
# With no time given, a point that has not settled by one of these is followed to the next.
HORIZONS = (1000.0, 4000.0, 16000.0, 64000.0)
_TRUST_IRREGULAR_FROM = 16000.0


def table_width(job: Job) -> int:
    if job.measure in OF_ATTRACTORS:
        return VALUES + len(measured_names(job))
    n = len(job.model.variables)
    widths = {"final": n, "regime": n, "extremes": 2 * n, "orbit": ORBIT_PEAKS * n}
    return VALUES + (widths | {"extinction": len(SWEEP_COLUMNS)}).get(job.measure, 1)


def _long_term_values(
    follower: Follower, points: Points, summaries: Array, details: Array, until: float
) -> Array:
    measure = follower.job.measure
    if measure == "regime":
        return details[:, :, conclusions.PERSISTS]
    if measure == "period":
        return summaries[:, [conclusions.PERIOD]]
    if measure == "lyapunov":
        exponents = largest_exponents(follower, points, details, until)
        summaries[np.isnan(exponents), OUTCOME] = Outcome.STOPPED
        return exponents[:, None]
    kept = (
        slice(conclusions.ORBIT, None)
        if measure == "orbit"
        else slice(conclusions.LOW, conclusions.HIGH + 1)
    )
    natural = follower.to_natural(details[:, :, kept].swapaxes(1, 2))
    return natural.swapaxes(1, 2).reshape(len(points), -1)


def _measure_long_term(follower: Follower, points: Points, table: Array) -> None:
    job = follower.job
    horizons = HORIZONS if job.until is None else (job.until,)
    peaks = ORBIT_PEAKS if job.measure == "orbit" else 0
    waiting = np.arange(len(points))
    for until in horizons:
        summaries, details = follower.follow(points[waiting], until, until / 2, peaks)
        summaries[follower.lost_troughs(summaries, details), OUTCOME] = Outcome.UNRESOLVED
        summaries[follower.lacks_room(summaries, details), REGIME] = conclusions.UNSETTLED
        doubtful = conclusions.IRREGULAR if until < _TRUST_IRREGULAR_FROM else conclusions.UNSETTLED
        succeeded = summaries[:, OUTCOME] == Outcome.DONE
        again = succeeded & (summaries[:, REGIME] >= doubtful) & (until < horizons[-1])
        table[waiting, :VALUES] = summaries[:, :VALUES]
        if (ready := succeeded & ~again).any():
            rows, summaries = waiting[ready], summaries[ready]
            values = _long_term_values(follower, points[rows], summaries, details[ready], until)
            table[rows] = np.hstack([summaries[:, :VALUES], values])
        waiting = waiting[again]
        if not len(waiting):
            return


def _measure_group(job: Job, points: Points, stop: Array, again: bool) -> Array:
    table = np.zeros((len(points), table_width(job)))
    if job.measure == "extinction":
        for row, values in zip(table, points.values, strict=True):
            row[OUTCOME], row[VALUES:] = extinction_row(job, values, stop, FINER if again else 1.0)
        return table
    if job.measure in OF_ATTRACTORS:
        for row, values in zip(table, points.values, strict=True):
            row[:] = row if stop[0] else attractor_row(job, values)
        return table
    try:
        follower = Follower(job, points.values[0], stop, in_lanes=not again)
    except InputError:
        table[:, OUTCOME] = Outcome.INVALID
        return table
    if job.measure in LONG_TERM:
        _measure_long_term(follower, points, table)
        return table
    assert job.until is not None
    if job.measure == "final":
        summaries, details = follower.follow(points, job.until)
        table[:, VALUES:] = follower.to_natural(details[:, :, conclusions.FINAL])
    else:
        summaries, _ = follower.follow(points, job.until, watch_from=0.0)
        table[:, VALUES] = summaries[:, conclusions.FALL_TIME]
    table[:, OUTCOME] = summaries[:, OUTCOME]
    return table


def measure_chunk(job: Job, values: Array, stop: Array, again: bool = False) -> Array:
    """The table for rows of varied values. No row depends on the others.

    `again` measures by the second method: the engine of `simulate`, or shorter steps of noise.
    """
    if job.version != __version__:
        raise ComputationError(
            f"A worker has trophic {__version__}, not {job.version}. Install the same on all."
        )
    table = np.zeros((len(values), table_width(job)))
    table[:, OUTCOME] = Outcome.INVALID
    for indices, points in groups(job, values):
        table[indices] = _measure_group(job, points, stop, again)
    table[table[:, OUTCOME] != Outcome.DONE, REGIME:] = math.nan
    return table
