"""`trophic fit`."""

from __future__ import annotations

from typing import Annotated, Literal

import typer

import trophic
from trophic.cli import options
from trophic.cli import trial_options as trial
from trophic.cli.output import deliver


def command(
    data: trial.Data,
    prey: trial.Prey,
    eaten: trial.Eaten = None,
    survivors: trial.Survivors = None,
    predators: trial.Predators = None,
    duration: trial.Duration = None,
    by: trial.By = None,
    se: trial.StandardError = None,
    controls: trial.Controls = None,
    replaced: trial.Replaced = False,
    mortality: trial.Mortality = False,
    growth: trial.Growth = None,
    responses: trial.Responses = None,
    errors: trial.Errors = None,
    bounds: trial.Bounds = None,
    bootstrap: Annotated[int, typer.Option(metavar="N", help="How many refits, such as 999.")] = 0,
    seed: trial.Seed = 0,
    plot: Annotated[Literal["curves", "residuals"], options.PLOT] = "curves",
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit functional responses to feeding trials."""
    arguments = trial.fit_arguments(locals())
    deliver(lambda: trophic.fit(**arguments, bootstrap=bootstrap), out, as_json, kind=plot)
