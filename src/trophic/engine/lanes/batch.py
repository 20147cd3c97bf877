"""A model's own equations in lanes: many states carried forward by the same time."""

from __future__ import annotations

import numpy as np

from trophic.arrays import Array
from trophic.engine.field import Field
from trophic.engine.flow import Flow
from trophic.engine.lanes.conclusions import FINAL, OUTCOME, SUMMARY_LENGTH
from trophic.engine.lanes.running import Equations, compile_lanes
from trophic.engine.lanes.vector_code import host_processor
from trophic.engine.lanes.vector_math import lesser
from trophic.engine.stepping.extended import KIND
from trophic.model.algebra.expression import PI, Expr, node, number, uses, walk
from trophic.model.model import Model, anatomy

# Larger equations take longer to compile for lanes than most work takes without them.
_MOST_OPERATIONS = 20_000


def lane_rates(model: Model) -> tuple[Expr, ...]:
    """The rates in working coordinates, or none if they are too long for lanes."""
    inside = anatomy(model)
    rates = tuple(g or f for g, f in zip(inside.per_capita, inside.system.rates, strict=True))
    return rates if len(walk(rates)) < _MOST_OPERATIONS else ()


def longest_step(field: Field) -> Expr:
    """A quarter of the shortest period of forcing."""
    step = number(1e300)
    for frequency in field.frequencies:
        step = lesser(step, PI / 2 / node("abs", frequency))
    return step


def fits_in_lanes(flow: Flow) -> bool:
    """Error control copes with a kink in the rates, but not with a jump or a narrow pulse."""
    system, field = anatomy(flow.model).system, flow.field
    pulses = len(field.modes) > field.first_landmark
    jumps = system.events or system.is_map or uses(system.rates, "if")
    return not (jumps or pulses) and bool(lane_rates(flow.model))


def carry(flow: Flow, states: Array, duration: float) -> tuple[Array, Array]:
    """Rows of working states after a time, and which of them the lanes could follow."""
    model = flow.model
    kinds = tuple(flow.table[KIND].astype(int).tolist())
    equations = Equations(
        model.variables, kinds, lane_rates(model), (*model.parameters,), longest_step(flow.field)
    )
    summaries = np.zeros((len(states), SUMMARY_LENGTH))
    details = np.zeros((len(states), flow.size, FINAL + 1))
    # Always the widest form, so that one compiled module serves every batch.
    compile_lanes(equations, host_processor(), 1000, dense=False).follow(
        states,
        np.tile(flow.parameters[: len(model.parameters)], (len(states), 1)),
        (0.0, duration),
        flow.rtol,
        flow.field.noise_floor,
        None,
        (summaries, details),
        np.zeros(1, np.uint8),
    )
    return details[:, :, FINAL], summaries[:, OUTCOME] == 0
