"""A gallery's figures are files already, so it has none of its own."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from trophic.errors import InputError
from trophic.present.drawing.canvas import Place

if TYPE_CHECKING:
    from trophic.literature.building import Gallery


def plot(result: Gallery, ax: Place) -> Figure:
    raise InputError(f"A gallery has no single figure. Open {result.page} to see them all.")


def report_figures(result: Gallery) -> list[tuple[str, Figure]]:
    return []
