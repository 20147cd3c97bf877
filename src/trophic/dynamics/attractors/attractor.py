"""An attractor, as results report it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from trophic.arrays import Array


@dataclass(frozen=True)
class Attractor:
    """Where trajectories go in the long run.

    Attributes:
        kind: `steady state`, `cycle`, `irregular` or `heteroclinic`.
        index: Its place in `steady_states` or `cycles`; None for the other kinds.
        lyapunov_exponent: The largest, with its standard error if irregular.
        share: Of the search's starts that hold every species, the share that ends on it. It
            depends on where those lie, and is no probability.
        mean, cv, lag, invasion_rates: As for a cycle.
        standard_errors: Of those four, by their names, if it is irregular.
        saddles: The steady states of a heteroclinic loop, in the order of their visits. Such a
            loop has no exponent and no averages, since each visit outlasts those before it.
    """

    kind: str
    index: int | None
    min: Mapping[str, float]
    max: Mapping[str, float]
    lyapunov_exponent: float | None
    lyapunov_error: float | None = None
    share: float | None = None
    _path: Array | None = field(default=None, repr=False, compare=False)
    mean: Mapping[str, float] = field(default_factory=dict)
    cv: Mapping[str, float] = field(default_factory=dict)
    lag: Mapping[str, float] = field(default_factory=dict)
    invasion_rates: Mapping[str, float] = field(default_factory=dict)
    standard_errors: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    saddles: tuple[Mapping[str, float], ...] = ()
    _loop: Array | None = field(default=None, repr=False, compare=False)  # states once round
