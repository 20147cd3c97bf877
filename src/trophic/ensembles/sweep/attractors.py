"""The measures that `analyze` gives, of the attractor that each point's own start reaches."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.analysis import analyze
from trophic.dynamics.attractors.attractor import Attractor
from trophic.dynamics.cycles.cycle import Cycle
from trophic.dynamics.measures.measuring import names_of, values_of
from trophic.dynamics.result import Analysis
from trophic.dynamics.steady.states import SteadyState, vector
from trophic.engine.lanes.conclusions import REGIMES, UNSETTLED
from trophic.ensembles.job import Job, Outcome
from trophic.ensembles.sweep.residents import absent_from_start, with_extra_deaths, without_species
from trophic.errors import ComputationError, InputError
from trophic.model.model import Model, anatomy

_REGIME_OF = {"steady state": "steady", "cycle": "cycling", "irregular": "irregular"}
# Extra deaths are raised by these factors until they keep every invader out.
_RAISES = (1, 4, 16)


class _End(NamedTuple):
    """Where a start ends: the attractor, and the steady state or cycle that it is."""

    attractor: Attractor
    item: SteadyState | Cycle | Attractor


def measured_names(job: Job) -> tuple[str, ...]:
    return names_of(job.measure, job.model.variables, anatomy(job.model).system.outputs)


def ignores_events(model: Model) -> bool:
    """Whether `analyze` leaves out events of the model's."""
    return any(event.kind == "when" for event in anatomy(model).system.events)


def _own_end(found: Analysis) -> _End | None:
    if found.start_reaches is None:
        return None
    attractor = found.attractors[found.start_reaches]
    if attractor.saddles:
        return None  # it has no averages
    if attractor.index is None:
        # Only there can a species be left out that has not been shown to decline.
        errors = attractor.standard_errors["invasion_rates"]
        doubted = any(x > -2 * errors[name] for name, x in attractor.invasion_rates.items())
        return None if doubted else _End(attractor, attractor)
    sets = found.cycles if attractor.kind == "cycle" else found.steady_states
    return _End(attractor, sets[attractor.index])


def _end_among_residents(model: Model, whole: Analysis, sensitivity: bool) -> _End | None:
    """The end of a start that lacks some species. `whole` has the attractors with all of them."""
    absent = absent_from_start(model)
    sets: list[SteadyState | Cycle | Attractor]
    sets = [*whole.steady_states, *whole.cycles, *whole.boundary_attractors]
    listed = [(k, x) for one in sets for k, x in one.invasion_rates.items() if math.isfinite(x)]
    fastest = max([0.0, *(x for name, x in listed if name in absent)])
    least = 1.5 * fastest + 0.25 * max((abs(x) for _, x in listed), default=0.0) or 1.0
    for factor in _RAISES if absent else ():
        deaths = factor * least
        end = _own_end(analyze(with_extra_deaths(model, absent, deaths), sensitivity=sensitivity))
        if end is not None:
            rates = {k: x + deaths * (k in absent) for k, x in end.item.invasion_rates.items()}
            return end._replace(item=_restored(replace(end.item, invasion_rates=rates), whole))
    return None


def _restored(
    item: SteadyState | Cycle | Attractor, whole: Analysis
) -> SteadyState | Cycle | Attractor:
    """Resilience and reactivity depend on the absent species too, so they come from the whole."""
    if not isinstance(item, SteadyState):
        return item
    for twin in whole.steady_states:
        if np.allclose(vector(twin), vector(item), 1e-6, 1e-12 * np.abs(vector(item)).max()):
            return replace(item, resilience=twin.resilience, reactivity=twin.reactivity)
    return replace(item, resilience=None, reactivity=None)


def _with_residents_rates(
    model: Model, whole: Analysis, rates: Mapping[str, float]
) -> tuple[dict[str, float], bool]:
    """Add each species that persists, as an invader of the community that is left without it.

    Also returns whether each of those communities settled.
    """
    rates, settled = dict(rates), True
    for name in model.variables:
        if name in rates or name in anatomy(model).system.pasts:
            continue
        if (lacking := without_species(model, name, whole.conserved)) is not None:
            end = _end_among_residents(lacking, whole, sensitivity=False)
            rates[name] = end.item.invasion_rates.get(name, math.nan) if end else math.nan
            settled &= end is not None
    return rates, settled


def _measured(job: Job, model: Model) -> tuple[int, Mapping[str, float]]:
    sensitivity = job.measure == "elasticity"
    whole = analyze(model, sensitivity=sensitivity)
    end = _own_end(whole) or _end_among_residents(model, whole, sensitivity)
    measured = values_of(job.measure, vars(end.attractor), end.item, job.names[0]) if end else {}
    settled = True
    if job.measure == "invasion":
        measured, settled = _with_residents_rates(model, whole, measured)
    if end is None or ignores_events(model) or not settled:
        return UNSETTLED, measured
    return REGIMES.index(_REGIME_OF[end.attractor.kind]), measured


def attractor_row(job: Job, values: Array) -> Array:
    """The outcome, the regime, then the measure. An elasticity is to the first name varied."""
    outcome, regime = Outcome.DONE, 0
    measured: Mapping[str, float] = {}
    try:
        regime, measured = _measured(job, job.model_at(values))
    except InputError:
        outcome = Outcome.INVALID
    except ComputationError:
        outcome = Outcome.STOPPED
    return np.array([outcome, regime, *(measured.get(k, math.nan) for k in measured_names(job))])
