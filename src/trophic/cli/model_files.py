"""`--save`: writing the fitted models of `calibrate` and `predict`."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from trophic.errors import InputError

if TYPE_CHECKING:
    from trophic.model.model import Model

Save = Annotated[
    Path | None,
    typer.Option("--save", metavar="FILE", help="Write the fitted model; several as FILE-name."),
]


def check_destination(path: Path | None) -> None:
    if path and (path.suffix.lower() != ".model" or not path.parent.is_dir()):
        raise InputError(f"--save {path}: name a .model file, in a folder that exists.")


def save_models(path: Path | None, named: Sequence[tuple[str, Model]]) -> None:
    if path is None:
        return
    labels = [re.sub(r"\W+", "-", name).strip("-")[:60] for name, _ in named]
    if len({label.casefold() for label in labels}) < len(labels):
        labels = [str(i + 1) for i in range(len(labels))]
    for label, (_, model) in zip(labels, named, strict=True):
        target = path.with_stem(f"{path.stem}-{label}") if len(labels) > 1 else path
        model.save(target)
        print(f"Wrote {target}", file=sys.stderr)
