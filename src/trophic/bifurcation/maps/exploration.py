"""A diagram of a map, or of a forced or pulsed model, along one parameter."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.exploration import Exploration
from trophic.bifurcation.maps.branches import OrbitBranches
from trophic.bifurcation.maps.orbits import PeriodMap, longest_cycle
from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.regimes import outcome_of
from trophic.bifurcation.result import Branch, Diagram
from trophic.bifurcation.searches import Search, Sighting
from trophic.bifurcation.system import Setting, at_values
from trophic.dynamics.attractors.forced import ForcedSurvey, is_plain_map
from trophic.dynamics.attractors.stroboscope import images_of, units_at
from trophic.dynamics.attractors.troubles import Trouble
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.forcing import forcing_period
from trophic.dynamics.steady.states import vector
from trophic.engine.flow import Flow
from trophic.model.model import Model, anatomy
from trophic.progress import advance

_SEARCHES = 5
_CLOUD_VALUES, _CLOUD_TRANSIENT, _CLOUD_STATES = 500, 600, 160


def _survey(there: Reduction, effort: float) -> ForcedSurvey:
    return ForcedSurvey(there, forcing_period(there.model) or 1.0, effort)


class PeriodicSearch(Search):
    def __init__(self, model: Model) -> None:
        self.is_planar, self.is_rich = False, True
        self.is_costly = not anatomy(model).system.is_map

    def __call__(
        self, there: Reduction, effort: float, hints: Sequence[Array], starts: int | None
    ) -> Sighting:
        survey = _survey(there, effort)
        survey.search(starts, hints)
        natural, full = survey.flow.field.to_natural, there.full

        def highest(extremes: Array) -> Array:
            return np.asarray(there.lift(natural(extremes)).max(axis=0))

        attractors = [
            outcome_of(full, "steady state", there.lift(vector(steady)))
            for steady in survey.singular
            if survey.draws_in(steady)
        ]
        attractors += [outcome_of(full, "irregular", highest(i.extremes)) for i in survey.irregular]
        unfollowed = len(attractors)
        # A forced run starts at time 0, so only its states at whole periods can serve as hints.
        irregular = [natural(survey.states_on(item)) for item in survey.irregular]
        for orbit in (o for o in survey.orbits if o.stable or survey.draws_in(o)):
            rests = orbit.is_at_rest(survey.flow, survey.sizes.largest)
            kind, turns = ("steady state", None) if rests else ("cycle", len(orbit.images))
            if len(orbit.images) > longest_cycle(there.model):
                kind, turns = "irregular", None
                irregular.append(natural(orbit.images))
            attractors.append(outcome_of(full, kind, highest(orbit.extremes), turns))
            unfollowed += kind == "irregular" or not orbit.stable
        return Sighting(attractors, [], unfollowed, irregular, survey.shortfalls, False, survey)


class MapExploration(Exploration):
    def __init__(self, reduction: Reduction, span: ParameterRange, starts: int | None) -> None:
        sizes = [_survey(at_values(reduction, {span.name: x}), 0.0).sizes for x in span.samples(3)]
        smallest = np.min([size.smallest for size in sizes], axis=0)
        largest = np.max([size.largest for size in sizes], axis=0)
        setting = Setting(reduction, (span,), smallest, largest)
        super().__init__(setting, PeriodicSearch(reduction.model), starts)
        self.orbits = OrbitBranches(PeriodMap(setting), self.findings)

    def explore(self, brief: bool = False) -> None:
        values = self.setting.ranges[0].samples(3 if brief else _SEARCHES)
        if brief:
            self.orbits.longest = 4
        for count, value in enumerate(values):
            advance("Searching for periodic orbits", count / len(values))
            self.take_in(value, self.witness.search(value))
        if is_plain_map(self.setting.model) and self.witness.has_seen_chaos and not brief:
            self._scan()

    def _scan(self) -> None:
        """Steps are cheap, so the model's own start can show the short cycles in narrow windows."""
        (span,), flow, before = self.setting.ranges, self.orbits.periods.flow, 0
        low, high = span.near_ends
        for value in np.linspace(low, high, _CLOUD_VALUES).tolist():
            late = images_of(flow.with_parameters([value]), flow.initial_state(), 1.0, 400)[388:]
            gaps = (
                np.abs((late[-2::-1] - late[-1:]) / units_at(flow, late)) if len(late) == 12 else []
            )
            turns = next((k for k, gap in enumerate(gaps, 1) if gap.max() < 1e-7), 0)
            if 2 < turns <= 8 and turns != before:
                self.orbits.from_orbit(late[-turns:], value)
            before = turns

    def take_in(self, value: float, seen: Sighting) -> None:
        survey: ForcedSurvey = seen.found
        for orbit in sorted(survey.orbits, key=lambda orbit: len(orbit.images)):
            turns, attracts = len(orbit.images), (np.abs(orbit.inner) < 1).all()
            if turns == 1 or (attracts and turns <= self.orbits.longest):
                self.orbits.from_orbit(orbit.images, value)

    def branches(self) -> list[Branch]:
        return self.orbits.branches()

    def remarks(self) -> tuple[list[str], list[str]]:
        surveys: list[ForcedSurvey] = [seen.found for seen in self.witness.searches.values()]
        neutral = any(Trouble.NEUTRAL in survey.troubles for survey in surveys)
        notes = ["Some orbits neither attract nor repel, and are not drawn."] * neutral
        longest = self.orbits.longest
        if any(o.stable and len(o.images) > longest for survey in surveys for o in survey.orbits):
            notes.append(
                f"Cycles of over {longest} periods or steps count as irregular motion here."
            )
        return [*notes, *self.orbits.notes], [*self.orbits.shortfalls]


def with_irregular_states(diagram: Diagram, reduction: Reduction) -> Diagram:
    """With the late states of a map's own start, where no branch shows all that attracts."""
    ((name, (low, high)),), rows = diagram.ranges.items(), []
    flow = Flow(reduction.model, [name])
    shown = [
        interval
        for interval in diagram.intervals
        if all(o.kind == "irregular" for o in interval.regime.attractors[-1:])
    ]
    for value in np.linspace(low, high, _CLOUD_VALUES).tolist():
        if any(interval.low <= value <= interval.high for interval in shown):
            count = _CLOUD_TRANSIENT + _CLOUD_STATES
            images = images_of(flow.with_parameters([value]), flow.initial_state(), 1.0, count)
            late = flow.field.to_natural(images[_CLOUD_TRANSIENT:])
            late = reduction.lift(late, reduction.offset_at({name: value}))
            rows.append(np.column_stack([np.full(len(late), value), late]))
    return dataclasses.replace(diagram, _irregular=np.concatenate(rows)) if rows else diagram
