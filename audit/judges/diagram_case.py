"""What the judges of diagrams in one parameter and in two share."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from functools import cached_property

from audit.claims import Answer, Question, false
from audit.judges.comparing import Objections
from audit.judges.model_case import ModelCase
from audit.judges.steady_states import Rest
from audit.oracle.fates import LongRun
from audit.oracle.kernels import Array

Place = Mapping[str, float]


class DiagramCase(ModelCase):
    """`ranges` and places are in the units of the text."""

    command, dimensions = "bifurcate", 1

    def __init__(self, seed: int, kind: str = "", **given: object) -> None:
        super().__init__(seed, kind, **given)
        made, chance, self.ranges = self.made, self.chance, dict[str, tuple[float, float]]()
        formulas = [*map(made.rate, self.names), *made.pulse.values(), made.period, made.lag]
        used = set(re.findall(r"\w+", " ".join(filter(None, formulas))))
        # An exponent enters the units of other parameters, so it cannot vary in disguise.
        names = [name for name, powers in made.dimensions.items() if powers and name in used]
        for _ in range(self.dimensions):
            name = chance.choice([name for name in names if name not in self.ranges])
            value = made.values[name] * self.disguise.units[name]
            self.ranges[name] = value / chance.uniform(1.2, 5), value * chance.uniform(1.2, 4)

    def question(self) -> Question:
        return self.asked(
            *(f"--vary={k}={low!r}:{high!r}" for k, (low, high) in self.ranges.items())
        )

    @cached_property
    def _remembered(self) -> dict[tuple, LongRun | Rest]:
        return {}

    def there(self, place: Place) -> LongRun:
        if (key := tuple(place.items())) not in self._remembered:
            values = {name: x / self.disguise.units[name] for name, x in place.items()}
            self._remembered[key] = LongRun(self.system.at(values))
        return self._remembered[key]

    def rest(self, place: Place, state: Array) -> Rest:
        """A density that continuation has brought to zero may be off by rounding."""
        state = state * ((abs(state) > 1e-10) | self.system.signed)
        key = (*place.items(), state.tobytes())
        return self._remembered.setdefault(key, Rest(self.there(place), state))

    def resolution_claims(self, answer: Answer) -> Objections:
        """Only its bounds can be known. Regimes are held to it, or to 1% if that is finer."""
        if (
            not 0
            < (answer["resolution"] or math.inf)
            <= self.width(next(iter(self.ranges))) * 1.001
        ):
            yield false("resolution", f"{answer['resolution']} is no part of the range")

    def width(self, name: str) -> float:
        return self.ranges[name][1] - self.ranges[name][0]

    def apart(self, first: Place, second: Place) -> float:
        """In shares of the ranges."""
        return max(abs(first[name] - second[name]) / self.width(name) for name in self.ranges)
