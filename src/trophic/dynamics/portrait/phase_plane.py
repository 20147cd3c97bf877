"""Everything that a phase plane or phase line shows, as data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.forced import is_plain_map
from trophic.dynamics.findings import Findings
from trophic.dynamics.portrait import manifolds
from trophic.dynamics.portrait.nullclines import nullcline
from trophic.dynamics.portrait.window import Window, choose_window
from trophic.dynamics.steady.balance import Balance
from trophic.engine.flow import Flow, Run
from trophic.errors import InputError, unknown_name
from trophic.model.model import Model, anatomy
from trophic.results import Result

_ARROWS = 17
_LINE_POINTS = 600
_COBWEB_STEPS = 60


@dataclass(frozen=True)
class Curve:
    """Rows of points in the plane.

    Attributes:
        kind: nullcline (of `variable`), stable cycle, unstable cycle, stable manifold, unstable
            manifold, closed orbit, irregular, steady states, stroboscopic map, or, on a phase
            line, rate. A map of one variable has map and cobweb.
    """

    kind: str
    points: Array
    variable: str = ""


@dataclass(frozen=True)
class Basins:
    """`labels[row, column]` is the attractor reached from (x[column], y[row]), or -1."""

    x: Array
    y: Array
    labels: Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PhasePlane(Result):
    """The picture of an `Analysis` in one or two `variables`.

    Attributes:
        limits, log: The window, and whether each axis is logarithmic.
        arrows: Rows of x, y and a unit direction, measured in shares of the window.
    """

    _topic = "phase_plane"

    model: Model
    variables: tuple[str, ...]
    limits: Mapping[str, tuple[float, float]]
    log: Mapping[str, bool]
    curves: tuple[Curve, ...]
    arrows: Array
    basins: Basins | None
    _analysis: Findings

    def _columns(self) -> Any:
        return [
            {"curve": number, "kind": curve.kind, "variable": curve.variable, "x": x, "y": y}
            for number, curve in enumerate(self.curves)
            for x, y in curve.points.tolist()
        ]


def _chosen(analysis: Findings, variables: Sequence[str] | None) -> list[str]:
    available = analysis.model.variables
    default = analysis._reduction.model.variables[:2]
    names = [variables] if isinstance(variables, str) else list(variables or default)
    for name in names:
        if name not in available:
            raise unknown_name("variable", name, available)
    if len(set(names)) != len(names) or len(names) != len(default):
        raise InputError(
            f"Choose {len(default)} different variables of {', '.join(available[:12])}."
        )
    return names


def _found_curves(analysis: Findings, names: list[str]) -> list[Curve]:
    columns = [1 + analysis.model.variables.index(name) for name in names]
    curves = [
        Curve("stable cycle" if cycle.stable else "unstable cycle", cycle._path[:, columns])
        for cycle in analysis.cycles
    ]
    curves += [
        Curve("irregular", a._path[:, columns]) for a in analysis.attractors if a._path is not None
    ]
    for members in analysis.steady_state_families:
        curves.append(
            Curve("steady states", np.array([[m[name] for name in names] for m in members]))
        )
    # A map's attractors are drawn as points already.
    strobe = analysis.stroboscopic_map
    if strobe and not (anatomy(analysis.model).system.is_map and analysis.attractors):
        curves.append(Curve("stroboscopic map", np.column_stack([strobe.values[n] for n in names])))
    return curves


def _cobweb(series: Array) -> Array:
    doubled = np.repeat(series, 2)
    return np.column_stack([doubled[:-1], doubled[1:]])


def _cobweb_curves(analysis: Findings, flow: Flow, window: Window) -> list[Curve]:
    """The map's graph, the steps from its start, and its cycles."""
    states = window.from_unit(np.linspace(0, 1, _LINE_POINTS)[:, None])
    with np.errstate(all="ignore"):
        working = flow.field.to_working(states)
        following = flow.field.to_natural(working + flow.velocity(working))
    run = Run(flow, flow.initial_state(), refine=1)
    run.advance(_COBWEB_STEPS)
    name = flow.model.variables[0]
    curves = [
        Curve("map", np.hstack([states, following])[np.isfinite(following[:, 0])], name),
        Curve("cobweb", _cobweb(flow.field.to_natural(run.samples()[:, 1:])[:, 0])),
    ]
    cycles = (curve for curve in _found_curves(analysis, [name]) if curve.kind.endswith("cycle"))
    return curves + [Curve(c.kind, _cobweb(c.points[:, 0])) for c in cycles]


def _natural_velocity(flow: Flow, states: Array) -> Array:
    rates = flow.velocity(flow.field.to_working(states))
    return np.where(flow.field.logarithmic, rates * states, rates)


def _arrows(flow: Flow, window: Window) -> Array:
    shares = (np.arange(_ARROWS) + 0.5) / _ARROWS
    states = window.from_unit(np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2))
    states = states[((states > 0) | flow.field.signed).all(axis=1)]
    with np.errstate(all="ignore"):
        directions = _natural_velocity(flow, states) / window.stretch(states)
        arrows = np.hstack([states, directions / np.hypot(*directions.T)[:, None]])
    return np.asarray(arrows[np.isfinite(arrows).all(axis=1)])


def _planar_curves(analysis: Findings, flow: Flow, window: Window) -> list[Curve]:
    names, balance = flow.model.variables, Balance(flow.model)
    curves = [
        Curve("nullcline", branch, name)
        for index, name in enumerate(names)
        for branch in nullcline(balance, index, window)
    ]
    for steady in analysis.steady_states:
        state = np.array([steady.state[name] for name in names])
        if steady.kind == "saddle" and steady.jacobian:
            for stable, path in manifolds.separatrices(
                flow, state, np.array(steady.jacobian), window
            ):
                curves.append(Curve("stable manifold" if stable else "unstable manifold", path))
        elif steady.kind == "centre" and analysis.closed_orbits:
            centre = window.to_unit(state)
            for share in (0.12, 0.28, 0.48):
                start = window.from_unit(centre + np.array([0.0, share * (1 - centre[1])]))
                if (orbit := manifolds.closed_orbit(flow, start)) is not None:
                    curves.append(Curve("closed orbit", orbit))
    return curves


def _basins(analysis: Findings, flow: Flow, window: Window) -> Basins:
    names = flow.model.variables
    columns = [1 + analysis.model.variables.index(name) for name in names]
    targets = [
        analysis.cycles[a.index or 0]._path[:, columns]
        if a.kind == "cycle"
        else np.array([[a.min[name] for name in names]])
        for a in analysis.attractors
    ]
    walls = [cycle._path[:, columns] for cycle in analysis.cycles if not cycle.stable]
    labels = manifolds.basins(flow, window, targets, walls)
    x, y = window.from_unit(np.linspace([0, 0], [1, 1], len(labels))).T
    return Basins(x, y, labels)


def _features(analysis: Findings, names: list[str], curves: list[Curve], planar: bool) -> Array:
    """The points that the window should hold."""
    states = np.array([[s.state[name] for name in names] for s in analysis.steady_states])
    states = states.reshape(-1, len(names))
    features = np.vstack([states, *(c.points for c in curves if c.kind != "steady states")])
    if not np.ptp(features, axis=0).all() if len(features) else True:
        start = np.array([analysis.model.initial[name] for name in names])
        features = np.vstack([features, 1.5 * start])
    if planar and not analysis.cycles:
        # Leave room above a steady state for the nullclines' humps and the orbits around it.
        inner = states[(states != 0).all(axis=1)]
        features = np.vstack([features, inner * (2.6 if analysis.closed_orbits else 1.6)])
    return features


def phase_plane(
    analysis: Findings,
    variables: Sequence[str] | None,
    log: bool | None,
    limits: Mapping[str, tuple[float, float]],
    with_basins: bool,
) -> PhasePlane:
    model = analysis._reduction.model
    names = _chosen(analysis, variables)
    for name in limits:
        if name not in analysis.model.variables:
            raise unknown_name("variable", name, analysis.model.variables)
    has_field = {*names} == {*model.variables} and not (
        analysis.stroboscopic_map or anatomy(model).system.delays
    )
    # A planar field is worked out in the model's own order, and then mirrored if need be.
    own = list(model.variables) if has_field else names
    curves = _found_curves(analysis, own)
    features = _features(analysis, own, curves, has_field and len(own) == 2)
    if len(own) == 1 and is_plain_map(model):
        features = np.vstack([features, [model.initial[own[0]]]])
        features = np.vstack([features, 1.3 * features])
    window = choose_window(analysis.model, own, features, log, limits)
    arrows, basins = np.empty((0, 4)), None
    if len(own) == 1:
        curves = []
        if is_plain_map(model):
            curves = _cobweb_curves(analysis, Flow(model), window)
        elif strobe := analysis.stroboscopic_map:
            series = strobe.values[own[0]]
            curves = [Curve("stroboscopic map", np.column_stack([series[:-1], series[1:]]))]
    if has_field:
        flow = Flow(model)
        if len(own) == 1:
            states = window.from_unit(np.linspace(0, 1, _LINE_POINTS)[:, None])
            points = np.hstack([states, _natural_velocity(flow, states)])
            curves.append(Curve("rate", points[np.isfinite(points[:, 1])], own[0]))
        else:
            curves = _planar_curves(analysis, flow, window) + curves
            arrows = _arrows(flow, window)
            if with_basins and len(analysis.attractors) > 1:
                basins = _basins(analysis, flow, window)
    if own != names:
        curves = [Curve(curve.kind, curve.points[:, ::-1], curve.variable) for curve in curves]
        arrows = arrows[:, [1, 0, 3, 2]]
        basins = basins and Basins(basins.y, basins.x, basins.labels.T)
    return PhasePlane(
        status="incomplete" if analysis.status == "incomplete" else "computed",
        notes=analysis.notes,
        settings={"variables": names, "log": log, "limits": limits, "basins": with_basins},
        model=analysis.model,
        variables=tuple(names),
        limits={name: tuple(window.limits[own.index(name)].tolist()) for name in names},
        log={name: bool(window.log[own.index(name)]) for name in names},
        curves=tuple(curves),
        arrows=arrows,
        basins=basins,
        _analysis=analysis,
    )
