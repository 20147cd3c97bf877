"""What a calibration estimates: parameters and starting values, shared or by series."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.errors import InputError, unknown_name
from trophic.fitting.coordinates import (
    Coordinate,
    Coordinates,
    above,
    bounded,
    checked_bounds,
    from_floor,
    linear,
)
from trophic.fitting.series.observations import Series
from trophic.model.algebra.expression import Expr, names_in
from trophic.model.language.tokens import normal_name
from trophic.model.model import Model, anatomy

MAX_UNKNOWNS = 400


def checked_names(given: Any, what: str, known: Iterable[str]) -> list[str]:
    choices = list(known)
    names = [given] if isinstance(given, str) else list(given or ())
    names = [normal_name(str(name)).replace(" ", "") for name in names]
    for name in names:
        if f"{name}(0)" in choices and name not in choices:
            raise InputError(f"{name} is a variable. For its starting value, write {name}(0).")
        if name not in choices:
            raise unknown_name(what, name, choices)
    return names


def _influential(model: Model, observed: Sequence[Expr]) -> set[str]:
    """The variables and parameters that can reach what is observed."""
    system = anatomy(model).system
    needs = {
        name: names_in([rate]) for name, rate in zip(model.variables, system.rates, strict=True)
    }
    for event in system.events:
        for name, value in event.assignments:
            needs[name] |= names_in([event.trigger, value])
    reached, new = set[str](), names_in(observed)
    while new:
        reached |= new
        new = {other for name in new for other in needs.get(name, ())} - reached
    return reached


def _coordinate(model: Model, label: str, name: str, value: float) -> Coordinate:
    """A positive value stays positive, unless its range in the model reaches below zero."""
    low, high = model.ranges.get(name.removesuffix("(0)"), (min(value, 0.0), 1.0))
    if min(low, value) < 0:
        return linear(label, max(abs(value), 0.1 * (high - low)))
    return above(label, value, reach=30) if value else from_floor(label, 0.01 * high)


class Unknowns:
    """`slots[s]` maps each name that is estimated in series s to its coordinate.

    Attributes:
        parameters: Those that are estimated.
        start: The coordinates of the model's values, and of each series' first measurements.
        ranges: For each coordinate, the model's range for it, if there is one.
    """

    def __init__(
        self,
        model: Model,
        series: Sequence[Series],
        observed: dict[str, Expr],
        choices: tuple[Any, Any, Any, Any],
    ) -> None:
        free, fixed, differ, bounds = choices
        present = {**model.parameters, **{f"{k}(0)": value for k, value in model.initial.items()}}
        free, fixed = (checked_names(names, "parameter", present) for names in (free, fixed))
        differ = checked_names(differ, "parameter", present)
        if both := {*free, *differ} & {*fixed}:
            raise InputError(f"{min(both)} cannot be both fixed and estimated. Choose one.")
        if differ and len(series) < 2:
            raise InputError("--differ needs several series. Pass --by, or several tables.")
        wanted = [
            name
            for name in present
            if name not in fixed and (not free or name in free + differ or name.endswith("(0)"))
        ]
        reached = _influential(model, list(observed.values()))
        self.unseen = [name for name in wanted if name.removesuffix("(0)") not in reached]
        wanted = [name for name in wanted if name not in self.unseen]
        self.names = wanted
        self.limits = checked_bounds(bounds, wanted)
        self.parameters = [name for name in wanted if name in model.parameters]
        self.slots: list[dict[str, int]] = [{} for _ in series]
        self.ranges: list[tuple[float, float] | None] = []
        items, values = [], []
        for name in wanted:
            apart = len(series) > 1 and (name in differ or name.endswith("(0)"))
            for slots, one in zip(self.slots, series, strict=True):
                if apart or one is series[0]:
                    value = _first_guess(name, present[name], list(observed), one)
                    label = f"{name}[{one.name}]" if apart else name
                    item = _coordinate(model, label, name, value)
                    if name in self.limits:
                        item = bounded(label, value, self.limits[name])
                    items.append(item)
                    values.append(value or 0.1 * item.scale)
                    self.ranges.append(self.limits.get(name) or model.ranges.get(name))
                slots[name] = len(items) - 1
        if not 0 < len(items) <= MAX_UNKNOWNS:
            raise InputError(
                f"{len(items)} values would be estimated; there must be 1 to {MAX_UNKNOWNS}. "
                "Choose them with --free and --fix."
            )
        self.coordinates = box = Coordinates(items)
        margin = np.minimum(0.01, (box.upper - box.lower) / 10)
        self.start = np.clip(box.working(np.array(values)), box.lower + margin, box.upper - margin)

    def values_in(self, index: int, values: Array) -> dict[str, float]:
        return {name: float(values[slot]) for name, slot in self.slots[index].items()}

    def scattered(self, random: np.random.Generator, width: float) -> Array:
        """Other starting coordinates: within the model's ranges, or `width` from its values."""
        box = self.coordinates
        u = self.start + width * random.normal(size=len(self.start))
        values = box.values(box.clip(u))
        for i, span in enumerate(self.ranges):
            if span and math.isfinite(span[1] - span[0]) and random.random() < 0.7:
                low, high = span
                share = random.random()
                values[i] = low * (high / low) ** share if low > 0 else low + share * (high - low)
        return box.working(values)


def _first_guess(name: str, value: float, observed: list[str], series: Series) -> float:
    """An observed variable starts at its first measurement."""
    variable = name.removesuffix("(0)")
    if variable == name or variable not in observed:
        return value
    y = series.values[:, observed.index(variable)]
    y = y[~np.isnan(y)]
    if not len(y) or not y.any():
        return value
    return float(y[0] if y[0] > 0 else 0.01 * np.abs(y).max())
