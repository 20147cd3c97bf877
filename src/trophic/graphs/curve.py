"""`curve`: the graph of a response, a function, a definition or a formula."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from trophic.arguments import as_model, whole_number
from trophic.arrays import Array
from trophic.errors import InputError, listed, unknown_name
from trophic.files import PathLike
from trophic.graphs.formulas import Formulas, read_formulas
from trophic.graphs.witness import breaks
from trophic.model.algebra.calculus import evaluator
from trophic.model.algebra.expression import TIME, names_in
from trophic.model.model import Model
from trophic.model.values import finite_number
from trophic.progress import advance
from trophic.results import Look, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from trophic.results import AnyAxes

MAX_CURVES, MAX_POINTS = 24, 100_000
_USUAL_RANGE = (0.0, 10.0)


@dataclass(frozen=True)
class Graph:
    """One curve.

    Attributes:
        name, formula: What was asked for, and what that stands for.
        values: Those of the other names in the formula.
        y: Its value at each `x`; NaN where it has none.
        breaks: Where it jumps or runs off to infinity, between two of the points.
    """

    name: str
    formula: str
    values: Mapping[str, float]
    y: Array
    breaks: tuple[float, ...]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Curves(Result):
    """The `curves`, each at the values `x` of one `variable`."""

    _topic = "curves"

    model: Model | None
    variable: str
    x: Array
    curves: tuple[Graph, ...]

    def _labels(self) -> list[str]:
        """What tells each curve from the others."""
        seen = {pair for one in self.curves for pair in one.values.items()}
        changing = [name for name, _ in seen if sum(name == other for other, _ in seen) > 1]
        several = len({one.name for one in self.curves}) > 1 or not changing
        return [
            ", ".join(
                [one.name] * several
                + [f"{k} = {x:g}" for k, x in one.values.items() if k in changing]
            )
            for one in self.curves
        ]

    def _columns(self) -> Any:
        labels = [label + " (curve)" * (label == self.variable) for label in self._labels()]
        return {self.variable: self.x, **{k: c.y for k, c in zip(labels, self.curves, strict=True)}}

    def plot(self, ax: AnyAxes = None, *, log: bool = False, **look: Unpack[Look]) -> Figure:
        """The curves. `log` makes both axes logarithmic."""
        return self._draw(ax, look, log=log)


def _range(formulas: Formulas, given: Any, notes: list[str]) -> tuple[float, float]:
    name = formulas.variable
    if given is None:
        low, high = formulas.model.ranges.get(name, _USUAL_RANGE)
        notes.append(f"{name} runs from {low:g} to {high:g}. Choose otherwise with 'vary'.")
        return low, high
    ends = [finite_number(end, f"An end of the range of {name}") for end in np.ravel(given)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"Give the range of {name} as a low and a high end, such as 0:10.")
    return ends[0], ends[1]


def _graphs(
    formulas: Formulas, values: Mapping[str, Any], x: Array, notes: list[str]
) -> list[Graph]:
    model, axis = formulas.model, formulas.variable
    known = {**model.parameters, **model.initial, TIME: 0.0}
    used = names_in(formulas.expressions)
    for name in values.keys() - (used - {axis}):
        if name == axis:
            raise InputError(f"{name} is on the axis, so it cannot be set too.")
        raise unknown_name("name in the formula", name, sorted(used - {axis}))
    if axis not in used:
        notes.append(f"No formula depends on {axis}.")
    if guessed := [k for k in (*formulas.guessed, TIME) if k in used - {axis, *values}]:
        taken = listed([f"{name} = {known[name]:g}" for name in guessed], 12)
        notes.append(f"Where no value was given, these are used: {taken}.")
    choices = {
        name: [finite_number(x, f"A value of {name}") for x in np.ravel(np.array(given, object))]
        for name, given in values.items()
    }
    graphs: list[Graph] = []
    for name, text, expression in zip(
        formulas.names, formulas.texts, formulas.expressions, strict=True
    ):
        others = sorted(names_in([expression]) - {axis})
        run = evaluator([expression], [axis, *others])
        for point in itertools.product(*(choices.get(k, [known[k]]) for k in others)):
            if len(graphs) == MAX_CURVES:
                raise InputError(f"That makes over {MAX_CURVES} curves. Give fewer values.")
            advance("Drawing curves")

            def function(at: float, run: Any = run, point: Any = point) -> float:
                return float(run([at, *point])[0])

            y = np.array([function(at) for at in x.tolist()])
            y[~np.isfinite(y)] = np.nan
            settings = dict(zip(others, point, strict=True))
            graphs.append(Graph(name, text, settings, y, breaks(function, x, y)))
    if not graphs:
        raise InputError("Each name in 'values' needs at least one value.")
    return graphs


def curve(
    formula: str | Sequence[str],
    vary: Mapping[str, Any] | str | None = None,
    *,
    values: Mapping[str, Any] | None = None,
    model: Model | PathLike | None = None,
    points: int = 401,
) -> Curves:
    """Work out one formula, or several, over a range.

    Args:
        formula: A formula such as "a*N/(h + N)", or the name of a library response. With a
            `model`, also one of its functions or definitions, or a rate such as "dN/dt".
        vary: What goes on the axis, as in `{"N": (0, 10)}`. A third entry "log" spaces the points
            by equal factors.
        values: Those of the other names. A list, as in `{"h": [1, 2]}`, gives a curve for each.
        model: A model whose names and values the formula may use.
        points: How many points.
    """
    vary = {vary: None} if isinstance(vary, str) else vary or {}
    if not isinstance(vary, Mapping) or len(vary) > 1:
        raise InputError('A curve has one name on its axis, as in vary={"N": (0, 10)}.')
    texts = [formula] if isinstance(formula, str) else list(formula)
    if not 0 < len(texts) <= MAX_CURVES or not all(isinstance(text, str) for text in texts):
        raise InputError(f'Give 1 to {MAX_CURVES} formulas as text, such as "a*N/(h + N)".')
    given = None if model is None else as_model(model)
    values = {re.sub(r"\(0\)$", "", str(name)): x for name, x in (values or {}).items()}
    formulas = read_formulas(texts, given, next(iter(vary), None), [*values])
    span, notes = next(iter(vary.values()), None), list[str]()
    log = isinstance(span, list | tuple) and list(span[2:]) == ["log"]
    low, high = _range(formulas, span[:2] if log and span else span, notes)
    if log and low <= 0:
        raise InputError("Points spaced by equal factors need a range above zero.")
    count = whole_number(points, "points", 2, MAX_POINTS)
    x = np.geomspace(low, high, count) if log else np.linspace(low, high, count)
    graphs = _graphs(formulas, values, x, notes)
    for graph in graphs:
        if len(lacking := x[np.isnan(graph.y)]):
            where = f"{formulas.variable} = {lacking[0]:g}"
            more = f" and at {len(lacking) - 1} more points" * (len(lacking) > 1)
            notes.append(f"{graph.name} has no value at {where}{more}.")
        if graph.breaks:
            places = listed([f"{place:.6g}" for place in graph.breaks], 6)
            notes.append(f"{graph.name} jumps or is infinite at {formulas.variable} = {places}.")
    return Curves(
        status="computed",
        notes=tuple(dict.fromkeys(notes)),
        settings={
            "formula": texts,
            "vary": {formulas.variable: [low, high, *["log"] * log]},
            "values": values,
            "points": count,
        },
        model=given,
        variable=formulas.variable,
        x=x,
        curves=tuple(graphs),
    )
