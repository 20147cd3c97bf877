"""`trophic bifurcate`."""

from __future__ import annotations

from typing import Annotated, Literal

import trophic
from trophic.cli import options
from trophic.cli.flags import Option
from trophic.cli.output import deliver, until_interrupted
from trophic.cli.time_limit import load_in_time, report_unread
from trophic.errors import InputError


def _read_ranges(texts: list[str]) -> dict[str, tuple[float, float] | None]:
    ranges: dict[str, tuple[float, float] | None] = {}
    for text in texts:
        name, sign, span = (part.strip() for part in text.partition("="))
        if name in ranges or (sign and span.count(":") != 1):
            raise InputError(f"--vary {text}: name each parameter once, as in --vary K=1:20.")
        ends = [options.read_number(end, f"--vary {name}") for end in span.split(":") if sign]
        ranges[name] = (ends[0], ends[1]) if ends else None
    return ranges


def command(
    model: options.ModelName,
    vary: Annotated[
        list[str],
        Option(
            metavar="NAME=LOW:HIGH",
            help="A parameter and its range; a name alone takes the model's. Give one or two.",
        ),
    ],
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    show: options.Show = None,
    log: options.Log = None,
    plot: Annotated[Literal["diagram", "period", "eigenvalues"], options.PLOT] = "diagram",
    starts: options.Starts = None,
    time_limit: options.TimeLimit = None,
    sensitivity: options.Sensitivity = False,
    measure: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Give and draw mean, cv, lag, invasion, resilience, reactivity or elasticity.",
        ),
    ] = None,
) -> None:
    """Draw the whole bifurcation diagram over one parameter or two."""
    (loaded, running), ranges = load_in_time(model, settings, time_limit), _read_ranges(vary)
    if loaded is None:
        more = {"settings": {"vary": ranges, "time_limit": time_limit}}
        return report_unread(trophic.Diagram, running, as_json, more)
    deliver(
        until_interrupted(
            lambda: trophic.bifurcate(
                loaded,
                ranges,
                starts=starts,
                time_limit=time_limit,
                sensitivity=sensitivity,
                measure=measure,
            ),
            running,
        ),
        [loaded],
        out,
        as_json,
        kind=plot,
        variables=show,
        log=log,
    )
