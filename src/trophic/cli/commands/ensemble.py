"""`trophic ensemble`, and the options that `trophic sweep` shares with it."""

from __future__ import annotations

from typing import Annotated, Literal

import trophic
from trophic.cli import options
from trophic.cli.flags import Option
from trophic.cli.output import deliver

Below = Annotated[
    list[str] | None,
    Option(metavar="NAME=LEVEL", help="Watch a variable fall to a level. Repeatable."),
]
Size = Annotated[
    float | None,
    Option(help="For demographic noise: the individuals in one unit of density."),
]
Seed = Annotated[int, Option(metavar="N", help="The seed of the random numbers.")]
Threads = Annotated[int | None, Option(metavar="N", help="Cores to use; by default, all.")]


def read_levels(below: list[str] | None) -> dict[str, float] | None:
    pairs = options.read_pairs(below, "--below", "N=0.01").items()
    return {name: options.read_number(level, f"--below {name}") for name, level in pairs} or None


def command(
    model: options.ModelName,
    until: Annotated[
        float | None, Option(metavar="T", help="The last time: the model's own, or 100.")
    ] = None,
    replicates: Annotated[int, Option(metavar="N", help="How many runs.")] = 1000,
    points: Annotated[int, Option(metavar="N", help="How many samples of each.")] = 201,
    seed: Seed = 0,
    below: Below = None,
    size: Size = None,
    max_step: Annotated[
        float | None, Option(metavar="H", help="For environmental noise: limit the step.")
    ] = None,
    threads: Threads = None,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    plot: Annotated[Literal["bands", "extinction"], options.PLOT] = "bands",
    show: options.Show = None,
    log: options.Log = None,
) -> None:
    """Run a model with noise many times: quantile bands and the risk of extinction."""
    loaded, levels = options.load_model(model, settings), read_levels(below)
    deliver(
        lambda: trophic.ensemble(
            loaded,
            until,
            replicates=replicates,
            points=points,
            seed=seed,
            below=levels,
            size=size,
            max_step=max_step,
            threads=threads,
        ),
        [loaded],
        out,
        as_json,
        kind=plot,
        variables=show,
        log=log,
    )
