"""Cycles by collocation, where shooting fails: with delays, and beside a homoclinic orbit.

The method is that of Engelborghs, Luzyanina, in 't Hout and Roose (2000, SIAM J. Sci. Comput. 22).
The mesh is refitted until the equations also hold between the collocation points.
"""

# mypy: disable-error-code="override"
from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from trophic import stopping
from trophic.arrays import Array
from trophic.dynamics.cycles import tolerances as tol
from trophic.dynamics.cycles.orbit import PeriodicOrbit
from trophic.dynamics.cycles.profiles import (
    DEGREE,
    GAUSS_POINTS,
    GAUSS_WEIGHTS,
    Profile,
    basis,
    basis_within,
    local_basis,
    refined,
    refitted,
    spread,
)
from trophic.dynamics.cycles.shooting import NoCycle
from trophic.dynamics.delays.field import delay_field
from trophic.dynamics.delays.terms import past_symbols
from trophic.engine.compiling.compiled import compile_function
from trophic.engine.condensation import periodic_step
from trophic.engine.field import ABSENT, field_of
from trophic.model.algebra.calculus import evaluate, jacobian, with_branches
from trophic.model.algebra.expression import Expr, substitute, symbol, walk
from trophic.model.model import Model, anatomy

MAX_VARIABLES = 12
MULTIPLIERS = 6
_TRACE = -600.0
_CHECKED = np.array([1e-9, 0.35, 0.65, 1 - 1e-9])


class CycleEquations:
    """A model's rates in working coordinates, as functions of its present and its past."""

    def __init__(self, model: Model, varied: Sequence[str] = ()) -> None:
        system, self.varied = anatomy(model).system, tuple(varied)
        self.model = model
        self.field = delay_field(model, system.delays) if system.delays else field_of(model)
        past = past_symbols(system.delays)
        self.lagged = np.array([model.variables.index(term.args[0].name) for term in past], int)
        inputs = [*map(symbol, model.variables), *past.values()]
        natural = dict[Expr, Expr]()
        for i, u in enumerate(inputs[: len(model.variables)]):
            natural |= self.field.formulas(i, u)
        for i, (term, u) in zip(self.lagged, past.items(), strict=True):
            natural[term] = self.field.formulas(i, u)[term.args[0]]
        rates = substitute(self.field.working_rates, natural)
        names = [*(x.name for x in inputs), *varied]
        slopes = [entry for row in jacobian(rates, names) for entry in row]
        parts = walk(with_branches(rates))
        switches = [part.args[0] - part.args[1] for part in parts if part.op in ("lt", "le")]
        self._function = compile_function([*rates, *slopes, *switches], names, model.parameters)
        self.has_kinks, lags = bool(switches), [term.args[1] for term in past]
        self._lags = [[lag, *row] for lag, row in zip(lags, jacobian(lags, varied), strict=True)]

    def lags(self, values: Array) -> Array:
        """A row for each delayed term: its lag, and the derivative of that by what is varied."""
        if not self._lags:
            return np.empty((0, 1 + len(values)))
        known = {**self.model.parameters, **dict(zip(self.varied, values, strict=True))}
        return np.reshape([evaluate(row, known) for row in self._lags], (-1, 1 + len(values)))

    def whole(self, present: Array, states: Array, absent: float = ABSENT) -> Array:
        rows = np.full((len(states), len(present)), absent)
        rows[:, present] = states
        return rows

    def within(self, present: Array, profile: Profile, shares: Array) -> tuple[Array, Array, Array]:
        """As `along`, at the same shares of every interval."""
        return self.along(present, profile, spread(profile.edges, shares), profile.within(shares))

    def along(
        self, present: Array, profile: Profile, phases: Array, states: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """At each phase: the rates, their derivatives by every input, and the switches."""
        n, values = len(present), profile.scalars[1:]
        columns = [self.whole(present, profile.at(phases) if states is None else states, _TRACE)]
        for i, lag in zip(self.lagged, self.lags(values)[:, 0], strict=True):
            earlier = profile.at(phases - lag / profile.period)
            columns.append(self.whole(present, earlier, _TRACE)[:, [i]])
        inputs = np.concatenate([*columns, values[None].repeat(len(phases), axis=0)], axis=1)
        outputs = self._function(inputs, list(self.model.parameters.values()))
        end = n + n * inputs.shape[1]
        return outputs[:, :n], outputs[:, n:end].reshape(len(phases), n, -1), outputs[:, end:]


def _entries(block: Array, top: int, left: int) -> tuple[Array, Array, Array]:
    """The values, rows and columns of a block in a sparse matrix."""
    rows, columns = np.nonzero(block)
    return block[rows, columns], top + rows, left + columns


def _factorised(matrix: Any) -> Any:
    from scipy.sparse.linalg import splu

    try:
        return splu(matrix, "COLAMD", relax=1, panel_size=1)
    except RuntimeError:
        raise NoCycle("its equations are singular") from None


@dataclass(frozen=True, eq=False)
class Collocation(PeriodicOrbit):
    """A profile of the species that are `present`. It solves the equations once corrected."""

    equations: CycleEquations
    present: Array
    profile: Profile

    @cached_property
    def period(self) -> float:
        return self.profile.period

    @cached_property
    def extremes(self) -> Array:
        return self.equations.whole(self.present, self.profile.extremes)

    @cached_property
    def scales(self) -> Array:
        sizes = np.abs(self.profile.nodes).max(axis=0)
        return np.where(
            self.equations.field.logarithmic[self.present] | (sizes < 1e-100), 1.0, sizes
        )

    @cached_property
    def units(self) -> Array:
        return np.asarray(self.equations.whole(self.present, self.scales[None], 1.0)[0])

    @cached_property
    def residual(self) -> float:
        return float(self.errors.max())

    @cached_property
    def amplitude(self) -> float:
        """From the nodes, since each Newton step asks for it and true extremes are costly."""
        return float((np.ptp(self.profile.nodes, axis=0) / self.scales).max())

    def change_after(self, share: float, phases: Array | None = None) -> Array:
        """How it differs from itself after a share of its period, against its size."""
        phases = spread(self.profile.edges) if phases is None else phases
        change = self.profile.at(phases + share) - self.profile.at(phases)
        return np.asarray(change / self.scales / self.amplitude)

    def gap_after(self, share: float) -> float:
        return float(np.abs(self.change_after(share)).max())

    def path(self, refine: int = 8) -> Array:
        phases = np.append(spread(self.profile.edges, np.arange(refine) / refine), 1.0)
        states = self.equations.whole(self.present, self.profile.at(phases))
        return np.column_stack([phases * self.period, states])

    @cached_property
    def _linearised(self) -> tuple[Array, tuple[Array, Array, Array], Array]:
        """The residual; its slopes by the nodes, as values, rows and columns; and by the rest."""
        equations, present, profile = self.equations, self.present, self.profile
        phases, n, period = spread(profile.edges, GAUSS_POINTS), int(present.sum()), self.period
        rates, slopes, _ = equations.within(present, profile, GAUSS_POINTS)
        rates, slopes = period * rates[:, present], period * slopes[:, present]
        rows = np.arange(rates.size).reshape(-1, n)
        numbers, weights, rises = basis_within(profile.edges, GAUSS_POINTS)
        block = np.eye(n)[:, :, None] * rises[:, None, None]
        block -= slopes[:, :, np.flatnonzero(present), None] * weights[:, None, None]
        columns = numbers[:, None, None] * n + np.arange(n)[:, None]
        entries = [np.broadcast_arrays(block, rows[:, :, None, None], columns)]
        rest = -np.concatenate(
            [rates[:, :, None], slopes[:, :, len(present) + len(equations.lagged) :]], 2
        )
        for k, (lag, *by_parameter) in enumerate(equations.lags(profile.scalars[1:])):
            if not present[i := equations.lagged[k]]:
                continue
            column, pull = int(present[:i].sum()), slopes[:, :, len(present) + k, None]
            numbers, weights, rises = basis(profile.edges, phases - lag / period)
            entries.append(
                np.broadcast_arrays(
                    -pull * weights[:, None], rows[:, :, None], numbers[:, None] * n + column
                )
            )
            speed = (rises * profile.nodes[numbers % len(profile.nodes), column]).sum(axis=1)
            rest += pull * speed[:, None, None] * np.array([-lag, *by_parameter]) / period
        values, rows, columns = (np.concatenate([e[k].ravel() for e in entries]) for k in range(3))
        residual = profile.within(GAUSS_POINTS, slopes=True) - rates
        return residual.ravel(), (values, rows, columns), rest.reshape(rates.size, -1)

    def newton(self, rows: Array, offsets: Array) -> Array:
        """With some more equations: Newton's step, and the response to each of those."""
        if not len(self.equations.lagged):
            return self._condensed(np.column_stack([rows, offsets]))
        from scipy import sparse

        residual, (values, down, across), rest = self._linearised
        if not (np.isfinite(values).all() and np.isfinite(residual).all()):
            raise NoCycle("the rates are undefined on it")
        size, whole = len(residual), rows.shape[1]
        # Full rows are scaled down, so that pivoting takes them last and keeps the factors sparse.
        blocks = [
            (values, down, across % size),
            _entries(rest, 0, size),
            _entries(1e-6 * rows, size, 0),
        ]
        values, down, across = map(np.concatenate, zip(*blocks, strict=True))
        matrix = sparse.csc_matrix((values, (down, across)), (whole, whole))
        right = 1e-6 * np.eye(whole, 1 + len(rows), 1 - size)
        right[:, 0] = -np.concatenate([residual, 1e-6 * offsets])
        return np.asarray(_factorised(matrix).solve(right))

    def _condensed(self, border: Array) -> Array:
        """Without delays, the intervals are coupled only to their neighbours."""
        present, profile, n = self.present, self.profile, len(self.present)
        rates, slopes, _ = self.equations.within(present, profile, GAUSS_POINTS)
        parts = slopes[:, :, :n][:, :, present], rates[:, :, None], slopes[:, :, n:]
        slopes = self.period * np.concatenate(parts, axis=2)[:, present]
        gaps = profile.within(GAUSS_POINTS, slopes=True) - slopes[:, :, len(self.scales)]
        weights = np.array(local_basis(tuple(GAUSS_POINTS)))
        return periodic_step(weights, np.diff(profile.edges), self.scales, slopes, gaps, border)

    @cached_property
    def errors(self) -> Array:
        """For each interval, how far the equations fail between the points where they hold."""
        profile = self.profile
        rates = self.equations.within(self.present, profile, _CHECKED)[0][:, self.present]
        defects = np.abs(profile.within(_CHECKED, slopes=True) - self.period * rates) / self.scales
        widths = np.diff(profile.edges)
        return np.asarray(defects.reshape(len(widths), -1).max(axis=1) * widths / 30)

    def corners(self) -> Array:
        """The phases at which it crosses a kink."""
        if not self.equations.has_kinks:
            return np.empty(0)
        phases = np.append(spread(self.profile.edges, np.arange(12) / 12), 1.0)
        switches = self.equations.along(self.present, self.profile, phases)[2]
        rows, columns = np.nonzero(switches[:-1] * switches[1:] < 0)
        low, high, lanes = phases[rows], phases[rows + 1], np.arange(len(rows))
        before, after = switches[rows, columns], switches[rows + 1, columns]
        guess = low + (high - low) * before / (before - after)
        if not len(rows):
            return np.asarray(guess)
        left = self.equations.along(self.present, self.profile, guess)[2][lanes, columns]
        return np.asarray(guess + (high - low) * left / (before - after))

    def _integrals(self) -> list[Array]:
        """Over a period: of the rates, and of their derivatives."""
        edges = self.profile.edges
        parts = self.equations.within(self.present, self.profile, GAUSS_POINTS)
        weights = self.period * np.outer(np.diff(edges), GAUSS_WEIGHTS).ravel()
        return [np.tensordot(weights, part, 1) for part in parts[:2]]

    @cached_property
    def invasion(self) -> Array:
        return np.asarray(self._integrals()[0][~self.present])

    @property
    def divergence(self) -> float:
        """Without delays: the logarithm of the factor by which volumes grow in a period."""
        return float(np.trace(self._integrals()[1]))

    @cached_property
    def multipliers(self) -> Array:
        """The largest, by Arnoldi's method on the map from one period's past to the next."""
        from scipy import sparse
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        (values, rows, columns), n = self._linearised[1], int(self.present.sum())
        size, past = self.profile.nodes.size, n * (1 - min(columns.min() // n, -MULTIPLIERS - 2))
        whole = sparse.csc_matrix((values, (rows, columns + past - n)), (size, past + size))
        history, future = whole[:, :past], _factorised(whole[:, past:])

        def one_period_on(start: Array) -> Array:
            return np.concatenate([start, future.solve(-(history @ start))])[-past:]

        start = np.cos(np.arange(past) / past) + np.arange(past) % n
        operator = LinearOperator((past, past), one_period_on, dtype=float)
        try:
            found = eigs(operator, MULTIPLIERS, v0=start, tol=1e-9, return_eigenvectors=False)
        except ArpackError:
            raise NoCycle("its multipliers could not be found") from None
        trivial = int(np.argmin(np.abs(found - 1)))
        if abs(found[trivial] - 1) > tol.TRIVIAL_ERROR:
            raise NoCycle("the multiplier that must be 1 shows that accuracy is lost")
        found = np.delete(found, trivial)
        return np.asarray(found[np.lexsort((-found.imag, -np.abs(found)))])


def weighted(change: Profile, weights: Array) -> Array:
    """The row that takes inner products with a change. A weight is for a species or a scalar."""
    n = change.nodes.shape[1]
    shares = np.repeat(np.diff(change.edges) / DEGREE, DEGREE)
    nodes = change.nodes * weights[:n] ** 2 * shares[:, None]
    return np.concatenate([nodes.ravel(), change.scalars * weights[n:] ** 2])


def _on_one_mesh(
    guess: Collocation, origin: Profile, plane: tuple[Profile, Array] | None
) -> tuple[Collocation, list[Profile]]:
    edges, scales, cycle = guess.profile.edges, guess.scales, guess
    origin, size = origin.on(edges), guess.profile.nodes.size
    motion = Profile(edges, origin.within(slopes=True), 0 * origin.scalars)
    rows = np.array([weighted(motion, np.r_[1 / scales, origin.scalars])])
    if len(origin.scalars) == 3:
        rows = np.vstack([rows, np.eye(1, size + 3, size)])
    per_unit = np.r_[np.tile(1 / scales, len(origin.nodes)), 1.0]
    if plane:
        rows = np.vstack([rows, weighted(plane[0].on(edges), plane[1])])
        per_unit = np.r_[per_unit, plane[1][len(scales) + 1 :]]
    previous = math.inf
    for _ in range(tol.COLLOCATION_ITERATIONS):
        stopping.check()
        vector = cycle.profile.vector
        change, _, *responses = cycle.newton(rows, rows @ (vector - origin.vector)).T
        length = float(np.abs(change * per_unit).max())
        if not length < min(3 * previous, 2 * guess.amplitude + 0.5):
            break
        cycle = Collocation(guess.equations, guess.present, origin.with_vector(vector + change))
        lags = cycle.equations.lags(cycle.profile.scalars[1:])[:, 0]
        if cycle.amplitude < 0.05 * guess.amplitude or (lags < -1e-12).any():
            break
        # Newton's method squares the error, so the last two steps foretell the next.
        size_now = min(cycle.amplitude, 1.0)
        foretold = length**3 / previous**2 if previous < math.inf else math.inf
        is_done = length < tol.LAST_COLLOCATION_STEP * size_now and foretold < 1e-10 * size_now
        if is_done or length < tol.COLLOCATION_STEP * size_now + 1e-10:
            return cycle, [origin.with_vector(response) for response in responses]
        previous = length
    raise NoCycle("Newton's method did not converge")


def corrected(
    guess: Collocation, tolerance: float, plane: tuple[Profile, Array] | None = None
) -> tuple[Collocation, list[Profile]]:
    """The cycle near a guess. If parameters are varied, also the ways in which it can change.

    The last of those is the tangent of its branch. With two parameters the period is held fixed,
    and the first is the change with the period's logarithm.

    Args:
        plane: With varied parameters: a direction and the weights that measure it. The cycle is
            sought in the plane through the guess, across that direction.
    """
    cycle, most = guess, tol.MOST_UNKNOWNS // (DEGREE * int(guess.present.sum()))
    for attempt in range(tol.MOST_MESHES):
        cycle, ways = _on_one_mesh(cycle, guess.profile, plane)
        errors, edges = cycle.errors / (tolerance * min(cycle.amplitude, 1.0)), cycle.profile.edges
        corners = cycle.corners()
        offsets = np.abs(corners[:, None] - edges).min(axis=1)
        if errors.max() < 1 and (offsets < tol.KINK_ON_EDGE).all():
            return cycle, ways
        edges = (
            refined(edges, errors, corners)
            if attempt > 1
            else refitted(edges, errors, corners, most)
        )
        if len(edges) > 1.5 * most:
            break
        cycle = Collocation(cycle.equations, cycle.present, cycle.profile.on(edges))
    raise NoCycle("its shape is too sharp to resolve")


def on_a_new_mesh(cycle: Collocation, tolerance: float) -> Collocation:
    errors = cycle.errors / (tolerance * min(cycle.amplitude, 1.0))
    edges = refitted(cycle.profile.edges, errors, cycle.corners(), len(errors))
    return Collocation(cycle.equations, cycle.present, cycle.profile.on(edges))
