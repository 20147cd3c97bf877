"""`--time-limit` counts from the start of a command, so it can also end the reading of a model."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from trophic.cli import options
from trophic.cli.output import json_text
from trophic.stopping import Limit, limited, stoppable

if TYPE_CHECKING:
    from trophic.model.model import Model
    from trophic.results import Result

_EMPTY = {"tuple": [], "Mapping": {}, "bool": False}


def load_in_time(
    name: str, settings: list[str] | None, seconds: float | None
) -> tuple[Model | None, Limit]:
    """The model, unless the time ran out first, and the limit, which goes on counting."""
    from trophic.arguments import as_model
    from trophic.model.model import anatomy

    with limited(seconds) as running, stoppable():
        model = as_model(options.load_model(name, settings))
        _ = anatomy(model).per_capita  # even an empty result needs these, and they can take seconds
        return model, running
    return None, running


def report_unread(
    kind: type[Result], running: Limit, as_json: bool, more: Mapping[str, Any]
) -> None:
    """Its JSON has every key of that `kind` of result, with nothing in them, and some `more`."""
    words = f"{running.reason} while the model was being read, so nothing was found or written."
    if as_json:
        fields = (x for x in dataclasses.fields(kind) if not x.name.startswith("_"))
        blank = {x.name: _EMPTY.get(str(x.type).partition("[")[0]) for x in fields}
        print(json_text(kind._topic, {**blank, "status": "incomplete", "notes": [words], **more}))
    print(f"Incomplete: {words}", file=sys.stderr if as_json else sys.stdout)
