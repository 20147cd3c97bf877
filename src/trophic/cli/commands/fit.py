"""`trophic fit`."""

from __future__ import annotations

from typing import Annotated, Any, Literal

import trophic
from trophic.cli import options
from trophic.cli import trial_options as trial
from trophic.cli.flags import Option
from trophic.cli.output import deliver


@trial.with_trial_options
def command(
    trials: dict[str, Any],
    bootstrap: Annotated[int, Option(metavar="N", help="How many refits, such as 999.")] = 0,
    seed: trial.Seed = 0,
    plot: Annotated[Literal["curves", "overlay", "residuals"], options.PLOT] = "curves",
    at: Annotated[
        list[str] | None,
        Option("--at", metavar="COL=X,Y", help="Draw curves at these values of a covariate."),
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit functional responses to feeding trials."""
    pairs = options.read_pairs(at, "--at", "temperature=10,20").items()
    deliver(
        lambda: trophic.fit(**trials, seed=seed, bootstrap=bootstrap),
        [trials["data"]],
        out,
        as_json,
        kind=plot,
        at={name: [part.strip() for part in values.split(",")] for name, values in pairs},
    )
