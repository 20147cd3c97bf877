"""A bifurcation diagram in plain words."""

from __future__ import annotations

import string
from collections import Counter

import numpy as np

from trophic.bifurcation.result import Branch, Diagram, Point
from trophic.dynamics.forcing import is_plain_map
from trophic.errors import listed
from trophic.model.language.indices import stem_of
from trophic.model.model import Model, anatomy
from trophic.present.blocks import (
    Block,
    Bullets,
    Description,
    Detail,
    Heading,
    Paragraph,
    Table,
    assignments,
    counted,
    digits,
    matrix_block,
    model_title,
)
from trophic.present.text.measures import MEASURE_WORDS, elasticity_table

_MOST_ROWS = 40


def region_letters(model: Model, count: int) -> list[str]:
    """None is a name in the model."""
    taken = {*map(stem_of, (*model.variables, *model.parameters))}
    free = [letter for letter in string.ascii_uppercase if letter not in taken] or ["#"]
    return [free[k % len(free)] + "'" * (k // len(free)) for k in range(count)]


def _point_name(point: Point) -> str:
    return f"{point.kind} ({point.criticality})" if point.criticality else point.kind


def _points(result: Diagram) -> list[Block]:
    if not result.points:
        return [Heading("No bifurcation was found")] if result.regions is None else []
    rows = [
        [
            *(digits(value, 9) for value in point.parameters.values()),
            _point_name(point),
            point.detail,
        ]
        for point in result.points[:_MOST_ROWS]
    ]
    more = [
        [
            assignments(point.parameters),
            f"{point.precision:.0e}",
            assignments(point.state, most=6),
            digits(point.period),
            digits(point.lyapunov_coefficient, 4),
        ]
        for point in result.points
    ]
    noun = "bifurcation" if result.regions is None else "special point"
    blocks: list[Block] = [
        Heading(counted(len(result.points), noun).capitalize()),
        Table([*result.ranges, "kind", "what happens"], rows),
        Detail([Table(["at", "precision", "state", "period", "Lyapunov coefficient"], more)]),
    ]
    if len(rows) < len(result.points):
        blocks.append(Paragraph(f"The first {len(rows)} are shown. JSON holds them all."))
    for point in result.points:
        if border := point.border:
            sides = {
                name: [[digits(v, 4) for v in row] for row in matrix]
                for name, matrix in (("before", border.before), ("after", border.after))
            }
            crossing = (
                "are never imaginary"
                if border.hopf_at is None
                else f"are imaginary at q = {digits(border.hopf_at)}"
            )
            jump = f"At {assignments(point.parameters)} the Jacobian jumps."
            words = f"{jump} On the way, its eigenvalues {crossing}."
            blocks += [Paragraph(words), matrix_block("", sides)]
    return blocks


def _branch_row(result: Diagram, branch: Branch) -> list[str]:
    present = [name for name, values in branch.max.items() if values.any()]
    who = (
        ""
        if any(anatomy(result.model).signed)
        else f" of {listed(present, 4)}"
        if present
        else " of nothing"
    )
    name = {"steady": f"steady states{who}", "cycle": f"cycles{who}"}.get(branch.kind, branch.kind)
    if branch._turns and branch._turns > 1:
        unit = "steps" if is_plain_map(result.model) else "periods"
        name += f", {branch._turns} {unit} long"
    spans = [
        f"{digits(np.min(values), 5)} to {digits(np.max(values), 5)}"
        for values in branch.parameters.values()
    ]
    return [
        name.replace("steady states of nothing", "the empty state"),
        *spans,
        "; ".join(dict.fromkeys(branch.ends)),
    ]


def describe(result: Diagram) -> Description:
    fixed = {k: v for k, v in result.model.parameters.items() if k not in result.ranges}
    spans = [
        f"{name} from {digits(low)} to {digits(high)}"
        for name, (low, high) in result.ranges.items()
    ]
    blocks: list[Block] = [
        Paragraph(" and ".join(spans) + (f", with {assignments(fixed)}" if fixed else ""))
    ]
    if result.regions is None:
        (name,) = result.ranges
        lines = [
            f"{digits(i.low)} < {name} < {digits(i.high)}: {i.regime.description}"
            for i in result.intervals
        ]
        blocks += [Heading("What the system does"), Bullets(lines)]
    else:
        labels = result.regions.labels
        rows = [
            [
                region_letters(result.model, k + 1)[k],
                f"{np.mean(labels == k):.1%}",
                str(regime.cycles),
                regime.description,
            ]
            for k, regime in enumerate(result.regions.regimes)
        ]
        blocks += [Heading("Regions"), Table(["", "area", "cycles", "what the system does"], rows)]
    lead = len(blocks)
    blocks += _points(result)
    if sensitive := {
        f"{point.kind} at {assignments(point.parameters, 4)}": point.elasticities
        for point in result.points
        if point.elasticities is not None
    }:
        blocks += elasticity_table("Elasticities of the thresholds", sensitive)
    if measure := result.settings.get("measure"):
        blocks.append(
            Paragraph(f"The figure and the .csv table have the {MEASURE_WORDS[measure]}.")
        )
    if result.branches:
        alike = Counter(tuple(_branch_row(result, branch)) for branch in result.branches)
        rows = [[row[0] + f" ({n} such)" * (n > 1), *row[1:]] for row, n in alike.items()]
        heading = "Branches" if result.regions is None else "Curves"
        blocks += [Heading(heading), Table(["", *result.ranges, "why it ends"], rows[:_MOST_ROWS])]
    return Description(model_title(result.model), blocks, lead)
