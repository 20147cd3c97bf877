"""`trophic gallery`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import trophic
from trophic.cli import options
from trophic.cli.flags import Option
from trophic.cli.output import deliver


def command(
    out: Annotated[
        Path, Option(metavar="DIR", help="The folder for index.html, figures and scripts.")
    ],
    only: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A figure or a section, such as dalziel. Repeatable."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Reproduce the literature: figures, their scripts, and each claim checked."""
    result = deliver(lambda: trophic.gallery(out, only=only or None), [], None, as_json)
    if result.status == "incomplete":
        raise SystemExit(1)
