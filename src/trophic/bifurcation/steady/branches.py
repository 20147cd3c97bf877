"""Every branch of steady states over a parameter's range.

Branches start from complete searches across the range, from every fold that an interval search
finds (so that no closed loop is missed), and from where other branches meet.
"""

from __future__ import annotations

import itertools

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import reporting
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.branches import BranchQueue
from trophic.bifurcation.exploration import Exploration
from trophic.bifurcation.parameter_range import ParameterRange
from trophic.bifurcation.result import Branch
from trophic.bifurcation.special_points import SpecialPoint, distance
from trophic.bifurcation.steady.arc import SteadyArc
from trophic.bifurcation.steady.borders import generalised_jacobian
from trophic.bifurcation.steady.points import points_on
from trophic.bifurcation.steady.symmetry import with_symmetries
from trophic.bifurcation.system import Setting, SteadySystem, at_values
from trophic.bifurcation.witness import Witness
from trophic.continuation.arcs import passes_through, trace
from trophic.continuation.newton import correct, start_at
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.steady.enclosures import faces
from trophic.dynamics.steady.region import region_of
from trophic.dynamics.steady.roots import find_roots
from trophic.dynamics.steady.states import variable_scales, vector
from trophic.engine.intervals.box_search import BoxSearch
from trophic.model.algebra.calculus import jacobian
from trophic.model.algebra.expression import ZERO, Expr, names_in, total
from trophic.model.model import anatomy
from trophic.progress import advance

_CONTINUUM = "The steady states form a continuum, which is drawn as an upright branch."


def _search_across(
    reduction: Reduction, span: ParameterRange
) -> tuple[Setting, list[Array], set[str]]:
    """Steady states at values across the range, and any doubts that they are all."""
    seeds, doubts = list[Array](), set[str]()
    # A branch that runs off to infinity at an end is out of reach beside it, but not further in.
    outer = [*span.near_ends, *span.inset(tol.FURTHER_IN)]
    values = span.samples(tol.STEADY_SEARCHES if len(reduction.model.variables) <= 6 else 3) + outer
    for count, value in enumerate(values):
        advance("Searching for steady states", count / len(values))
        there = at_values(reduction, {span.name: value})
        found = find_roots(there.model, thorough=len(doubts) == 0)
        seeds += [np.r_[root.state, value] for root in found.roots if there.admits(root.state)]
        if found.doubt and value not in outer:
            doubts.add(found.doubt)
    states = np.abs(np.array(seeds).reshape(-1, len(reduction.model.variables) + 1)[:, :-1])
    # Sizes beside the ends count only for a variable that has none further in.
    inner = np.array([seed[-1] not in outer for seed in seeds], bool)
    states *= inner[:, None] | ~states[inner].any(axis=0)
    largest = variable_scales(reduction.model, list(states))
    for i, name in enumerate(reduction.model.variables):
        if anatomy(reduction.model).signed[i] and name in reduction.model.ranges:
            largest[i] = max(largest[i], 0.05 * np.ptp(reduction.model.ranges[name]))
    smallest = np.minimum(np.where(states > 0, states, np.inf).min(axis=0, initial=np.inf), largest)
    return Setting(reduction, (span,), smallest, largest), seeds, doubts


def _determinant(rows: list[list[Expr]]) -> Expr:
    if len(rows) == 1:
        return rows[0][0]
    return total(
        (-1) ** j * entry * _determinant([row[:j] + row[j + 1 :] for row in rows[1:]])
        for j, entry in enumerate(rows[0])
        if entry is not ZERO
    )


class SteadyBranches(BranchQueue[SteadySystem, SteadyArc]):
    """It starts with its first steady states, whose sizes are those of its `setting`."""

    what, most, is_exhaustive, may_slide = "steady states", tol.MOST_STEADY_BRANCHES, True, True

    def __init__(self, reduction: Reduction, span: ParameterRange) -> None:
        setting, self._first_states, doubts = _search_across(reduction, span)
        super().__init__(setting, [])
        self.shortfalls += [
            f"Branches of steady states may be missing: {x}." for x in sorted(doubts)
        ]
        self._systems: dict[bytes, list[SteadySystem]] = {}
        self._named: set[tuple[SteadyArc, int]] = set()

    def systems(self, present: Array) -> list[SteadySystem]:
        if present.tobytes() not in self._systems:
            pieces = self.setting.pieces(present, self.may_slide)
            self._systems[present.tobytes()] = [
                SteadySystem(self.setting, present, p) for p in pieces
            ]
        return self._systems[present.tobytes()]

    def explore(self, exploration: Exploration) -> None:
        self._add_states([*self._first_states, *self._folds()])

    def take_in(self, witness: Witness, value: float) -> None:
        states = witness.searches[value].found.system.steady_states
        regular = [x for x in states if x.sliding or (x.stable and x.jacobian)]
        self._add_states([np.r_[vector(steady), value] for steady in regular])

    def branches(self) -> list[Branch]:
        return reporting.joined_at_kinks([arc.as_branch(self.special_points) for arc in self.arcs])

    def _add_states(self, points: list[Array]) -> None:
        for point in points:
            self.add(self._on_pieces(point, ~self.setting.balance.absent(point)))
        self._name_borders()

    def _on_pieces(self, point: Array, present: Array) -> list[tuple[SteadySystem, Array]]:
        """The seeds that a point with all its variables gives, among some present species."""
        seeds = ((system, point[system.columns]) for system in self.systems(present))
        return [(system, own) for system, own in seeds if system.may_hold(system.embed(own))]

    def _folds(self) -> list[Array]:
        """Every closed loop has a fold, and interval search can find all of those."""
        model, (span,) = self.setting.model, self.setting.ranges
        if len(model.variables) > tol.FOLD_SEARCH_VARIABLES:
            return []
        region, folds = region_of(model), []
        for present in (
            face for face in faces(model, region, self.setting.balance.factored) if face.any()
        ):
            names = list(itertools.compress(model.variables, present))
            floors = np.r_[region.floors[present], 1e-6 * span.width]
            for system in self.systems(present):
                equations = system.piece.equations
                if span.name not in names_in(equations) or system.piece.thresholds:
                    continue
                box = system.bounds.T.clip(-1e15, 1e15)
                box[:-1, 0] += (box[:-1, 0] == 0) * 1e-6 * self.setting.smallest[present]
                singular = _determinant(jacobian(equations, names))
                search = BoxSearch(
                    [*equations, singular],
                    [*names, span.name],
                    [*model.parameters],
                    system.piece.non_negative,
                )
                roots = search.solve(
                    box, floors, self.setting.balance.parameters, tol.FOLD_SEARCH_BOXES
                )
                folds += list(system.embed(roots.proved.mean(axis=2)))
        return folds

    def holds(self, arc: SteadyArc, system: SteadySystem, guess: Array, /) -> bool:
        return arc.system is system and (not system.size or passes_through(system, arc.arc, guess))

    def follow(self, system: SteadySystem, guess: Array, /) -> None:
        start, units = start_at(system, guess), system.units(guess)
        if start is None or np.abs((start.at[0] - guess) / units).max() > tol.SAME_STATE:
            return
        if ((system.bounds - start.at[0]) / units * [[1], [-1]] > tol.ROUNDING).any():
            return
        if not system.is_on_thresholds(system.embed(start.at[0])):
            return
        new = SteadyArc(system, trace(system, start))
        if len(new.arc.points) < 2:
            return
        self.arcs.append(new)
        if np.abs(new.arc.points.tangents[:, -1]).max() < tol.ROUNDING:
            self.notes.append(f"At {self.setting.describe(new.end_point(0))}: {_CONTINUUM}")
        densities = system.present & self.setting.balance.factored
        for row, special in with_symmetries(system, new.arc, points_on(system, new.arc)):
            # Where a density is lost in rounding, any true point is found on the face without it.
            is_lost = densities & (special.point[:-1] < tol.EXACT * self.setting.smallest)
            if system.is_steady(special.point) and not is_lost.any():
                new.points.append((row, self.record(special)))
        for end in (0, 1):
            point = new.end_point(end)
            vanished = densities & (np.abs(point[:-1]) < tol.VANISHED * self.setting.smallest)
            if new.border_at(end) is not None:
                self.seeds += self._on_pieces(point, system.present)
            elif vanished.any():
                point = point * np.r_[~vanished, True]
                self.seeds += self._on_pieces(point, system.present & ~vanished)

    def switch(self, origin: SpecialPoint) -> None:
        system, invader = origin.system, origin.index
        assert system is not None
        if origin.kind == "transcritical" and invader >= 0:
            present = system.present | (np.arange(len(system.present)) == invader)
            self.seeds += (invaded := self._on_pieces(origin.point, present))
            if any(self._is_symmetric(*seed, invader) for seed in invaded):
                origin.kind = "pitchfork"
        point = origin.point[system.columns]
        for way, step in itertools.product(origin.ways, (tol.BESIDE, -tol.BESIDE)):
            guess = point + step * way * system.units(point)
            found, converged = correct(system, guess[None], way[None])
            if converged[0] and (system.margins(found.at) > 0).all():
                self.seeds.append((system, found.at[0]))

    @staticmethod
    def _is_symmetric(system: SteadySystem, point: Array, invader: int) -> bool:
        """Whether the balances are even functions of the invader, as in x' = x (p - x^2)."""
        column = int(system.present[:invader].sum())
        step = np.eye(len(point))[column] * system.units(point)
        at, above, below = system.equations(point + np.outer([0, 1, -1], step))[0]
        change = np.abs(above - at)
        return bool(change[column] > 0 and (np.abs(above - below) <= tol.ROUNDING * change).all())

    def _name_borders(self) -> None:
        ends = [(arc, end) for arc in self.arcs for end in (0, 1) if arc.border_at(end) is not None]
        for arc, end in ends:
            if (arc, end) in self._named:
                continue
            self._named.add((arc, end))
            point = arc.end_point(end)
            sides = [
                (other, side)
                for other, side in ends
                if (other.system.present == arc.system.present).all()
                and distance(self.setting, point, other.end_point(side)) < tol.SAME_POINT
            ]
            sides.sort(key=lambda item: item[0].arc.points.at[(1, -2)[item[1]], -1])
            precision = tol.EXACT * float(self.setting.parameter_units(point[-1:])[0])
            special = SpecialPoint(
                "border-collision", point, precision, arc.system, index=arc.border_at(end) or 0
            )
            if len(sides) > 1 and not any(s.system.piece.thresholds for s, _ in sides):
                before, after = (
                    s.system.jacobians(point[None, s.system.columns])[0] for s, _ in sides[:2]
                )
                if np.allclose(before, after, tol.SAME_POINT, 0):
                    continue  # the kink is in a term that vanishes here, as with an absent stage
                border = generalised_jacobian(before, after)
                special.kind, special.border = border.kind, border
                special.sides = tuple(s.system for s, _ in sides[:2])
            row = (len(arc.arc.points) - 1) * end
            arc.points.append((row - (not end), self.record(special)))
