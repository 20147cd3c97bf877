"""Steady states with their linearisation, kind and stability."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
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
from trophic.model.algebra.expression import uses
from trophic.model.model import Model, anatomy
from trophic.results import Status

_PROBES = 6
_JITTER = 3e-14
_FOREVER = 1e100
_CANCELLED = 1e-9  # a sum this far below its terms may be rounding alone


@dataclass(frozen=True)
class SteadyState:
    """A state where nothing changes.

    Attributes:
        stable: Whether all nearby trajectories converge to it. None if that is undecided, in
            which case the result is incomplete.
        kind: stable node, stable spiral, unstable node, unstable spiral, saddle, centre,
            degenerate (a zero eigenvalue) or singular (no Jacobian, and so no eigenvalues).
        eigenvalues: Largest real part first.
        sign_pattern: The Jacobian's signs, a string of +, - and 0 for each row.
        status: `proved` if intervals show that exactly one steady state is here.
        residual: The largest rate, as a share of the terms that cancel in it.
        sliding: Whether it lies on a threshold, where the rates of the two sides cancel. It then
            has no Jacobian, and its eigenvalues are those of the motion along the threshold.
        invasion_rates: The growth rate when rare of each absent species.
        resilience: The rate at which the slowest disturbance dies away; negative if one grows.
        reactivity: The fastest rate at which a disturbance can grow at first.
        elasticities: Of each variable and output to each parameter, if they were asked for.
    """

    state: Mapping[str, float]
    stable: bool | None
    kind: str
    eigenvalues: tuple[complex, ...]
    jacobian: tuple[tuple[float, ...], ...]
    sign_pattern: tuple[str, ...]
    status: Status
    residual: float
    sliding: bool = False
    invasion_rates: Mapping[str, float] = field(default_factory=dict)
    resilience: float | None = None
    reactivity: float | None = None
    elasticities: Mapping[str, Mapping[str, float]] | None = None


def vector(steady: SteadyState) -> Array:
    return np.array(list(steady.state.values()))


def kind_of(eigenvalues: Sequence[complex] | Array) -> str:
    """The kind of a steady state whose negligible real and imaginary parts are exactly zero."""
    values = np.asarray(eigenvalues, complex).tolist()
    growing, shrinking = any(z.real > 0 for z in values), any(z.real < 0 for z in values)
    if any(z.real == 0 for z in values):
        return "degenerate" if 0 in values or growing else "centre"
    if growing and shrinking:
        return "saddle"
    shape = "spiral" if any(z.imag for z in values) else "node"
    return f"{'unstable' if growing else 'stable'} {shape}"


@lru_cache(maxsize=64)
def _jitter(probes: int, size: int, seed: int = 0) -> Array:
    """A row of zeros, then seeded rows of sizes near 1 in opposite pairs."""
    random, shape = np.random.default_rng([size, seed]), (probes // 2, size)
    half = random.uniform(0.5, 1, shape) * random.choice([-1, 1], shape)
    return np.vstack([np.zeros(size), half, -half])


def _jacobians(model: Model, balance: Balance, root: Root, units: Array) -> Array:
    """The Jacobian, then others from within the rounding errors of the state and parameters."""
    n = len(root.state)
    jitter = partial(_jitter, _PROBES if n <= 40 else 2)
    spread = (root.error + _JITTER * np.abs(root.state)) * ~balance.absent(root.state)
    spread *= balance.signed | (root.state != 0)
    states = root.state + spread * jitter(n)
    states = np.where(balance.signed, states, np.abs(states))
    whole = balance.parameters % 1 == 0
    parameters = balance.parameters * (1 + _JITTER * jitter(len(whole), 1) * ~whole)
    inside = anatomy(model)
    with np.errstate(all="ignore"):
        exact = balance.jacobian(states, parameters)
        smooth = not (inside.system.has_kinks or inside.divides_by_densities)
        if root.state.all() or (smooth and np.isfinite(exact).all()):
            return exact
        # At zero the formulas may be 0/0 or on a kink, so approach from several directions. Under
        # a root such as P*sqrt(N), it only shows where one density is far rarer than the others.
        ways = [*1e-100 * 1e3 ** jitter(n, 2), *np.where(np.eye(n), 1e-250, 1e-25)[root.state == 0]]
        rows = np.arange(len(ways)) % len(states)
        sides = np.where(balance.signed, np.sign(jitter(1) + 1e-9)[rows], 1)

        def along_the_ways(depth: float) -> Array:
            places = np.where(root.state == 0, units * np.power(ways, depth) * sides, states[rows])
            growth = balance(places, parameters[rows])[0] * balance.absent(root.state)
            slopes = balance.jacobian(places, parameters[rows])
            return np.asarray(slopes + growth[:, :, None] * np.eye(n))

        near, further = along_the_ways(1.0), along_the_ways(0.8)
        # Powers of the rarest density may underflow to 0/0, which tells nothing. Nor does a gap
        # that closes on the way in, as that of a small power does slowly.
        is_silent = np.isnan(near) | (np.abs(near - near[0]) < 0.9 * np.abs(further - near[0]))
        near[len(exact) :] = np.where(is_silent, near[0], near)[len(exact) :]
        near[np.abs(near * units / units[:, None]) < 1e-30] = 0.0
        return np.asarray(near[: len(exact)] if _has_jacobian(near, units) else near)


def _has_jacobian(jacobians: Array, units: Array) -> bool:
    """Whether they agree. Near a multiple root they are all small, and agree to few digits."""
    if not np.isfinite(jacobians).all():
        return False
    scaled = jacobians * units / units[:, None]
    spreads = np.ptp(scaled, axis=0)
    # An absent species' unit may be a guess. The diagonal and the feedbacks of pairs have none.
    roots = np.sqrt(np.abs(jacobians))
    feedback = (roots * roots.swapaxes(1, 2)).max()
    agree = spreads.max() <= 1e-3 * np.abs(scaled).max() or np.abs(scaled).max() < 1e-5
    return bool(agree and spreads.diagonal().max() <= max(1e-3 * feedback, 1e-5))


def jumps_at_zero(model: Model, state: Array) -> Array:
    """For each density of zero, the sign of its rate just above zero if that does not fade with it.

    So it is under a fixed harvest that stops there. Slopes then say nothing of stability.
    """
    inside, signs = anatomy(model), np.zeros(len(state))
    empty = np.flatnonzero((state == 0) & ~np.array(inside.signed))
    if not (len(empty) and uses(inside.system.rates, "if")):
        return signs
    named = dict(zip(model.variables, state.tolist(), strict=True))
    for k in empty:
        near = [{**named, model.variables[k]: rarity} for rarity in (1e-60, 1e-120)]
        rare, rarer = (inside.at_level([inside.system.rates[k]], 0.0, one)[0] for one in near)
        signs[k] = np.sign(rarer) if abs(rarer) > 0.5 * abs(rare) else 0.0
    return signs


def _clean_eigenvalues(jacobians: Array) -> Array:
    """The first Jacobian's eigenvalues, with parts that rounding could explain set to zero."""
    spectra = np.linalg.eigvals(jacobians).astype(complex)
    values = spectra[0]
    shifts = np.abs(values[:, None] - spectra[1:, None]).min(axis=2)
    noise = 2 * shifts.max(axis=0) + 1e-14 * np.abs(values)
    real, imaginary = (
        np.where(np.abs(part) <= noise, 0.0, part) for part in (values.real, values.imag)
    )
    return np.asarray((real + 1j * imaginary)[np.lexsort((-imaginary, -real))])


def _attracts(model: Model, state: Array, room: Array, rarity: float) -> bool:
    """Whether trajectories from all round a state come closer, where eigenvalues cannot tell.

    `room` is how far each variable can move before it may meet another steady state. Absent
    species start at the share `rarity` of that.
    """
    flow, random = Flow(model), np.random.default_rng(0)
    n, field = len(state), flow.field
    empty = field.is_zero(field.to_working(state))
    directions = random.normal(size=(4 + 2 * min(n, 6), n))
    directions *= np.abs(directions)
    directions /= np.abs(directions).max(axis=1, keepdims=True)
    # Near 0/0 the ratios of the rare species decide, so each in turn is the least rare.
    ratios = [*np.where(np.eye(n), 1, 1e-9)[empty], *1e-3 ** random.random(directions.shape)]
    reach = field.to_working(np.array([state - 0.2 * room, state + 0.2 * room]))
    for direction, ratio in zip(np.vstack([directions, -directions]), cycle(ratios)):
        offset = room * np.where(
            empty, rarity * ratio * np.where(state == 0, 1, -1), 1e-3 * direction
        )
        goal = np.where(empty, 1e-2 * np.abs(offset) + 1e-15 * state, 1e-4 * room)
        run = Run(flow, field.to_working(state + offset), bounds=reach)
        schedule = Schedule(run)
        while not (np.abs(field.to_natural(run.state) - state) < goal).all():
            if run.t == _FOREVER or run.steps > 4000 or run.stop not in (Stop.END, Stop.STEP_LIMIT):
                return False
            schedule.advance(_FOREVER, 10 + run.steps // 4)
    return True


def _crowding_at_threshold(
    balance: Balance, state: Array, jacobian: Array, eigenvalues: Array
) -> float:
    """How the growth of a species that only just fails to invade changes with its own density.

    The residents adjust to it, so this is the quadratic term on the centre manifold (Carr 1981).
    It is 0 unless that species gives the only eigenvalue that is not stable.
    """
    if np.count_nonzero(eigenvalues.real >= 0) != 1:
        return 0.0
    absent = balance.absent(state)
    if (critical := absent & (np.diag(jacobian) == 0)).sum() != 1:
        return 0.0
    (k,), slopes = np.flatnonzero(critical), balance(state)[2]
    if not np.isfinite(slopes).all():
        return 0.0
    response = np.linalg.solve(slopes[np.ix_(~absent, ~absent)], -slopes[~absent, k])
    terms = np.append(slopes[k, ~absent] * response, slopes[k, k])
    return float(terms.sum()) if abs(terms.sum()) > _CANCELLED * np.abs(terms).sum() else 0.0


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
    units = np.where((root.state == 0) | balance.signed, scales, np.abs(root.state))
    jacobians = _jacobians(model, balance, root, units)
    eigenvalues, jacobian, kind = np.empty(0, complex), np.empty((0, 0)), "singular"
    if _has_jacobian(jacobians, units) and not jumps_at_zero(model, root.state).any():
        negligible = np.abs(jacobians[0]) <= np.ptp(jacobians, axis=0)
        jacobian = np.where(negligible, 0.0, jacobians[0])
        eigenvalues = _clean_eigenvalues(jacobians)
        kind = kind_of(eigenvalues)
    stable = kind.startswith("stable")
    if crowding := _crowding_at_threshold(balance, root.state, jacobian, eigenvalues):
        stable = crowding < 0
    elif kind in ("singular", "degenerate") and not (eigenvalues.real > 0).any():
        room = room_around(root.state, others, scales)
        # The room of a species with no steady size is a guess, and may be far too much.
        rarities = (1e-5, 1e-25)[: 1 + bool(((root.state == 0) & ~balance.signed).any())]
        stable = any(_attracts(model, root.state, room, rarity) for rarity in rarities)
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


def limit_state(model: Model, state: Array) -> SteadyState:
    """A singular point that runs tend to, though the rates vanish only along their way there."""
    named = dict(zip(model.variables, state.tolist(), strict=True))
    return SteadyState(named, False, "singular", (), (), (), "computed", 0.0)


def family_members(
    model: Model, roots: RootSet, admits: Callable[[Array], Array]
) -> list[SteadyState]:
    """One state from the middle of each continuum."""
    middles = [members[len(members) // 2] for members in roots.sorted_families(admits)]
    scales = variable_scales(model, [root.state for root in roots.roots])
    states = [classify(model, Root(x, 1e-12 * np.abs(x), False), scales) for x in middles]
    return [replace(steady, kind="degenerate", stable=False) for steady in states]


def find_steady_states(
    model: Model, thorough: bool = True, region: Region | None = None
) -> tuple[list[SteadyState], RootSet]:
    """The isolated steady states of an autonomous model, and the search that they came from."""
    found = find_roots(model, thorough, region)
    states = [root.state for root in found.roots]
    scales = variable_scales(model, states)
    return [classify(model, root, scales, states) for root in found.roots], found
