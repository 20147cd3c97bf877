"""`trophic derive`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

import trophic
from trophic.cli import options
from trophic.cli.output import deliver
from trophic.errors import InputError


def command(
    model: options.ModelName,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    save: Annotated[
        Path | None,
        typer.Option(metavar="PREFIX", help="Write PREFIX-full.model, PREFIX-qss.model and so on."),
    ] = None,
    plot: Annotated[Literal["phase", "time"], options.PLOT] = "phase",
    log: options.Log = None,
    seconds: Annotated[float, typer.Option(help="The time allowed for the algebra.")] = 20.0,
) -> None:
    """Reduce a reaction scheme to simpler models, and test each."""
    loaded = options.load_model(model, settings)
    if save is not None and not (save.name and save.parent.is_dir()):
        raise InputError(f"--save {save}: give the start of a file name in a folder that exists.")
    result = deliver(
        lambda: trophic.derive(loaded, seconds=seconds),
        out,
        as_json,
        kind=plot,
        log=bool(log),
    )
    for reduction in result.reductions if save else ():
        path = f"{save}-{reduction.name}.model"
        reduction.model.save(path)
        print(f"Wrote {path}", file=sys.stderr)
