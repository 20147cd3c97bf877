"""Turning what the search found into the branches and points of a result."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation import endings
from trophic.bifurcation import tolerances as tol
from trophic.bifurcation.endings import Ending
from trophic.bifurcation.result import Branch, Point
from trophic.bifurcation.special_points import SpecialPoint
from trophic.bifurcation.system import Setting, SteadySystem
from trophic.continuation.arclength import End, Stop
from trophic.continuation.newton import between
from trophic.continuation.problem import Points, Problem
from trophic.model.model import anatomy

_DETAILS = {
    "fold": "two steady states meet and vanish",
    "pitchfork": "a symmetric pair branches off",
    "transcritical": "two steady states exchange stability",
    "cyclic-fold": "two cycles meet and vanish",
    "period-doubling": "a cycle of twice the period branches off",
    "torus": "a second frequency appears on a cycle",
    "cycle-transcritical": "a further species can invade the cycle",
    "homoclinic": "the cycle runs into a saddle, and its period grows without bound",
    "heteroclinic": "the cycle runs into several saddles, and its period grows without bound",
    "discontinuous-hopf": "at a kink, eigenvalues jump across the imaginary axis",
    "cusp": "two curves of folds meet",
    "bogdanov-takens": "a curve of Hopf points ends on a curve of folds",
    "generalized-hopf": "the Hopf bifurcation changes between supercritical and subcritical",
}
_HOPF_DETAILS = {
    "supercritical": "a cycle grows gently out of the steady state",
    "subcritical": "an unstable cycle shrinks onto the steady state",
    "degenerate": "the cubic terms do not decide what is born",
}


def _detail(setting: Setting, special: SpecialPoint) -> str:
    count, waves = special.multiplicity, special.kind == "hopf"
    at_once = f"{count} {'pairs of ' * waves}eigenvalues cross at once"
    if special.breaks_symmetry:
        what = "a cycle" if waves else "a pattern"
        words = f"the symmetry breaks: {what} appears in which equal variables differ"
        return f"{words}; {at_once}" if count > 1 else words
    if count > 1:
        return (
            f"the threshold for {count} species at once to invade a steady state"
            if special.index >= 0
            else at_once
        )
    if special.kind == "hopf":
        return _HOPF_DETAILS[special.criticality or "degenerate"]
    if special.kind == "border-collision":
        border = special.border
        if border is None:
            return "the equations jump here, and with them the steady state or its stability"
        harmless = "a steady state crosses a kink, and no eigenvalue crosses the axis"
        return "two steady states meet at a kink and vanish" if border.turns_back else harmless
    if special.index >= 0 and special.kind != "discontinuous-hopf":
        target = "a cycle" if special.kind == "cycle-transcritical" else "a steady state"
        return f"the threshold for {setting.model.variables[special.index]} to invade {target}"
    return _DETAILS[special.kind]


def as_point(setting: Setting, special: SpecialPoint) -> Point:
    n, reduction = len(setting.largest), setting.reduction
    state = special.highest
    if special.cycle and special.period:
        state = special.cycle.full_extremes[1]
    elif state is None:
        state = setting.lift(special.point[:n], special.point[n:])
    values = np.where(
        np.abs(special.point[n:]) < min(special.precision, tol.ROUNDING), 0.0, special.point[n:]
    )
    return Point(
        kind=special.kind,
        parameters=dict(zip(setting.names, values.tolist(), strict=True)),
        precision=special.precision,
        state=dict(zip(reduction.full.variables, state.tolist(), strict=True)),
        criticality=special.criticality,
        period=special.period,
        lyapunov_coefficient=special.lyapunov_coefficient,
        border=special.border,
        detail=special.detail or _detail(setting, special),
        multiplicity=special.multiplicity,
        breaks_symmetry=special.breaks_symmetry,
    )


def make_branch(
    setting: Setting,
    kind: str,
    values: Array,
    extremes: Array,
    stable: Array,
    spectrum: Array,
    period: Array | None,
    ends: Sequence[Ending],
) -> Branch:
    """`extremes` has, for each point, a row of minima and then one of maxima."""
    names = setting.reduction.full.variables
    order = np.argsort(
        -(spectrum.real if period is None else np.abs(spectrum)), axis=1, kind="stable"
    )
    for column, span in zip(values.T, setting.ranges, strict=True):
        for end in (span.low, span.high):
            column[np.abs(column - end) < tol.AT_THE_END * span.width] = end
    return Branch(
        kind=kind,
        parameters=dict(zip(setting.names, values.T, strict=True)),
        min=dict(zip(names, extremes[:, 0].T, strict=True)),
        max=dict(zip(names, extremes[:, 1].T, strict=True)),
        stable=stable,
        spectrum=np.take_along_axis(spectrum, order, axis=1),
        period=period,
        _endings=(ends[0], ends[1]),
    )


def ending_of(system: SteadySystem, end: End, point: Array) -> Ending:
    if end.failed or end.stop is Stop.CLOSED:
        return endings.LOST if end.failed else endings.CLOSES
    if end.stop is Stop.MARGIN:
        is_kink = end.which < len(system.piece.non_negative)
        return endings.AT_KINK if is_kink else endings.LEAVES_A_RANGE
    if end.which >= system.size:
        return endings.RANGE_END
    model, column = system.setting.model, system.columns[end.which]
    name, is_zero = model.variables[column], abs(point) < tol.SAME_POINT * system.units(point)
    if is_zero[end.which] and not anatomy(model).signed[column]:
        return Ending(f"{name} reaches zero")
    return Ending(f"{name} leaves its range") if name in model.ranges else endings.unbounded(name)


def steady_extremes(system: SteadySystem, points: Array) -> Array:
    setting = system.setting
    states = system.embed(points)[:, : len(system.present)]
    noise = 1e-11 * np.where(anatomy(setting.model).signed, 1e-3, 1.0) * setting.smallest
    states = setting.lift(np.where(np.abs(states) < noise, 0.0, states), points[:, system.size :])
    states = np.where(anatomy(setting.reduction.full).signed, states, np.maximum(states, 0.0))
    return np.stack([states, states], axis=1)


def settled_stability(stable: Array, is_special: Array) -> Array:
    """A bifurcation counts as stable if either neighbour is, so that stable stretches reach it."""
    ordinary = stable & ~is_special
    beside = np.r_[False, ordinary[:-1]] | np.r_[ordinary[1:], False]
    return np.where(is_special, beside, stable)


def with_special_points(
    problem: Problem, at: Array, rows: Mapping[int, bool], inserted: Sequence[tuple[int, Array]]
) -> tuple[Array, Array]:
    """Some rows of an arc's points, with bifurcations inserted after theirs, and which are special.

    An ordinary point is put between two special ones, to tell the stability there.
    """
    entries = [(float(row), at[row], is_special) for row, is_special in rows.items()]
    for row, point in inserted:
        along = float(np.linalg.norm((point - at[row]) / problem.units(point)))
        entries.append((row + 0.1 + min(along, 0.8), point, True))
    entries.sort(key=lambda entry: entry[0])
    for k in range(len(entries) - 1, 0, -1):
        if entries[k][2] and entries[k - 1][2]:
            pair = Points(np.array([entries[k - 1][1], entries[k][1]]), at[:2], np.zeros(2))
            entries.insert(k, (0.0, between(problem, pair, 0.5).at[0], False))
    return np.array([entry[1] for entry in entries]), np.array([entry[2] for entry in entries])


def _spliced(parts: Sequence[tuple[Branch, slice]], ends: tuple[Ending, Ending]) -> Branch:
    first = parts[0][0]
    changes: dict[str, Any] = {"_endings": ends}
    for name in ("stable", "spectrum", "period"):
        if getattr(first, name) is not None:
            changes[name] = np.concatenate([getattr(branch, name)[rows] for branch, rows in parts])
    for name in ("parameters", "min", "max"):
        changes[name] = {
            key: np.concatenate([getattr(branch, name)[key][rows] for branch, rows in parts])
            for key in getattr(first, name)
        }
    return dataclasses.replace(first, **changes)


def reversed_branch(branch: Branch) -> Branch:
    return _spliced([(branch, slice(None, None, -1))], (branch._endings[1], branch._endings[0]))


def part_of(branch: Branch, rows: slice, kind: str, ends: tuple[Ending, Ending]) -> Branch:
    return dataclasses.replace(_spliced([(branch, rows)], ends), kind=kind)


def joined_at_kinks(branches: list[Branch]) -> list[Branch]:
    """Arcs that meet at a kink, as one branch."""

    def tip(branch: Branch, row: int) -> list[float]:
        return [values[row] for values in (*branch.parameters.values(), *branch.max.values())]

    done: list[Branch] = []
    while branches:
        branch, branches = branches[0], branches[1:]
        ways = (
            [
                (a, i, b)
                for i, other in enumerate(branches)
                for a in (branch, reversed_branch(branch))
                for b in (other, reversed_branch(other))
            ]
            if endings.AT_KINK in branch._endings
            else []
        )
        for a, i, b in ways:
            meet = a._endings[1] == b._endings[0] == endings.AT_KINK and tip(a, -1) == tip(b, 0)
            # A sliding state has fewer eigenvalues, and keeps a branch of its own.
            if meet and a.spectrum.shape[1] == b.spectrum.shape[1]:
                branches[i] = _spliced(
                    [(a, slice(None)), (b, slice(None))], (a._endings[0], b._endings[1])
                )
                break
        else:
            done.append(branch)
    return done
