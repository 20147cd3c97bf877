"""One point of a sweep over a map, judged from the states that it steps through."""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.engine.events import Schedule
from trophic.engine.flow import Flow, Run
from trophic.engine.lanes import conclusions as column
from trophic.engine.lanes.conclusions import CYCLING, IRREGULAR, STEADY, UNSETTLED
from trophic.engine.lanes.observation import OPENS, THRESHOLD
from trophic.ensembles.job import Outcome
from trophic.ensembles.sweep.single import MAX_STEPS, OUTCOMES, awaits_events
from trophic.model.model import Model

_LONGEST_PATTERN = 128
_STEPS_COMPARED = 1024
_STEPS_FOR_IRREGULAR = 200


def _dying(logarithms: Array, highest: Array) -> Array:
    """Far below their highest values, and falling at a rate that does not slacken."""
    tops = np.array([part.max(axis=0) for part in np.array_split(logarithms, 4)])
    falls, depths = -np.diff(tops, axis=0), highest - tops[-1]
    keeps_on = falls[2] > np.where(depths < 50, 0.9, 0.3) * falls[0]
    # However deep its trough, one that climbs will be back.
    gone = (tops[-1] < -690) & ~(falls[2] < 0)
    return np.asarray(gone | ((falls > 0.05).all(axis=0) & (depths > 7) & keeps_on))


def _regime(states: Array) -> tuple[int, int]:
    """The regime, and the number of steps after which the states repeat."""
    least, late, early = math.inf, states[-_STEPS_COMPARED:], states[:_STEPS_COMPARED]
    if len(states) < 2 * _STEPS_COMPARED:
        early, late = np.array_split(states, 2)
    for lag in range(1, min(_LONGEST_PATTERN, len(late) // 2) + 1):
        now, before = (np.abs(x[lag:] - x[:-lag]).max(initial=0.0) for x in (late, early))
        # A slow approach to a shorter cycle also comes back, but not so much more closely.
        if now < (1e-9 if lag == 1 else 1e-6 * least):
            return (STEADY if lag == 1 else CYCLING), lag
        if now < 0.02 * np.ptp(late, axis=0).max() and not 0.9 < now / (before + 1e-300) < 1.1:
            return UNSETTLED, 0
        least = min(least, now)
    shifts = np.abs([late.max(axis=0) - early.max(axis=0), late.min(axis=0) - early.min(axis=0)])
    stays = (shifts <= 0.3 * np.ptp(states, axis=0)).all() and least > 1e-6
    return IRREGULAR if stays and len(states) >= _STEPS_FOR_IRREGULAR else UNSETTLED, 0


def _conclude(flow: Flow, states: Array, extremes: Array, summary: Array, details: Array) -> None:
    field = flow.field
    logarithms, highest = (
        np.where(field.logarithmic, x, np.log(np.abs(x) + 1e-305)) for x in (states, extremes[1])
    )
    dying = _dying(logarithms, highest) & ~field.signed
    sizes = np.where(field.logarithmic, 1.0, np.abs(extremes).max(axis=0) + 1e-290)
    regime, lag = _regime(np.where(field.signed, states / sizes, logarithms)[:, ~dying])
    details[:, column.GROWTH] = (logarithms[-1] - logarithms[0]) / (len(states) - 1)
    states = np.where(dying, np.where(field.logarithmic, -math.inf, 0.0), states[-lag:])
    details[:, column.LOW], details[:, column.HIGH] = states.min(axis=0), states.max(axis=0)
    details[:, column.PERSISTS], details[:, column.SIZE] = ~dying, sizes
    orbit = details[:, column.ORBIT :]
    orbit[:] = math.nan
    orbit[:, : len(states)] = states[::-1][: orbit.shape[1]].T
    summary[column.REGIME], summary[column.PERIOD] = regime, lag if regime == CYCLING else math.nan


def follow_map(
    model: Model, until: float, rtol: float, tracks: Array | None, summary: Array, details: Array
) -> None:
    """As `follow_one`. An orbit is all the states of the attractor, and not only its peaks."""
    flow = Flow(model, rtol=rtol)
    run = Run(flow, flow.initial_state(), refine=int(tracks is not None), extremes=True)
    summary[column.OUTCOME] = OUTCOMES[Schedule(run).advance(until, MAX_STEPS)]
    details[:, column.FINAL] = run.state
    if tracks is None:
        return
    rows = run.samples()
    if (fallen := (rows[:, 1:] <= tracks[:, THRESHOLD]).any(axis=1)).any():
        summary[column.OUTCOME], summary[column.FALL_TIME] = Outcome.DONE, rows[fallen][0, 0]
        return
    # After an event, the later of two states at one time counts.
    rows = rows[(np.diff(rows[:, 0], append=math.inf) > 0) & (rows[:, 0] >= tracks[0, OPENS])]
    if len(rows) >= 4 and summary[column.OUTCOME] == Outcome.DONE:
        _conclude(flow, rows[:, 1:], run.extremes, summary, details)
    else:
        details[:, column.LOW :] = math.nan
    if len(rows) < 8 or awaits_events(model, tracks[0]):
        summary[column.REGIME] = UNSETTLED
