"""`trophic simulate`."""

from __future__ import annotations

from typing import Annotated, Literal

import trophic
from trophic.cli import options
from trophic.cli.flags import Option
from trophic.cli.output import deliver


def command(
    model: options.ModelName,
    until: Annotated[
        float | None,
        Option(metavar="T", help="The last time; by default the model's own, or 100."),
    ] = None,
    points: Annotated[int, Option(metavar="N", help="How many samples.")] = 1001,
    rtol: Annotated[float, Option(help="The relative error allowed in a step.")] = 1e-10,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    plot: Annotated[Literal["time", "trajectory", "heat"], options.PLOT] = "time",
    show: options.Show = None,
    log: options.Log = None,
) -> None:
    """Follow a model through time."""
    loaded = options.load_model(model, settings)
    result = deliver(
        lambda: trophic.simulate(loaded, until, points=points, rtol=rtol),
        [loaded],
        out,
        as_json,
        kind=plot,
        variables=show,
        log=log,
    )
    if result.status == "incomplete":
        raise SystemExit(1)
