"""The whole arc of a `Problem` through a point, by pseudo-arclength continuation (Keller 1977).

The curve is traced in long steps, then filled in by correcting many interpolated points at
once. Test functions are read on all of those, so zeros close together are told apart.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.continuation import tolerances
from trophic.continuation.arclength import Continuation, End, StepControl, StepFailed, Stop
from trophic.continuation.events import locate
from trophic.continuation.newton import between, correct, start_at
from trophic.continuation.problem import Points, Problem, joined
from trophic.continuation.tolerances import LONGEST_STEP, ON_THE_CURVE, SHORTEST_STEP


@dataclass(frozen=True)
class Arc:
    points: Points
    ends: tuple[End, End]


class _OfEquations(Continuation[Points]):
    def __init__(self, problem: Problem, start: Points, most: int) -> None:
        super().__init__(start, StepControl(LONGEST_STEP / 4, LONGEST_STEP, SHORTEST_STEP, most))
        self.problem = problem

    def _rooms(self) -> Array:
        """How far the point is inside its lower bounds, and inside its upper ones."""
        point, (low, high) = self.here.at[0], self.problem.bounds
        return np.asarray(np.array([point - low, high - point]) / self.problem.units(point))

    def reach(self) -> tuple[float, int]:
        (below, above), tangent = self._rooms(), self.here.tangents[0]
        reaches = np.where(tangent > 0, above, below) / (np.abs(tangent) + 1e-300)
        # A coordinate may rest on its bound all along the curve.
        reaches[np.abs(tangent) <= tolerances.REACHED] = math.inf
        return float(reaches.min()), int(np.argmin(reaches))

    def shortened(self, length: float) -> float:
        """Beside a bound, the curve often turns on the scale of the distance to it."""
        rooms = np.abs(self._rooms())
        nearest = float(rooms[rooms > tolerances.REACHED].min())
        return min(length, tolerances.SHRINKING * nearest) / 3

    def step(self, length: float, bound: int | None) -> tuple[Points, float]:
        problem, here = self.problem, self.here
        tangent, units = here.tangents[0], problem.units(here.at[0])
        guess = here.at[0] + length * tangent * units
        normal = tangent if bound is None else np.eye(len(guess))[bound] * np.sign(tangent[bound])
        new, converged = correct(problem, guess[None], normal[None])
        if not converged[0]:
            raise StepFailed("Newton's method did not converge")
        if not (turn := new.tangents[0] @ tangent) > tolerances.SHARPEST_TURN:
            raise StepFailed("the branch turns too sharply")
        if np.abs((new.at[0] - guess) / units).max() >= tolerances.LARGEST_CORRECTION * length:
            raise StepFailed("the step lands on another branch")
        if ((problem.bounds - new.at[0]) * [[1], [-1]] > tolerances.BOUND_ROUNDING * units).any():
            raise StepFailed("the step leaves the range")
        is_crossed = not new.orientation[0] * here.orientation[0] > 0
        if is_crossed and length >= tolerances.STEP_OVER_BRANCH_POINT:
            raise StepFailed("the step may have jumped to a branch that passes close by")
        return new, length * (2.0 if turn > tolerances.GENTLE_TURN else 1.0)


def _passes(problem: Problem, start: Points, pair: Points) -> bool:
    """Whether the curve goes through its start again, between two points."""
    units = problem.units(start.at[0])
    chord, offset = (pair.at[1] - pair.at[0]) / units, (start.at[0] - pair.at[0]) / units
    share, length = chord @ offset / (chord @ chord), np.linalg.norm(chord)
    if not (0 < share <= 1 and np.linalg.norm(offset - share * chord) < 0.1 * length):
        return False
    gap = (between(problem, pair, float(share)).at[0] - start.at[0]) / units
    across = gap - (gap @ start.tangents[0]) * start.tangents[0]
    return bool(np.abs(across).max() < 1e-3 * length + tolerances.NEGLIGIBLE)


def _exit(problem: Problem, pair: Points, margin: int) -> Points:
    return locate(problem, pair, lambda points: problem.margins(points.at)[:, margin])[0]


def _one_way(problem: Problem, start: Points, most: int) -> tuple[list[Points], End]:
    path, steps = [start], _OfEquations(problem, start, most)
    for step in steps:
        pair, margins = joined([step.start, step.end]), problem.margins(step.end.at)[0]
        if outside := np.flatnonzero(margins < -tolerances.MARGIN_ROUNDING).tolist():
            exits = {k: _exit(problem, pair, k) for k in outside}
            first = min(exits, key=lambda k: np.abs(exits[k].at - pair.at[0]).sum())
            return [*path, exits[first]], End(Stop.MARGIN, first)
        if len(path) > 4 and _passes(problem, start, pair):
            return [*path, start], End(Stop.CLOSED)
        path.append(step.end)
    return path, steps.end


def _filled(problem: Problem, coarse: Points, fill: int) -> Points:
    """With points in between, from cubic interpolation and one batch of corrections."""
    units, size = problem.units(coarse.at), coarse.at.shape[1]
    chords = np.diff(coarse.at, axis=0)
    lengths = np.linalg.norm(chords / np.sqrt(units[1:] * units[:-1]), axis=1)[:, None, None]
    x = (np.arange(1, fill) / fill)[None, :, None]
    slopes = coarse.tangents * units
    guesses = coarse.at[:-1, None] + chords[:, None] * x * x * (3 - 2 * x)
    guesses += lengths * x * (1 - x) * (slopes[:-1, None] * (1 - x) - slopes[1:, None] * x)
    normals = coarse.tangents[:-1, None] * (1 - x) + coarse.tangents[1:, None] * x
    fine, kept = correct(problem, guesses := guesses.reshape(-1, size), normals.reshape(-1, size))
    moves = np.abs(fine.at - guesses) / problem.units(fine.at)
    kept &= moves.max(axis=1) < tolerances.LARGEST_FILL_CORRECTION
    places = (np.arange(len(chords))[:, None, None] + x).ravel()[kept]
    return joined([coarse, fine[kept]])[np.argsort(np.append(np.arange(len(coarse)), places))]


def trace(problem: Problem, start: Points, fill: int = 8, most: int = 3000) -> Arc:
    """The whole curve through a point, within the bounds and margins.

    It takes at `most` so many steps each way, and has `fill` points for each.
    """
    ahead, last = _one_way(problem, start, most)
    is_loop = last.stop is Stop.CLOSED
    behind, first = ([start], last) if is_loop else _one_way(problem, start.reversed(), most)
    coarse = joined([joined(behind).reversed()[:-1], *ahead])
    steps = np.abs(np.diff(coarse.at, axis=0) / problem.units(coarse.at[1:])).max(axis=1)
    coarse = coarse[np.concatenate([[True], steps > tolerances.SAME_POINT])]
    fine = _filled(problem, coarse, fill) if len(coarse) > 1 and fill > 1 else coarse
    if is_loop:
        # The start may be a special point itself, so put the seam elsewhere.
        fine = joined([fine[3:], fine[1:4]])
    return Arc(fine, (first, last))


def trace_through(problem: Problem, guess: Array, fill: int = 8, most: int = 3000) -> Arc:
    """The same from a guess. Raises `StepFailed` if no single curve is there."""
    if (start := start_at(problem, guess)) is None:
        raise StepFailed("the equations are singular")
    return trace(problem, start, fill, most)


def passes_through(problem: Problem, arc: Arc, point: Array) -> bool:
    units = problem.units(point)
    distances = np.abs((arc.points.at - point) / units).max(axis=1)
    padded = np.concatenate([[np.inf], distances, [np.inf]])
    beside = np.minimum(padded[2:], padded[:-2])
    for row in np.flatnonzero((distances <= beside) & (distances < LONGEST_STEP / 2)):
        tangent = arc.points.tangents[row]
        along = (point - arc.points.at[row]) / units @ tangent
        is_past = row == 0 and along < 0, row == len(distances) - 1 and along > 0
        ends = zip(is_past, arc.ends, strict=True)
        if abs(along) > ON_THE_CURVE and any(x and end.stop is Stop.STALLED for x, end in ends):
            continue  # beyond a corner
        guess = arc.points.at[row] + along * tangent * units
        if distances[row] < ON_THE_CURVE or np.abs((guess - point) / units).max() < ON_THE_CURVE:
            return True  # as on any straight stretch
        found, _ = correct(problem, guess[None], tangent[None])
        gap, tangent = (found.at[0] - point) / units, found.tangents[0]
        across = np.abs(gap - (gap @ tangent) * tangent).max()
        if across < ON_THE_CURVE:
            return True
    return False
