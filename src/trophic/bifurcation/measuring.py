"""Measures along the branches of a diagram, and the elasticities of its thresholds."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Mapping

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.result import Branch, Diagram, Point
from trophic.bifurcation.system import at_values
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.cycles.cycle import as_cycle
from trophic.dynamics.cycles.shooting import trace
from trophic.dynamics.cycles.tolerances import CYCLE_RTOL
from trophic.dynamics.invariants import with_signs_kept
from trophic.dynamics.listing import lifted
from trophic.dynamics.measures.measuring import Measurer, names_of, values_of
from trophic.dynamics.measures.sensitivity import as_elasticities, present_at, slopes
from trophic.dynamics.steady.balance import Balance
from trophic.dynamics.steady.roots import Root
from trophic.dynamics.steady.sliding import sliding_states
from trophic.dynamics.steady.states import SteadyState, classify, variable_scales, vector
from trophic.engine.flow import Flow
from trophic.errors import listed
from trophic.model.algebra.calculus import along
from trophic.model.algebra.expression import as_expr, total
from trophic.model.model import Model, anatomy
from trophic.progress import advance

_OF_STEADY_STATES = ("fold", "transcritical", "pitchfork", "hopf", "period-doubling", "torus")


def _steady_state(model: Model, state: Array) -> SteadyState:
    for sliding in sliding_states(model, False)[0]:
        if np.allclose(vector(sliding), state, 1e-7, 0):
            return sliding
    root = Root(state, 1e-13 * np.abs(state), False)
    return classify(model, root, variable_scales(model, [state]))


def _at_row(reduction: Reduction, branch: Branch, row: int, measure: str) -> Mapping[str, float]:
    ((name, values),) = branch.parameters.items()
    there = at_values(reduction, {name: float(values[row])})
    model, measurer = there.model, Measurer(there, None, measure == "elasticity")
    if branch.kind == "steady":
        state = np.array([branch.max[variable][row] for variable in model.variables])
        steady = lifted(there, _steady_state(model, state))
        return values_of(measure, measurer.levels(steady), measurer.steady_state(steady), name)
    if branch._meshes is None or (mesh := branch._meshes[row]) is None:
        return {}
    flow = Flow(with_signs_kept(model), rtol=CYCLE_RTOL)
    path = trace(flow, mesh, 8)
    extremes = np.array([path[:, 1:].min(axis=0), path[:, 1:].max(axis=0)])
    cycle = as_cycle(there, flow.field, path, extremes, branch.spectrum[row], True, 0.0)
    cycle = measurer.cycle(dataclasses.replace(cycle, _mesh=mesh))
    return values_of(measure, vars(cycle), cycle, name)


def with_measure(diagram: Diagram, reduction: Reduction, measure: str) -> Diagram:
    full, branches = reduction.full, []
    names = names_of(measure, full.variables, anatomy(full).system.outputs)
    for count, branch in enumerate(diagram.branches):
        advance("Measuring along the branches", count / len(diagram.branches))
        rows = [_at_row(reduction, branch, row, measure) for row in range(len(branch.stable))]
        measures = {name: np.array([row.get(name, math.nan) for row in rows]) for name in names}
        branches.append(dataclasses.replace(branch, measures=measures))
    settings = {**diagram.settings, "measure": measure}
    return dataclasses.replace(diagram, branches=tuple(branches), settings=settings)


def _threshold_slopes(there: Reduction, point: Point) -> Array | None:
    """By each parameter, the slope of what is zero at the point.

    At a fold that is the part of the rates that no change of state can cancel. Elsewhere it is the
    growth rate of the critical eigenvalue, with the steady state moving along.
    """
    model, system = there.model, anatomy(there.model).system
    names, n = [*model.variables, *model.parameters], len(model.variables)
    state = np.array([point.state[name] for name in model.variables])
    if point.kind not in _OF_STEADY_STATES or not Balance(model).residual(state) < 1e-7:
        return None
    if point.multiplicity > 1:  # a change in one parameter may split it
        return None
    values = {**model.parameters, **point.state}
    both = slopes(system.rates, names, values)
    if not np.isfinite(both).all():
        return None
    sizes = variable_scales(model, [state])
    eigenvalues, vectors = np.linalg.eig(both[:, :n] * sizes / sizes[:, None])
    growth = np.log(np.abs(1 + eigenvalues)) if system.is_map else eigenvalues.real
    k = int(np.argmin(np.abs(growth)))
    right, left = vectors[:, k] * sizes, np.linalg.pinv(vectors)[k] / sizes
    if point.kind == "fold":
        return np.asarray((left @ both[:, n:]).real)
    present, moves = present_at(model, point.state), np.zeros((n, len(names) - n))
    units = np.where(state == 0, 1.0, np.abs(state))[present]
    inner, forces = (
        both[:, :n][present][:, present] * units / units[:, None],
        both[present, n:] / units[:, None],
    )
    # What is zero stays so, as absent stages do. Else the move would mix two crossing branches.
    free, scaled = (
        (state != 0)[present] | (point.kind not in ("transcritical", "pitchfork")),
        np.zeros(forces.shape),
    )
    scaled[free], _, rank, _ = np.linalg.lstsq(inner[:, free], -forces, rcond=1e-8)
    if point.kind == "transcritical" and rank < free.sum():
        return None
    moves[present] = scaled * units[:, None]
    # A parameter that spoils a symmetry leaves no such point at all.
    unfolds = np.abs(inner @ scaled + forces).max(axis=0, initial=0.0) > 1e-6 * np.abs(forces).max(
        axis=0, initial=0.0
    )
    left = left / (1 + eigenvalues[k]) if system.is_map else left
    terms = []
    for w, v in ((left.real, right.real), (-left.imag, right.imag)):
        turned = along(
            system.rates, dict(zip(model.variables, map(as_expr, v.tolist()), strict=True))
        )
        terms += [as_expr(x) * rate for x, rate in zip(w.tolist(), turned, strict=True)]
    (row,) = slopes([total(terms)], names, values)
    return np.where(unfolds, math.nan, row[:n] @ moves + row[n:])


def with_elasticities(diagram: Diagram, reduction: Reduction, has_steady_states: bool) -> Diagram:
    """For each point, how its value of the varied parameter responds to all the others."""
    (name,), points = diagram.ranges, []
    for point in diagram.points:
        there = at_values(reduction, dict(point.parameters))
        row = _threshold_slopes(there, point) if has_steady_states else None
        value, own = point.parameters[name], list(there.model.parameters).index(name)
        if row is not None and value and abs(row[own]) > 0:
            found = as_elasticities(there, -row / row[own], value)
            point = dataclasses.replace(
                point, elasticities={k: x for k, x in found.items() if k != name}
            )
        points.append(point)
    lacking = dict.fromkeys(point.kind for point in points if point.elasticities is None)
    note = (
        f"Only simple bifurcations of steady states have elasticities, so not: {listed(lacking)}."
    )
    return dataclasses.replace(
        diagram,
        points=tuple(points),
        notes=(*diagram.notes, *itertools.repeat(note, bool(lacking))),
        settings={**diagram.settings, "sensitivity": True},
    )
