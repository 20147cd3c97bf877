"""`analyze` for models with delays."""

from __future__ import annotations

import dataclasses

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.attractor import Attractor
from trophic.dynamics.attractors.delayed import STARTS, follow_histories
from trophic.dynamics.conservation import no_reduction
from trophic.dynamics.delays.lasting import lasting_model, steady_equations
from trophic.dynamics.delays.linearisation import UNRESOLVED, Linearisation
from trophic.dynamics.delays.spectrum import leading
from trophic.dynamics.result import Analysis
from trophic.dynamics.steady.roots import Root
from trophic.dynamics.steady.states import (
    SteadyState,
    classify,
    find_steady_states,
    kind_of,
    variable_scales,
    vector,
)
from trophic.engine.stepping.driver import Stop
from trophic.model.model import Model
from trophic.progress import advance
from trophic.stopping import stoppable, was_stopped

_FAMILY_SAMPLES = 40
_NO_CYCLES = "With delays, cycles are not searched for. 'trophic simulate' shows them."
_UNDECIDED = "A steady state's roots do not decide its stability, so it is not listed as stable."


def analyze_delayed(model: Model, starts: int | None) -> Analysis:
    """The steady states are those without the delays; their stability is not."""
    notes: list[str] = []
    lasting = lasting_model(model, notes)
    reduction = steady_equations(lasting)
    ordinary, found = find_steady_states(reduction.model)
    families = [members[reduction.admits(members)] for members in found.families]
    families = [members[np.lexsort(members.T[::-1])] for members in families if len(members)]
    for middle in (members[len(members) // 2] for members in families):
        root, scales = (
            Root(middle, 1e-12 * np.abs(middle), False),
            variable_scales(reduction.model, [middle]),
        )
        ordinary.append(
            dataclasses.replace(classify(reduction.model, root, scales), kind="degenerate")
        )
    linearisation = Linearisation(lasting, reduction.totals)
    steady_states: list[SteadyState] = []
    shortfalls: dict[str, None] = {}
    with stoppable():
        for count, steady in enumerate(ordinary):
            advance("Finding characteristic roots", count / len(ordinary))
            if reduction.admits(state := np.array([*steady.state.values()])):
                whole = reduction.lift(state)
                steady_states.append(_with_delays(steady, whole, linearisation, shortfalls))
    if found.doubt:
        shortfalls[f"The list of steady states is not proved complete: {found.doubt}."] = None
    attractors = [
        Attractor(
            "steady state", i, s.state, s.state, s.eigenvalues[0].real if s.eigenvalues else None
        )
        for i, s in enumerate(steady_states)
        if s.stable
    ]
    ends: list[int | Stop] = []
    if attractors and not (shortfalls or reduction.totals):
        places = [vector(steady) for steady in steady_states]
        stable = [places[a.index or 0] for a in attractors]
        with stoppable():
            ends, doubt = follow_histories(lasting, places, stable, starts or STARTS)
            shortfalls |= {doubt: None} if doubt else {}
    reached = [None if isinstance(end, Stop) else end for end in ends]
    if reached and not shortfalls:
        attractors = [
            dataclasses.replace(attractor, share=reached.count(i) / len(reached))
            for i, attractor in enumerate(attractors)
        ]
    return Analysis(
        status="computed" if attractors and not shortfalls else "incomplete",
        notes=(*notes, *shortfalls, _NO_CYCLES),
        settings={},
        model=model,
        steady_states=tuple(steady_states),
        steady_states_complete=not (found.doubt or reduction.totals or was_stopped()),
        region=dict(
            zip(reduction.model.variables, map(tuple, found.region.box.tolist()), strict=True)
        ),
        smallest_density=float(found.region.floors.min()),
        steady_state_families=tuple(
            tuple(
                dict(zip(model.variables, state, strict=True))
                for state in reduction.lift(
                    members[:: 1 + len(members) // _FAMILY_SAMPLES]
                ).tolist()
            )
            for members in families
        ),
        attractors=tuple(attractors),
        # A passing change may have carried the model's own start elsewhere.
        start_reaches=reached[0] if reached and lasting is model else None,
        conserved=reduction.totals,
        _reduction=no_reduction(model),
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
