"""Where the search starts its runs: across the region, and hugging each face and steady state."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.steady.states import SteadyState, variable_scales, vector
from trophic.engine.field import Field
from trophic.engine.flow import Flow
from trophic.model.model import Model, anatomy

_DECADES = np.geomspace(1e-40, 1e40, 161)


@dataclass(frozen=True)
class Sizes:
    """Each variable's smallest and largest steady size. It has none where these are `guessed`."""

    smallest: Array
    largest: Array
    guessed: Array


def _size_that_matters(flow: Flow, sizes: Array, known: Array, index: int) -> float | None:
    """The least density at which one species changes the rates per head as much as others do."""

    def per_head(states: Array) -> Array:
        rates = flow.velocity(flow.field.to_working(states))
        return np.asarray(rates / np.where(flow.field.logarithmic, 1.0, sizes))[..., known]

    base = np.where(known, sizes, 1e-60)
    usual = np.abs(np.diff(per_head(np.array([base, 0.3 * base, 2 * base])), axis=0)).max()
    trials = np.tile(base, (len(_DECADES), 1))
    trials[:, index] = _DECADES
    felt = np.abs(per_head(trials) - per_head(base)).max(axis=1) > 0.1 * usual
    return float(_DECADES[np.argmax(felt)]) if felt.any() and not felt[0] else None


def sizes_of(flow: Flow, states: Sequence[Array]) -> Sizes:
    model = flow.model
    largest = variable_scales(model, states)
    rows = np.abs(np.array([np.zeros(len(largest)), *states]))
    guessed = ~rows.any(axis=0)
    # A start of 1 is only the default, and may be far from the units in use.
    known = ~guessed | flow.field.signed | [name in model.ranges for name in model.variables]
    for index in np.tile(np.flatnonzero(~known), 3) if known.any() and flow.size <= 12 else ():
        if not known[index] and (size := _size_that_matters(flow, largest, known, index)):
            largest[index], known[index] = size, True
    return Sizes(np.where(rows > 0, rows, largest).min(axis=0), largest, guessed)


@lru_cache(maxsize=64)
def _draws(count: int, size: int) -> tuple[Array, Array]:
    """Seeded shares and signs. A diagram asks for the same ones at each of its values."""
    shares = np.random.default_rng(0).random((count, size))
    return shares, np.random.default_rng(1).choice([-1, 1], shares.shape)


def scattered_starts(model: Model, sizes: Sizes, count: int) -> Array:
    """Seeded states, in turn of ordinary size, over the steady decades, and well beyond them."""
    shares, signs = _draws(count, len(sizes.largest))
    margin = np.where(sizes.guessed, 10.0, 1.0)
    spans = [(0.03 * sizes.largest, 1.5 * sizes.largest), (0.1 * sizes.smallest, 3 * sizes.largest)]
    spans.append((1e-3 * sizes.smallest / margin, 30 * sizes.largest * margin))
    least, most = np.array(spans)[np.arange(count) % 3].swapaxes(0, 1)
    states = least * (most / least) ** shares
    states *= np.where(anatomy(model).signed, signs, 1)
    low, high = np.array([model.ranges.get(name, (np.nan, np.nan)) for name in model.variables]).T
    even = (states < low) | (states > high) | (np.arange(count) % 3 == 0)[:, None]
    return np.asarray(np.where(even & ~np.isnan(low), low + shares * (high - low), states))


def starts_on_faces(model: Model, sizes: Sizes, count: int) -> list[Array]:
    """Ordinary states in which one species, or two, are very rare."""
    densities = np.flatnonzero(~np.array(anatomy(model).signed)).tolist()
    groups = [*itertools.combinations(densities, 1), *itertools.combinations(densities[:6], 2)]
    groups = groups[:count]
    starts = []
    for group, state in zip(
        groups, scattered_starts(model, sizes, 3 * len(groups))[::3], strict=True
    ):
        state[list(group)] = 1e-7 * sizes.smallest[list(group)]
        starts.append(state)
    return starts


def _invaded(state: Array, empty: Array, sizes: Sizes, singular: bool) -> list[Array]:
    """The absent species added. Near 0/0 their ratios decide, so each in turn is the rarest."""
    rare = 1e-3 * sizes.smallest * np.linspace(0.7, 1.3, len(state)) * empty
    rare[state != 0] *= -1  # at a frequency's ceiling
    nudged = state * (1 + 1e-3 * np.cos(np.arange(len(state))) * ~empty)
    starts = [nudged + rare]
    for one in np.eye(len(state), dtype=bool)[empty] if singular else ():
        starts += [nudged + 1e-3 * rare * np.where(one, ratio, 1.0) for ratio in (1e-3, 1e-25)]
        starts += [nudged + 1e-3 * rare * np.where(one, 1.0, 1e-25)] * (int(empty.sum()) > 2)
    return starts


def starts_all_round(state: Array, empty: Array, sizes: Sizes) -> Array:
    """States very near a singular point, with the absent species in many ratios, and each alone."""
    offsets = np.array(_invaded(state, empty, sizes, singular=True)) - state
    ratios = 1e-4 ** np.random.default_rng(0).random((6, len(state)))
    return np.asarray(
        state + 1e-3 * np.vstack([offsets, offsets[0] * ratios, np.diag(offsets[0])[empty]])
    )


def starts_near(steady_states: Sequence[SteadyState], field: Field, sizes: Sizes) -> list[Array]:
    """States just off each unstable steady state: among its own species, and with all invading."""
    starts = []
    for steady in steady_states:
        if steady.stable or steady.kind == "centre":
            continue
        state = vector(steady)
        units = np.where(state == 0, sizes.largest, np.abs(state))
        empty = field.is_zero(field.to_working(state))
        if empty.any():
            starts += _invaded(state, empty, sizes, steady.kind == "singular")
        if empty.all():
            continue
        push = units * np.cos(np.arange(len(state))) * ~empty
        both_ways = True
        if steady.jacobian:
            values, vectors = np.linalg.eig(np.array(steady.jacobian)[np.ix_(~empty, ~empty)])
            leading = int(np.argmax(values.real))
            if values[leading].real < 0:
                continue
            push[~empty] = vectors[:, leading].real + vectors[:, leading].imag
            both_ways = not values[leading].imag
        push *= 0.02 / np.abs(push / units).max()
        starts += [state + push, state - push][: 1 + both_ways]
    return starts
