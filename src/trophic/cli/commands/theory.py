"""`trophic theory`."""

from __future__ import annotations

from typing import Annotated, Literal

import trophic
from trophic.cli import options
from trophic.cli.flags import Option
from trophic.cli.output import deliver


def command(
    model: options.ModelName,
    enrich: Annotated[
        str | None, Option(metavar="NAME", help="Study what raising this parameter does.")
    ] = None,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    plot: Annotated[Literal["phase", "nullcline", "construction", "dulac"], options.PLOT] = "phase",
    seconds: Annotated[
        float, Option(help="The time allowed for proofs, and again for formulas.")
    ] = 20.0,
) -> None:
    """Work out formulas, and prove global stability or a unique cycle."""
    loaded = options.load_model(model, settings)
    deliver(
        lambda: trophic.theory(loaded, enrich=enrich, seconds=seconds),
        [loaded],
        out,
        as_json,
        kind=plot,
    )
