"""The numbers of table("file.csv"), written into a model's text so that it holds all its values."""

from __future__ import annotations

import re
from pathlib import Path, PureWindowsPath

import numpy as np

from trophic.errors import InputError, printable
from trophic.model.algebra.printing import number_text
from trophic.progress import note

_CALL = re.compile(r'#.*|\btable\(\s*"([^"\n]+)"\s*(?:,\s*"([^"\n]+)"\s*)?\)')


def _as_list(path: Path, column: str | None) -> str:
    from trophic.tables.matrices import read_matrix

    values = read_matrix(path, column).values
    if empty := int(np.isnan(values).sum()):
        note(f"{path.name}: {empty} empty cells are taken as 0.")
    lines = np.nan_to_num(values.reshape(1, -1) if 1 in values.shape else values).tolist()
    rows = [f"[{', '.join(map(number_text, line))}]" for line in lines]
    size = (
        f"{values.size} entries"
        if len(rows) == 1
        else "{} rows and {} columns".format(*values.shape)
    )
    note(printable(f"{path.name} gives {size}, numbered in the table's order."))
    return rows[0] if len(rows) == 1 else f"[{', '.join(rows)}]"


def with_tables_written_in(text: str, folder: Path) -> tuple[str, list[Path]]:
    """The text, with as many lines as before, and the files that were read."""
    paths: list[Path] = []

    def written(call: re.Match[str]) -> str:
        if call[1] is None:
            return call[0]
        place = PureWindowsPath(call[1])
        if place.anchor or ".." in place.parts:
            cause = f"The table '{call[1]}' is not in the model's folder."
            raise InputError(printable(f"{cause} Copy it there, and give its name alone."))
        paths.append(folder.joinpath(*place.parts))
        return _as_list(paths[-1], call[2])

    return _CALL.sub(written, text), paths
