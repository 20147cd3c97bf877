"""The witness for a model with delays: runs from constant histories must end on stable states."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.starts import scattered_starts, sizes_of
from trophic.dynamics.delays.run import DelayRun
from trophic.dynamics.delays.terms import lags, without_delays
from trophic.engine.flow import Flow
from trophic.engine.stepping.driver import Stop
from trophic.errors import listed
from trophic.model.model import Model
from trophic.progress import advance

STARTS = 9
_ROUNDS = 40
_MOST_STEPS = 40_000


def _end_of(model: Model, stable: Array, units: Array) -> int | Stop:
    """The row of `stable` that the model's start ends on, or why the run stopped short of any."""
    run, gaps = DelayRun(model, 1e-7, np.empty(0)), []
    natural, span = run.flow.field.to_natural, 10 * max(lags(model).values())
    for _ in range(_ROUNDS):
        run.forget_extremes()
        if (stop := run.advance(run.t + span, _MOST_STEPS - run.steps)) != Stop.END:
            break
        # A state alone says nothing: the whole of the remembered past must be near.
        gaps.append((np.abs(natural(run.extremes)[:, None] - stable) / units).max(axis=(0, 2)))
        if gaps[-1].min(initial=1.0) < 1e-3:
            return int(np.argmin(gaps[-1]))
        span *= 2
    if stop == Stop.STEP_LIMIT and len(gaps) > 2 and len(stable):
        nearest = int(np.argmin(gaps[-1]))
        first, second, last = (gap[nearest] for gap in gaps[-3:])
        if last < 0.3 and last / second < second / first < 1:
            return nearest
    return stop


def follow_histories(
    model: Model, steady: Sequence[Array], stable: Sequence[Array], count: int = STARTS
) -> tuple[list[int | Stop], str]:
    """Where the model's own start and others end; and what shows a missing attractor, if any."""
    sizes = sizes_of(Flow(without_delays(model)), steady)
    rows = np.reshape(stable, (-1, len(model.variables)))
    units = np.where(rows == 0, sizes.smallest, np.abs(rows))
    ends: list[int | Stop] = []
    for start in [list(model.initial.values()), *scattered_starts(model, sizes, count).tolist()]:
        advance("Following trajectories")
        named = dict(zip(model.variables, start, strict=True))
        moved = model.with_values({f"{name}(0)": value for name, value in named.items()})
        ends.append(_end_of(moved, rows, units))
        if isinstance(ends[-1], Stop) and ends[-1] not in (Stop.NEGATIVE, Stop.LEFT_BOUNDS):
            where = listed((f"{name} = {value:.6g}" for name, value in named.items()), 12)
            return (
                ends,
                f"The run from {where} ends on no stable steady state, so an attractor is missing.",
            )
    return ends, ""
