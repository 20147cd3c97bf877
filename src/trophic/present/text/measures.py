"""Means, lags, invasion rates and elasticities in words."""

from __future__ import annotations

from collections.abc import Mapping

from trophic.dynamics.attractors.attractor import Attractor
from trophic.dynamics.result import Analysis
from trophic.errors import listed
from trophic.model.model import anatomy
from trophic.present.blocks import Block, Heading, Paragraph, Table, digits

MEASURE_WORDS = {
    "mean": "mean over time",
    "cv": "coefficient of variation",
    "lag": "lag, as a share of a turn",
    "invasion": "growth rate when rare",
    "resilience": "resilience",
    "reactivity": "reactivity",
    "elasticity": "elasticity",
}
_MOST_ROWS, _MOST_COLUMNS, _MOST_ATTRACTORS = 12, 6, 4


def _cell(attractor: Attractor, measure: str, name: str) -> str:
    value = getattr(attractor, measure).get(name)
    error = attractor.standard_errors.get(measure, {}).get(name)
    value = round(value, 4) if measure == "lag" and value else value
    return digits(value, 4) + (f" ± {error:.2g}" if error and value is not None else "")


def _averages(result: Analysis, attractor: Attractor) -> list[Block]:
    names = [name for name, mean in attractor.mean.items() if mean]
    names.sort(key=lambda name: name in result.model.variables and len(names) > _MOST_ROWS)
    rows = [[name, *(_cell(attractor, x, name) for x in ("mean", "cv", "lag"))] for name in names]
    where = "irregular attractor, with standard errors"
    if attractor.kind == "cycle":
        where = f"cycle of period {digits(result.cycles[attractor.index or 0].period)}"
    lag = f"lag behind {next(iter(attractor.lag), '')}, in turns"
    blocks: list[Block] = [Heading(f"On the {where}")]
    blocks.append(Table(["", "mean", "coefficient of variation", lag], rows[:_MOST_ROWS]))
    return blocks + [Paragraph("JSON has the rest.")] * (len(rows) > _MOST_ROWS)


def _recovery(result: Analysis, attractor: Attractor) -> list[Block]:
    steady = result.steady_states[attractor.index or 0]
    if not (steady.stable and steady.resilience and steady.reactivity is not None):
        return []
    at_first = (
        "some disturbances grow at first" if steady.reactivity > 0 else "no disturbance grows"
    )
    return [
        Paragraph(
            f"The stable state has a resilience of {digits(steady.resilience, 4)}, the slowest "
            f"rate of return. Its reactivity is {digits(steady.reactivity, 4)}, so {at_first}."
        )
    ]


def rates_text(rates: Mapping[str, float], most: int = 3) -> str:
    """The fastest first."""
    names = sorted(rates, key=lambda name: -rates[name] if rates[name] == rates[name] else 0.0)
    return listed((f"{name} {digits(rates[name], 3)}" for name in names), most)


def invasion_words(result: Analysis) -> list[Block]:
    if not result.invasion or any(anatomy(result.model).signed):
        return []
    lacking = [one.invasion_rates for one in result.attractors if not one.saddles]
    unable = [name for name, able in result.invasion.can_invade.items() if able is False]
    if {} in lacking and result.invasion.verdict == "mutual":
        words = "each species grows when rare, in the community that is left without it"
        return [Paragraph(f"Coexistence is by mutual invasion: {words}.")]
    if {} in lacking and unable:
        words = f"once rare enough, {listed(unable, 6)} may not come back"
        return [Paragraph(f"Coexistence is not by mutual invasion: {words}.")]
    if (
        len(result.attractors) == 1
        and any(lacking)
        and all(rate < 0 for rate in lacking[0].values())
    ):
        rates = rates_text(lacking[0], 5)
        return [Paragraph(f"No absent species can invade. Their growth rates when rare: {rates}.")]
    return []


def elasticity_table(title: str, columns: Mapping[str, Mapping[str, float]]) -> list[Block]:
    """A row for each parameter; of many, those that matter most."""
    shown = dict(list(columns.items())[:_MOST_COLUMNS])
    names = list(next(iter(shown.values()), {}))
    if len(names) > 2 * _MOST_ROWS:
        names.sort(key=lambda name: -max(abs(column[name]) for column in shown.values()))
    rows = [[name, *(digits(column[name], 4) for column in shown.values())] for name in names]
    words = "Each is the percentage change for 1% more of the parameter."
    cut = len(shown) < len(columns) or len(rows) > 2 * _MOST_ROWS
    table = Table(["", *shown], rows[: 2 * _MOST_ROWS])
    return [Heading(title), table, Paragraph(words + " JSON has the rest." * cut)]


def measures(result: Analysis) -> list[Block]:
    """For the attractors. JSON has them for what is unstable too."""
    blocks: list[Block] = []
    for attractor in result.attractors[:_MOST_ATTRACTORS]:
        if attractor.saddles:
            continue
        if attractor.kind != "steady state":
            blocks += _averages(result, attractor)
        elif len(result.attractors) == 1:
            blocks += _recovery(result, attractor)
    for number, steady in enumerate(result.steady_states, 1):
        coexists = not steady.invasion_rates
        if steady.elasticities and (steady.stable or coexists):
            title = f"Elasticities of steady state {number}, a {steady.kind}"
            blocks += elasticity_table(title, steady.elasticities)
    for cycle in result.cycles:
        if cycle.elasticities and cycle.stable:
            title = f"Elasticities of the cycle of period {digits(cycle.period)}"
            blocks += elasticity_table(title, cycle.elasticities)
    return blocks
