"""`analyze` for maps, and for models that are forced or pulsed with a period."""

from __future__ import annotations

import dataclasses

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.forced import ForcedSurvey, is_plain_map, unforced_cycle
from trophic.dynamics.attractors.stroboscope import ForcedOrbit, StroboscopicMap
from trophic.dynamics.attractors.troubles import Trouble
from trophic.dynamics.conservation import reduce_by_totals
from trophic.dynamics.cycles.cycle import Cycle, as_cycle, cycle_of
from trophic.dynamics.listing import attractors_by_id, lifted, named, reached, with_families
from trophic.dynamics.result import Analysis
from trophic.dynamics.steady.region import region_of
from trophic.dynamics.steady.states import SteadyState, kind_of, vector
from trophic.engine.field import ABSENT
from trophic.model.model import Model
from trophic.stopping import stoppable

_ON_THE_CIRCLE = 1e-12


def _with_multipliers(steady: SteadyState) -> SteadyState:
    """A fixed point that was classified by the changes in a step, judged as a map's."""
    if not steady.jacobian:
        return steady
    multipliers = np.array(steady.eigenvalues) + 1
    multipliers = multipliers[np.lexsort((-multipliers.imag, -np.abs(multipliers)))]
    growth = np.abs(multipliers) - 1
    kind = kind_of(growth * (np.abs(growth) > _ON_THE_CIRCLE) + 1j * multipliers.imag)
    jacobian = np.array(steady.jacobian) + np.eye(len(multipliers))
    return dataclasses.replace(
        steady,
        stable=kind.startswith("stable") or (steady.stable and steady.kind == "degenerate"),
        kind=kind,
        eigenvalues=tuple(multipliers.tolist()),
        jacobian=tuple(map(tuple, jacobian.tolist())),
        sign_pattern=tuple("".join("0+-"[int(s)] for s in row) for row in np.sign(jacobian)),
    )


def _at_rest(survey: ForcedSurvey, orbit: ForcedOrbit) -> SteadyState:
    """A state that the forcing leaves at rest. Its eigenvalues are its Floquet exponents."""
    field = survey.flow.field
    exponents = np.log(orbit.multipliers.astype(complex) + 1e-300) / orbit.path[-1, 0]
    exponents = exponents[np.argsort(-exponents.real)]
    if not np.isfinite(exponents).all():
        exponents = exponents[:0]
    kind = kind_of(exponents) if len(exponents) else "singular"
    values = tuple((np.exp(exponents) if field.is_map else exponents).tolist())
    state = named(survey.flow.model, field.to_natural(orbit.extremes[1]))
    return SteadyState(state, orbit.stable, kind, values, (), (), "computed", 0.0)


def _fixed_points(
    survey: ForcedSurvey, seen: list[tuple[SteadyState, object]]
) -> tuple[list[tuple[SteadyState, object]], bool]:
    """A plain map's, each with what the runs know it as; and whether the runs found no other."""

    def same(first: Array, second: Array) -> bool:
        floors = 1e-9 * survey.sizes.largest * survey.flow.field.signed
        return bool((np.abs(first - second) <= 1e-6 * np.abs(first) + floors).all())

    listed: list[tuple[SteadyState, object]] = []
    for steady in map(_with_multipliers, survey.frozen):
        twin = next((pair for pair in seen if same(vector(steady), vector(pair[0]))), None)
        seen = [pair for pair in seen if pair is not twin]
        listed.append((steady, twin[1] if twin else steady))
    return listed + seen, all(steady.kind == "singular" for steady, _ in seen)


def analyze_periodic(
    model: Model, lasting: Model, period: float, notes: list[str], starts: int | None
) -> Analysis:
    reduction = reduce_by_totals(lasting)
    survey, plain = ForcedSurvey(reduction, period), is_plain_map(lasting)
    field = survey.flow.field
    with stoppable():
        survey.search(starts)
        if not reduction.totals and survey.flow.size > 1:
            survey.follow_on_faces()
    resting: list[tuple[SteadyState, object]] = [(steady, steady) for steady in survey.singular]
    cycles: list[tuple[Cycle, object]] = []
    for orbit in sorted(
        survey.orbits, key=lambda o: ((o.extremes[1] > ABSENT).sum(), len(o.images))
    ):
        if survey.irregular and len(orbit.images) > 1 and (np.abs(orbit.inner) > 1).any():
            continue  # chaos holds endlessly many, and those found are a chance few
        if orbit.is_at_rest(survey.flow, survey.sizes.largest):
            resting.append((_at_rest(survey, orbit), orbit))
        else:
            parts = orbit.path, orbit.extremes, orbit.multipliers, orbit.stable, orbit.residual
            cycles.append((as_cycle(reduction, field, *parts), orbit))
    doubt, roots = "", survey.roots if plain else dataclasses.replace(survey.roots, families=[])
    if plain:
        resting, agreed = _fixed_points(survey, resting)
        doubt = roots.doubt or "a run came to rest on one that was missed" * (not agreed)
    members, families = with_families(reduction, roots, survey.sizes.largest)
    resting += [(_with_multipliers(member), member) for member in members]
    resting = [(lifted(reduction, steady), item) for steady, item in resting]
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
    found = attractors_by_id(reduction, field, attracting, orbits, irregular, forced=True)
    attractors, start_reaches = reached(found, survey.shares(), survey.own_fate, notes)
    notes += [f"The list of steady states is not proved complete: {doubt}."] * bool(doubt)
    notes += filter(None, dict.fromkeys([*survey.troubles.values(), *survey.shortfalls]))
    images = reduction.lift(field.to_natural(survey.late_images()))
    region = region_of(lasting) if reduction.totals else survey.roots.region
    box = dict(zip(model.variables, map(tuple, region.box.tolist()), strict=True))
    return Analysis(
        status="incomplete" if doubt or survey.shortfalls else "computed",
        notes=tuple(notes),
        settings={},
        model=model,
        steady_states=tuple(steady for steady, _ in resting),
        steady_states_complete=plain and not (doubt or reduction.totals),
        region=box if plain else {},
        smallest_density=float(region.floors.min()) * plain,
        steady_state_families=families,
        cycles=tuple(cycle for cycle, _ in cycles),
        closed_orbits=Trouble.NEUTRAL in survey.troubles,
        attractors=attractors,
        start_reaches=start_reaches,
        boundary_attractors=(*attractors_by_id(reduction, field, [], [], survey.invaded).values(),),
        conserved=reduction.totals,
        stroboscopic_map=StroboscopicMap(period, dict(zip(model.variables, images.T, strict=True))),
        _reduction=reduction,
    )
