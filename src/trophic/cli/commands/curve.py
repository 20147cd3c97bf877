"""`trophic curve`."""

from __future__ import annotations

import re
from typing import Annotated, Any

import trophic
from trophic.cli import options
from trophic.cli.flags import Argument, Option
from trophic.cli.output import deliver
from trophic.errors import InputError

_MODEL_FILE = re.compile(r".*\.(model|ode|r|rmd|qmd|json)(:\S+)?", re.IGNORECASE)


def _read_range(text: str | None) -> dict[str, Any]:
    if text is None:
        return {}
    name, sign, span = (part.strip() for part in text.partition("="))
    parts = span.split(":")
    if sign and (len(parts) < 2 or parts[2:] not in ([], ["log"])):
        raise InputError(f"--vary {text}: write it as --vary N=0:10, or N=0.01:10:log.")
    ends = [options.read_number(end, f"--vary {name}") for end in parts[:2] if sign]
    return {name: [*ends, *parts[2:]] or None}


def command(
    formulas: Annotated[
        list[str],
        Argument(
            metavar="[MODEL] FORMULA...",
            help="Formulas or library responses. After a model, also its functions or dN/dt.",
        ),
    ],
    vary: Annotated[
        str | None, Option(metavar="NAME=LOW:HIGH", help="What goes on the axis.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Set a value; h=1,2,4 gives a curve for each."),
    ] = None,
    points: Annotated[int, Option(metavar="N", help="How many points.")] = 401,
    out: options.Out = None,
    as_json: options.Json = False,
    log: options.Log = None,
) -> None:
    """Draw a response, a definition or any formula over a range."""
    first, model = formulas[0], None
    # Some names are those of both a catalogue model and a response.
    if _MODEL_FILE.fullmatch(first) or (first in trophic.models() and not _all_responses(formulas)):
        model, formulas = options.load_model(first, None), formulas[1:]
        if not formulas:
            raise InputError(
                f"Name what to draw of {first}, such as one of its functions or dN/dt."
            )
    values = {
        name: [options.read_number(part, f"--set {name}") for part in text.split(",")]
        for name, text in options.read_pairs(settings, "--set", "h=1,2").items()
    }
    span = _read_range(vary)
    deliver(
        lambda: trophic.curve(formulas, span, values=values, model=model, points=points),
        [model] if model else [],
        out,
        as_json,
        log=bool(log),
    )


def _all_responses(texts: list[str]) -> bool:
    from trophic.model.language.responses import RESPONSES

    return all(text in RESPONSES for text in texts)
