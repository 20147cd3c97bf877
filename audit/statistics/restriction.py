"""The judge of intervals with process noise, whose profiles are adjusted."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from audit.claims import Answer
from audit.statistics.estimates import Estimates
from audit.statistics.likelihood import Array, Likelihood, Values

# As a share of an end's distance from the estimate. It is worth less than the usual 0.03.
_BESIDE = 0.005


class Noisy(Protocol):
    @property
    def sizes(self) -> list[str]: ...

    def likelihood(self) -> Likelihood: ...

    def standardised(self, values: Values) -> Array:
        """Numbers whose slopes are the roots of Fisher's information, about the rows' average."""


def adjustment(data: Noisy, likelihood: Likelihood, z: Array, name: str) -> float:
    """Cox and Reid's, from the information in the other values' logarithms with 1 added to each."""
    others = [x != name and x not in data.sizes for x in likelihood.names]
    steps = 1e-5 * np.eye(len(z))[others]
    with np.errstate(all="ignore"):
        parts = data.standardised(likelihood.values(np.vstack([z + steps, z - steps])))
    slopes = np.subtract(*np.split(parts, 2)) / 2e-5
    return -float(np.linalg.slogdet(slopes @ slopes.T + np.eye(len(steps)))[1]) / 2


class Restricted(Estimates):
    """Profiles have Cox and Reid's adjustment, where it moves an end outwards."""

    def __init__(self, data: Noisy, fall: float, estimates: Answer) -> None:
        super().__init__(data.likelihood(), fall, estimates)
        self.data = data

    def _adjusted(self, i: int, target: float) -> float:
        fall, name = self._parameter_fall(i, target), self.likelihood.names[i]
        here, usual = (
            adjustment(self.data, self.likelihood, z, name)
            for z in (self._crests[name, target].z, self._centre)
        )
        return fall - max(here - usual, 0.0)

    def _fall_to_end(self, i: int, side: int, target: float | None) -> float:
        if target is None:
            plain = self._fall_far_out(i, side)
            return plain if plain < self.fall else self._adjusted(i, self._far(i, side))
        fall = self._adjusted(i, target)
        if abs(fall - self.fall) > 0.01:
            # Where another hill takes over, the adjustment jumps, perhaps across the cut-off.
            step = _BESIDE * (target - self._centre[i])
            if self._adjusted(i, target - step) < self.fall < self._adjusted(i, target + step):
                return self.fall
        return fall
