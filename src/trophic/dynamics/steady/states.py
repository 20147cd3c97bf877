"""Steady states with their linearisation, kind and stability."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import cycle

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.steady.balance import Balance
from trophic.dynamics.steady.region import Region
from trophic.dynamics.steady.roots import Root, RootSet, find_roots
from trophic.engine.events import Schedule
from trophic.engine.flow import Flow, Run
from trophic.engine.stepping.driver import Stop
from trophic.model.model import Model, anatomy
from trophic.results import Status

_PROBES = 6
_JITTER = 3e-14
_FOREVER = 1e100


@dataclass(frozen=True)
class SteadyState:
    """A state where nothing changes.

    Attributes:
        stable: Whether all nearby trajectories converge to it.
        kind: stable node, stable spiral, unstable node, unstable spiral, saddle, centre,
            degenerate (a zero eigenvalue) or singular (no Jacobian, and so no eigenvalues).
        eigenvalues: Largest real part first.
        sign_pattern: The Jacobian's signs, a string of +, - and 0 for each row.
        status: `proved` if intervals show that exactly one steady state is here.
        residual: The largest rate, as a share of the terms that cancel in it.
    """

    state: Mapping[str, float]
    stable: bool
    kind: str
    eigenvalues: tuple[complex, ...]
    jacobian: tuple[tuple[float, ...], ...]
    sign_pattern: tuple[str, ...]
    status: Status
    residual: float


def vector(steady: SteadyState) -> Array:
    return np.array(list(steady.state.values()))


def kind_of(eigenvalues: Sequence[complex] | Array) -> str:
    """The kind of a steady state whose negligible real and imaginary parts are exactly zero."""
    values = np.asarray(eigenvalues, complex)
    growing, shrinking = (values.real > 0).any(), (values.real < 0).any()
    if (values.real == 0).any():
        return "degenerate" if (values == 0).any() or growing else "centre"
    if growing and shrinking:
        return "saddle"
    return f"{'unstable' if growing else 'stable'} {'spiral' if values.imag.any() else 'node'}"


@lru_cache(maxsize=64)
def _jitter(probes: int, size: int, seed: int = 0) -> Array:
    """A row of zeros, then seeded rows of sizes near 1 in opposite pairs."""
    random, shape = np.random.default_rng([size, seed]), (probes // 2, size)
    half = random.uniform(0.5, 1, shape) * random.choice([-1, 1], shape)
    return np.vstack([np.zeros(size), half, -half])


def _jacobians(model: Model, balance: Balance, root: Root) -> Array:
    """The Jacobian, then others from within the rounding errors of the state and parameters."""
    jitter = partial(_jitter, _PROBES if len(root.state) <= 40 else 2)

    spread = (root.error + _JITTER * np.abs(root.state)) * ~balance.absent(root.state)
    states = root.state + spread * jitter(len(spread))
    states = np.where(balance.signed, states, np.abs(states))
    whole = balance.parameters % 1 == 0
    parameters = balance.parameters * (1 + _JITTER * jitter(len(whole), 1) * ~whole)
    with np.errstate(all="ignore"):
        jacobians = balance.jacobian(states, parameters)
        smooth = not (anatomy(model).system.has_kinks or anatomy(model).divides_by_densities)
        if np.isfinite(jacobians).all() and smooth:
            return jacobians
        # At zero the formulas may be 0/0 or on a kink, so approach from several directions.
        tiny = (
            1e-100
            * 1e3 ** jitter(len(spread), 2)
            * np.where(balance.signed, np.sign(jitter(1) + 1e-9), 1)
        )
        states = np.where(root.state == 0, tiny, states)
        jacobians = balance.jacobian(states, parameters)
        growth = balance(states, parameters)[0] * balance.absent(root.state)
        jacobians += growth[:, :, None] * np.eye(len(spread))
        return np.where(np.abs(jacobians) < 1e-30, 0.0, jacobians)


def _has_jacobian(jacobians: Array) -> bool:
    if not np.isfinite(jacobians).all():
        return False
    spread = np.ptp(jacobians, axis=0)
    return bool(spread.max() <= 1e-4 * max(np.abs(jacobians).max(), 1e-2 * (spread.max() < 1e-5)))


def _clean_eigenvalues(jacobians: Array) -> Array:
    """The first Jacobian's eigenvalues, with parts that rounding could explain set to zero."""
    values, *others = np.linalg.eigvals(jacobians).astype(complex)
    shifts = [np.abs(values[:, None] - other).min(axis=1) for other in others]
    noise = 2 * np.max(shifts, axis=0) + 1e-14 * np.abs(values)
    real, imaginary = (
        np.where(np.abs(part) <= noise, 0.0, part) for part in (values.real, values.imag)
    )
    return np.asarray((real + 1j * imaginary)[np.lexsort((-imaginary, -real))])


def _attracts(model: Model, state: Array, room: Array) -> bool:
    """Whether trajectories from all round a state come closer, where eigenvalues cannot tell.

    `room` is how far each variable can move before it may meet another steady state.
    """
    flow, random = Flow(model), np.random.default_rng(0)
    n, field = len(state), flow.field
    empty = (state == 0) & ~field.signed
    directions = random.normal(size=(4 + 2 * min(n, 6), n))
    directions *= np.abs(directions)
    directions /= np.abs(directions).max(axis=1, keepdims=True)
    # Near 0/0 the ratios of the rare species decide, so each in turn is the least rare.
    ratios = [*np.where(np.eye(n), 1, 1e-9)[empty], *1e-3 ** random.random(directions.shape)]
    reach = field.to_working(np.array([state - 0.2 * room, state + 0.2 * room]))
    for direction, ratio in zip(np.vstack([directions, -directions]), cycle(ratios)):
        offset = room * np.where(empty, 1e-5 * ratio, 1e-3 * direction)
        goal = np.where(empty, 1e-2 * offset, 1e-4 * room)
        run = Run(flow, field.to_working(state + offset), bounds=reach)
        schedule = Schedule(run)
        while not (np.abs(field.to_natural(run.state) - state) < goal).all():
            if run.t == _FOREVER or run.steps > 4000 or run.stop not in (Stop.END, Stop.STEP_LIMIT):
                return False
            schedule.advance(_FOREVER, 10 + run.steps // 4)
    return True


def room_around(state: Array, others: Sequence[Array], scales: Array) -> Array:
    """For each variable, a distance from the state within which no other state lies."""
    rows = np.array([state, *others])
    smallest = np.where(rows != 0, np.abs(rows), scales).min(axis=0)
    units = np.where(state != 0, np.abs(state), smallest)
    gaps = (np.abs(rows - state) / units).max(axis=1)
    return np.asarray(units * gaps[gaps > 1e-9].min(initial=1.0))


def variable_scales(model: Model, states: Sequence[Array]) -> Array:
    """A size for each variable: its largest steady value, else from its range or its start."""
    largest = np.abs(np.array([np.zeros(len(model.variables)), *states])).max(axis=0)
    fallback = [
        max(map(abs, model.ranges[name])) / 2 if name in model.ranges else abs(start) or 1.0
        for name, start in model.initial.items()
    ]
    return np.where(largest > 0, largest, fallback)


def classify(model: Model, root: Root, scales: Array, others: Sequence[Array] = ()) -> SteadyState:
    balance = Balance(model)
    jacobians = _jacobians(model, balance, root)
    eigenvalues, jacobian, kind = np.empty(0, complex), np.empty((0, 0)), "singular"
    if _has_jacobian(jacobians):
        negligible = np.abs(jacobians[0]) <= np.ptp(jacobians, axis=0)
        jacobian = np.where(negligible, 0.0, jacobians[0])
        eigenvalues = _clean_eigenvalues(jacobians)
        kind = kind_of(eigenvalues)
    stable = kind.startswith("stable")
    if kind in ("singular", "degenerate") and not (eigenvalues.real > 0).any():
        stable = _attracts(model, root.state, room_around(root.state, others, scales))
    residual = float(balance.residual(root.state))
    return SteadyState(
        state=dict(zip(model.variables, root.state.tolist(), strict=True)),
        stable=stable,
        kind=kind,
        eigenvalues=tuple(eigenvalues.tolist()),
        jacobian=tuple(map(tuple, jacobian.tolist())),
        sign_pattern=tuple("".join("0+-"[int(s)] for s in row) for row in np.sign(jacobian)),
        status="proved" if root.proved else "computed",
        residual=residual if np.isfinite(residual) else 0.0,
    )


def find_steady_states(
    model: Model, thorough: bool = True, region: Region | None = None
) -> tuple[list[SteadyState], RootSet]:
    """The isolated steady states of an autonomous model, and the search that they came from."""
    found = find_roots(model, thorough, region)
    states = [root.state for root in found.roots]
    scales = variable_scales(model, states)
    return [classify(model, root, scales, states) for root in found.roots], found
