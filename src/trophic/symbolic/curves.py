"""Values of expressions along the resource's axis, for drawing and for choosing what to prove."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.compiled import compile_function
from trophic.model.algebra.expression import Expr


def along(expressions: Sequence[Expr], **densities: Array) -> Array:
    """A row of values for each expression, which holds no symbols but the given ones."""
    points = np.stack(np.broadcast_arrays(*densities.values()), axis=-1)
    return np.moveaxis(compile_function(expressions, densities, ())(points, np.empty(0)), -1, 0)


def crowded_at_ends(low: float, high: float, count: int) -> Array:
    """Points strictly between two ends, evenly spread and also ever closer to each end."""
    near = np.geomspace(1e-7, 0.5, count // 4)
    shares = np.unique(np.concatenate([near, np.linspace(0, 1, count // 2)[1:-1], 1 - near]))
    return low + (high - low) * shares
