"""`trophic food-web`."""

from __future__ import annotations

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import trophic
from trophic.cli import options
from trophic.cli.output import json_text
from trophic.errors import InputError, printable
from trophic.files import check_writable


class WebResponse(StrEnum):
    holling2 = "holling2"
    beddington = "beddington"


def _read_attack(path: Path) -> Any:
    """A column of text at the left names the predators. An empty cell is no link."""
    import numpy as np
    import pandas as pd

    from trophic.tables.cells import is_missing, is_number
    from trophic.tables.sources import read_sheets
    from trophic.tables.table import read_table

    sheet = max(read_sheets(path), key=lambda one: (bool(one.rows), not one.hidden))
    # A first row with no numbers is the header, however many cells below it are empty.
    rows = [cells for _, cells in sheet.rows if str(cells[0])[:1] != "#"]
    header = [str(cell) for row in rows[:1] if not any(map(is_number, row)) for cell in row if cell]
    table = read_table(path, header if len(header) > 1 else ())
    firsts = [cells[0] for _, cells in table.rows]
    named = not any(map(is_number, firsts)) and not all(map(is_missing, firsts))
    prey = table.names[named:]
    if not prey:
        raise InputError(f"{path} holds no attack rates. Give a column for each prey.")
    matrix = np.nan_to_num(np.column_stack([table.numbers(name) for name in prey]))
    for name, column in zip(prey, matrix.T, strict=True):
        table.refuse(column < 0, column, f"the attack rate on {name} is {{}}. Make it 0 or more.")
    unnamed = [f"column{i + 1}" for i in range(named, len(table.names))]
    return pd.DataFrame(
        matrix,
        index=[str(first) for first in firsts] if named else None,
        columns=None if prey == unnamed else prey,
    )


def _read_values(settings: list[str] | None) -> dict[str, Any]:
    pairs = options.read_pairs(settings, "--set", "K=5").items()
    return {
        name: [options.read_number(part, f"--set {name}") for part in text.split(",")]
        for name, text in pairs
    }


def command(
    attack: Annotated[
        Path,
        typer.Argument(
            metavar="ATTACK",
            help="A table of attack rates: a row for each predator, a column for each prey.",
            show_default=False,
        ),
    ],
    response: Annotated[
        WebResponse, typer.Option(help="beddington is for a single predator.")
    ] = WebResponse.holling2,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUES",
            help="r, K, k2, k3, c, m, N(0) or P(0): K=5 for all, or K=5,2,3 for each. Repeatable.",
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the model.")] = None,
    as_json: options.Json = False,
) -> None:
    """Build a food web's model from a table of attack rates."""
    if out is not None:
        check_writable(out, [attack])
    model = trophic.food_web(_read_attack(attack), _read_values(settings), response=response.value)
    if as_json:
        print(json_text("food_web", {"variables": model.variables, "model": model.text}))
    elif out is None:
        print(printable(model.text.rstrip()))
    if out is not None:
        model.save(out)
        print(f"Wrote {out}", file=sys.stderr)
