"""A derivation in words: how good each model is, then the steps that lead to it."""

from __future__ import annotations

from trophic.model.model import anatomy
from trophic.present.blocks import (
    Block,
    Bullets,
    Code,
    Description,
    Detail,
    Heading,
    Paragraph,
    Table,
    assignments,
    digits,
    model_title,
)
from trophic.present.text.formulas import formula_block
from trophic.symbolic.reduction.derivation import Derivation, Reduction
from trophic.symbolic.reduction.reduced_models import TITLES

_LARGE_ERROR = 0.1


def _percent(share: float | None, sign: str = "") -> str:
    if share is None:
        return "-"
    return f"{float(f'{100 * round(share, 8):.2g}'):{sign}g}%"


def _row(one: Reduction) -> list[str]:
    periods = ", ".join(digits(cycle.period) for cycle in one.cycles if cycle.stable) or "-"
    errors = (
        _percent(one.period_error, "+"),
        *map(_percent, (one.state_error, one.trajectory_error)),
    )
    return [one.name, one.outcome, periods, *(["", "", ""] if one.name == "full" else errors)]


def _judgement(one: Reduction, full: Reduction) -> str:
    if one.agrees:
        errors = {"period": one.period_error, "steady state": one.state_error}
        large = [name for name, error in errors.items() if abs(error or 0) > _LARGE_ERROR]
        caveat = f", though it is well off in the {' and the '.join(large)}" * bool(large)
        return f"The {TITLES[one.name]} serves: it has the full model's kind of attractor{caveat}."
    if one.outcome == full.outcome:
        return f"The {TITLES[one.name]} fails: its attractors differ in number or in species."
    own, true = (
        {"irregular": "is irregular", "no attractor": "has no attractor"}.get(r.outcome, r.outcome)
        for r in (one, full)
    )
    return f"The {TITLES[one.name]} fails: it {own}, while the full model {true}."


def _comparison(result: Derivation) -> list[Block]:
    distinct = [one for one in result.reductions if not one.same_as]
    header = [
        "model",
        "long run",
        "period",
        "period error",
        "steady state error",
        "trajectory error",
    ]
    blocks: list[Block] = [
        Heading("How good each model is"),
        Table(header, [_row(one) for one in distinct]),
        Bullets([_judgement(one, distinct[0]) for one in distinct[1:]]),
        Paragraph(f"Trajectories are compared from the start to t = {digits(result.horizon, 4)}."),
    ]
    if result.held_in_complexes:
        system = anatomy(result.model).system
        shares = [f"{_percent(v)} of {name}" for name, v in result.held_in_complexes.items()]
        complexes = ", ".join(system.rare or system.fast)
        blocks.append(Paragraph(f"At most, {' and '.join(shares)} is held in {complexes}."))
    return blocks


def _steps(one: Reduction, earlier: Reduction | None) -> list[Block]:
    blocks: list[Block] = [Heading(f"The {TITLES[one.name]} ({one.name})")]
    if one.same_as:
        return [*blocks, Paragraph(f"It is the same as the {TITLES[one.same_as]}.")]
    for step in one.steps:
        blocks += [Paragraph(step.text), *(formula_block("", f) for f in step.formulas)]
    for response in one.responses:
        text = (
            f"The intake of {response.resource} by {response.consumer} is the {response.name} "
            f"response ({response.description})"
        )
        if earlier and response in earlier.responses:
            blocks.append(Paragraph(f"{text}, as above."))
        else:
            formulas = (response.intake, *response.parameters.values())
            blocks += [Paragraph(f"{text}:"), *(formula_block("", f) for f in formulas)]
    return [*blocks, Detail([Code(one.model.text)])]


def describe(result: Derivation) -> Description:
    blocks = [Paragraph(assignments(result.model.parameters)), *_comparison(result)]
    for one, earlier in zip(result.reductions, (None, *result.reductions), strict=False):
        blocks += _steps(one, earlier)
    return Description(model_title(result.model), blocks)
