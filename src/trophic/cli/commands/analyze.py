"""`trophic analyze`."""

from __future__ import annotations

from typing import Annotated

import trophic
from trophic.cli import options
from trophic.cli.flags import Option
from trophic.cli.output import deliver, until_interrupted
from trophic.cli.time_limit import load_in_time, report_unread
from trophic.progress import note


def command(
    model: options.ModelName,
    settings: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
    show: options.Show = None,
    log: options.Log = None,
    return_map: Annotated[
        bool, Option("--return-map", help="Give the return map of a planar model instead.")
    ] = False,
    starts: options.Starts = None,
    time_limit: options.TimeLimit = None,
    sensitivity: options.Sensitivity = False,
) -> None:
    """Find every steady state, cycle and attractor."""
    loaded, running = load_in_time(model, settings, None if return_map else time_limit)
    if loaded is None:
        more = {"settings": {"time_limit": time_limit}, "parameters": {}, "definitions": {}}
        report_unread(trophic.Analysis, running, as_json, more)
    elif return_map:
        if starts is not None or time_limit is not None or sensitivity:
            note("--starts, --time-limit and --sensitivity are not used with --return-map.")
        deliver(
            lambda: trophic.return_map(loaded, show[0] if show else None), [loaded], out, as_json
        )
    else:
        work = until_interrupted(
            lambda: trophic.analyze(
                loaded, starts=starts, time_limit=time_limit, sensitivity=sensitivity
            ),
            running,
        )
        deliver(work, [loaded], out, as_json, variables=show, log=log)
