"""Stochastic replicates in words."""

from __future__ import annotations

import math

from trophic.ensembles.noise.extinction import Estimate
from trophic.ensembles.noise.replicates import Ensemble
from trophic.present.blocks import (
    Block,
    Description,
    Heading,
    Paragraph,
    Table,
    assignments,
    digits,
    model_title,
)

_VARIABLES_SHOWN = 20
_STATISTICS = {"mean": "mean", "sd": "sd", "q025": "2.5%", "median": "median", "q975": "97.5%"}


def _with_interval(estimate: Estimate, until: float) -> str:
    value, low, high = (
        f"over {digits(until)}" if number == math.inf else digits(number, 3)
        for number in (estimate.value, estimate.low, estimate.high)
    )
    return value if not math.isfinite(estimate.low) else f"{value} ({low} to {high})"


def describe(result: Ensemble) -> Description:
    until, size = float(result.t[-1]), result.settings["size"]
    runs = f"{result.settings['replicates']:,} replicates with {result.noise} noise"
    units = "" if size in (None, 1) else f" and {digits(size)} individuals per unit of density"
    finals = [
        [name, *(digits(band[key][-1], 4) for key in _STATISTICS)]
        for name, band in list(result.bands.items())[:_VARIABLES_SHOWN]
    ]
    fates = [
        [name, digits(fate.level, 3)]
        + [_with_interval(x, until) for x in (fate.probability, fate.median_time, fate.mean_time)]
        for name, fate in list(result.extinction.items())[:_VARIABLES_SHOWN]
    ]
    blocks: list[Block] = [
        Paragraph(assignments(result.model.parameters)),
        Paragraph(f"{runs}{units}, from the seed {result.settings['seed']}."),
        Heading(f"At t = {digits(until)}"),
        Table(["", *_STATISTICS.values()], finals),
    ]
    if fates:
        blocks.append(Heading(f"Extinction by t = {digits(until)}, with 95% intervals"))
        blocks.append(Table(["", "level", "probability", "median time", "mean time, if so"], fates))
    return Description(model_title(result.model), blocks)
