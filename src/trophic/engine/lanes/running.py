"""Many trajectories at once: SIMD lanes, each refilled with the next point as it finishes."""

from __future__ import annotations

import math
import threading
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.compiled import compile_function
from trophic.engine.compiling.kernel import call_compiled, inlined, kernel, subroutine
from trophic.engine.compiling.machine_code import MachineCode
from trophic.engine.compiling.signatures import Bytes, Integers, Reals, Reals2, Reals3
from trophic.engine.lanes import step as rows
from trophic.engine.lanes.conclusions import FALL_TIME, FINAL, OUTCOME, conclude
from trophic.engine.lanes.observation import OPENS, PEAKS, TOP, observe
from trophic.engine.lanes.step import COMPONENT_ROWS, LANE_ROWS, component_row, row
from trophic.engine.lanes.vector_code import Processor
from trophic.engine.lanes.vector_math import EXP_IS_ZERO, exp_in_range, greater, lesser
from trophic.engine.stepping.extended import DEGREE, DENSITY, LARGEST, LOGARITHM
from trophic.model.algebra.expression import ONE, TIME, Expr, fold, node, substitute, symbol, walk

# Kinds of component besides the engine's: one of order 1 that needs fewer digits, and a density
# that is given up in a trough, where its logarithm is quicker to follow.
TANGENT, SHALLOW = 3, 4
_TROUGH = 1e-12  # as a share of the starting value
_CACHE_LINE = 64
# Independent registers keep the arithmetic units busy, until they crowd the fastest cache.
_REGISTERS, _MOST_DOUBLES_IN_A_STAGE = 4, 160


def _hoist_constants(rates: Sequence[Expr], changing: set[str]) -> tuple[list[Expr], list[Expr]]:
    """Put a `row` for each part that is fixed during a run. Returns the rates and those parts.

    Division is slow, so a constant or repeated divisor becomes a reciprocal.
    """
    constants: dict[Expr, Expr] = {}
    divisions = Counter(part.args[1] for part in walk(rates) if part.op == "div")

    def place(part: Expr, fixed: bool) -> Expr:
        if not fixed or part.op == "number":
            return part
        if part.op in ("lt", "le", "eq", "and", "or", "not"):
            return node("eq", place(node("if", part, ONE, ONE - 1), True), ONE)
        return constants.setdefault(part, component_row(len(rates), len(constants)))

    def visit(part: Expr, args: list[tuple[Expr, bool]]) -> tuple[Expr, bool]:
        if part.name not in changing and all(fixed for _, fixed in args):
            return part, True
        if part.op == "div" and args[1][1]:
            return args[0][0] * place(1 / args[1][0], True), False
        if part.op == "div" and divisions[part.args[1]] > 1:
            return place(*args[0]) * (1 / args[1][0]), False
        return node(part.op, *(place(*arg) for arg in args)) if args else part, False

    return [place(*result) for result in fold(rates, visit)], list(constants)


class Equations(NamedTuple):
    """Smooth equations. Names stand for densities, and a LOGARITHM or SHALLOW rate is per head."""

    names: tuple[str, ...]
    kinds: tuple[int, ...]
    rates: tuple[Expr, ...]
    parameters: tuple[str, ...]
    max_step: Expr


class Lanes:
    """Equations compiled for `count` lanes. Their steps can be observed if they are `dense`."""

    def __init__(
        self,
        equations: Equations,
        processor: Processor,
        count: int,
        dense: bool,
        extremes: bool = False,
    ) -> None:
        names, kinds, rates, parameters, max_step = equations
        self._kinds, self.count = np.array(kinds), count
        parts = zip(names, kinds, rates, strict=True)
        rates = tuple(symbol(name) * x if kind == SHALLOW else x for name, kind, x in parts)
        hoisted, constants = _hoist_constants(rates, {TIME, *names})
        values = {symbol(TIME): row(rows.STAGE_TIME)}
        for i, (name, kind) in enumerate(zip(names, kinds, strict=True)):
            value = component_row(i, rows.TRIAL)
            if kind == LOGARITHM:
                value = exp_in_range(lesser(greater(value, component_row(i, rows.CLAMP)), 709.0))
            values[symbol(name)] = value
        self.text = rows.step_module(
            substitute(hoisted, values), self.count, processor, dense, extremes
        )
        self._code = MachineCode(self.text)
        self._constants = compile_function([max_step, *constants], parameters, ())

    def _blank_lane(self, floors: Array, rtol: float, span: tuple[float, float]) -> Array:
        """The rows of a lane that are the same for every point."""
        lane = np.zeros(LANE_ROWS + COMPONENT_ROWS * len(self._kinds))
        lane[rows.T], lane[rows.END] = span
        lane[rows.FIRST_STEP] = max(1e-4 * min(span[1] - span[0], 1.0), 1e-10 * span[0])
        own = lane[LANE_ROWS:].reshape(-1, COMPONENT_ROWS).T
        logarithm, tangent = self._kinds == LOGARITHM, self._kinds == TANGENT
        own[rows.ABSOLUTE] = np.select([logarithm, tangent], [rtol, max(100 * rtol, 1e-9)], 1e-290)
        own[rows.RELATIVE] = np.where(logarithm, 1e-15, rtol)
        own[rows.OF_PEAK] = np.where(logarithm, 0.0, rtol * floors)
        own[rows.LOWEST] = np.select([logarithm, self._kinds == DENSITY], [-math.inf, 0], -LARGEST)
        own[rows.LOWEST, self._kinds == SHALLOW] = _TROUGH
        own[rows.HIGHEST] = np.where(logarithm, math.log(LARGEST), LARGEST)
        own[rows.MINIMUM], own[rows.MAXIMUM] = math.inf, -math.inf
        return lane

    def follow(
        self,
        starts: Array,
        parameters: Array,
        span: tuple[float, float],
        rtol: float,
        floors: Array,
        tracks: Array | None,
        results: tuple[Array, Array],
        stop: Array,
        most_steps: float = rows.MOST_STEPS,
        last_lanes: Array | None = None,
    ) -> None:
        """Fill in the summary and details of each point. Its OUTCOME is 0 if that succeeded.

        Args:
            starts: A row of working coordinates for each row of `parameters`.
            floors: For each component, the share of its peak below which errors are noise.
            tracks: Blank tracks, if steps are to be observed.
            stop: A flag that another thread may raise.
            last_lanes: To be filled with each point's lane as it ended, its extremes included.
        """
        constants = self._constants(parameters, ())
        blank = self._blank_lane(floors, rtol, span)
        blank[rows.STEPS] = max(rows.MOST_STEPS - most_steps, 0.0)
        blank[rows.WANTS_EXTREMES] = last_lanes is not None
        size = (len(blank) + constants.shape[1] - 1) * self.count
        memory = np.zeros(size + _CACHE_LINE)
        first = -memory.ctypes.data % _CACHE_LINE // memory.itemsize
        work = memory[first : first + size].reshape(-1, self.count)
        tracks = np.empty((0, 0)) if tracks is None else tracks
        watching = (tracks, np.tile(tracks, (self.count, 1, 1)), np.empty(DEGREE + 1))
        _run_lanes(
            self._code.address("step"),
            work,
            (blank, np.ascontiguousarray(starts), constants),
            np.full(self.count, -1),
            watching,
            *results,
            np.empty((0, 0)) if last_lanes is None else last_lanes,
            np.zeros(1),
            stop,
        )


_compile = lru_cache(maxsize=64)(Lanes)
_compiling = threading.Lock()


def compile_lanes(
    equations: Equations, processor: Processor, points: int, dense: bool, extremes: bool = False
) -> Lanes:
    """As many lanes as suit the work. Their number has no effect on the results."""
    # Those with extremes serve searches, whose last few runs would leave wider ones mostly idle.
    registers = 2 if extremes else _REGISTERS if points > 2 * processor.doubles else 1
    count = processor.doubles * registers
    while count > processor.doubles and count * len(equations.names) > _MOST_DOUBLES_IN_A_STAGE:
        count //= 2
    with _compiling:
        return _compile(equations, processor, count, dense, extremes)


@subroutine
def _fill(work: Array, lane: int, inputs: Any, point: Any) -> None:
    blank, starts, constants = inputs
    for index in range(len(blank)):
        work[index, lane] = blank[index]
    work[rows.MAX_STEP, lane] = constants[point, 0]
    for index in range(1, constants.shape[1]):
        work[len(blank) + index - 1, lane] = constants[point, index]
    for i in range(starts.shape[1]):
        own, y = LANE_ROWS + i * COMPONENT_ROWS, starts[point, i]
        work[own + rows.Y, lane] = work[own + rows.PEAK, lane] = y
        if blank[own + rows.LOWEST] > -math.inf:
            work[own + rows.PEAK, lane] = abs(y)
        if blank[own + rows.LOWEST] > 0:
            work[own + rows.LOWEST, lane] = max(_TROUGH * y, 1e-200) if y > 0 else 0.0
        # As in the engine, a density that is present is never seen as less than exp(-700).
        work[own + rows.CLAMP, lane] = EXP_IS_ZERO if y < -1e290 else -700.0


@inlined
def _observe_lane(work: Array, lane: int, tracks: Array, polynomial: Array) -> float:
    fall, h = math.inf, work[rows.TAKEN, lane]
    for i in range(len(tracks)):
        own = LANE_ROWS + i * COMPONENT_ROWS
        tracks[i, TOP] = work[own + rows.PEAK, lane]
        for power in range(DEGREE + 1):
            polynomial[power] = work[own + rows.POLYNOMIAL + power, lane]
        fall = min(fall, observe(tracks[i], polynomial, max(work[rows.T, lane] - h, 0.0), h))
    return fall


@kernel
def _run_lanes(
    step: int,
    work: Reals2,
    inputs: tuple[Reals, Reals2, Reals2],
    points: Integers,
    watching: tuple[Reals2, Reals3, Reals],
    summaries: Reals2,
    details: Reals3,
    last_lanes: Reals2,
    attention: Reals,
    stop: Bytes,
) -> None:
    following = busy = np.int64(0)
    is_watched = len(watching[0]) > 0
    attention[0] = 1.0
    while not stop[0]:
        for lane in range(len(points) if attention[0] or is_watched else 0):
            point = points[lane]
            if point >= 0:
                state = work[rows.STATE, lane]
                if is_watched:
                    seen = work[rows.TAKEN, lane] >= 0 and state != rows.GIVEN_UP
                    if seen and work[rows.T, lane] >= watching[0][0, OPENS]:
                        fall = _observe_lane(work, lane, watching[1][lane], watching[2])
                        if fall < math.inf:
                            summaries[point, FALL_TIME], state = fall, rows.FINISHED
                if state == rows.RUNNING:
                    continue
                summaries[point, OUTCOME] = state != rows.FINISHED
                for i in range(details.shape[1]):
                    details[point, i, FINAL] = work[LANE_ROWS + i * COMPONENT_ROWS + rows.Y, lane]
                for index in range(last_lanes.shape[1]):
                    last_lanes[point, index] = work[index, lane]
                if is_watched:
                    conclude(watching[1][lane], summaries[point], details[point])
                work[rows.STEP, lane] = work[rows.FIRST_STEP, lane] = 0.0
                points[lane] = -1
                busy -= 1
            if following < len(summaries):
                _fill(work, lane, inputs, following)
                if is_watched:
                    for i in range(details.shape[1]):
                        for index in range(PEAKS):
                            watching[1][lane, i, index] = watching[0][i, index]
                points[lane] = following
                following += 1
                busy += 1
        if not busy:
            return
        call_compiled(step, 0.0, work, work, attention)
