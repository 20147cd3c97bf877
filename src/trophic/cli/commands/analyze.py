"""`trophic analyze`."""

from __future__ import annotations

from typing import Annotated

import typer

import trophic
from trophic.cli import options
from trophic.cli.output import deliver


def command(
    model: options.ModelName,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    show: options.Show = None,
    log: options.Log = None,
    return_map: Annotated[
        bool, typer.Option("--return-map", help="Give the return map of a planar model instead.")
    ] = False,
) -> None:
    """Find every steady state, cycle and attractor."""
    loaded = options.load_model(model, settings)
    if return_map:
        deliver(
            lambda: trophic.return_map(loaded, show[0] if show else None), [loaded], out, as_json
        )
    else:
        deliver(lambda: trophic.analyze(loaded), [loaded], out, as_json, variables=show, log=log)
