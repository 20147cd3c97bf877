"""Branches of a delay model's cycles, from its Hopf points and from search."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import endings
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.cycles import slowing
from trophic.bifurcation.cycles.arc import ArcEnd, CycleArc, both_ways, lies_along
from trophic.bifurcation.cycles.branches import CycleBranches
from trophic.bifurcation.cycles.collocation import CollocationContinuation, CollocationPoint
from trophic.bifurcation.cycles.points import locate
from trophic.bifurcation.delays.steady import DelaySteadyBranches
from trophic.bifurcation.endings import Ending
from trophic.bifurcation.exploration import Exploration
from trophic.bifurcation.special_points import SpecialPoint
from trophic.bifurcation.witness import Witness
from trophic.continuation.arclength import Step
from trophic.dynamics.conservation import no_reduction
from trophic.dynamics.cycles.collocation import (
    MAX_VARIABLES,
    Collocation,
    CycleEquations,
)
from trophic.dynamics.cycles.profiles import Profile, spread
from trophic.dynamics.cycles.samples import cycle_near, guess_from
from trophic.dynamics.cycles.shooting import NoCycle, trace
from trophic.dynamics.delays.terms import lags, without_delays
from trophic.dynamics.long_run import long_run
from trophic.dynamics.steady.states import find_steady_states, vector
from trophic.model.model import Model

_UNSTABLE_BIRTHS = "Cycles that are born on an unstable steady state are not followed."
_UNSTABLE_CYCLES = "With delays, an unstable cycle that joins no branch drawn may be missing."
_NO_CYCLES = (
    f"With delays, cycles are not followed if a total is conserved, or with over {MAX_VARIABLES} "
    "variables."
)


def _unstable_cycles_near_no_delay(model: Model) -> Iterator[Collocation]:
    """No run finds an unstable cycle, but with short lags it lies near one of the plain model."""
    equations = CycleEquations(model)
    for shot in long_run(no_reduction(without_delays(model))).system.cycles:
        if shot.stable or len(shot.mesh.present) < len(model.variables):
            continue
        path, times = trace(shot.flow, shot.mesh, 16), np.linspace(0, shot.period, 2000)
        working = equations.field.to_working(shot.flow.field.to_natural(path[:, 1:]))
        states = np.column_stack([np.interp(times, path[:, 0], column) for column in working.T])
        sizes = np.where(equations.field.logarithmic, 1.0, np.abs(states).max(axis=0))
        guess = guess_from(equations, sizes > 0, times, states, sizes, shot.period)
        with contextlib.suppress(NoCycle):
            yield from [cycle_near(guess, 1e-6)] if guess else []


def _checked(point: CollocationPoint) -> CollocationPoint:
    """Raises `NoCycle` if its multipliers cannot be trusted."""
    _ = point.orbit.multipliers
    return point


def _bifurcations(step: Step[CollocationPoint]) -> list[CollocationPoint]:
    """Those within a step, in their order."""
    before, after, found = step.start, step.end, []

    def find(kind: str, test: Callable[[CollocationPoint], float], index: int = -1) -> None:
        share, point, precision = locate(
            step, lambda length: _checked(before.step(length)), test, tol.COLLOCATION_LOCATION
        )
        if kind == "torus":
            critical = min(point.orbit.multipliers, key=lambda z: abs(abs(z) - 1))
            if abs(critical - 1) < tol.BESIDE_THE_CIRCLE:
                return  # beside a fold or a Hopf point, it is not told from the trivial one
            kind = kind if abs(critical.imag) > tol.NEUTRAL else "period-doubling"
        precision += 10 * tol.COLLOCATION * point.setting.ranges[0].unit(point.value)
        found.append((share, replace(point, special=point.as_special(kind, precision, index))))

    rates = np.array([before.parameter_tangent, after.parameter_tangent])
    low, high = sorted(int((np.abs(x.orbit.multipliers) > 1).sum()) for x in (before, after))
    # Where the branch is all but upright, a turn is the mesh's error unless a multiplier crosses.
    lean = np.abs(rates).max() if high > low else np.abs(rates).min()
    if turns := bool(rates.prod() < 0 and lean > tol.VERTICAL):
        find("cyclic-fold", lambda point: point.parameter_tangent)
    if high - low > turns:
        find("torus", lambda point: math.log(abs(point.orbit.multipliers[high - 1])))
    for k in np.flatnonzero(before.orbit.invasion * after.orbit.invasion < 0).tolist():
        invader = int(np.flatnonzero(~before.orbit.present)[k])
        find("cycle-transcritical", partial(_invasion, k), invader)
    return [point for _, point in sorted(found, key=lambda item: item[0])]


def _invasion(which: int, point: CollocationPoint) -> float:
    return float(point.orbit.invasion[which])


def _collapses(old: Collocation, new: Collocation) -> bool:
    """Whether a step passes a Hopf point or a doubling, onto the same branch half a turn on."""
    phases = np.linspace(0, 1, 200)
    before, after = (c.change_after(0.5, phases) * c.amplitude for c in (old, new))
    return old.gap_after(0.5) < 1.5 and bool((before * after).sum() < 0.25 * (before**2).sum())


class _DelayContinuation(CollocationContinuation):
    def reach(self) -> tuple[float, int]:
        """To just short of the range's end, where a lag may be zero."""
        (span,), rate = self.here.setting.ranges, float(self.here.tangent.scalars[-1])
        return (span.near_ends[rate > 0] - self.here.value) / rate if rate else math.inf, 0

    def room(self, bound: int) -> float:
        return 0.0

    def adapt(self, length: float) -> None:
        if not self.failures:
            with contextlib.suppress(NoCycle):  # the mesh would be too coarse for the multipliers
                self.here = _checked(self.here.tidied())

    def step(self, length: float, bound: int | None) -> tuple[CollocationPoint, float]:
        new, bend = self.turning_less(0.8, length, bound)
        if _collapses(self.here.orbit, _checked(new).orbit):
            raise NoCycle("the branch turns too sharply")
        return new, length * (1.6 if bend > 0.97 else 1.1)


def _lies_on(points: list[CollocationPoint], one: CollocationPoint) -> bool:
    if len(points) < 2 or not points[0].has_species_of(one.orbit):
        return False
    sizes = np.tile(one.peaks + 1e-300, 2) * min(one.orbit.amplitude, 1.0)
    units = np.r_[1 / one.weights[-1], 1.0, sizes]
    rows = np.array([point.signature for point in points]) / units
    return lies_along(rows, one.signature / units, 0.15, tol.BESIDE)


class DelayCycleBranches(CycleBranches[CollocationPoint, CollocationPoint]):
    most, reach = tol.MOST_DELAY_BRANCHES, tol.SAME_COLLOCATED_POINT
    short_of_an_end = tol.COLLOCATED_SHORT_OF_AN_END

    def __init__(self, steady: DelaySteadyBranches) -> None:
        super().__init__(steady.setting, steady.special_points)
        self.linearisation = steady.linearisation
        self.equations = CycleEquations(steady.linearisation.model, self.setting.names)

    def explore(self, exploration: Exploration) -> None:
        (span,), size = self.setting.ranges, len(self.setting.largest)
        if self.setting.reduction.totals or size > MAX_VARIABLES:
            self.notes.append(_NO_CYCLES)
            return
        self.from_hopf_points()
        self.notes.append(_UNSTABLE_CYCLES)
        if size == 2:
            models = {x: self.equations.model.with_values({span.name: x}) for x in span.near_ends}
            value = min(models, key=lambda end: max(lags(models[end]).values()))
            self._add_cycles(_unstable_cycles_near_no_delay(models[value]), value)

    def take_in(self, witness: Witness, value: float) -> None:
        self._add_cycles(witness.searches[value].found.system.cycles, value)

    def _add_cycles(self, cycles: Iterable[Collocation], value: float) -> None:
        for cycle in cycles:
            profile = replace(cycle.profile, scalars=np.r_[cycle.profile.scalars, value])
            way = profile.with_vector(np.eye(1, len(profile.vector), len(profile.vector) - 1)[0])
            own = Collocation(self.equations, cycle.present, profile)
            self.add([(CollocationPoint.of(self.setting, own, way), profile.scalars)])

    def holds(self, arc: CycleArc[CollocationPoint], seen: CollocationPoint, at: Array, /) -> bool:
        return _lies_on(arc.points, seen)

    def follow(self, seen: CollocationPoint, at: Array, /) -> None:
        self.keep(both_ways(self.one_way, _checked(seen.step(0.0))))

    def starts_at(self, origin: SpecialPoint) -> list[CollocationPoint]:
        self.notes += [_UNSTABLE_BIRTHS] * origin.is_hidden
        return [self._from_hopf(origin)] if origin.kind == "hopf" and not origin.is_hidden else []

    def _from_hopf(self, hopf: SpecialPoint) -> CollocationPoint:
        field, state, value = self.equations.field, hopf.point[:-1], hopf.value
        assert hopf.period is not None
        system, period = self.linearisation.at(state, {self.setting.names[0]: value}), hopf.period
        present, edges = ~field.logarithmic | (state > 0), np.linspace(0, 1, 17)
        vector = np.linalg.svd(system.matrix(np.array(2j * math.pi / period))[0])[2][-1].conj()
        sizes = np.where(field.signed, self.setting.largest, np.abs(state) + 1e-300)
        vector /= (
            2 * np.abs(vector / sizes)[state != 0].max(initial=0.0)
            or 2 * np.abs(vector / sizes).max()
        )
        wave = (
            np.exp(2j * math.pi * spread(edges))[:, None] * vector / (field.stretch(state) + 1e-300)
        )
        way = Profile(edges, (wave.real * ((state != 0) | field.signed))[:, present], np.zeros(2))
        for size in (tol.SMALLEST_COLLOCATED, tol.SMALLEST_COLLOCATED / 10):
            nodes = field.to_working(state)[present] + size * way.nodes
            profile = Profile(edges, nodes, np.array([math.log(period), value]))
            guess = Collocation(self.equations, present, profile)
            with contextlib.suppress(NoCycle):
                return _checked(CollocationPoint.of(self.setting, guess, way).step(0.0))
        raise NoCycle("no orbit was found next to it")

    def _natural_end(
        self, points: list[CollocationPoint], step: Step[CollocationPoint]
    ) -> Ending | None:
        new, old, cycle = step.end, step.start.orbit, step.end.orbit
        if cycle.amplitude < min(tol.SMALLEST_COLLOCATED, 0.95 * old.amplitude):
            return endings.AT_HOPF
        if cycle.gap_after(0.5) < min(tol.SMALLEST_COLLOCATED_SPLIT, old.gap_after(0.5)):
            return endings.HALVES
        least = np.minimum(tol.FAINT * self.setting.smallest, tol.FADING * step.start.peaks)
        if (new.peaks < least).any():
            return endings.DIES_OUT
        first, _, third = np.abs(cycle.multipliers[:3])
        is_illegible = first > max(tol.ILLEGIBLE_WITH_DELAYS, abs(old.multipliers[0]))
        if is_illegible or third > tol.PLAINLY_UNSTABLE:
            return endings.TOO_UNSTABLE
        if len(points) > 8 and _lies_on([step.start, new], points[0]):
            points[-1] = points[0]
            return endings.CLOSES
        is_upright = slowing.period_ratio(points) > 3 and abs(new.parameter_tangent) < tol.UPRIGHT
        is_endless = is_upright or slowing.period_diverges(points, tol.ROUGH_CONNECTION)
        return endings.ENDLESS_PERIOD if is_endless else None

    def saddles(self, values: Array) -> list[Array]:
        """With delays, a state that repels at all also attracts in endlessly many directions."""
        states, _ = find_steady_states(self.setting.at(values).model, thorough=False)
        there = dict(zip(self.setting.names, values.tolist(), strict=True))
        spectra = ((x, self.linearisation.spectrum(x, there)) for x in map(vector, states))
        return [x for x, spectrum in spectra if not (spectrum and spectrum.stable)]

    def one_way(
        self, start: CollocationPoint, origin: SpecialPoint | None = None
    ) -> tuple[list[CollocationPoint], ArcEnd]:
        points, steps, end = [start], _DelayContinuation(start, tol.DELAY_STEPS), None
        for step in steps:
            points += [*_bifurcations(step), step.end]
            if end := self._natural_end(points, step):
                break
        last = points[-1].value
        beside = tol.BESIDE_A_DOUBLING * self.setting.ranges[0].unit(last)
        while end == endings.HALVES and len(points) > 2 and abs(points[-1].value - last) <= beside:
            points.pop()
        for special in (point.special for point in points if point.special):
            self.record(special)
        end = end or endings.of_steps(steps.end)
        is_cut_short = end.failed or end in (endings.ENDLESS_PERIOD, endings.TOO_UNSTABLE)
        if is_cut_short and (reached := self.connection(points)):
            return points, reached
        if end == endings.ENDLESS_PERIOD:
            self.fall_short(points[-1].values, "A cycle slows without end, and why is not found.")
        return points, ArcEnd(end)

    def tie_loose_ends(self) -> None:
        """No branch is started at a doubling, so one that ends there tells what is born."""
        super().tie_loose_ends()
        for arc, side in itertools.product(self.arcs, (0, 1)):
            if (end := arc.ends[side]).special and end.reason == endings.HALVES:
                is_stable = arc.points[-side].orbit.stable
                end.special.criticality = "supercritical" if is_stable else "subcritical"
