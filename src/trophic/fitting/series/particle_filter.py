"""A state-space model in short steps: its smoothed states, and its likelihood by particles."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.compiled import compile_function
from trophic.engine.random_numbers import STATE_LENGTH
from trophic.fitting.series.state_space import StateSpace
from trophic.fitting.series.states import lanes
from trophic.fitting.series.states import tolerances as tol
from trophic.fitting.series.states.particles import LOG_WEIGHT, WORK_ROWS, follow_particles
from trophic.fitting.series.states.programs import program
from trophic.fitting.series.states.running import Program
from trophic.fitting.series.states.smoothing import Guide, Path, smooth, steer
from trophic.progress import advance

# How little a path may still move: if it is shown, and if it only guides
_MOST_ROUNDS, _SETTLED, _GUIDING = 60, 2e-3, 0.05
# A path that has not settled by then may be swinging to and fro, so it goes on by half steps.
_FULL_ROUNDS = 12
# A kernel comes back after about this many operations on blocks.
_OPERATIONS_PER_CALL = 200_000
# Steps that suit other values may be this much shorter before they are taken.
_FASTER = 0.7
# A measurement that is not Gaussian, and has this weight, guides with half of it.
_ROUGH_WEIGHT = 6.0
_MEANS = lanes.STATE - lanes.LOGLIK


class Smoothed(NamedTuple):
    operations: Array
    path: Path
    settled: bool


def _no_guide(count: int, n: int) -> Guide:
    return Guide(np.zeros((count + 1, n, n)), np.zeros((count + 1, n)))


class ParticleFilter:
    """Its steps are as long as suits the coordinates `u`."""

    def __init__(self, space: StateSpace, u: Array) -> None:
        self.space, self.substep = space, self._substep(space, u)
        self._tables = [
            program(space.equations, space.clock, one.t, one.values, substep=self.substep)
            for one in space.experiment.series
        ]
        self._addresses = [space.paths.addresses(table) for table in self._tables]

    @staticmethod
    def _substep(space: StateSpace, u: Array) -> float:
        equations, values, paces = space.equations, space.coordinates.values(u[None]), [0.0]
        inputs = [*(x.name for x in equations.state), lanes.column(lanes.NOW).name]
        pace = compile_function([equations.pace()], inputs, space.names, optimised=False)
        for index, one in enumerate(space.experiment.series):
            records = space.filtered(index, values, tol.ROUGH, _MEANS + len(equations.state))[1]
            states = np.c_[records[:, 0, _MEANS:], one.t[np.nonzero(~np.isnan(one.values))[0]]]
            found = pace(states, space.lanes_of(index, values)[1][0])
            paces.append(float(np.quantile(np.nan_to_num(found), 0.8)))
        gaps = np.concatenate([np.diff(np.unique(one.t)) for one in space.experiment.series])
        shortest = float(gaps.sum()) / max(tol.STEPS_TO_A_GAP * len(gaps), tol.STEPS_IN_ALL)
        return min(max(tol.SPLITTING_STEP / max(*paces, 1e-300), shortest), space.clock.longest / 4)

    def suited_to(self, u: Array) -> ParticleFilter:
        """This one, or one with shorter steps if the rates are much faster at `u`."""
        is_too_coarse = self._substep(self.space, u) < _FASTER * self.substep
        return ParticleFilter(self.space, u) if is_too_coarse else self

    def smoothed(self, index: int, points: Array, times: Array) -> list[Smoothed]:
        """For rows of coordinates, with a state at the end of every step and at these `times`."""
        space, one = self.space, self.space.experiment.series[index]
        clock = replace(space.clock, breaks=np.r_[space.clock.breaks, times])
        table = program(
            space.equations, clock, one.t, one.values, substep=self.substep, halved=True
        )
        addresses = space.paths.addresses(table)
        return [self._smoothed(index, u, table, addresses, _SETTLED) for u in points]

    def _smoothed(
        self, index: int, u: Array, table: Array, addresses: Array, enough: float
    ) -> Smoothed:
        """It starts from the Gaussian filter's means."""
        space, values = self.space, self.space.coordinates.values(u[None])
        count, n, every = len(table), space.paths.variables, table.copy()
        every[:, lanes.SLOT] = np.arange(count)
        start, own = space.lanes_of(index, values)
        after = space.filtered(index, values, tol.BESIDE_NOISE, _MEANS + n, every)[1][:, 0, _MEANS:]
        states = np.vstack([start, after])
        for k in np.flatnonzero(table[:, lanes.KIND] == lanes.OBSERVE)[::-1].tolist():
            states[k] = states[k + 1]
        states[0], squares = start[0], np.zeros((count + 1, n, n))
        path = Path(states, squares, np.zeros((count, max(n, 2))), squares[1:].copy())
        guide, block = _no_guide(count, n), space.paths.memory(start, own)[0]
        steps, work = Program(table, addresses, n, tol.ROUGH), np.zeros((4, n, n))
        for rounds in range(_MOST_ROUNDS):
            advance("Smoothing")
            before = path.states.copy()
            moved = smooth(steps, block, space.equations.units, path, guide, work)
            if not enough < moved < math.inf:
                break
            if rounds >= _FULL_ROUNDS:
                path.states[:] = (path.states + before) / 2
        return Smoothed(table, path, moved < enough)

    def _guide(self, index: int, u: Array) -> Guide:
        """A rough measurement that is not Gaussian has a longer tail than its curvature says.

        The guide allows for that, or a few particles would carry all the weight.
        """
        table = self._tables[index]
        path = self._smoothed(index, u, table, self._addresses[index], _GUIDING).path
        kinds = [k for k, x in enumerate(self.space.equations.densities) if not x.is_gaussian]
        rough = (table[:, lanes.KIND] == lanes.OBSERVE) & np.isin(table[:, lanes.INDEX], kinds)
        n, weights = self.space.paths.variables, path.offsets[rough, 1]
        guide = _no_guide(len(table), n)
        with np.errstate(all="ignore"):
            links = (path.slopes[rough, 0] * path.states[:-1][rough]).sum(axis=1)
            given_up = weights * _ROUGH_WEIGHT / (weights + _ROUGH_WEIGHT)
            path.offsets[rough, :2] -= np.c_[given_up * links, given_up]
        steer(table, path, guide, np.zeros((4, n, n)))
        is_finite = np.isfinite(guide.precision).all() and np.isfinite(guide.shift).all()
        return guide if is_finite else _no_guide(len(table), n)

    def _follow(
        self, own: Program, guide: Guide, memory: Array, links: Array, stream: tuple[int, int]
    ) -> Array:
        """The particles' log weights at the end."""
        work = np.zeros((WORK_ROWS + own.size, len(memory) * lanes.LANES))
        random, count = np.zeros(STATE_LENGTH, np.uint64), len(own.operations)
        length = max(_OPERATIONS_PER_CALL // len(memory), 1)
        for first in range(0, count, length):
            advance("Following particles")
            last = min(first + length, count)
            follow_particles(own, guide, memory, work, links, random, stream, first, last)
        return np.asarray(work[LOG_WEIGHT])

    def logliks(self, u: Array, particles: int, replicates: range, seed: int) -> Array:
        """Independent estimates, each unbiased for the likelihood. `particles` fill blocks.

        A replicate has the same random numbers at any `u`.
        """
        from scipy.special import logsumexp

        space, found = self.space, np.zeros(len(replicates))
        values = np.tile(space.coordinates.values(u), (particles, 1))
        for index, steps in enumerate(zip(self._tables, self._addresses, strict=True)):
            guide = self._guide(index, u)
            own = Program(*steps, space.paths.size, tol.BESIDE_NOISE)
            memory = space.paths.memory(*space.lanes_of(index, values))
            for k, replicate in enumerate(replicates):
                stream = (seed, replicate * len(self._tables) + index)
                weights = self._follow(own, guide, memory.copy(), np.empty((0, 0)), stream)
                found[k] += logsumexp(np.nan_to_num(weights, nan=-math.inf)) - math.log(particles)
        return found

    def onward(self, index: int, values: Array, times: Array, repeats: int, seed: int) -> Array:
        """The quantities at later times, on so many paths for each row of values.

        A path starts from the Gaussian filter's last state. One that blows up is NaN.
        """
        space, one = self.space, self.space.experiment.series[index]
        equations, n, count = space.equations, space.paths.variables, len(values) * repeats
        totals, _, memory = space.filtered(index, values, tol.ROUGH)
        last = memory.swapaxes(1, 2).reshape(-1, memory.shape[1])[: len(values), lanes.STATE :]
        last = np.where(np.isfinite(totals)[:, None], last, last[np.argmax(totals)])
        (i, j), covariance = np.tril_indices(n), np.zeros((len(values), n, n))
        covariance[:, i, j] = last[:, n : n + len(i)]
        strengths, turns = np.linalg.eigh(covariance)
        # NumPy takes [seed, 0] for the seed alone, whose numbers are the errors of measurement.
        random = np.random.default_rng([seed, 1 + index])
        noise = random.standard_normal((repeats, len(values), n, 1))
        starts = last[:, :n] + (turns * np.sqrt(strengths.clip(0))[:, None] @ noise)[..., 0]
        own = np.tile(space.lanes_of(index, values)[1], (repeats, 1))
        memory = space.paths.memory(starts.reshape(count, n), own)
        wanted = np.ones((len(times), len(equations.links)))
        table = program(
            equations, space.clock, times, wanted, substep=self.substep, since=one.t[-1]
        )
        ahead = Program(table, space.paths.addresses(table), n, tol.BESIDE_NOISE)
        links = np.zeros((wanted.size, len(memory) * lanes.LANES))
        self._follow(ahead, _no_guide(len(table), n), memory, links, (seed, -1 - index))
        found = links[:, :count].reshape(*wanted.shape, count)
        on_log = np.array([density.on_log for density in equations.densities])[:, None]
        with np.errstate(over="ignore"):
            return np.where(on_log, np.exp(found), found)
