"""`bifurcate`: the whole bifurcation diagram from parameter ranges alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from trophic.arguments import as_model, search_options
from trophic.bifurcation.delays.diagram import delayed_diagram
from trophic.bifurcation.one_parameter import one_parameter_diagram
from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.regimes import UNRESOLVED
from trophic.bifurcation.result import Diagram, Interval, unresolved_regions
from trophic.dynamics.conservation import Reduction, reduce_by_totals
from trophic.dynamics.forcing import without_idle_forcing
from trophic.dynamics.passing import what_lasts
from trophic.errors import InputError
from trophic.files import PathLike
from trophic.model.algebra.expression import names_in
from trophic.model.language.tokens import normal_name
from trophic.model.model import Model, anatomy, finite_number
from trophic.results import as_limited
from trophic.stopping import limited, stoppable

MAX_VARIABLES = 60

Vary = Mapping[str, tuple[float, float] | None] | Sequence[str] | str


@np.errstate(all="ignore")  # searches visit places where the equations overflow
def bifurcate(
    model: Model | PathLike,
    vary: Vary,
    *,
    starts: int | None = None,
    time_limit: float | None = None,
) -> Diagram:
    """Follow every steady state and cycle as one or two parameters change.

    Args:
        model: A model, a catalogue name or a path.
        vary: Each parameter with its range, as in `{"K": (1, 20)}`. A name alone takes the range
            that the model states.
        starts: How many scattered starts each full search for attractors follows.
        time_limit: After so many seconds, return the part that is done, as incomplete.

    Steady states are followed by pseudo-arclength continuation from complete searches across the
    range, and cycles by multiple shooting from Hopf points and from search. With two parameters,
    the bifurcations found on slices are continued as curves, and the regions between are named.
    """
    model = as_model(model)
    ranges, (starts, time_limit) = _ranges(model, vary), search_options(starts, time_limit)
    with limited(time_limit) as limit:
        diagram = _diagram(model, ranges, starts) or _blank(model, ranges)
        return as_limited(diagram, limit, starts, time_limit)


def _blank(model: Model, ranges: list[ParameterRange]) -> Diagram:
    spans = {span.name: (span.low, span.high) for span in ranges}
    return Diagram(
        status="incomplete",
        notes=(),
        settings={"vary": spans},
        model=model,
        ranges=spans,
        points=(),
        branches=(),
        intervals=(Interval(*spans[ranges[0].name], UNRESOLVED),) * (len(ranges) == 1),
        regions=unresolved_regions(ranges) if len(ranges) == 2 else None,
    )


def _diagram(model: Model, ranges: list[ParameterRange], starts: int | None) -> Diagram | None:
    """None if it is stopped before anything is found."""
    names = [span.name for span in ranges]
    # Off centre, where a range about zero has a value that makes terms vanish.
    inner = model.with_values({span.name: span.low + 0.618 * span.width for span in ranges})
    for name in names:
        if name not in names_in(anatomy(inner).system.rates):
            raise InputError(
                f"{name} does not appear in the equations, so varying it changes nothing."
            )
    if anatomy(model).system.delays:
        with stoppable():
            return delayed_diagram(model, ranges, starts)
        return None
    notes = ["The noise is left out."] if anatomy(model).system.noise else []
    inner, last_change = what_lasts(without_idle_forcing(inner, names), notes, names)
    for name in set(names) - names_in(anatomy(inner).system.rates):
        raise InputError(f"{name} only acts for a time, so it has no effect on the long run.")
    if anatomy(inner).system.depends_on_time or anatomy(inner).system.events:
        raise InputError(
            "bifurcate needs equations that do not depend on time, and no repeating events. "
            "For this model, draw an orbit diagram with 'trophic sweep'."
        )
    if len(model.variables) > MAX_VARIABLES:
        raise InputError(f"bifurcate takes at most {MAX_VARIABLES} variables. Use 'trophic sweep'.")
    reduction = _reduced(inner, ranges)
    caveat = "" if last_change is None else " That is its value at the start, before any change."
    notes += [
        f"{total.formula} is conserved, and held at {total.value:.6g}.{caveat}"
        for total in reduction.totals
    ]
    if len(ranges) == 1:
        return one_parameter_diagram(model, reduction, ranges[0], notes, starts)
    from trophic.bifurcation.plane.diagram import two_parameter_diagram

    return two_parameter_diagram(model, reduction, ranges, notes, starts)


def _ranges(model: Model, vary: Vary) -> list[ParameterRange]:
    if (
        not isinstance(vary, Mapping | Sequence)
        or not 1 <= len([vary] if isinstance(vary, str) else vary) <= 2
    ):
        raise InputError('Vary one parameter or two, as in {"K": (1, 20)} or --vary K=1:20.')
    wanted = (
        vary
        if isinstance(vary, Mapping)
        else dict.fromkeys([vary] if isinstance(vary, str) else vary)
    )
    ranges = []
    for given, ends in wanted.items():
        name = normal_name(str(given))
        if name.endswith("(0)") or name in model.variables:
            raise InputError(f"{name} is no parameter. To vary a start, use 'trophic sweep'.")
        if name not in model.parameters and name not in model.definitions:
            model.with_values({name: 0.0})  # raises, with a suggestion
        ends = model.ranges.get(name) if ends is None else ends
        if ends is None or not hasattr(ends, "__len__") or len(ends) != 2:
            raise InputError(f"{name} needs a range of two numbers, as in --vary {name}=1:20.")
        low, high = sorted(finite_number(end, f"An end of the range of {name}") for end in ends)
        if high - low <= 1e-9 * max(abs(low), abs(high)):
            raise InputError(f"The range of {name} is empty. Give two different ends.")
        ranges.append(ParameterRange(name, low, high))
    return ranges


def _reduced(model: Model, ranges: list[ParameterRange]) -> Reduction:
    reduction = reduce_by_totals(model)
    if reduction.totals:
        elsewhere = model.with_values({span.name: span.low + 0.271 * span.width for span in ranges})
        if reduce_by_totals(elsewhere).totals != reduction.totals:
            raise InputError(
                f"The conserved total {reduction.totals[0].formula} changes with what is varied. "
                "Give the total a name, and write one variable in terms of it."
            )
    return reduction
