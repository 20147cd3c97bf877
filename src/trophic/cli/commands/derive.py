"""`trophic derive`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import trophic
from trophic.cli import options
from trophic.cli.flags import Option
from trophic.cli.output import deliver, files_of
from trophic.errors import InputError
from trophic.files import check_writable


def command(
    model: options.ModelName,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    save: Annotated[
        Path | None,
        Option(metavar="PREFIX", help="Write PREFIX-full.model, PREFIX-qss.model and so on."),
    ] = None,
    plot: Annotated[Literal["phase", "time"], options.PLOT] = "phase",
    log: options.Log = None,
    seconds: Annotated[float, Option(help="The time allowed for the algebra.")] = 20.0,
) -> None:
    """Reduce a reaction scheme to simpler models, and test each."""
    loaded = options.load_model(model, settings)
    if save is not None and not (save.name and save.parent.is_dir()):
        raise InputError(f"--save {save}: give the start of a file name in a folder that exists.")
    if save is not None:
        check_writable(f"{save}-full.model", files_of(loaded))
    deliver(
        lambda: trophic.derive(loaded, seconds=seconds),
        [loaded],
        out,
        as_json,
        lambda result: {Path(f"{save}-{r.name}.model"): r.model for r in result.reductions if save},
        kind=plot,
        log=bool(log),
    )
