"""A model's own equations in lanes: many states carried forward, each at its own values."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from trophic.arrays import Array
from trophic.engine.field import Field, field_of
from trophic.engine.flow import Flow
from trophic.engine.lanes import step as rows
from trophic.engine.lanes.conclusions import FINAL, OUTCOME, SUMMARY_LENGTH
from trophic.engine.lanes.running import SHALLOW, Equations, compile_lanes
from trophic.engine.lanes.vector_code import host_processor, usable_cores
from trophic.engine.lanes.vector_math import lesser
from trophic.engine.stepping.driver import Stop
from trophic.engine.stepping.extended import ABSENT, KIND
from trophic.model.algebra.expression import (
    JUMPS,
    ONE,
    PI,
    TIME,
    ZERO,
    Expr,
    choose,
    node,
    number,
    substitute,
    symbol,
    total,
    uses,
    walk,
)
from trophic.model.model import Model, anatomy

# Larger equations take longer to compile for lanes than most work takes without them.
_MOST_OPERATIONS = 20_000
# A further thread pays if it has runs enough to fill its lanes so many times.
_FILLS_FOR_A_THREAD = 3
# Beyond this logarithm, products of a few densities leave the floats.
_DEEPEST = 100.0
_UNDERFLOW, _SPAN = number(1e-290), symbol("span:")


def lane_rates(model: Model) -> tuple[Expr, ...]:
    """The rates in working coordinates. There are none if they are too long, or hold log-odds."""
    return _lane_rates(field_of(model), anatomy(model).divides_by_densities)


@lru_cache(maxsize=16)
def _lane_rates(field: Field, divides_by_densities: bool) -> tuple[Expr, ...]:
    first, *others = field.working_rates
    if divides_by_densities:
        # Lanes cannot divide densities that have underflowed, so an undefined rate ends the run.
        densities = map(symbol, itertools.compress(field.variables, field.logarithmic))
        deep = [node("and", node("lt", ZERO, x), node("lt", x, _UNDERFLOW)) for x in densities]
        count = total(choose(is_deep, ONE, ZERO) for is_deep in deep)
        first = choose(node("lt", ONE, count), ZERO / ZERO, first)
    fits = len(walk([first, *others])) < _MOST_OPERATIONS and not field.frequency.any()
    return (first, *others) if fits else ()


def longest_step(field: Field) -> Expr:
    """A quarter of the shortest period of forcing."""
    step = number(1e300)
    for frequency in field.frequencies:
        step = lesser(step, PI / 2 / node("abs", frequency))
    return step


def fits_in_lanes(flow: Flow) -> bool:
    """Error control copes with a kink in the rates, but not with a jump or a narrow pulse."""
    system = anatomy(flow.model).system
    jumps = system.events or system.is_map or system.delays or uses(system.rates, *JUMPS)
    return not (jumps or flow.field.corners or flow.forcing()[1]) and bool(lane_rates(flow.model))


@lru_cache(maxsize=32)
def _equations(
    field: Field, rates: tuple[Expr, ...], kinds: tuple[int, ...], names: tuple[str, ...]
) -> Equations:
    """Each lane counts time in its own duration, so that all end at 1."""
    rates = tuple(_SPAN * x for x in substitute(rates, {symbol(TIME): _SPAN * symbol(TIME)}))
    longest = longest_step(field) / _SPAN
    return Equations(field.variables, kinds, rates, (*names, _SPAN.name), longest)


def _in_parts(follow: Callable[[slice], None], count: int, most_threads: int) -> None:
    """Share rows among the cores. No lane depends on another, so that changes no result."""
    if (threads := min(usable_cores(), most_threads)) < 2:
        return follow(slice(count))
    from concurrent.futures import ThreadPoolExecutor

    edges = np.linspace(0, count, threads + 1).astype(int).tolist()
    first, *others = itertools.starmap(slice, itertools.pairwise(edges))
    with ThreadPoolExecutor(len(others)) as pool:
        pending = pool.map(follow, others)
        follow(first)
        list(pending)


def _follow(
    flows: Sequence[Flow],
    starts: Array,
    durations: Array,
    most_steps: float,
    plain: bool = False,
    last_lanes: Array | None = None,
) -> tuple[Array, Array]:
    """If `plain`, densities stand in for their logarithms, and a run is given up in a trough."""
    flow, model, count = flows[0], flows[0].model, len(starts)
    kinds = np.where(flow.field.logarithmic & plain, SHALLOW, flow.table[KIND]).astype(int).tolist()
    equations = _equations(flow.field, lane_rates(model), tuple(kinds), (*model.parameters,))
    # Always the same width, so that one compiled module serves every batch.
    lanes = compile_lanes(equations, host_processor(), 1, dense=False, extremes=True)
    values = np.column_stack([[x.parameters[: len(model.parameters)] for x in flows], durations])
    summaries, details = np.zeros((count, SUMMARY_LENGTH)), np.zeros((count, flow.size, FINAL + 1))
    settings, flag = ((0.0, 1.0), flow.rtol, flow.field.noise_floor, None), np.zeros(1, np.uint8)

    def follow(part: slice) -> None:
        results = summaries[part], details[part]
        own = None if last_lanes is None else last_lanes[part]
        lanes.follow(starts[part], values[part], *settings, results, flag, most_steps, own)

    _in_parts(follow, count, count // (_FILLS_FOR_A_THREAD * lanes.count))
    return details[:, :, FINAL], summaries[:, OUTCOME] == 0


def carry(
    flows: Sequence[Flow], states: Array, durations: Array, most_steps: float, is_long: bool = False
) -> tuple[Array, Array]:
    """Rows of working states after their times, and which of them the lanes could follow.

    There is a flow for each row. They differ in their values alone. Plain densities take half the
    time of logarithms, so work that `is_long` compiles lanes for both, and tries the former first.
    """
    field, ends, followed = flows[0].field, states.copy(), np.zeros(len(states), bool)
    logarithms = states[:, field.logarithmic]
    chosen = ((np.abs(logarithms) < _DEEPEST) | (logarithms == ABSENT)).all(axis=1)
    if is_long and logarithms.size and (own := [*itertools.compress(flows, chosen)]):
        starts = field.to_natural(states[chosen])
        densities, followed[chosen] = _follow(own, starts, durations[chosen], most_steps, True)
        ends[chosen] = field.to_working(densities)
    if own := [*itertools.compress(flows, rest := ~followed)]:
        ends[rest], followed[rest] = _follow(own, states[rest], durations[rest], most_steps)
    return ends, followed


class Stretch(NamedTuple):
    """A part of a run. It ended at its time, or else after its count of steps."""

    end: Array
    extremes: Array
    duration: float
    steps: int
    stop: Stop


def stretches(
    flows: Sequence[Flow], states: Array, durations: Array, most_steps: int
) -> list[Stretch | None]:
    """As `carry`, with extremes. None for a run that fails, or that may be stiff."""
    lanes = np.zeros((len(states), rows.LANE_ROWS + rows.COMPONENT_ROWS * flows[0].size))
    ends, finished = _follow(flows, states, durations, most_steps, last_lanes=lanes)
    own = lanes[:, rows.LANE_ROWS :].reshape(len(states), -1, rows.COMPONENT_ROWS)
    extremes = np.stack([own[..., rows.MINIMUM], own[..., rows.MAXIMUM]], axis=1)
    extremes = np.maximum(extremes, own[:, None, :, rows.LOWEST])
    steps = (lanes[:, rows.STEPS] - (rows.MOST_STEPS - most_steps) - 1).astype(int)
    is_sound = (finished | (steps > most_steps)) & (lanes[:, rows.OUTSIDE] == 0)
    stops = [Stop.END if done else Stop.STEP_LIMIT for done in finished]
    parts = ends, extremes, (lanes[:, rows.T] * durations).tolist(), steps.tolist(), stops
    return [Stretch(*row) if sound else None for sound, *row in zip(is_sound, *parts, strict=True)]
