"""What is asked of every point of a sweep, in a form that can be sent to another machine."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trophic._version import __version__
from trophic.arrays import Array
from trophic.model.model import Model, parse

_parse = lru_cache(maxsize=16)(parse)


class Outcome(enum.IntEnum):
    """How a point or a replicate ended."""

    DONE = 0
    INVALID = 1
    UNBOUNDED = 2
    UNDEFINED = 3
    NEGATIVE = 4
    SLIDING = 5
    TOO_LONG = 6
    STOPPED = 7
    UNRESOLVED = 8


CAUSES = {
    Outcome.INVALID: "the values are not allowed",
    Outcome.UNBOUNDED: "a variable grows without bound",
    Outcome.UNDEFINED: "the equations blow up or become undefined",
    Outcome.NEGATIVE: "a density or a rate of reaction would be negative",
    Outcome.SLIDING: "the model switches back and forth without end",
    Outcome.TOO_LONG: "the run takes too many steps",
    Outcome.STOPPED: "the run stops early",
    Outcome.UNRESOLVED: "a trough is too deep to resolve",
}


@dataclass(frozen=True)
class Job:
    """The model travels as text, so that each worker compiles it for its own processor."""

    text: str
    names: tuple[str, ...]
    measure: str
    until: float | None
    rtol: float
    below: tuple[tuple[str, float], ...]
    replicates: int
    size: float | None
    seed: int
    version: str = __version__

    @property
    def model(self) -> Model:
        return _parse(self.text)

    def model_at(self, values: Array) -> Model:
        return self.model.with_values(dict(zip(self.names, values.tolist(), strict=True)))


def new_flag() -> Array:
    """A flag that kernels watch. Another thread sets it to 1 to stop them."""
    return np.zeros(1, np.uint8)
