"""The growth of absent species when rare. Each rides along a run as a trace that nobody feels."""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.cycles import tolerances as tol
from trophic.engine.coordinates import is_absent
from trophic.engine.events import Schedule
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop
from trophic.model.model import anatomy

# The logarithm of a trace is this far out. Rounding there is 1e-11.
TRACE_DEPTH = 1e5
# Under a root such as sqrt(N), a trace grows or shrinks faster than this, and cannot ride.
_ENDLESS = 1e30


def as_traces(state: Array) -> Array:
    return np.where(is_absent(state), np.sign(state) * TRACE_DEPTH, state)


def each_alone(flow: Flow, state: Array) -> tuple[Array, Array]:
    """For each absent species, the state with it alone as a trace, and its rate of growth there."""
    own = np.eye(len(state), dtype=bool)[is_absent(state)]
    starts = np.where(own, as_traces(state), state)
    rates = (flow.velocity(starts) * -np.sign(state))[own]
    return starts, np.where(np.abs(rates) < _ENDLESS, rates, rates * math.inf)


def with_traces(flow: Flow, state: Array) -> Array:
    """The state with all its traces. It has none if a rate or its slope could divide by one."""
    return state if anatomy(flow.model).is_rough_at_zero else as_traces(state)


def growth_when_rare(
    flow: Flow, state: Array, span: tuple[float, float], end: Array | None = None
) -> Array:
    """The logarithm of the factor by which each absent species grows over a span of time.

    It is 0 for the others, and NaN if a run fails. `end` is that of a run from `with_traces`.
    """
    absent = is_absent(state)

    def rises(start: Array) -> Array:
        run = Run(flow, start, span[0])
        is_done = Schedule(run).advance(span[1], tol.MOST_STEPS) == Stop.END
        return np.where(is_done, TRACE_DEPTH - np.abs(run.state), math.nan)

    growth = np.zeros(len(state))
    if absent.any() and anatomy(flow.model).is_rough_at_zero:
        for i, start, rate in zip(np.flatnonzero(absent), *each_alone(flow, state), strict=True):
            growth[i] = rises(start)[i] if math.isfinite(rate) else rate
    elif absent.any():
        growth[absent] = (rises(as_traces(state)) if end is None else TRACE_DEPTH - np.abs(end))[
            absent
        ]
    return growth
