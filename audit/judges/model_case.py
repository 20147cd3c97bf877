"""What the cases share that put one generated model to a command."""

from __future__ import annotations

import itertools
import random
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from audit.claims import Case, Question
from audit.models.communities import TIME, community
from audit.models.disguises import Disguise, disguised
from audit.models.families import FAMILIES, member
from audit.models.patches import in_patches
from audit.oracle.fates import LongRun
from audit.oracle.kernels import Array
from audit.oracle.system import System


def generated(command: str, kind: str, seed: int) -> Disguise:
    """`kind` is a family, `indices`, a kind of community such as `maps`, or empty."""
    if kind in FAMILIES:
        return disguised(member(kind, seed), seed)
    if kind == "indices":
        small = (community("analyze", seed + 1_000_000 * k) for k in itertools.count())
        twin, text = in_patches(next(x for x in small if len(x.terms) < 3 and not x.pulse), seed)
        return Disguise(twin, text, dict.fromkeys([*twin.variables, *twin.values, TIME], 1.0))
    return disguised(community(f"{command}-{kind}".strip("-"), seed), seed)


class ModelCase(Case):
    command: str

    def __init__(self, seed: int, kind: str = "", disguise: Disguise | None = None) -> None:
        self.disguise = disguise or generated(self.command, kind, seed)
        self.made, self.names = self.disguise.made, self.disguise.made.variables
        self.units = np.array([self.disguise.units[name] for name in self.names])
        self.chance, self.kind = random.Random(self.disguise.text), kind

    def asked(self, *flags: str) -> Question:
        return Question([self.command, "case.model", *flags], {"case.model": self.disguise.text})

    @cached_property
    def system(self) -> System:
        return System(self.made)

    @cached_property
    def long_run(self) -> LongRun:
        return LongRun(self.system)

    def index(self, name: str) -> int:
        """Of one of an answer's variables. The oracle has X_1 where the text has X[1]."""
        return self.names.index(name.replace("[", "_").rstrip("]"))

    def ordered(self, values: Mapping[str, float | None]) -> Array:
        """In the oracle's order. What is null or left out is NaN."""
        row = np.full(len(self.names), np.nan)
        row[[*map(self.index, values)]] = np.array([*values.values()], float)
        return row

    def plain(self, state: Mapping[str, float | None]) -> Array:
        """In the oracle's order and units."""
        return self.ordered(state) / self.units

    def extremes(self, entry: Mapping[str, Mapping[str, float]]) -> Array:
        return np.array([self.plain(entry["min"]), self.plain(entry["max"])])
