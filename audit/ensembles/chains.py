"""Markov chains in continuous time: a master equation, or a diffusion on a grid."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import exprel

Function = Callable[[np.ndarray], np.ndarray]
_GAUSS, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Chain(NamedTuple):
    """`rates[i, j]` leads from state i to state j. `states` has a row of densities for each."""

    states: np.ndarray
    rates: sparse.csr_array
    start: int

    def stopped(self, ends: np.ndarray) -> Chain:
        """The chain that stays in the states `ends`."""
        return self._replace(rates=sparse.diags_array(1.0 * ~ends) @ self.rates)

    def generator(self) -> sparse.csr_array:
        return self.rates - sparse.diags_array(self.rates.sum(axis=1))


def _evolve(matrix: sparse.csr_array, vector: np.ndarray, until: float, steps: int) -> np.ndarray:
    """exp(t matrix) vector at even times, by the L-stable Padé approximant of order 3.

    That is 2 Re(residue/(z - pole)), so each step is one complex solution.
    """
    pole = 2 + 1j * math.sqrt(2)
    residue = (6 + 2 * pole) / (2j * pole.imag)
    identity = sparse.eye_array(len(vector))

    def stepper(h: float) -> Function:
        factors = splu(sparse.csc_array(h * matrix - pole * identity), diag_pivot_thresh=0)
        return lambda x: 2 * (residue * factors.solve(x.astype(complex))).real

    rows, brief, step = [vector], stepper(until / steps / 16), stepper(until / steps)
    for k in range(steps):
        # The start is a spike, which short steps smooth first.
        for advance in [brief] * 16 if k < 2 else [step]:
            vector = advance(vector)
        rows.append(vector)
    return np.array(rows)


def laws(chain: Chain, until: float, steps: int) -> np.ndarray:
    """The forward equation: each state's probability, with a row for each time."""
    return _evolve(
        chain.generator().T, 1.0 * (np.arange(len(chain.states)) == chain.start), until, steps
    )


def first_passage(chain: Chain, ends: np.ndarray, until: float, steps: int) -> np.ndarray:
    """The backward equation: the chance of having met one of the states `ends`, at each time."""
    found = _evolve(chain.stopped(ends).generator(), 1.0 * ends, until, steps)[:, chain.start]
    return np.maximum.accumulate(found.clip(0, 1))


def density_grid(lowest: float, start: float, highest: float, fineness: float) -> np.ndarray:
    """Even in the logarithm, closest from a hundredth of the start up, and through the start."""
    dense = np.linspace(math.log(lowest), math.log(highest), 20_000)
    count = fineness * (12 * dense + 70 * np.logaddexp(dense, math.log(start / 100)))
    marks = np.interp(np.log([lowest, start, highest]), dense, count)
    parts = [np.linspace(a, b, 2 + int(b - a))[1:] for a, b in itertools.pairwise(marks)]
    nodes = np.exp(np.interp(np.r_[marks[0], *parts], count, dense))
    nodes[[0, len(parts[0])]] = lowest, start
    return nodes


def diffusion(drift: Function, noise: Function, nodes: np.ndarray, start: float) -> Chain:
    """dx = drift dt + noise dW, by Scharfetter and Gummel's (1969) fluxes. The ends reflect."""
    widths = np.diff(nodes)
    inner = nodes[:-1, None] + widths[:, None] * (1 + _GAUSS) / 2
    peclet = (2 * drift(inner) / noise(inner) ** 2 @ _WEIGHTS * widths / 2).clip(-1e30, 1e30)
    spread = noise(nodes) ** 2 / (np.r_[widths, 0] + np.r_[0, widths])
    with np.errstate(over="ignore"):
        up, down = spread[:-1] / widths / exprel(-peclet), spread[1:] / widths / exprel(peclet)
    rates = sparse.diags_array([up, down], offsets=[1, -1], format="csr")
    return Chain(nodes[:, None], rates, int(np.abs(nodes - start).argmin()))


def diffusion_from_zero(drift: Function, noise: Function, nodes: np.ndarray, start: float) -> Chain:
    """With zero as a further state, which has no noise and which only an inflow can leave.

    Below the first node the scale density is taken as a power, which gives Feller's test.
    """
    chain, least = diffusion(drift, noise, nodes, start), nodes[:1]
    repulsion = (2 * drift(least) * least / noise(least) ** 2).item()
    rates = sparse.block_diag([[[0.0]], chain.rates], format="lil")
    rates[0, 1] = max(drift(0 * least).item(), 0) / nodes[0]
    rates[1, 0] = max(1 - repulsion, 0) * noise(least).item() ** 2 / nodes[0] / np.diff(nodes)[0]
    return Chain(np.r_[0.0, nodes][:, None], sparse.csr_array(rates), chain.start + 1)


def master_equation(
    reactions: Sequence[tuple[Sequence[int], Callable[..., np.ndarray]]],
    most: Sequence[int],
    start: Sequence[int],
) -> Chain:
    """Each reaction is its changes and its propensity. None goes beyond the counts `most`."""
    shape = tuple(n + 1 for n in most)
    counts = np.indices(shape).reshape(len(shape), -1).T
    rates = sparse.csr_array((len(counts), len(counts)))
    for change, propensity in reactions:
        after = counts + change
        inside = ((after >= 0) & (after <= most)).all(axis=1)
        places = np.flatnonzero(inside), np.ravel_multi_index(after[inside].T, shape)
        values = propensity(*counts[inside].T) + np.zeros(inside.sum())
        rates += sparse.csr_array((values, places), rates.shape)
    return Chain(1.0 * counts, rates, int(np.ravel_multi_index(start, shape)))
