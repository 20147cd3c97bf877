"""The steady states of one set of present species, on one smooth piece of the equations."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.parameter_range import LOCAL_UNITS, ParameterRange
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.steady.balance import Balance, balances, on_face, term_sizes
from trophic.dynamics.steady.pieces import Piece, smooth_pieces
from trophic.dynamics.steady.sliding import sliding_pieces
from trophic.engine.compiling.compiled import CompiledFunction, compile_function
from trophic.errors import InputError
from trophic.model.algebra.calculus import evaluate, jacobian
from trophic.model.algebra.expression import (
    Expr,
    as_expr,
    names_in,
    symbol,
    total,
)
from trophic.model.model import Model, anatomy


def _unit_rule(floors: Sequence[float], ranges: Sequence[ParameterRange]) -> tuple[Array, ...]:
    """The factors, floors and caps of local units: for some variables, then for the parameters."""
    rows = [(1.0, floor, np.inf) for floor in floors]
    rows += [(LOCAL_UNITS, span.least_unit, span.width) for span in ranges]
    return tuple(np.array(rows).T.copy())


def _units(points: Array, rule: tuple[Array, ...]) -> Array:
    factors, floors, caps = rule
    return np.asarray(np.minimum(np.abs(points) * factors + floors, caps))


@dataclass(frozen=True)
class Setting:
    """What is varied, and the smallest and largest sizes that each variable was seen to take."""

    reduction: Reduction
    ranges: tuple[ParameterRange, ...]
    smallest: Array
    largest: Array

    @property
    def model(self) -> Model:
        return self.reduction.model

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(span.name for span in self.ranges)

    def at(self, values: Sequence[float] | Array) -> Reduction:
        """The model at given values of the varied parameters."""
        return at_values(self.reduction, dict(zip(self.names, values, strict=True)))

    def lift(self, states: Array, values: Array) -> Array:
        """Full states, at one row of the varied parameters or at one for each state."""
        reduction = self.reduction
        if not reduction.offset_formulas:
            return reduction.lift(states)
        rows = np.reshape(values, (-1, len(self.ranges))).tolist()
        offsets = [reduction.offset_at(dict(zip(self.names, row, strict=True))) for row in rows]
        return reduction.lift(states, np.reshape(offsets, (*np.shape(values)[:-1], -1)))

    def replaced_densities(self) -> list[Expr]:
        """Those that conserved totals stand for, and that must not be negative."""
        reduction, names = self.reduction, self.model.variables
        return [
            total([as_expr(offset), *(w * symbol(n) for w, n in zip(row, names, strict=True))])
            for name, signed, offset, row in zip(
                reduction.full.variables,
                anatomy(reduction.full).signed,
                reduction.offset_formulas or reduction.offset.tolist(),
                reduction.matrix.tolist(),
                strict=False,
            )
            if name not in names and not signed
        ]

    def parameter_units(self, values: Array) -> Array:
        return _units(values, self._unit_rule)

    def room(self, values: Array) -> float:
        """How far the values are inside their ranges, in local units."""
        low, high = np.array([(span.low, span.high) for span in self.ranges]).T
        return float((np.minimum(values - low, high - values) / self.parameter_units(values)).min())

    def describe(self, point: Array) -> str:
        """The varied parameters, with which a point ends."""
        pairs = zip(self.names, point[-len(self.ranges) :], strict=True)
        return ", ".join(f"{name} = {value:.6g}" for name, value in pairs)

    @cached_property
    def _unit_rule(self) -> tuple[Array, ...]:
        return _unit_rule([], self.ranges)

    @cached_property
    def balance(self) -> Balance:
        return Balance(self.model, self.names)

    def pieces(self, present: Array, may_slide: bool) -> list[Piece]:
        """The balances of the present species, in each of their smooth forms."""
        sliding = sliding_pieces(self.model, present) if may_slide else ()
        pieces = list(
            itertools.islice(smooth_pieces(on_face(self.model, present)), tol.MOST_PIECES + 1)
        )
        if len(pieces) > tol.MOST_PIECES:
            raise InputError(
                f"The kinks cut this model into over {tol.MOST_PIECES} pieces. Smooth some."
            )
        return [*pieces, *itertools.islice(sliding, tol.MOST_PIECES)]


def at_values(reduction: Reduction, values: dict[str, float]) -> Reduction:
    full = reduction.full.with_values(values)
    model = reduction.model.with_values(values) if reduction.totals else full
    return dataclasses.replace(
        reduction, full=full, model=model, offset=reduction.offset_at(values)
    )


class SteadySystem:
    """A continuation problem. A point is the present variables, then the varied parameters.

    The margins are the borders of the piece, then the ranges that move with a parameter and the
    densities that conserved totals replaced.
    """

    def __init__(self, setting: Setting, present: Array, piece: Piece) -> None:
        self.setting, self.present, self.piece = setting, present, piece
        model = setting.model
        self.size = int(present.sum())
        self.columns = np.flatnonzero(np.r_[present, [True] * len(setting.ranges)])
        self._width = len(present) + len(setting.ranges)
        signed = np.array(anatomy(model).signed)
        floors = 0.3 * np.where(signed, setting.largest, setting.smallest)[present]
        self._unit_rule = _unit_rule(floors.tolist(), setting.ranges)
        stages = ~(signed | setting.balance.factored)
        self._has_stages = bool(stages.any())
        self._rounding = np.r_[tol.NO_STAGE * setting.smallest * stages, [0] * len(setting.ranges)]
        box = [
            (-size * s, size) for size, s in zip(tol.ESCAPED * setting.largest, signed, strict=True)
        ]
        limits = list(piece.non_negative)
        for i, name in enumerate(model.variables):
            if name in model.ranges and names_in(ends := anatomy(model).system.ranges[name]) & {
                *setting.names
            }:
                box[i] = (-np.inf if signed[i] else 0.0, np.inf)
                limits += [symbol(name) - ends[0], ends[1] - symbol(name)]
            elif name in model.ranges:
                box[i] = model.ranges[name]
        self.bounds = np.array([*box, *((span.low, span.high) for span in setting.ranges)])[
            self.columns
        ].T
        limits += setting.replaced_densities()
        self._limits, self.margin_count = limits, len(limits)
        self._inputs = inputs = (*model.variables, *setting.names)
        self._margin_scales = np.empty(0)
        if limits:
            typical = [*setting.smallest, *(max(-span.low, span.high) for span in setting.ranges)]
            values = {**model.parameters, **dict(zip(inputs, typical, strict=True))}
            sizes = np.array(evaluate(term_sizes(limits), values))
            self._margin_scales = np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0)

    # Most pieces of a model with many kinks hold no steady state, and are never compiled.
    @cached_property
    def _balance(self) -> Balance:
        model = self.setting.model
        if not anatomy(model).system.has_kinks:
            return self.setting.balance
        own = iter(self.piece.equations)
        others = iter(self.piece.invasion or itertools.compress(balances(model), ~self.present))
        return Balance(
            model, self.setting.names, [next(own if p else others) for p in self.present]
        )

    @cached_property
    def _margins(self) -> CompiledFunction:
        parameters = self.setting.model.parameters
        return compile_function(self._limits, self._inputs, parameters, optimised=False)

    def may_hold(self, point: Array) -> bool:
        """Whether a point, with all its variables, is within the margins."""
        if not self._limits:
            return True
        margins = self._evaluated(self._limits, point) / self._margin_scales
        return bool((np.nan_to_num(margins) > -1e-8).all())

    def is_on_thresholds(self, point: Array) -> bool:
        """Whether a point, with all its variables, lies on the thresholds that it slides along.

        Where the jump across one vanishes, the blend of its sides has roots far from it too.
        """
        if not (thresholds := self.piece.thresholds):
            return True
        # A threshold at zero has no size of its own.
        usual = point[self.columns]
        usual[: self.size] = self.units(usual)[: self.size]
        sizes = self._evaluated(term_sizes(thresholds), self.embed(usual))
        return bool((np.abs(self._evaluated(thresholds, point)) <= tol.SAME_STATE * sizes).all())

    def _evaluated(self, expressions: Sequence[Expr], point: Array) -> Array:
        inputs = dict(zip(self._inputs, point.tolist(), strict=True))
        return np.array(evaluate(expressions, {**self.setting.model.parameters, **inputs}))

    def embed(self, points: Array) -> Array:
        """Points with a zero for each absent variable, and each stage that is mere rounding."""
        whole = np.zeros((*points.shape[:-1], self._width))
        whole[..., self.columns] = points
        if self._has_stages:
            whole[np.abs(whole) < self._rounding] = 0.0
        return whole

    def equations(self, points: Array) -> tuple[Array, Array]:
        if self.size == len(self.present):
            return self._balance(self.embed(points) if self._has_stages else points)[::2]
        values, _, slopes = self._balance(self.embed(points))
        rows = self.columns[: self.size]
        return values[:, rows], slopes[:, rows[:, None], self.columns]

    def is_steady(self, point: Array) -> bool:
        """The witness of a point with all its variables: the rates vanish there.

        Beside a pole, Newton's method takes tiny steps where they do not.
        """
        values, sizes, slopes = self._balance(point)
        rounding = 1e-10 * np.abs(slopes[:, self.columns]) @ self.units(point[self.columns])
        return not (np.abs(values) > tol.STEADY_RESIDUAL * sizes + rounding)[self.present].any()

    def units(self, points: Array) -> Array:
        return _units(points, self._unit_rule)

    def margins(self, points: Array) -> Array:
        if not self.margin_count:
            return np.empty((len(points), 0))
        values = self._margins(self.embed(points), self.setting.balance.parameters)
        return np.asarray(np.nan_to_num(values / self._margin_scales))

    def jacobians(self, points: Array) -> Array:
        """The Jacobian of the present variables' rates."""
        factored = self._balance.factored[self.present]
        weights = np.where(factored, points[:, : self.size], 1.0)
        with np.errstate(all="ignore"):
            slopes = self.equations(points)[1][:, :, : self.size]
            return np.asarray(np.nan_to_num(weights[:, :, None] * slopes))

    def invasion_rates(self, points: Array) -> tuple[Array, Array]:
        """Each absent species' growth rate when rare, and the size of its terms."""
        values, sizes = self._balance.invasion(self.embed(points))
        return values[:, ~self.present], sizes[:, ~self.present]

    def eigenvalues(self, points: Array) -> Array:
        """Those among the present variables, along any thresholds, then the invasion rates."""
        matrices, model = self.jacobians(points), self.setting.model
        if count := len(self.piece.thresholds):
            rows = jacobian(
                self.piece.thresholds, [*itertools.compress(model.variables, self.present)]
            )
            slopes = compile_function(itertools.chain(*rows), self._inputs, model.parameters)
            normals = slopes(self.embed(points), self._balance.parameters)
            along = np.linalg.svd(normals.reshape(len(points), count, -1))[2][:, count:]
            matrices = along @ matrices @ along.swapaxes(1, 2)
        inner = np.linalg.eigvals(matrices) if matrices.size else np.empty((len(points), 0))
        return np.hstack([inner, self.invasion_rates(points)[0]]).astype(complex)

    @cached_property
    def rates(self) -> tuple[Expr, ...]:
        """The present variables' rates on this piece."""
        names = itertools.compress(self.setting.model.variables, self.present)
        factored = self._balance.factored[self.present]
        return tuple(
            symbol(name) * h if f else h
            for name, f, h in zip(names, factored, self.piece.equations, strict=True)
        )
