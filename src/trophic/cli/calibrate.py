"""`trophic calibrate`."""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Annotated

import typer

import trophic
from trophic.cli import options
from trophic.cli import trial_options as shared
from trophic.cli.output import deliver
from trophic.errors import InputError


def _observed(given: list[str]) -> dict[str, str]:
    """A bare name stands for NAME=NAME."""
    pairs = [
        options.split_pair(text, "--observe", "N=COL") if "=" in text else (text, text)
        for text in given
    ]
    if len(dict(pairs)) < len(pairs):
        raise InputError("A variable is observed twice. Put replicates in rows of one column.")
    return dict(pairs)


def command(
    model: options.ModelName,
    data: Annotated[list[str], typer.Argument(metavar="DATA...", help="A table, or several.")],
    time: Annotated[str, typer.Option(metavar="COL", help="The times or dates.")],
    observe: Annotated[
        list[str], typer.Option(metavar="N=COL", help="A variable and its column. Repeatable.")
    ],
    by: Annotated[str | None, typer.Option(metavar="COL", help="Tells series apart.")] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A parameter to estimate; all by default. Repeatable."),
    ] = None,
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help='Keep the model\'s value: K or "N(0)". Repeatable.'),
    ] = None,
    differ: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A parameter that differs between series. Repeatable."),
    ] = None,
    bounds: shared.Bounds = None,
    errors: Annotated[
        str | None, typer.Option(metavar="NAME", help="normal, lognormal or poisson.")
    ] = None,
    seed: shared.Seed = 0,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the fitted model, for each series.")
    ] = None,
    residuals: Annotated[bool, typer.Option("--residuals", help="Draw the residuals.")] = False,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit a model to time series."""
    loaded = options.load_model(model, settings)
    if save and (save.suffix.lower() != ".model" or not save.parent.is_dir()):
        raise InputError(
            f"--save {save}: name a file that ends in .model, in a folder that exists."
        )
    result = deliver(
        lambda: trophic.calibrate(
            loaded,
            data,
            time=time,
            observe=_observed(observe),
            by=by,
            free=free,
            fixed=fix,
            differ=differ,
            bounds=shared.read_bounds(bounds),
            errors=errors,
            seed=seed,
        ),
        out,
        as_json,
        kind="residuals" if residuals else "curves",
    )
    if save is None:
        return
    labels = [re.sub(r"\W+", "-", series.name or "")[:60] for series in result.series]
    if len({label.casefold() for label in labels}) < len(labels):
        labels = [str(i + 1) for i in range(len(labels))]
    for label, series in zip(labels, result.series, strict=True):
        path = save.with_stem(f"{save.stem}-{label}") if len(labels) > 1 else save
        series.model.save(path)
        print(f"Wrote {path}", file=sys.stderr)
