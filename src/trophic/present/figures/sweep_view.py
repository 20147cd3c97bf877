"""The part of a sweep that a figure shows: one or two varied names, and their rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from trophic.arrays import Array
from trophic.ensembles.sweep.columns import measure_column
from trophic.ensembles.sweep.sweep import Sweep
from trophic.present.drawing.lettering import axis_label
from trophic.present.text.measures import MEASURE_WORDS


@dataclass(frozen=True)
class View:
    """`names` go on the axes. A grid's other names are `held` at their middle values."""

    result: Sweep
    names: tuple[str, ...]
    held: dict[str, float]
    rows: Array

    @property
    def sampled(self) -> bool:
        return bool(self.result.settings["samples"])

    def place(self, axis: int = 0) -> Array:
        places: Array = self.result._table[self.names[axis]][self.rows]
        return places

    def column(self, name: str) -> Array:
        values: Array = self.result._column(name)[self.rows]
        return values

    def measured(self, name: str) -> Array:
        """A column, or the final values of a variable, whatever it is called."""
        final = self.result.measure == "final"
        if self.result.measure in MEASURE_WORDS:
            name = measure_column(self.result.measure, name)
        return self.result._table[name][self.rows] if final else self.column(name)

    def is_logarithmic(self, axis: int) -> bool:
        given = self.result.settings["vary"][self.names[axis]]
        if self.sampled:
            return len(given) == 3
        values = np.unique(given)
        if len(values) < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
            return False
        ratios, gaps = np.diff(np.log(values)), np.diff(values)
        return bool(np.ptp(ratios) / ratios.mean() < np.ptp(gaps) / gaps.mean())

    def edges(self, axis: int) -> Array:
        """The borders of the cells around the distinct values on an axis."""
        logarithmic, values = self.is_logarithmic(axis), np.unique(self.place(axis))
        centres = np.log(values) if logarithmic else values
        if len(centres) == 1:
            edges = centres + np.array([-0.5, 0.5])
        else:
            padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
            edges = (padded[:-1] + padded[1:]) / 2
        return np.array(np.exp(edges) if logarithmic else edges)

    def label_axes(self, ax: Axes) -> None:
        for axis, (letter, name) in enumerate(zip("xy", self.names, strict=False)):
            ax.set(**{f"{letter}label": axis_label(self.result.model, name)})
            if self.is_logarithmic(axis):
                ax.set(**{f"{letter}scale": "log"})


def view_of(result: Sweep) -> View:
    table, sampled = result._table, result.settings["samples"]
    axes = {} if sampled else {k: np.unique(result.settings["vary"][k]) for k in result.varied}
    changing = [name for name in result.varied if sampled or len(axes[name]) > 1]
    names = tuple(changing or result.varied[:1])[: 1 if result.measure == "orbit" else 2]
    held = {k: float(values[len(values) // 2]) for k, values in axes.items() if k not in names}
    shown = np.ones(len(table[names[0]]), bool)
    for name, value in held.items():
        shown &= table[name] == value
    rows = np.flatnonzero(shown)
    return View(result, names, held, rows[np.argsort(table[names[0]][rows], kind="stable")])
