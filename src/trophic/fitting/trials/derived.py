"""What follows from a fit's parameters: maximum rate, half-saturation and preference."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from trophic.arrays import Array
from trophic.fitting.derived import ConfidenceRegion, positive_range, region_of
from trophic.fitting.formulas import Formula
from trophic.fitting.trials.responses.curves import of_kind
from trophic.fitting.trials.surface import TrialSurface
from trophic.fitting.uncertainty import Estimation


def derived_names(surface: TrialSurface) -> list[str]:
    kinds = surface.curve.kinds
    names = ("maximum_rate", "half_saturation", "preference")[: 2 + (kinds > 1)]
    return [of_kind(name, kind, kinds) for name in names for kind in range(kinds)]


def derived_values(surface: TrialSurface, u: Array) -> Array:
    """A row for each row of coordinates. Each kind is offered alone, at typical covariates."""
    curve, others = surface.curve, 0.0 if surface.design.individuals else 1.0
    columns = surface.columns_of(np.full(len(surface.design.covariates), math.nan))
    box, found = surface.coordinates, list[Array]()
    # Not quite on a floor, where a formula may be 0/0, but too near for even a root to differ
    values = box.reported(u) + 1e-30 * box.at_margin(u) * box.stretch(u)
    for kind in range(curve.kinds):
        parts = np.array_split(values[:, curve.positions(kind)], 1 + len(u) // 2000)
        pairs = [curve.alone.saturation(x, surface.scales.prey, others, columns) for x in parts]
        found.append(np.concatenate(pairs, axis=1))
    table: Array = np.transpose(found, (2, 1, 0)).reshape(len(u), -1)
    if curve.kinds == 1:
        return table
    # Chesson's index: a kind's share of the diet where all are equally common
    attack = values[:, : curve.kinds]
    return np.hstack([table, attack / attack.sum(axis=1, keepdims=True)])


def region_around(surface: TrialSurface, found: Estimation) -> ConfidenceRegion:
    return region_of(surface.coordinates, partial(surface.at, tolerance=1e-8), found)


def derived_table(surface: TrialSurface, formulas: Sequence[Formula], u: Array) -> dict[str, Array]:
    """Every derived value at each row of coordinates: our own, and then the user's."""
    own = dict(zip(derived_names(surface), derived_values(surface, u).T, strict=True))
    return own | {formula.name: formula.values(surface.coordinates, u) for formula in formulas}


def derived_estimates(
    surface: TrialSurface, formulas: Sequence[Formula], found: Estimation
) -> dict[str, float]:
    region, table = region_around(surface, found), derived_table(surface, (), found.peak.u[None])
    own = {name: float(values[0]) for name, values in table.items()}
    return own | {formula.name: formula.estimate(region) for formula in formulas}


def derived_intervals(
    surface: TrialSurface, formulas: Sequence[Formula], found: Estimation
) -> dict[str, tuple[float, float]]:
    def column(k: int, u: Array) -> Array:
        return derived_values(surface, u)[:, k]

    region, names = region_around(surface, found), derived_names(surface)
    own = {name: positive_range(region, partial(column, k)) for k, name in enumerate(names)}
    return own | {formula.name: formula.interval(region) for formula in formulas}
