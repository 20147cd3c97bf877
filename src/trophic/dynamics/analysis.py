"""`analyze`: steady states, cycles and attractors, from the equations alone."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from trophic.arguments import as_model
from trophic.arrays import Array
from trophic.dynamics.attractors.long_run import long_run, scattered_starts
from trophic.dynamics.attractors.stroboscope import (
    ForcedOrbit,
    Stroboscope,
    StroboscopicMap,
    boundary_starts,
)
from trophic.dynamics.attractors.survey import Attractor, Irregular
from trophic.dynamics.attractors.troubles import FINDINGS, Trouble
from trophic.dynamics.conservation import Reduction, no_reduction, reduce_by_totals
from trophic.dynamics.cycles.cycle import Cycle, as_cycle, cycle_of, full_extremes
from trophic.dynamics.cycles.shooting import CYCLE_RTOL
from trophic.dynamics.delay_analysis import analyze_delayed
from trophic.dynamics.delays.terms import without_zero_lags
from trophic.dynamics.forcing import (
    forcing_period,
    without_events,
    without_idle_forcing,
    without_passing_events,
)
from trophic.dynamics.kept_signs import with_signs_kept
from trophic.dynamics.result import Analysis
from trophic.dynamics.steady.region import region_of
from trophic.dynamics.steady.roots import Root
from trophic.dynamics.steady.states import SteadyState, classify, kind_of, variable_scales
from trophic.engine.field import Field
from trophic.engine.flow import Flow
from trophic.errors import listed
from trophic.files import PathLike
from trophic.model.model import Model, anatomy

_FAMILY_SAMPLES = 40


@np.errstate(all="ignore")  # searches visit places where the equations overflow
def analyze(model: Model | PathLike) -> Analysis:
    """Find a model's steady states, cycles and attractors. No starting guess is needed.

    Args:
        model: A model, a catalogue name or a path.

    Steady states are enclosed by interval Newton search, which proves the list complete where it
    finishes. Planar cycles are the fixed points of return maps; in more dimensions, attractors
    are those reached from several starts. Cycles are refined by multiple shooting. A periodically
    forced model is analysed through its stroboscopic map.
    """
    model = as_model(model)
    system = anatomy(model).system
    if system.delays:
        if anatomy(plain := without_zero_lags(model)).system.delays:
            return analyze_delayed(model)
        return dataclasses.replace(analyze(plain), model=model)
    notes = []
    if system.noise:
        notes.append("The noise is left out. For runs with it, use 'trophic ensemble'.")
    lasting = without_passing_events(without_idle_forcing(model), notes)
    if period := forcing_period(lasting):
        return _analyze_forced(model, lasting, period, notes)
    result = _analyze_autonomous(model, without_events(lasting, "when"), notes)
    if anatomy(lasting).system.events:
        note = (
            "The 'when' events are left out, and may change the outcome. 'simulate' applies them."
        )
        return dataclasses.replace(result, status="incomplete", notes=(*result.notes, note))
    return result


def _named(model: Model, values: Array) -> dict[str, float]:
    return dict(zip(model.variables, values.tolist(), strict=True))


def _attractors(
    reduction: Reduction,
    coordinates: Field,
    steady_states: Sequence[SteadyState],
    cycles: Sequence[Cycle],
    irregular: Iterable[Irregular],
    attracting: Collection[int] = (),
    forced: bool = False,
) -> tuple[Attractor, ...]:
    found = [
        Attractor(
            "steady state", i, s.state, s.state, s.eigenvalues[0].real if s.eigenvalues else None
        )
        for i, s in enumerate(steady_states)
        if s.stable or i in attracting
    ]
    for i, cycle in enumerate(cycles):
        if cycle.stable:
            exponent = (
                math.log(abs(cycle.multipliers[0]) + 1e-300) / cycle.period if forced else 0.0
            )
            found.append(Attractor("cycle", i, cycle.min, cycle.max, exponent))
    for item in irregular:
        states = reduction.lift(coordinates.to_natural(item.path[:, 1:]))
        low, high, _ = full_extremes(reduction, coordinates, item.extremes, states)
        ends = _named(reduction.full, low), _named(reduction.full, high)
        exponent, error = item.stretching.exponent, item.stretching.error
        path = np.column_stack([item.path[:, 0], states])
        found.append(Attractor("irregular", None, *ends, exponent, error, path))
    return tuple(found)


def _analyze_autonomous(model: Model, autonomous: Model, notes: list[str]) -> Analysis:
    reduction = reduce_by_totals(autonomous)
    found = long_run(reduction)
    steady_states = list(found.steady_states)
    families = [members[reduction.admits(members)] for members in found.roots.families]
    families = [members[np.lexsort(members.T[::-1])] for members in families if len(members)]
    for members in families:
        middle = members[len(members) // 2]
        member = classify(
            reduction.model, Root(middle, 1e-12 * np.abs(middle), False), found.scales
        )
        steady_states.append(dataclasses.replace(member, kind="degenerate", stable=False))
    steady_states = [
        dataclasses.replace(s, state=_named(model, reduction.lift(np.array([*s.state.values()]))))
        for s in steady_states
    ]
    cycles = [cycle_of(reduction, shot) for shot in found.cycles]
    if found.roots.doubt:
        notes.append(f"The list of steady states is not proved complete: {found.roots.doubt}.")
    if kept := [
        n
        for n in anatomy(model).system.signed
        if n not in anatomy(with_signs_kept(model)).system.signed
    ]:
        notes.append(f"{listed(kept)} cannot change sign, so cycles are sought above zero only.")
    notes += filter(None, found.troubles.values())
    fell_short = found.roots.doubt or found.troubles.keys() - FINDINGS
    region = region_of(autonomous)
    # One variable cannot cycle, so its steady states are the whole answer.
    on_a_line = len(model.variables) == 1 and all(s.kind.endswith("node") for s in steady_states)
    return Analysis(
        status="incomplete" if fell_short else "proved" if on_a_line else "computed",
        notes=tuple(notes),
        settings={},
        model=model,
        steady_states=tuple(steady_states),
        steady_states_complete=not (found.roots.doubt or reduction.totals),
        region=dict(zip(model.variables, map(tuple, region.box.tolist()), strict=True)),
        smallest_density=float(region.floors.min()),
        steady_state_families=tuple(
            tuple(
                _named(model, x)
                for x in reduction.lift(members[:: 1 + len(members) // _FAMILY_SAMPLES])
            )
            for members in families
        ),
        cycles=tuple(cycles),
        closed_orbits=Trouble.NEUTRAL in found.troubles,
        attractors=_attractors(
            reduction,
            Flow(with_signs_kept(reduction.model)).field,
            steady_states,
            cycles,
            found.irregular,
            found.attracting,
        ),
        conserved=reduction.totals,
        _reduction=reduction,
    )


def _constant_orbit(model: Model, orbit: ForcedOrbit, state: Array) -> SteadyState:
    """A state that the forcing leaves at rest. Its eigenvalues are its Floquet exponents."""
    exponents = np.log(orbit.multipliers.astype(complex) + 1e-300) / orbit.path[-1, 0]
    defined = np.isfinite(exponents).all()
    ordered = tuple(exponents[np.argsort(-exponents.real)].tolist()) if defined else ()
    kind = kind_of(ordered) if defined else "singular"
    return SteadyState(_named(model, state), orbit.stable, kind, ordered, (), (), "computed", 0.0)


def _analyze_forced(model: Model, forced: Model, period: float, notes: list[str]) -> Analysis:
    flow, reduction = Flow(forced, rtol=CYCLE_RTOL), no_reduction(forced)
    natural = flow.field.to_natural
    initial = np.array(list(model.initial.values()))
    stroboscope = Stroboscope(flow, period, variable_scales(model, [initial]))
    images = natural(stroboscope.follow(initial))
    scales = variable_scales(model, [initial, *images])
    others = scattered_starts(model, scales, 6)[1:]
    for start in [*others, *boundary_starts(flow, scales)]:
        if np.isfinite(flow.velocity(flow.field.to_working(start))).all():
            stroboscope.follow(start)
    steady_states, cycles = [], []
    for orbit in stroboscope.orbits:
        low, high = natural(orbit.extremes)
        if (high - low <= 1e-9 * np.abs(high) + 1e-12 * scales * flow.field.signed).all():
            steady_states.append(_constant_orbit(model, orbit, high))
        else:
            parts = orbit.path, orbit.extremes, orbit.multipliers, orbit.stable, orbit.residual
            cycles.append(as_cycle(reduction, flow.field, *parts))
    survey = stroboscope.survey
    notes += survey.troubles.values()
    return Analysis(
        status="incomplete" if survey.troubles else "computed",
        notes=tuple(notes),
        settings={},
        model=model,
        steady_states=tuple(steady_states),
        steady_states_complete=False,
        region={},
        cycles=tuple(cycles),
        attractors=_attractors(
            reduction, flow.field, steady_states, cycles, survey.irregular, forced=True
        ),
        stroboscopic_map=StroboscopicMap(period, dict(zip(model.variables, images.T, strict=True))),
        _reduction=reduction,
    )
