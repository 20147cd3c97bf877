"""`analyze` for models with delays."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.attractor import Attractor
from trophic.dynamics.attractors.delayed import STARTS, DelaySurvey, End
from trophic.dynamics.conservation import Reduction, no_reduction
from trophic.dynamics.cycles.cycle import Cycle, as_cycle
from trophic.dynamics.delays.lasting import lasting_model, steady_equations
from trophic.dynamics.delays.linearisation import UNRESOLVED, Linearisation
from trophic.dynamics.delays.spectrum import leading
from trophic.dynamics.listing import with_families
from trophic.dynamics.result import Analysis
from trophic.dynamics.steady.roots import RootSet
from trophic.dynamics.steady.states import (
    SteadyState,
    find_steady_states,
    kind_of,
    variable_scales,
    vector,
)
from trophic.model.model import Model
from trophic.progress import advance
from trophic.stopping import stoppable, was_stopped

_ONLY_STABLE = "With delays, only the cycles that attract are sought. 'bifurcate' follows others."
_CONSERVED = "With delays and a conserved total, cycles are not sought."
_UNDECIDED = "A steady state's roots do not decide its stability, so it is not listed as stable."


@dataclasses.dataclass
class DelayedLongRun:
    """The steady states are those without the delays, but their stability is not.

    They hold all the model's variables. There is no `survey` if a total is conserved.
    """

    roots: RootSet
    steady_states: list[SteadyState]
    families: tuple[tuple[dict[str, float], ...], ...]
    shortfalls: dict[str, None]
    survey: DelaySurvey | None = None


def delayed_long_run(
    lasting: Model, reduction: Reduction, starts: int, thorough: bool = True
) -> DelayedLongRun:
    ordinary, roots = find_steady_states(reduction.model, thorough)
    scales = variable_scales(reduction.model, [vector(steady) for steady in ordinary])
    members, families = with_families(reduction, roots, scales)
    found = DelayedLongRun(roots, [], families, {})
    linearisation = Linearisation(lasting, reduction.totals)
    with stoppable():
        for count, steady in enumerate([*ordinary, *members]):
            advance("Finding characteristic roots", count / len([*ordinary, *members]))
            if reduction.admits(state := vector(steady)):
                whole = reduction.lift(state)
                found.steady_states.append(
                    _with_delays(steady, whole, linearisation, found.shortfalls)
                )
    explained = any(steady.stable for steady in found.steady_states)
    if not reduction.totals:
        found.survey = survey = DelaySurvey(
            lasting, found.steady_states, 1e-9 if thorough else 1e-6
        )
        with stoppable():
            survey.follow(starts)
        found.shortfalls |= {survey.doubt: None} if survey.doubt else {}
        explained |= bool(survey.cycles or survey.escape)
    if not (explained or found.shortfalls or was_stopped()):
        found.shortfalls["No attractor was found." if found.survey else _CONSERVED] = None
    return found


def analyze_delayed(model: Model, starts: int | None) -> Analysis:
    notes: list[str] = []
    lasting = lasting_model(model, notes)
    reduction = steady_equations(lasting)
    found = delayed_long_run(lasting, reduction, starts or STARTS)
    roots, shortfalls, survey = found.roots, found.shortfalls, found.survey
    if roots.doubt:
        shortfalls[f"The list of steady states is not proved complete: {roots.doubt}."] = None
    stable = [(i, steady) for i, steady in enumerate(found.steady_states) if steady.stable]
    attractors: dict[End, Attractor] = {
        row: Attractor(
            "steady state", i, s.state, s.state, s.eigenvalues[0].real if s.eigenvalues else None
        )
        for row, (i, s) in enumerate(stable)
    }
    cycles: list[Cycle] = []
    for one in survey.cycles if survey else ():
        parts = one.path(), one.extremes, one.spectrum, True, float(one.errors.max())
        cycle = as_cycle(no_reduction(lasting), one.equations.field, *parts)
        absent = itertools.compress(lasting.variables, ~one.present)
        rates = dict(zip(absent, (one.invasion / one.period).tolist(), strict=True))
        cycles.append(dataclasses.replace(cycle, invasion_rates=rates))
        attractors[one] = Attractor("cycle", len(cycles) - 1, cycle.min, cycle.max, 0.0)
    ends = survey.ends if survey else []
    notes += [survey.escape] if survey and survey.escape else []
    if ends and not shortfalls:
        for end, attractor in attractors.items():
            attractors[end] = dataclasses.replace(attractor, share=ends.count(end) / len(ends))
    # A passing change may have carried the model's own start elsewhere.
    own = ends[0] if ends and lasting is model else None
    return Analysis(
        status="incomplete" if shortfalls else "computed",
        notes=tuple(dict.fromkeys([*notes, *shortfalls, _ONLY_STABLE if survey else _CONSERVED])),
        settings={},
        model=model,
        steady_states=tuple(found.steady_states),
        steady_states_complete=not (roots.doubt or reduction.totals or was_stopped()),
        region=dict(
            zip(reduction.model.variables, map(tuple, roots.region.box.tolist()), strict=True)
        ),
        smallest_density=float(roots.region.floors.min()),
        steady_state_families=found.families,
        cycles=tuple(cycles),
        attractors=tuple(attractors.values()),
        start_reaches=None if own is None else list(attractors).index(own),
        conserved=reduction.totals,
        _reduction=no_reduction(lasting),
        _steady=reduction,
    )


def _with_delays(
    steady: SteadyState, state: Array, linearisation: Linearisation, shortfalls: dict[str, None]
) -> SteadyState:
    """The kind comes from as many of the rightmost roots as there are variables."""
    size, roots, kind, stable = len(steady.state), np.empty(0, complex), "singular", False
    spectrum = None if steady.kind == "singular" else linearisation.spectrum(state)
    if spectrum is not None:
        roots = spectrum.roots
        # Zero is a root with the delays just when it is one without them.
        if steady.kind == "degenerate" and len(roots):
            roots[np.argmin(np.abs(roots))] *= np.abs(roots).min() > 1e-6 * np.abs(roots).max()
        kind = kind_of(leading(roots, size)) if len(roots) else "degenerate"
        stable = spectrum.stable and kind.startswith("stable")
        if not spectrum.resolved:
            shortfalls[UNRESOLVED] = None
    if kind in ("singular", "degenerate", "centre") and not (roots.real > 0).any():
        shortfalls[_UNDECIDED] = None
    return dataclasses.replace(
        steady,
        state=dict(zip(linearisation.model.variables, state.tolist(), strict=True)),
        stable=stable,
        kind=kind,
        eigenvalues=tuple(roots.tolist()),
        jacobian=(),
        sign_pattern=(),
    )
