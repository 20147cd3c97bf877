"""`--save`: writing the fitted models of `calibrate` and `predict`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from trophic.cli.flags import Option
from trophic.cli.output import files_of
from trophic.errors import InputError
from trophic.files import check_writable

if TYPE_CHECKING:
    from trophic.model.model import Model

Save = Annotated[
    Path | None,
    Option("--save", metavar="FILE", help="Write the fitted model; several as FILE-name."),
]


def check_destination(path: Path | None, reads: Sequence[Model | str]) -> None:
    if path and (path.suffix.lower() != ".model" or not path.parent.is_dir()):
        raise InputError(f"--save {path}: name a .model file, in a folder that exists.")
    if path:
        check_writable(path, files_of(*reads))


def by_path(path: Path | None, named: Sequence[tuple[str, Model]]) -> dict[Path, Model]:
    if path is None:
        return {}
    labels = [re.sub(r"\W+", "-", name).strip("-")[:60] for name, _ in named]
    if len({label.casefold() for label in labels}) < len(labels):
        labels = [str(i + 1) for i in range(len(labels))]
    return {
        path.with_stem(f"{path.stem}-{label}") if len(labels) > 1 else path: model
        for label, (_, model) in zip(labels, named, strict=True)
    }
