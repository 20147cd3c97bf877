"""`trophic fit`."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import typer

import trophic
from trophic.cli import options
from trophic.cli import trial_options as trial
from trophic.cli.output import deliver


@trial.with_trial_options
def command(
    trials: dict[str, Any],
    bootstrap: Annotated[int, typer.Option(metavar="N", help="How many refits, such as 999.")] = 0,
    seed: trial.Seed = 0,
    plot: Annotated[Literal["curves", "residuals"], options.PLOT] = "curves",
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit functional responses to feeding trials."""
    deliver(
        lambda: trophic.fit(**trials, seed=seed, bootstrap=bootstrap),
        [trials["data"]],
        out,
        as_json,
        kind=plot,
    )
