"""A prediction in words."""

from __future__ import annotations

from collections.abc import Sequence

from trophic.fitting.forecast.outcomes import OUTCOMES, Outcome
from trophic.fitting.forecast.prediction import Forecast, Prediction
from trophic.model.algebra.expression import names_in
from trophic.model.model import anatomy
from trophic.present.blocks import (
    Block,
    Description,
    Detail,
    Heading,
    Paragraph,
    Table,
    assignments,
    digits,
    model_title,
)
from trophic.present.text import fits

OUTCOME_WORDS = {name: name.replace("-", " ") for name in OUTCOMES}


def outcomes_seen(forecasts: Sequence[Forecast]) -> list[Outcome]:
    """The three main ones, and the others where they occur."""
    return [o for i, o in enumerate(OUTCOMES) if i < 3 or any(f.shares[o] for f in forecasts)]


def _threshold(forecast: Forecast) -> str:
    value, low, high = (
        digits(number, 3).replace("inf", "never")
        for number in (forecast.threshold, *forecast.threshold_interval)
    )
    return value if value == low == high else f"{value} ({low} to {high})"


def _table(forecasts: Sequence[Forecast], enrich: str | None) -> Table:
    outcomes = outcomes_seen(forecasts)
    header = ["response", "weight", "outcome", *(OUTCOME_WORDS[o] for o in outcomes)]
    rows = [
        [
            *(one.response, f"{one.weight:.2f}", OUTCOME_WORDS[one.outcome]),
            *(f"{one.shares[outcome]:.0%}" for outcome in outcomes),
            _threshold(one),
        ]
        for one in forecasts
    ]
    if len(forecasts) > 1:
        total = sum(one.weight for one in forecasts)
        means = (sum(f.weight * f.shares[o] for f in forecasts) / total for o in outcomes)
        rows.append(["all, by weight", f"{total:.2f}", "", *(f"{m:.0%}" for m in means), ""])
    header += [f"unstable from {enrich} (95%)"] if enrich else []
    return Table(header, [row[: len(header)] for row in rows])


def describe(result: Prediction) -> Description:
    used = names_in(anatomy(result.forecasts[0].model).system.rates)
    values = {name: value for name, value in result.model.parameters.items() if name in used}
    blocks: list[Block] = [
        Paragraph(fits.design_text(result.fits)),
        Paragraph(f"{model_title(result.model)}: {assignments(values)}."),
        Paragraph(
            f"The outcome is at the best estimates; the shares are of "
            f"{result.settings['bootstrap']:,} bootstrap draws."
        ),
    ]
    for group, forecasts in result._by_group().items():
        title = f"Responses within {result.settings['within']:g} of the best AICc"
        blocks.append(Heading(title if group is None else f"{group}: r{title[1:]}"))
        blocks.append(_table(forecasts, result.settings["enrich"]))
    blocks.append(Detail(fits.describe(result.fits).blocks[1:]))
    return Description("From feeding trials to dynamics", blocks)
