"""Fitted responses in words."""

from __future__ import annotations

from collections.abc import Sequence

from trophic.fitting.trials.estimates import Fit
from trophic.fitting.trials.fit import Fits
from trophic.fitting.trials.hypotheses import TypeTest
from trophic.present.blocks import (
    Block,
    Description,
    Detail,
    Heading,
    Paragraph,
    Table,
    counted,
    digits,
)
from trophic.present.text.estimates import (
    ESTIMATE_HEADER,
    estimate_rows,
    estimate_text,
    interval_text,
)

_ALL_IN_FULL_UP_TO = 3
_VERDICTS = {
    "II": "type II: the share eaten falls with density",
    "III": "type III: the share eaten rises at low density",
    "undecided": "undecided: the share eaten shows no clear trend",
}


def design_text(result: Fits) -> str:
    design, settings = result._design, result.settings
    if design.replaced:
        prey = "Prey were replaced, so their number stayed constant."
    else:
        prey = "Prey were not replaced, so depletion is accounted for (if they were: --replaced)."
    given = [
        f"{name}: {value}" if value != 1 else f"{name}: 1 (set with --{name})"
        for name in ("predators", "duration")
        for value in [settings[name]]
    ]
    return f"{prey} Errors: {result.errors}; {'; '.join(given)}."


def _ranking(fits: Sequence[Fit]) -> Table:
    rows = [
        [
            fit.response,
            f"{fit.loglik:.2f}",
            f"{fit.delta_aicc:.2f}",
            f"{fit.weight:.2f}",
            ", ".join(
                f"{name} = {estimate_text(name, fit.estimates, fit.flags)}"
                + "*" * (name in fit.flags)
                for name in fit.estimates
                if name != fit._surface.errors.extra
            ),
        ]
        for fit in fits
    ]
    return Table(["response", "loglik", "ΔAICc", "weight", "estimates"], rows)


def _in_full(fit: Fit) -> list[Block]:
    rows = estimate_rows(fit.estimates, fit.standard_errors, fit.intervals, fit.flags)
    for name, value in fit.derived.items():
        label = name.replace("_", " ")
        rows.append([label, digits(value, 4), "", interval_text(fit.derived_intervals[name])])
    header = list(ESTIMATE_HEADER)
    if fit.bootstrap_intervals:
        header.append("95% by bootstrap")
        for row, interval in zip(rows, fit.bootstrap_intervals.values(), strict=True):
            row.append(interval_text(interval))
    name = f"{fit.response}: " * (fit.response != fit.formula)
    scores = f"log-likelihood {fit.loglik:.3f}, AICc {fit.aicc:.2f}"
    return [Heading(f"{name}f = {fit.formula}; {scores}"), Table(header, rows)]


def _type_test(test: TypeTest) -> Paragraph:
    numbers = f"slope {digits(test.slope, 3)}, p = {digits(test.p, 2)}"
    return Paragraph(f"Juliano's test says {_VERDICTS[test.verdict]} ({numbers}).")


def describe(result: Fits) -> Description:
    blocks: list[Block] = [Paragraph(design_text(result))]
    for group, fits in result._by_group().items():
        size = counted(fits[0].trials, "trial")
        blocks.append(Heading(size if group is None else f"{group}: {size}"))
        blocks += [_type_test(test) for test in result.type_tests if test.group == group]
        if len(fits) > 1:
            blocks.append(_ranking(fits))
            if any(fit.flags.keys() - {fit._surface.errors.extra} for fit in fits):
                blocks.append(Paragraph("* At a boundary, or not determined by the data."))
        shown = len(fits) if len(fits) <= _ALL_IN_FULL_UP_TO else 1
        blocks += [block for fit in fits[:shown] for block in _in_full(fit)]
        blocks.append(Detail([block for fit in fits[shown:] for block in _in_full(fit)]))
    if result.comparisons:
        rows = [
            [c.response, c.parameter, f"{c.statistic:.2f}", str(c.degrees_of_freedom), f"{c.p:.2g}"]
            for c in result.comparisons
        ]
        blocks.append(Heading("Do the groups differ? Likelihood-ratio tests"))
        blocks.append(Table(["response", "parameter", "chi-square", "df", "p"], rows))
    return Description("Functional responses fitted to feeding trials", blocks)
