"""What logistic prey and one predator do, from the slope of the prey's nullcline.

For these responses, a stable steady state attracts every start, and an unstable one lies within
one stable cycle. So the sign of that slope decides (Rosenzweig & MacArthur 1963).
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from audit.statistics.likelihood import Array, Values
from audit.statistics.responses import RESPONSES

SHAPES = ("holling2", "holling3", "ivlev")
STANDINGS = {"stable": "stable", "cycles": "unstable", "extinction": "absent"}


def coexistence(name: str, values: Values, need: float) -> tuple[Array, Array]:
    """The prey at which a predator eats what it needs, and the K at which that loses stability.

    Both are NaN if it never eats enough.
    """
    a, h = np.broadcast_arrays(values["a"], values.get("h", 0.0) + 1e-300)
    load = np.where(need * h < 1, need * h, math.nan)
    if name == "ivlev":
        prey = -np.log1p(-load) / (a * h)
        elasticity = a * prey * (1 - load) / need
    else:
        order = RESPONSES[name].order
        prey, elasticity = (need / (a * (1 - load))) ** (1 / order), order * (1 - load)
    with np.errstate(all="ignore"):
        return prey, np.where(elasticity >= 1, math.inf, prey * (2 - elasticity) / (1 - elasticity))


def outcomes(name: str, values: Values, host: Mapping[str, float]) -> Array:
    prey, threshold = coexistence(name, values, host["m"] / host["e"])
    together = np.where(host["K"] < threshold, "stable", "cycles")
    return np.where(prey < host["K"], together, "extinction")


def thresholds(name: str, values: Values, host: Mapping[str, float]) -> Array:
    """The manual promises a search to a million times K."""
    threshold = coexistence(name, values, host["m"] / host["e"])[1]
    return np.where(threshold > 1e6 * host["K"], math.inf, threshold)
