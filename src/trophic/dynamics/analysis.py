"""`analyze`: steady states, cycles and attractors, from the equations alone."""

from __future__ import annotations

import dataclasses

import numpy as np

from trophic.arguments import as_model, search_options
from trophic.dynamics.attractors.long_run import long_run
from trophic.dynamics.attractors.troubles import Trouble
from trophic.dynamics.conservation import reduce_by_totals
from trophic.dynamics.cycles.cycle import cycle_of
from trophic.dynamics.delays.terms import without_zero_lags
from trophic.dynamics.forcing import (
    forcing_period,
    without_events,
    without_idle_forcing,
)
from trophic.dynamics.kept_signs import note_on_kept_signs, with_signs_kept
from trophic.dynamics.listing import attractors_by_id, heteroclinic, lifted, reached, with_families
from trophic.dynamics.measures.measuring import measured
from trophic.dynamics.passing import what_lasts
from trophic.dynamics.result import Analysis
from trophic.dynamics.steady.region import region_of
from trophic.dynamics.steady.roots import has_none_beyond
from trophic.engine.flow import Flow
from trophic.errors import ComputationError
from trophic.files import PathLike
from trophic.model.model import Model, anatomy, with_start, with_system
from trophic.results import as_limited
from trophic.stopping import limited


@np.errstate(all="ignore")  # searches visit places where the equations overflow
def analyze(
    model: Model | PathLike,
    *,
    starts: int | None = None,
    time_limit: float | None = None,
    sensitivity: bool = False,
) -> Analysis:
    """Find a model's steady states, cycles and attractors. No starting guess is needed.

    Args:
        model: A model, a catalogue name or a path.
        starts: How many scattered starts to follow, for a wider search. By default, up to 48.
        time_limit: After so many seconds, return the part that is done, as incomplete.
        sensitivity: Add the elasticities of steady states and periods to every parameter.

    Steady states are enclosed by interval Newton search, which proves the list complete where it
    finishes. Planar cycles are the fixed points of return maps. Many plain runs must then each end
    on a listed attractor: what they find is added, and one that is not accounted for makes the
    result incomplete. A periodically forced model is analysed as a map from one period to the next.
    """
    starts, time_limit = search_options(starts, time_limit)
    with limited(time_limit) as limit:
        found = as_limited(_analyze(as_model(model), starts), limit, starts, time_limit)
    if sensitivity:
        found = dataclasses.replace(found, settings={**found.settings, "sensitivity": True})
    return measured(found, bool(sensitivity))


def _analyze(model: Model, starts: int | None) -> Analysis:
    system = anatomy(model).system
    if system.delays:
        if anatomy(plain := without_zero_lags(model)).system.delays:
            from trophic.dynamics.delay_analysis import analyze_delayed

            return analyze_delayed(model, starts)
        return dataclasses.replace(_analyze(plain, starts), model=model)
    notes = []
    if system.noise:
        notes.append("The noise is left out. For runs with it, use 'trophic ensemble'.")
    lasting, last_change = what_lasts(without_idle_forcing(model), notes)
    period = forcing_period(lasting)
    if last_change is not None:
        lasting = with_start(lasting, _state_after(model, last_change, period))
    if period:
        from trophic.dynamics.periodic_analysis import analyze_periodic

        return analyze_periodic(model, lasting, period, notes, starts)
    result = _analyze_autonomous(model, without_events(lasting, "when"), notes, starts)
    if anatomy(lasting).system.events:
        note = (
            "The 'when' events are left out, and may change the outcome. 'simulate' applies them."
        )
        return dataclasses.replace(result, status="incomplete", notes=(*result.notes, note))
    return result


def _state_after(model: Model, time: float, period: float | None) -> list[float]:
    """Where the model's own start is once its passing changes are over."""
    from trophic.dynamics.simulation import simulate

    quiet = with_system(model, dataclasses.replace(anatomy(model).system, noise={}))
    until = period * (time // period + 1) if period else time
    run = simulate(quiet, until or 1e-100, points=2)
    if run.status == "incomplete":
        raise ComputationError(
            f"The run to t = {until:.6g}, when the changes end, fails. {run.notes[0]}"
        )
    # A density that has only underflowed can still come back, unless an event removed it.
    reset = {name for event in anatomy(model).system.events for name, _ in event.assignments}
    pairs = zip(model.variables, anatomy(model).per_capita, strict=True)
    rare = {name for name, per_head in pairs if per_head and run.max[name]} - reset
    return [x or 1e-300 * (name in rare) for name, x in run.final.items()]


def _analyze_autonomous(
    model: Model, autonomous: Model, notes: list[str], starts: int | None
) -> Analysis:
    reduction = reduce_by_totals(autonomous)
    found = long_run(reduction, starts=starts)
    members, families = with_families(reduction, found.roots, found.scales)
    steady_states = [lifted(reduction, steady) for steady in (*found.steady_states, *members)]
    cycles = [cycle_of(reduction, shot) for shot in found.cycles]
    if found.roots.doubt:
        notes.append(f"The list of steady states is not proved complete: {found.roots.doubt}.")
    notes += note_on_kept_signs(model)
    notes += filter(None, dict.fromkeys([*found.troubles.values(), *found.shortfalls]))
    region = region_of(autonomous) if reduction.totals else found.roots.region
    attracting = [(i, steady_states[i], found.steady_states[i]) for i in found.attracting]
    coordinates = Flow(with_signs_kept(reduction.model)).field
    drawn = {id(shot) for shot in found.attracting_cycles}
    orbits = [(i, cycles[i], shot) for i, shot in enumerate(found.cycles) if id(shot) in drawn]
    listed_attractors = attractors_by_id(
        reduction, coordinates, attracting, orbits, found.irregular
    )
    listed_attractors |= {id(x): heteroclinic(reduction, coordinates, x) for x in found.loops}
    attractors, start_reaches = reached(listed_attractors, found.shares, found.own_fate, notes)
    # One variable cannot cycle, so its steady states are the whole answer.
    on_a_line = len(model.variables) == 1 and all(
        s.kind.endswith("node") and s.status == "proved" for s in steady_states
    )
    on_a_line = on_a_line and has_none_beyond(autonomous, region)
    fell_short = found.roots.doubt or found.shortfalls
    return Analysis(
        status="incomplete" if fell_short else "proved" if on_a_line else "computed",
        notes=tuple(notes),
        settings={},
        model=model,
        steady_states=tuple(steady_states),
        steady_states_complete=not (found.roots.doubt or reduction.totals),
        region=dict(zip(model.variables, map(tuple, region.box.tolist()), strict=True)),
        smallest_density=float(region.floors.min()),
        steady_state_families=families,
        cycles=tuple(cycles),
        closed_orbits=Trouble.NEUTRAL in found.troubles,
        attractors=attractors,
        start_reaches=start_reaches,
        boundary_attractors=(
            *attractors_by_id(reduction, coordinates, [], [], found.invaded).values(),
        ),
        conserved=reduction.totals,
        _reduction=reduction,
    )
