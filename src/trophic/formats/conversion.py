"""`convert`: a model from one kind of file to another."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from trophic.errors import InputError
from trophic.files import PathLike
from trophic.formats.loading import load
from trophic.model.model import Model


def convert(file: PathLike, *out: PathLike, values: Mapping[str, float] | None = None) -> Model:
    """Read an XPPAUT, R or model file, and write it as .model or .ode.

    Args:
        file: As for `load`.
        out: The files to write. None of them may be the file that is read.
        values: Values to set, or to supply where the file lacks them.
    """
    names = (os.fspath(file), os.fspath(file).rpartition(":")[0])
    sources = [name for name in names if os.path.exists(name)]
    for path in map(Path, out):
        if path.suffix.lower() not in (".model", ".ode"):
            raise InputError(f"Cannot write {path}: convert writes .model or .ode. Name one.")
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(f"{path} is the file being read. Name another.")
    model = load(file, values)
    for target in out:
        model.save(target)
    return model
