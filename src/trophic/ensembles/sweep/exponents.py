"""The largest Lyapunov exponent, from a tangent vector carried along the attractor.

The tangent's rate of growth is averaged with a weight that fades at both ends of the run, which
converges much faster on a cycle than a plain average (Das, Saiki, Sander & Yorke 2017).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.engine.events import Schedule
from trophic.engine.field import ABSENT, field_of
from trophic.engine.flow import Flow, Run
from trophic.engine.lanes.conclusions import FINAL, GROWTH, OUTCOME, PERSISTS, SIZE, SUMMARY_LENGTH
from trophic.engine.lanes.running import TANGENT
from trophic.engine.stepping.driver import Stop
from trophic.engine.stepping.extended import LOGARITHM
from trophic.ensembles.sweep.following import Follower
from trophic.ensembles.sweep.points import Points
from trophic.ensembles.sweep.single import MAX_STEPS
from trophic.model.algebra.calculus import along
from trophic.model.algebra.expression import TIME, symbol, total
from trophic.model.model import Model

_LEAST_INTERVALS = 200
_MOST_GROWTH = 8.0  # of the tangent's logarithm, in an interval


def _weight(fraction: Any) -> Any:
    return 30 * (fraction * (1 - fraction)) ** 2


def _in_lanes(
    follower: Follower, points: Points, starts: Array, sizes: Array, tangents: Array, span: float
) -> Array:
    """The tangent keeps its length here, since its growth is taken out as it happens."""
    names = follower.model.variables
    tangent, size, per_size = (
        [symbol(f"{role}:{name}") for name in names] for role in ("tangent", "size", "per size")
    )
    direction = {
        name: tangent[i] * (symbol(name) if follower.kinds[i] == LOGARITHM else size[i])
        for i, name in enumerate(names)
    }
    pushed = [a * b for a, b in zip(along(follower.rates, direction), per_size, strict=True)]
    pairs = list(zip(tangent, pushed, strict=True))
    growth = total(v * push for v, push in pairs) / total(v * v for v in tangent)
    weighted = _weight(symbol(TIME) / symbol("span:") - 1) * growth
    lanes = follower.lanes(
        [*follower.rates, *(push - growth * v for v, push in pairs), weighted],
        [*follower.kinds.tolist(), *[TANGENT] * (len(names) + 1)],
        len(points),
        [*(v.name for v in tangent), "growth:"],
        [*(part.name for part in (*size, *per_size)), "span:"],
    )
    count = len(points)
    results = np.ones((count, SUMMARY_LENGTH)), np.zeros((count, 2 * len(names) + 1, FINAL + 1))
    lanes.follow(
        np.column_stack([starts, tangents, np.zeros(count)]),
        np.column_stack([points.parameters, sizes, (tangents != 0) / sizes, np.full(count, span)]),
        (span, 2 * span),
        follower.job.rtol,
        np.pad(follower.floors, (0, len(names) + 1)),
        None,
        results,
        follower.stop,
    )
    return np.where(results[0][:, OUTCOME] == 0, results[1][:, -1, FINAL] / span, math.nan)


def _alone(
    model: Model, rtol: float, start: Array, sizes: Array, tangent: Array, span: float
) -> float:
    """The method of Benettin and others (1980): rescale the tangent at intervals."""
    # A log-odds runs off where a frequency settles on its ceiling, and hides that contraction.
    flow = Flow(model, rtol=rtol, field=field_of(model, odds=False))
    run = Run(flow, start, span, tangents=(tangent * sizes)[:, None])
    schedule = Schedule(run)
    longest = span / _LEAST_INTERVALS
    interval, exponent = 1e-6 * longest, 0.0
    while (t := run.t) < 2 * span:
        if schedule.advance(min(t + interval, 2 * span), MAX_STEPS - run.steps) != Stop.END:
            return math.nan
        length = float(np.linalg.norm(run.tangents[:, 0] / sizes))
        if length == 0:
            return -math.inf
        run.tangents[:] /= length
        exponent += _weight((t + run.t) / 2 / span - 1) * math.log(length) / span
        interval = min(longest, interval * _MOST_GROWTH / max(abs(math.log(length)), 2.0))
        interval = max(interval, longest / 1000) if abs(math.log(length)) > 2 else interval
    return exponent


def largest_exponents(follower: Follower, points: Points, details: Array, span: float) -> Array:
    """Follow each point for as long again. NaN where that fails.

    A dying density held as a logarithm is left out, and its exponent is its rate of decline.
    """
    finals = details[:, :, FINAL]
    dying = (follower.kinds == LOGARITHM) & (details[:, :, PERSISTS] == 0)
    declines = np.where(dying & (finals > ABSENT), details[:, :, GROWTH], -math.inf).max(1)
    starts = np.where(dying, ABSENT, finals)
    sizes = details[:, :, SIZE]
    sizes = np.where((follower.kinds == LOGARITHM) | (sizes < 1e-200), 1.0, sizes)
    tangents = ~dying * (1.5 + np.cos(2.4 * np.arange(len(follower.kinds))))
    alive = np.flatnonzero(tangents.any(1))
    tangents[alive] /= np.linalg.norm(tangents[alive], axis=1, keepdims=True)
    exponents = np.full(len(points), -math.inf)
    exponents[alive] = math.nan
    if follower.rates:
        given = starts[alive], sizes[alive], tangents[alive]
        exponents[alive] = _in_lanes(follower, points[alive], *given, span)
    for i in np.flatnonzero(np.isnan(exponents)):
        model = follower.model_at(points.values[i])
        exponents[i] = _alone(model, follower.job.rtol, starts[i], sizes[i], tangents[i], span)
    return np.where(declines > exponents, declines, exponents)
