"""Pseudo-arclength continuation of a smooth curve of solutions.

The curve is traced in long steps, then filled in by correcting many interpolated points at
once. Test functions are read on all of those, so zeros close together are told apart.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.scalar_roots import bracketed_root, negative_dip
from trophic.progress import advance

LONGEST_STEP = 0.2
_SHORTEST_STEP = 1e-9
_STEP_OVER_BRANCH_POINT = 3e-4
_MAX_STEPS = 3000
_FILL = 8
_NOISE = 1e-10

# Why an arc ends, unless it is at a bound (its index) or a margin (its index past the bounds)
CLOSED, STALLED, TOO_LONG = -1, -2, -3


class Problem(Protocol):
    """One equation fewer than coordinates. Every method takes rows of points."""

    bounds: Array  # a row of the lowest and a row of the highest coordinates

    def equations(self, points: Array) -> tuple[Array, Array]: ...

    def units(self, points: Array) -> Array: ...

    def margins(self, points: Array) -> Array:
        """Columns that are positive where the curve is wanted."""


@dataclass(frozen=True)
class Points:
    """Points on a curve, with unit tangents in local units.

    `orientation` changes sign where another curve crosses.
    """

    at: Array
    tangents: Array
    orientation: Array

    def __getitem__(self, rows: slice | Array | list[int]) -> Points:
        return Points(self.at[rows], self.tangents[rows], self.orientation[rows])

    def __len__(self) -> int:
        return len(self.at)

    def reversed(self) -> Points:
        return Points(self.at[::-1], -self.tangents[::-1], -self.orientation[::-1])


def joined(parts: list[Points]) -> Points:
    return Points(*(np.concatenate([getattr(p, name) for p in parts]) for name in vars(parts[0])))


@dataclass(frozen=True)
class Arc:
    points: Points
    ends: tuple[int, int]


Test = Callable[[Points], Array]


def correct(problem: Problem, guesses: Array, normals: Array) -> tuple[Points, Array]:
    """Newton's method within the plane through each guess. Returns which converged, too."""
    points, units = guesses.copy(), problem.units(guesses)
    count, size = points.shape
    matrix, right = np.empty((count, size, size)), np.zeros((count, size, 2))
    matrix[:, -1], right[:, -1, 1] = normals, 1.0
    with np.errstate(all="ignore"):
        previous = math.inf
        for iteration in range(8):
            values, slopes = problem.equations(points)
            slopes = slopes * units[:, None, :]
            rows = np.abs(slopes).max(axis=2) + 1e-300
            matrix[:, :-1], right[:, :-1, 0] = slopes / rows[:, :, None], -values / rows
            try:
                solved = np.linalg.solve(matrix, right)
            except np.linalg.LinAlgError:
                solved = np.linalg.pinv(np.nan_to_num(matrix, posinf=0, neginf=0)) @ right
            points += solved[:, :, 0] * units
            lengths = np.abs(solved[:, :, 0]).max(axis=1)
            diverges = count == 1 and iteration > 1 and lengths[0] > max(2 * previous, 1e-5)
            if diverges or not (lengths > 1e-9).any():
                break
            previous = lengths[0]
        tangents = solved[:, :, 1] * (units / problem.units(points))
        norms = np.sqrt((tangents**2).sum(axis=1))
        found = Points(points, tangents / norms[:, None], np.linalg.det(matrix) * norms)
    return found, (lengths < 1e-7) & (np.abs(right[:, :, 0]).max(axis=1) < 1e-6) & (norms > 0)


def start_at(problem: Problem, point: Array) -> Points | None:
    """A point on the curve near a guess, with one of its two tangents. None if it is singular."""
    with np.errstate(all="ignore"):
        slopes = problem.equations(point[None])[1][0] * problem.units(point)
        slopes = slopes / np.abs(slopes).max(axis=1, keepdims=True)
    if not np.isfinite(slopes).all():
        return None
    _, strengths, directions = np.linalg.svd(slopes)
    found, converged = correct(problem, point[None], directions[-1:])
    return found if converged[0] and strengths.min(initial=1.0) > 1e-10 else None


def between(problem: Problem, pair: Points, share: float) -> Points:
    """The point of the curve a share of the way between two close ones."""
    chord = (pair.at[1] - pair.at[0]) / problem.units(pair.at[0])
    guess = pair.at[:1] + share * (pair.at[1] - pair.at[0])
    found, converged = correct(problem, guess, chord[None] / (np.linalg.norm(chord) + 1e-300))
    # Beside a branch point, Newton's method can run off along the other curve.
    near = np.abs((found.at - guess) / problem.units(guess)).max() < np.abs(chord).max() + 1e-6
    return (
        found
        if converged[0] and near
        else Points(guess, pair.tangents[:1], pair.orientation[:1] * 0)
    )


def locate(problem: Problem, pair: Points, test: Test) -> tuple[Points, Array]:
    """The zero of a test between two points, and the uncertainty of each coordinate."""
    at_zero, at_one = test(pair).tolist()
    share, error = 0.0 if abs(at_zero) < abs(at_one) else 1.0, 1e-10
    if at_zero * at_one < 0:
        share, error = bracketed_root(
            lambda x: float(test(between(problem, pair, x))[0]), at_zero, at_one, 1e-11
        )
    found = between(problem, pair, share)
    return found, error * np.abs(pair.at[1] - pair.at[0]) + 1e-13 * problem.units(found.at[0])


def _step(problem: Problem, here: Points, length: float) -> tuple[Points | None, int | None]:
    """One step, cut short at a bound. Gives the new point, if good, and the bound reached."""
    point, tangent, units = here.at[0], here.tangents[0], problem.units(here.at[0])
    room = np.where(tangent > 0, problem.bounds[1] - point, point - problem.bounds[0]) / units
    reach = np.where(np.abs(tangent) > 1e-8, room / (np.abs(tangent) + 1e-300), math.inf)
    nearest, normal, bound = int(np.argmin(reach)), tangent, None
    if reach[nearest] < 1e-8:
        return None, nearest
    if reach[nearest] < 1.1 * length:
        length, bound = float(reach[nearest]), nearest
        normal = np.eye(len(point))[nearest] * np.sign(tangent[nearest])
    guess = point + length * tangent * units
    found, converged = correct(problem, guess[None], normal[None])
    good = (
        converged[0]
        and found.tangents[0] @ tangent > 0.96
        and np.abs((found.at[0] - guess) / units).max() < 0.2 * length
        and (found.at[0] >= problem.bounds[0] - 1e-9 * units).all()
        and (found.at[0] <= problem.bounds[1] + 1e-9 * units).all()
        # A long step could jump the gap between two curves that nearly cross.
        and (found.orientation[0] * here.orientation[0] > 0 or length < _STEP_OVER_BRANCH_POINT)
    )
    return (found, bound) if good else (None, None)


def _passes(problem: Problem, start: Points, last: Points, new: Points) -> bool:
    units = problem.units(start.at[0])
    chord, offset = (new.at[0] - last.at[0]) / units, (start.at[0] - last.at[0]) / units
    share = chord @ offset / (chord @ chord)
    if not (
        0 < share <= 1 and np.linalg.norm(offset - share * chord) < 0.1 * np.linalg.norm(chord)
    ):
        return False
    reached = between(problem, joined([last, new]), float(share))
    gap, tangent = (reached.at[0] - start.at[0]) / units, start.tangents[0]
    return bool(np.abs(gap - (gap @ tangent) * tangent).max() < 1e-3 * np.linalg.norm(chord) + 1e-9)


def _trace_one_way(problem: Problem, start: Points, most: int) -> tuple[list[Points], int]:
    path, length = [start], LONGEST_STEP / 4
    while len(path) < most:
        new, bound = _step(problem, path[-1], length)
        if new is None:
            if bound is not None or length < _SHORTEST_STEP:
                return path, STALLED if bound is None else bound
            room = np.abs(problem.bounds - path[-1].at[0]) / problem.units(path[-1].at[0])
            length = min(length, float(room[room > 1e-8].min()) * 2.5) / 3
            continue
        pair = joined([path[-1], new])
        outside = np.flatnonzero(problem.margins(new.at)[0] < -1e-13).tolist()
        if outside:
            exits = {k: _leave(problem, pair, k) for k in outside}
            first = min(exits, key=lambda k: np.abs(exits[k].at - pair.at[0]).sum())
            return [*path, exits[first]], problem.bounds.shape[1] + first
        if len(path) > 4 and _passes(problem, start, path[-1], new):
            return [*path, start], CLOSED
        path.append(new)
        if bound is not None:
            return path, bound
        straight = new.tangents[0] @ pair.tangents[0] > 0.992
        length = min(length * (2.0 if straight else 1.0), LONGEST_STEP)
        advance("Following a curve")
    return path, TOO_LONG


def _leave(problem: Problem, pair: Points, margin: int) -> Points:
    return locate(problem, pair, lambda points: problem.margins(points.at)[:, margin])[0]


def _filled(problem: Problem, coarse: Points, fill: int) -> Points:
    """With points in between, from cubic interpolation and one batch of corrections."""
    units = problem.units(coarse.at)
    chords = np.diff(coarse.at, axis=0)
    lengths = np.linalg.norm(chords / np.sqrt(units[1:] * units[:-1]), axis=1)[:, None, None]
    x = (np.arange(fill) / fill)[None, :, None]
    slopes = coarse.tangents * units
    guesses = coarse.at[:-1, None] + chords[:, None] * x * x * (3 - 2 * x)
    guesses += lengths * x * (1 - x) * (slopes[:-1, None] * (1 - x) - slopes[1:, None] * x)
    normals = coarse.tangents[:-1, None] * (1 - x) + coarse.tangents[1:, None] * x
    size = coarse.at.shape[1]
    fine, kept = correct(problem, guesses.reshape(-1, size), normals.reshape(-1, size))
    kept &= (np.abs(fine.at - guesses.reshape(-1, size)) / problem.units(fine.at)).max(
        axis=1
    ) < 0.02
    for name, values in vars(fine).items():
        values[::fill] = getattr(coarse, name)[:-1]
    kept[::fill] = True
    return joined([fine[kept], coarse[-1:]])


def trace(problem: Problem, start: Points, fill: int = _FILL, most: int = _MAX_STEPS) -> Arc:
    """The whole curve through a point, within the bounds and margins.

    It takes at `most` so many steps each way, and has `fill` points for each.
    """
    ahead, last = _trace_one_way(problem, start, most)
    behind, first = (
        ([start], CLOSED) if last == CLOSED else _trace_one_way(problem, start.reversed(), most)
    )
    coarse = joined([joined(behind).reversed()[:-1], *ahead])
    steps = np.abs(np.diff(coarse.at, axis=0) / problem.units(coarse.at[1:])).max(axis=1)
    coarse = coarse[np.concatenate([[True], steps > 1e-11])]
    fine = _filled(problem, coarse, fill) if len(coarse) > 1 else coarse
    if last == CLOSED:
        # The start may be a special point itself, so put the seam elsewhere.
        fine = joined([fine[3:], fine[1:4]])
    return Arc(fine, (first, last))


def passes_through(problem: Problem, arc: Arc, point: Array) -> bool:
    units = problem.units(point)
    distances = np.abs((arc.points.at - point) / units).max(axis=1)
    dips = (distances <= np.r_[distances[1:], np.inf]) & (
        distances <= np.r_[np.inf, distances[:-1]]
    )
    for row in np.flatnonzero(dips & (distances < LONGEST_STEP / 4)):
        tangent = arc.points.tangents[row]
        along = (point - arc.points.at[row]) / units @ tangent
        outward = (along < -1e-7, along > 1e-7)
        if any(
            outward[k] and row == k * (len(distances) - 1) and arc.ends[k] == STALLED
            for k in (0, 1)
        ):
            continue  # beyond a corner
        guess = arc.points.at[row] + along * tangent * units
        found, _ = correct(problem, guess[None], tangent[None])
        gap, tangent = (found.at[0] - point) / units, found.tangents[0]
        if distances[row] < 1e-7 or np.abs(gap - (gap @ tangent) * tangent).max() < 1e-7:
            return True
    return False


def brackets(
    problem: Problem, points: Points, values: Array, test: Test
) -> list[tuple[int, Points]]:
    """Pairs of points between which a test changes sign, each with the row that it follows.

    A test that dips through zero and back between neighbours gives two pairs.
    """
    rows = np.flatnonzero(np.abs(values) > _NOISE)
    sizes, signs = np.abs(values[rows]), np.sign(values[rows])
    found = [(rows[k], points[rows[k : k + 2]]) for k in np.flatnonzero(signs[1:] != signs[:-1])]
    before, middle, after = sizes[:-2], sizes[1:-1], sizes[2:]
    suspect = (middle < before) & (middle <= after) & (3 * middle < before + after)
    for k in np.flatnonzero(suspect & (signs[:-2] == signs[1:-1]) & (signs[2:] == signs[1:-1])):
        pair = points[rows[[k, k + 2]]]

        def height(share: float, pair: Points = pair, sign: float = signs[k]) -> float:
            return float(sign * test(between(problem, pair, share))[0]) + 1e-13

        if (share := negative_dip(height)) is not None:
            bottom = between(problem, pair, share)
            found += [
                (rows[k], joined([pair[:1], bottom])),
                (rows[k + 1], joined([bottom, pair[1:]])),
            ]
    return found
