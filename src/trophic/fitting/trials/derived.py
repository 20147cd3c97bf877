"""What follows from a fit's parameters: maximum rate, half-saturation and preference."""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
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
    values, found = surface.coordinates.values(u), list[Array]()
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


def _rim(surface: TrialSurface, estimation: Estimation, direction: Array) -> Array:
    """Where a line from the peak leaves the confidence region."""
    peak, box, low, high, reach = estimation.peak, surface.coordinates, 0.0, math.inf, 1.0
    for _ in range(12):
        loglik = surface.at(box.clip(peak.u + reach * direction), 1e-6).loglik
        share = math.sqrt(2 * max(peak.loglik - loglik, 1e-2)) / estimation.quantile
        low, high = (reach, high) if share < 1.001 else (low, reach)
        if abs(share - 1) < 1e-3:
            break
        reach = reach / share if low < reach / share < high else (low + high) / 2
    return box.clip(peak.u + low * direction)


def derived_with_intervals(surface: TrialSurface, estimation: Estimation) -> tuple[Array, Array]:
    """The derived values, and for each its range over the rim of the confidence region.

    The rim is sampled at the ends of the profiles, and where each value changes fastest.
    """
    u, shift = estimation.peak.u, 1e-3
    steps = shift * np.eye(len(u))
    table = derived_values(surface, surface.coordinates.clip(np.vstack([u, u + steps, u - steps])))
    points = [u, *estimation.edges, *estimation.extremes]
    if np.isfinite(table).all():
        for gradient in (table[1 : 1 + len(u)] - table[1 + len(u) :]).T:
            steepest = estimation.covariance @ gradient
            if steepest @ gradient > 0:
                steepest *= estimation.quantile / math.sqrt(steepest @ gradient)
                points += [_rim(surface, estimation, sign * steepest) for sign in (-1, 1)]
    reached = derived_values(surface, np.array(points))
    return table[0], np.column_stack([reached.min(axis=0), reached.max(axis=0)])
