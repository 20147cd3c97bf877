"""`trophic explore`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import trophic
from trophic.cli import options
from trophic.cli.flags import Argument, Option
from trophic.cli.output import announce_notes


def command(
    model: Annotated[
        str,
        Argument(metavar="[MODEL]", help="A catalogue name, or a .model, .ode or .R file."),
    ] = "rosenzweig-macarthur",
    settings: options.Set = None,
    port: Annotated[
        int | None, Option(metavar="N", help="The port; by default, any that is free.")
    ] = None,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Print the page's address without opening it.")
    ] = False,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write one .html page to hand out, which needs no Python."),
    ] = None,
) -> None:
    """Play with a model in the browser: sliders, phase plane and bifurcations."""
    loaded = options.load_model(model, settings)
    announce_notes()
    trophic.explore(loaded, port=port, browser=not no_browser, out=out)
    if out is not None:
        print(f"Wrote {out}", file=sys.stderr)
