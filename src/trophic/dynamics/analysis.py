"""`analyze`: steady states, cycles and attractors, from the equations alone."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping

import numpy as np

from trophic.arguments import as_model, search_options
from trophic.arrays import Array
from trophic.dynamics.attractors.attractor import Attractor
from trophic.dynamics.attractors.forced import ForcedSurvey, unforced_cycle
from trophic.dynamics.attractors.irregular import Irregular
from trophic.dynamics.attractors.long_run import NO_ATTRACTOR, long_run
from trophic.dynamics.attractors.stroboscope import ForcedOrbit, StroboscopicMap
from trophic.dynamics.attractors.targets import Target
from trophic.dynamics.attractors.troubles import FINDINGS, Trouble
from trophic.dynamics.conservation import Reduction, no_reduction, reduce_by_totals
from trophic.dynamics.cycles.cycle import Cycle, as_cycle, cycle_of, full_extremes
from trophic.dynamics.delay_analysis import analyze_delayed
from trophic.dynamics.delays.terms import without_zero_lags
from trophic.dynamics.forcing import (
    forcing_period,
    without_events,
    without_idle_forcing,
)
from trophic.dynamics.kept_signs import with_signs_kept
from trophic.dynamics.passing import what_lasts
from trophic.dynamics.result import Analysis
from trophic.dynamics.simulation import simulate
from trophic.dynamics.steady.region import region_of
from trophic.dynamics.steady.roots import Root, has_none_beyond
from trophic.dynamics.steady.states import SteadyState, classify, kind_of
from trophic.engine.field import ABSENT, Field
from trophic.engine.flow import Flow
from trophic.errors import ComputationError, listed
from trophic.files import PathLike
from trophic.model.model import Model, anatomy, with_system
from trophic.results import as_limited
from trophic.stopping import limited, stoppable, was_stopped

_FAMILY_SAMPLES = 40


@np.errstate(all="ignore")  # searches visit places where the equations overflow
def analyze(
    model: Model | PathLike, *, starts: int | None = None, time_limit: float | None = None
) -> Analysis:
    """Find a model's steady states, cycles and attractors. No starting guess is needed.

    Args:
        model: A model, a catalogue name or a path.
        starts: How many scattered starts to follow, for a wider search. By default, up to 48.
        time_limit: After so many seconds, return the part that is done, as incomplete.

    Steady states are enclosed by interval Newton search, which proves the list complete where it
    finishes. Planar cycles are the fixed points of return maps. Many plain runs must then each end
    on a listed attractor: what they find is added, and one that is not accounted for makes the
    result incomplete. A periodically forced model is analysed through its stroboscopic map.
    """
    starts, time_limit = search_options(starts, time_limit)
    with limited(time_limit) as limit:
        return as_limited(_analyze(as_model(model), starts), limit, starts, time_limit)


def _analyze(model: Model, starts: int | None) -> Analysis:
    system = anatomy(model).system
    if system.delays:
        if anatomy(plain := without_zero_lags(model)).system.delays:
            return analyze_delayed(model, starts)
        return dataclasses.replace(_analyze(plain, starts), model=model)
    notes = []
    if system.noise:
        notes.append("The noise is left out. For runs with it, use 'trophic ensemble'.")
    lasting, last_change = what_lasts(without_idle_forcing(model), notes)
    period = forcing_period(lasting)
    if last_change is not None:
        lasting = lasting.with_values(_state_after(model, last_change, period))
    if period:
        return _analyze_forced(model, lasting, period, notes, starts)
    result = _analyze_autonomous(model, without_events(lasting, "when"), notes, starts)
    if anatomy(lasting).system.events:
        note = (
            "The 'when' events are left out, and may change the outcome. 'simulate' applies them."
        )
        return dataclasses.replace(result, status="incomplete", notes=(*result.notes, note))
    return result


def _state_after(model: Model, time: float, period: float | None) -> dict[str, float]:
    """Where the model's own start is once its passing changes are over, as starting values."""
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
    return {f"{name}(0)": x or 1e-300 * (name in rare) for name, x in run.final.items()}


def _named(model: Model, values: Array) -> dict[str, float]:
    return dict(zip(model.variables, values.tolist(), strict=True))


def _attractors(
    reduction: Reduction,
    coordinates: Field,
    steady_states: Iterable[tuple[int, SteadyState, object]],
    cycles: Iterable[tuple[int, Cycle, object]],
    irregular: Iterable[Irregular],
    forced: bool = False,
) -> dict[int, Attractor]:
    """By the `id` of what the search knows each as, which comes last in each tuple."""
    found = {
        id(item): Attractor(
            "steady state", i, s.state, s.state, s.eigenvalues[0].real if s.eigenvalues else None
        )
        for i, s, item in steady_states
    }
    for i, cycle, item in cycles:
        exponent = math.log(abs(cycle.multipliers[0]) + 1e-300) / cycle.period if forced else 0.0
        found[id(item)] = Attractor("cycle", i, cycle.min, cycle.max, exponent)
    for one in irregular:
        states = reduction.lift(coordinates.to_natural(one.path[:, 1:]))
        low, high, _ = full_extremes(reduction, coordinates, one.extremes, states)
        ends = _named(reduction.full, low), _named(reduction.full, high)
        exponent, error = one.stretching.exponent, one.stretching.error
        path = np.column_stack([one.path[:, 0], states])
        found[id(one)] = Attractor("irregular", None, *ends, exponent, error, _path=path)
    return found


def _reached(
    attractors: Mapping[int, Attractor],
    shares: Mapping[int, float],
    own: Target | Trouble | None,
    notes: list[str],
) -> tuple[tuple[Attractor, ...], int | None]:
    """The attractors with their shares, and the index of the one that the own start reaches."""
    keys = list(attractors)
    index = keys.index(id(own.item)) if isinstance(own, Target) and id(own.item) in keys else None
    if index is None and (isinstance(own, Target) or own is Trouble.BALANCED):
        notes.append(
            "The model's own start reaches no attractor: it lacks a species that could invade, "
            "or is balanced on an unstable state."
        )
    return tuple(
        dataclasses.replace(a, share=shares.get(k, 0.0)) for k, a in attractors.items()
    ), index


def _analyze_autonomous(
    model: Model, autonomous: Model, notes: list[str], starts: int | None
) -> Analysis:
    reduction = reduce_by_totals(autonomous)
    found = long_run(reduction, starts=starts)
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
    notes += filter(None, dict.fromkeys([*found.troubles.values(), *found.shortfalls]))
    region = region_of(autonomous) if reduction.totals else found.roots.region
    attracting = [(i, steady_states[i], found.steady_states[i]) for i in found.attracting]
    coordinates = Flow(with_signs_kept(reduction.model)).field
    drawn = {id(shot) for shot in found.attracting_cycles}
    orbits = [(i, cycles[i], shot) for i, shot in enumerate(found.cycles) if id(shot) in drawn]
    listed_attractors = _attractors(reduction, coordinates, attracting, orbits, found.irregular)
    attractors, start_reaches = _reached(listed_attractors, found.shares, found.own_fate, notes)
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
        steady_state_families=tuple(
            tuple(
                _named(model, x)
                for x in reduction.lift(members[:: 1 + len(members) // _FAMILY_SAMPLES])
            )
            for members in families
        ),
        cycles=tuple(cycles),
        closed_orbits=Trouble.NEUTRAL in found.troubles,
        attractors=attractors,
        start_reaches=start_reaches,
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


def _analyze_forced(
    model: Model, forced: Model, period: float, notes: list[str], starts: int | None
) -> Analysis:
    survey, reduction = ForcedSurvey(forced, period), no_reduction(forced)
    field = survey.flow.field
    with stoppable():
        survey.search(starts)
    resting: list[tuple[SteadyState, object]] = [(steady, steady) for steady in survey.singular]
    cycles: list[tuple[Cycle, object]] = []
    for orbit in sorted(
        survey.orbits, key=lambda o: ((o.extremes[1] > ABSENT).sum(), len(o.images))
    ):
        low, high = field.to_natural(orbit.extremes)
        if (high - low <= 1e-9 * np.abs(high) + 1e-12 * survey.sizes.largest * field.signed).all():
            resting.append((_constant_orbit(model, orbit, high), orbit))
        else:
            parts = orbit.path, orbit.extremes, orbit.multipliers, orbit.stable, orbit.residual
            cycles.append((as_cycle(reduction, field, *parts), orbit))
    irregular = []
    for motion in survey.irregular:
        if shot := unforced_cycle(survey.flow, motion):
            own_multipliers = (1 + 0j, *map(complex, shot.multipliers))
            cycle = cycle_of(reduction, shot)
            cycles.append(
                (dataclasses.replace(cycle, stable=True, multipliers=own_multipliers), motion)
            )
        else:
            irregular.append(motion)
    attracting = [
        (i, s, item) for i, (s, item) in enumerate(resting) if s.stable or survey.draws_in(item)
    ]
    orbits = [
        (i, c, item) for i, (c, item) in enumerate(cycles) if c.stable or survey.draws_in(item)
    ]
    found = _attractors(reduction, field, attracting, orbits, irregular, forced=True)
    attractors, start_reaches = _reached(found, survey.shares(), survey.own_fate, notes)
    notes += (
        survey.troubles.values()
        if attractors or survey.troubles or was_stopped()
        else [NO_ATTRACTOR]
    )
    fell_short = survey.troubles.keys() - FINDINGS or not (attractors or survey.troubles)
    images = field.to_natural(survey.late_images())
    return Analysis(
        status="incomplete" if fell_short else "computed",
        notes=tuple(notes),
        settings={},
        model=model,
        steady_states=tuple(steady for steady, _ in resting),
        steady_states_complete=False,
        region={},
        cycles=tuple(cycle for cycle, _ in cycles),
        attractors=attractors,
        start_reaches=start_reaches,
        stroboscopic_map=StroboscopicMap(period, dict(zip(model.variables, images.T, strict=True))),
        _reduction=reduction,
    )
