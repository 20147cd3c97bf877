"""Newton's step for periodic collocation, one interval at a time.

Each interval's equations hold only its own nodes, so those are eliminated as they come, and what is
left over goes on to the next. That is AUTO's condensation of parameters (Doedel, Keller and
Kernévez 1991, Int. J. Bifurcation and Chaos 1).
"""

from __future__ import annotations

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.kernel import kernel, subroutine
from trophic.engine.compiling.signatures import Reals, Reals2, Reals3
from trophic.engine.elimination import eliminate, triangulate


def periodic_step(
    basis: Array, widths: Array, scales: Array, slopes: Array, residuals: Array, border: Array
) -> Array:
    """Columns for Newton's step and for the response to each further equation. NaN if singular.

    Args:
        basis: The weights of an interval's nodes at its points: in the value, then in the slope.
        scales: The sizes of the variables, by which pivots are chosen.
        slopes: Of the rates at each point, by the variables and then by some scalar unknowns.
        residuals: At each point, the profile's slope less the rates.
        border: A further equation for each scalar: its row by all unknowns, then its residual.
    """
    degree, n, scalars = basis.shape[1], len(scales), len(border)
    blocks = np.zeros(
        (len(widths) + 1, (degree + 1) * n + scalars, (degree + 2) * n + 2 * scalars + 1)
    )
    solution, last = np.empty((border.shape[1] - 1, 1 + scalars)), np.zeros(blocks[0].size)
    arrays = map(np.ascontiguousarray, (basis, widths, scales, slopes, residuals, border))
    is_regular = _condense(*(*arrays, blocks, blocks.reshape(len(blocks), -1), last, solution))
    return solution if is_regular else solution + np.nan


@subroutine
def _fill(
    block: Array, basis: Array, width: float, scales: Array, slopes: Array, gaps: Array
) -> None:
    """An interval's equations, below those that were left over."""
    degree, n = basis.shape[1], len(scales)
    scalars, first_scalar = slopes.shape[2] - n, (degree + 2) * n
    for point in range(degree):
        for i in range(n):
            row, unit = block[(point + 1) * n + i], width / scales[i]
            for node in range(degree + 1):
                for j in range(n):
                    row[node * n + j] = -unit * slopes[point, i, j] * basis[0, point, node]
                row[node * n + i] += basis[1, point, node] / scales[i]
            for j in range(scalars):
                row[first_scalar + j] = -unit * slopes[point, i, n + j]
            row[first_scalar + scalars] = -unit * gaps[point, i]


@subroutine
def _substitute(block: Array, own: int, n: int, first: int, solution: Array) -> None:
    """The `own` unknowns of an interval, from the `first` on, once all later ones are known."""
    count, columns = len(solution) - solution.shape[1] + 1, solution.shape[1]
    for column in range(columns):
        for i in range(own - 1, -1, -1):
            value = block[i, block.shape[1] - columns + column]
            for j in range(i + 1, own):
                value -= block[i, j] * solution[first + j, column]
            for j in range(n):
                value -= block[i, own + j] * solution[(first + own + j) % count, column]
                value -= block[i, own + n + j] * solution[j, column]
            for j in range(columns - 1):
                value -= block[i, own + 2 * n + j] * solution[count + j, column]
            solution[first + i, column] = value


@kernel
def _condense(
    basis: Reals3,
    widths: Reals,
    scales: Reals,
    slopes: Reals3,
    residuals: Reals2,
    border: Reals2,
    blocks: Reals3,
    flat: Reals2,
    last: Reals,
    solution: Reals2,
) -> bool:
    """A block's columns are its own nodes, the next node, a copy of the very first, the scalars and
    the right sides. Its rows are those left over, its own, and the border."""
    degree, n, scalars = basis.shape[1], len(scales), len(border)
    own, (size, width), count = degree * n, blocks.shape[1:], len(solution) - len(border)
    for i in range(n):
        blocks[0, i, i], blocks[0, i, own + n + i] = 1 / scales[i], -1 / scales[i]
    for i in range(scalars):
        row = blocks[0, own + n + i]
        for j in range(scalars):
            row[own + 2 * n + j] = border[i, count + j]
        row[width - scalars - 1], row[width - scalars + i] = -border[i, count + scalars], 1.0
    for k in range(len(widths)):
        block, points = blocks[k], slice(k * degree, (k + 1) * degree)
        _fill(block, basis, widths[k], scales, slopes[points], residuals[points])
        for i in range(scalars):
            for j in range(own):
                block[own + n + i, j] += border[i, k * own + j]
        triangulate(flat[k], own, own + n, size, width)
        for i in range(n + scalars):
            row = blocks[k + 1, i if i < n else own + i]
            for j in range(own, width):
                row[j - own if j < own + n else j] = block[own + i, j]
    # The last node is the first, which leaves that and the scalars.
    size, width = n + scalars, n + 2 * scalars + 1
    for i in range(size):
        row, largest = blocks[len(widths), i if i < n else own + i], 1e-300
        for j in range(width):
            last[i * width + j] = row[own + n + j] + (row[j] if j < n else 0.0)
            largest = max(largest, abs(last[i * width + j]) if j < size else 0.0)
        for j in range(width):
            last[i * width + j] /= largest
    is_regular = eliminate(last, size, width) != 0
    for i in range(size):
        for j in range(scalars + 1):
            solution[i if i < n else count + i - n, j] = last[i * width + size + j]
    for k in range(len(widths) - 1, -1, -1):
        _substitute(blocks[k], own, n, k * own, solution)
    return is_regular
