"""Elasticities, from exact derivatives: the percentage change for 1% more of a parameter."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.conservation import Reduction, reduce_by_totals
from trophic.dynamics.cycles.shooting import Mesh, NoCycle, Shooter
from trophic.dynamics.cycles.tolerances import CYCLE_RTOL
from trophic.dynamics.invariants import with_signs_kept
from trophic.dynamics.steady.balance import on_face
from trophic.engine.flow import Flow
from trophic.model.algebra.calculus import evaluate, jacobian
from trophic.model.algebra.expression import TIME, ZERO, Expr
from trophic.model.model import Model, anatomy

Elasticities = dict[str, dict[str, float]]

# Each parameter costs a cycle one more tangent.
MAX_FOR_A_PERIOD = 300


def slopes(expressions: Sequence[Expr], names: Sequence[str], values: Mapping[str, float]) -> Array:
    rows = jacobian(expressions, names)
    places = [(i, j) for i, row in enumerate(rows) for j, x in enumerate(row) if x is not ZERO]
    found = np.zeros((len(rows), len(names)))
    for place, value in zip(places, evaluate([rows[i][j] for i, j in places], values), strict=True):
        found[place] = value
    return found


@lru_cache(maxsize=8)
def _shifting(full: Model) -> set[str]:
    """The parameters that change a conserved total or its weights."""
    totals = reduce_by_totals(full).totals
    return {
        name
        for name, value in full.parameters.items()
        if reduce_by_totals(full.with_values({name: 1.001 * value})).totals != totals
    }


def as_elasticities(reduction: Reduction, derivatives: Array, size: float) -> dict[str, float]:
    """NaN for a parameter that moves a conserved total, since those are held fixed."""
    parameters = reduction.model.parameters
    shifting = _shifting(reduction.full) if reduction.totals else set()
    found = derivatives * np.array(list(parameters.values())) / size
    found[np.abs(found) < 1e-11 * np.nanmax(np.abs(found), initial=1.0)] = 0.0
    pairs = zip(parameters, found.tolist(), strict=True)
    return {name: math.nan if name in shifting else value for name, value in pairs}


def present_at(model: Model, state: Mapping[str, float]) -> Array:
    pairs = zip(model.variables, anatomy(model).per_capita, strict=True)
    return np.array([per_head is None or state[name] != 0 for name, per_head in pairs])


def of_steady_state(reduction: Reduction, state: Mapping[str, float]) -> Elasticities | None:
    """For each variable and output that is not zero. None where the state has no derivative."""
    model, full = reduction.model, reduction.full
    present, values = present_at(model, state), {**model.parameters, **state, TIME: 0.0}
    both = slopes(on_face(model, present), [*model.variables, *model.parameters], values)
    n, moves = len(present), np.zeros((len(present), len(model.parameters)))
    try:
        moves[present] = -np.linalg.solve(both[:, :n][:, present], both[:, n:])
    except np.linalg.LinAlgError:
        return None
    moves = reduction.matrix @ moves if reduction.totals else moves
    system = anatomy(full).system
    outputs = [system.definitions[name] for name in system.outputs]
    chain = np.nan_to_num(slopes(outputs, [*full.variables, *model.parameters], values))
    rows = [*moves, *(chain[:, : len(moves)] @ moves + chain[:, len(moves) :])]
    sizes = [*(state[name] for name in full.variables), *evaluate(outputs, values)]
    return {
        name: as_elasticities(reduction, row, size)
        for name, row, size in zip((*full.variables, *system.outputs), rows, sizes, strict=True)
        if size
    }


def of_period(reduction: Reduction, mesh: Mesh) -> Elasticities | None:
    """From the variational equations, with the orbit kept closed."""
    model = with_signs_kept(reduction.model)
    if len(model.parameters) > MAX_FOR_A_PERIOD:
        return None
    flow = Flow(model, list(model.parameters), CYCLE_RTOL)
    try:
        shot = (shooter := Shooter(flow, mesh)).shoot(flow, mesh)
        size = len(shot.mismatch)
        matrix, period = shooter.matrix[:size], shooter.lengthening
        moves = -np.linalg.solve(matrix[:, :size], matrix[:, size:])
    except (NoCycle, np.linalg.LinAlgError):
        return None
    return {
        "period": as_elasticities(reduction, period[:size] @ moves + period[size:], shot.period)
    }
