"""The page's panels of text: the summary, the verdict, and why something was refused."""

from __future__ import annotations

import itertools
import os
import traceback
from collections.abc import Iterable
from typing import Any

import trophic
from trophic.errors import InputError, TrophicError, printable
from trophic.explorer.view import View
from trophic.present.blocks import Block, Bullets, Heading, Paragraph, Table, describe
from trophic.results import Result

THEORY_SECONDS = 4.0


def _panel(result: Result, blocks: Iterable[Block]) -> dict[str, Any]:
    shown = [b for b in blocks if isinstance(b, Heading | Paragraph | Bullets | Table)]
    return {
        "status": result.status,
        "notes": result.notes,
        "blocks": [{"kind": type(block).__name__, **vars(block)} for block in shown],
    }


def _from_first_heading(result: Result) -> list[Block]:
    """What follows the first heading. The sliders show the values that come before it."""
    blocks = describe(result).blocks
    return list(itertools.dropwhile(lambda block: not isinstance(block, Heading), blocks))[1:]


def summary(analysis: Result) -> dict[str, Any]:
    return _panel(analysis, _from_first_heading(analysis))


def verdict(view: View) -> dict[str, Any]:
    theory = trophic.theory(view.model, seconds=THEORY_SECONDS)
    blocks = itertools.takewhile(
        lambda block: not isinstance(block, Heading), _from_first_heading(theory)
    )
    # The page shows no formulas, so it has no use for notes on them.
    notes = [note for note in theory.notes if "formula" not in note]
    return {**_panel(theory, blocks), "notes": notes, "verdict": theory.verdict}


def refusal(error: Exception) -> dict[str, Any]:
    if isinstance(error, InputError):
        return {"message": str(error), "line": error.line, "column": error.column}
    if isinstance(error, TrophicError):
        return {"message": str(error)}
    if os.environ.get("TROPHIC_DEBUG"):
        traceback.print_exception(error)
    cause = printable(f"{type(error).__name__}: {error}")[:400]
    return {"message": f"The computation failed ({cause}). This is a fault in trophic."}
