"""The oracle's likelihood: maxima, profiles and the observed information, by SciPy's BFGS."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, logit

Array = NDArray[Any]
# Each name with a column of values, so that many points are computed at once
Values = Mapping[str, Array]
_DIFFERENCE = 1e-3  # in standard errors
_LEASH = 0.003  # how loosely a derived value is held, on the log scale


class Parameter(NamedTuple):
    """Its coordinate is the logarithm of its distance from one limit, or the log-odds for two."""

    name: str
    typical: float
    low: float = 0.0
    high: float = math.inf

    def within(self, low: float, high: float) -> Parameter:
        return Parameter(self.name, min(self.typical, 0.8 * high), low, high)

    def value(self, z: Array) -> Array:
        if self.low == -math.inf:
            return self.typical * z
        if self.high < math.inf:
            return self.low + (self.high - self.low) * expit(z)
        return self.low + (self.typical - self.low) * np.exp(np.clip(z, -200, 200))

    def coordinate(self, value: float) -> float:
        if self.low == -math.inf:
            return value / self.typical
        if self.high < math.inf:
            return float(
                logit(np.clip((value - self.low) / (self.high - self.low), 1e-13, 1 - 1e-13))
            )
        return math.log(max((value - self.low) / (self.typical - self.low), 0) or 1e-13)


class Place(NamedTuple):
    loglik: float
    z: Array


class Likelihood:
    """`terms` gives, for each point, the log-likelihood of each independent part of the data.

    `guess` is where the data came from, or a curve of about their size.
    """

    def __init__(
        self,
        parameters: Sequence[Parameter],
        terms: Callable[[Values], Array],
        guess: Mapping[str, float],
    ) -> None:
        self.parameters, self.of_values = list(parameters), terms
        self.names = [one.name for one in parameters]
        self.guess = self.coordinates({one.name: one.typical for one in parameters} | dict(guess))

    def coordinates(self, values: Mapping[str, float]) -> Array:
        return np.array([one.coordinate(values[one.name]) for one in self.parameters])

    def values(self, z: Array) -> dict[str, Array]:
        columns = zip(self.parameters, np.atleast_2d(z).T, strict=True)
        return {one.name: one.value(column)[:, None] for one, column in columns}

    def terms(self, z: Array) -> Array:
        with np.errstate(all="ignore"):
            found = self.of_values(self.values(z))
        return np.where(found > -1e12, found, -1e12)

    def at(self, z: Array) -> float:
        return float(self.terms(z).sum())

    def scores(self, z: Array, step: float = 1e-5) -> Array:
        """The slope of each term, with a row for each coordinate."""
        steps = step * np.eye(len(z))
        ahead, behind = np.split(self.terms(z + np.vstack([steps, -steps])), 2)
        return np.clip((ahead - behind) / (2 * step), -1e7, 1e7)

    def maximize(
        self,
        z: Array,
        fixed: Sequence[int] = (),
        held: Callable[[Values], Array] | None = None,
    ) -> Place:
        """Climb, with some coordinates `fixed`, or with a function `held` at 0 by a penalty."""
        free = np.delete(np.eye(len(z)), list(fixed), axis=0)

        def misses(points: Array) -> Array:
            if held is None:
                return np.zeros(len(points))
            with np.errstate(all="ignore"):
                return np.clip(np.nan_to_num(held(self.values(points))[:, 0]), -50, 50) / _LEASH

        def cost(w: Array, origin: Array, axes: Array) -> tuple[float, Array]:
            steps = _DIFFERENCE * axes / np.maximum(np.abs(axes).max(axis=1, keepdims=True), 1)
            points = origin + w @ axes + np.vstack([0 * origin, steps, -steps])
            costs = misses(points) ** 2 / 2 - self.terms(points).sum(axis=1)
            ahead, behind = np.split(costs[1:], 2)
            return costs[0], (ahead - behind) / 2 * np.sqrt((axes**2).sum(1) / (steps**2).sum(1))

        for _ in range(6 * bool(len(free))):
            # In units of the scores' outer product, the hill is nearly round.
            pull = (misses(z + 1e-6 * free) - misses(z - 1e-6 * free)) / 2e-6
            scores = np.column_stack([free @ self.scores(z, 1e-7), pull])
            turns, sizes, _ = np.linalg.svd(np.hstack([scores, 0.3 * np.eye(len(free))]), False)
            axes, options = (turns / sizes).T @ free, {"gtol": 2e-4, "maxiter": 30}
            with np.errstate(all="ignore"):
                found = minimize(cost, 0 * sizes, (z, axes), "BFGS", jac=True, options=options)
            z = z + found.x @ axes
            if found.nit < 2 or (found.success and np.abs(found.x).max() < 5):
                break
        # The penalty lets the fit gain twice what it costs.
        return Place(self.at(z) - float(misses(z[None])[0]) ** 2, z)

    def pulled_in(self, z: Array) -> Array:
        """A start from which a parameter on its limit has a slope to follow."""
        return np.clip(z, self.guess - 3, self.guess + 3)

    def highest(self, starts: Sequence[Array] = (), scattered: int = 2) -> Place:
        random = np.random.default_rng(0)
        others = self.guess + random.normal(0, 0.7, (scattered, len(self.guess)))
        return max(map(self.maximize, [self.guess, *starts, *others]), key=lambda x: x.loglik)

    def covariance(self, z: Array, doubtful: Sequence[int], held: Sequence[int] = ()) -> Array:
        """Of the coordinates. A `doubtful` one is `held` too if it adds no direction of its own."""
        scores, free = self.scores(z), [i for i in range(len(z)) if i not in doubtful]
        for i in (i for i in doubtful if i not in held):
            weights = np.linalg.lstsq(scores[free].T, scores[i], rcond=None)[0]
            free += [i] * bool(np.linalg.norm(scores[i] - weights @ scores[free]) > 0.03)
        turns, sizes, _ = np.linalg.svd(np.hstack([scores[free], 0.3 * np.eye(len(free))]), False)
        axes = 0.01 * (turns / sizes).T @ np.eye(len(z))[free]

        def differences(axes: Array) -> Array:
            first, second = axes[:, None], axes[None]
            moves = np.array([first + second, first - second, second - first, -first - second])
            heights = self.terms((z + moves).reshape(-1, len(z))).sum(axis=1)
            heights = heights.reshape(moves.shape[:3])
            return (heights[1] + heights[2] - heights[0] - heights[3]) / 4

        # Beside a corner the hill is far steeper than the scores say, so steps are cut to suit.
        for _ in range(4):
            falls, turns = np.linalg.eigh(differences(axes))
            axes = (turns / np.sqrt(np.maximum(falls / 1e-4, 1))).T @ axes
        # A straight step leaves a curved ridge. Richardson's extrapolation takes that out.
        steps = [differences(axes / 2**k) * 4**k for k in range(1, 6)]
        informations = [(4 * short - long) / 3 for long, short in itertools.pairwise(steps)]
        found = [axes.T @ np.linalg.pinv(information) @ axes for information in informations]
        changes = [
            np.abs(np.diag(first)[free] / np.diag(second)[free] - 1).max(initial=0)
            for first, second in itertools.pairwise(found)
        ]
        return np.asarray(found[int(np.argmin(np.maximum(changes, 0.005)))])

    def resampled(self, z: Array, weights: Array) -> Array:
        """The maximum for each row of weights on the terms, all by quasi-Newton steps at once."""
        size, scores = len(z), self.scores(z := self.pulled_in(z))
        unit = np.eye(size)
        inverse = np.tile(np.linalg.inv(scores @ scores.T + 0.1 * unit), (len(weights), 1, 1))

        def heights(points: Array, own: Array) -> tuple[Array, Array]:
            around = points[:, None] + 1e-5 * np.vstack([np.zeros(size), unit])
            terms = self.terms(around.reshape(-1, size)).reshape(len(points), size + 1, -1)
            sums = np.einsum("dkn,dn->dk", terms, own)
            return sums[:, 0], (sums[:, 1:] - sums[:, :1]) / 1e-5

        points, reach = np.tile(z, (len(weights), 1)), np.ones(len(weights))
        best, slopes = heights(points, weights)
        for _ in range(40):
            steps = reach[:, None] * np.einsum("dij,dj->di", inverse, slopes)
            steps /= np.maximum(np.abs(steps).max(axis=1, keepdims=True) / 1.5, 1)
            if not len(todo := np.flatnonzero((steps * slopes).sum(axis=1) > 1e-4)):
                break
            height, slope = heights(points[todo] + steps[todo], weights[todo])
            rose = height > best[todo]
            reach[todo] = np.where(rose, 1.0, reach[todo] / 3)
            up, slope = todo[rose], slope[rose]
            step, turn = steps[up][..., None], (slopes[up] - slope)[:, None]
            share = 1 / np.where(turn @ step > 1e-12, turn @ step, math.inf)
            left = unit - share * step @ turn
            inverse[up] = left @ inverse[up] @ left.swapaxes(1, 2) + share * step * step.swapaxes(
                1, 2
            )
            points[up], best[up], slopes[up] = points[up] + steps[up], height[rose], slope
        return points
