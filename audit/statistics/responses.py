"""The smooth responses of the library, with their maximum rates and half-saturation densities."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from audit.statistics.likelihood import Array, Parameter, Values
from audit.statistics.solutions import HALDANE, HILL, IVLEV, TANH, VARIABLE_SEARCH, hazards

# Only the product of a and b matters, so both are on a ridge.
RIDGE = "a*b*N/(1 + a*b*h*N)"


class Response(NamedTuple):
    """For a number of predators, `canonical` gives the a, h and shape of a kind in `solutions`."""

    names: str
    canonical: Callable[[Values, Any], tuple[Any, Any, Any]]
    kind: int = HILL
    order: int = 1  # the power of N that a multiplies

    def parameters(self, a: float, h: float, most_predators: float) -> list[Parameter]:
        half = 1 / (a * h)
        known = {
            "a": Parameter("a", a / half ** (self.order - 1)),
            "h": Parameter("h", h),
            "top": Parameter("top", 1 / h),
            "half": Parameter("half", half),
            "q": Parameter("q", 0.2, -1, 10),
            "m": Parameter("m", 0.5, -10, 10),
            "g": Parameter("g", half / 3),
            "b": Parameter("b", 0.03 / half**2 if self.kind == HALDANE else 1.0),
            "c": Parameter("c", 0.4, -1 / max(most_predators - 1, 1)),
        }
        return [known[name] for name in self.names.split()]

    def rate(self, values: Values, prey: Array, predators: float = 1.0) -> Array:
        """What one of the predators eats in a unit of time."""
        columns = np.broadcast_arrays(*self.canonical(values, predators), 0.0, prey, 1.0, 1.0)
        rows = np.stack(columns, axis=-1)
        return np.asarray(
            prey * hazards(self.kind, rows.reshape(-1, 7), True).reshape(rows.shape[:-1])
        )

    def maximum_rate(self, values: Values) -> Array:
        a, h, shape = self.canonical(values, 1.0)
        return np.asarray(1 / (h + (2 * np.sqrt(shape) / a if self.kind == HALDANE else 0 * a)))

    def half_saturation(self, values: Values) -> Array:
        a, h, shape = self.canonical(values, 1.0)
        if self.kind == HALDANE:
            middle = a * h + 4 * np.sqrt(shape)
            return np.asarray(2 / (middle + np.sqrt(middle**2 - 4 * shape)))
        if self.kind == VARIABLE_SEARCH:
            return np.asarray((1 + np.sqrt(1 + 4 * a * h * shape)) / (2 * a * h))
        if self.kind == HILL:
            return np.asarray((a * h) ** (-1 / (1 + shape)))
        return np.asarray((math.log(2) if self.kind == IVLEV else math.atanh(0.5)) / (a * h))


def _plain(v: Values, _: Any) -> tuple[Any, Any, Any]:
    return v["a"], v["h"], 0.0


def _crowded(v: Values, predators: Any) -> Any:
    return 1 + v["c"] * (predators - 1)


RESPONSES = {
    "linear": Response("a", lambda v, _: (v["a"], 0.0, 0.0)),
    "holling2": Response("a h", _plain),
    "monod": Response("top half", lambda v, _: (v["top"] / v["half"], 1 / v["top"], 0.0)),
    "holling3": Response("a h", lambda v, _: (v["a"], v["h"], 1.0), order=2),
    "hill": Response("a h q", lambda v, _: (v["a"], v["h"], v["q"])),
    "variable-search": Response("a h g", lambda v, _: (v["a"], v["h"], v["g"]), VARIABLE_SEARCH),
    "ivlev": Response("a h", _plain, IVLEV),
    "tanh-response": Response("a h", _plain, TANH),
    "monod-haldane": Response("a h b", lambda v, _: (v["a"], v["h"], v["b"]), HALDANE),
    "beddington": Response("a h c", lambda v, p: (v["a"] / _crowded(v, p), v["h"], 0.0)),
    "crowley-martin": Response(
        "a h c", lambda v, p: (v["a"] / _crowded(v, p), v["h"] * _crowded(v, p), 0.0)
    ),
    "ratio": Response("a h", lambda v, p: (v["a"] / p, v["h"], 0.0)),
    "arditi-akcakaya": Response("a h m", lambda v, p: (v["a"] / p ** v["m"], v["h"], 0.0)),
    RIDGE: Response("a b h", lambda v, _: (v["a"] * v["b"], v["h"], 0.0)),
}
