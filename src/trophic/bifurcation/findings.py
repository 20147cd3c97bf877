"""Bifurcation points as the search finds them, before they are worded for a result."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from trophic.arrays import Array
from trophic.bifurcation.system import Setting, SteadySystem
from trophic.model.model import anatomy

if TYPE_CHECKING:
    from trophic.bifurcation.cycles.stepping import CyclePoint

# Two ways in which a branch ends.
UNBOUNDED = "grows without bound"
ENDLESS_PERIOD = f"its period {UNBOUNDED}"


@dataclass(eq=False)
class Finding:
    """`point` is a state, then the varied parameters. `facts` are further fields of the result.

    A point of steady states has its `system` and one of cycles has its `cycle`. `index` says
    which species invades or which border is met.
    """

    kind: str
    point: Array
    precision: float
    system: SteadySystem | None = None
    cycle: CyclePoint | None = None
    index: int = -1
    facts: dict[str, Any] = field(default_factory=dict)


def distance(setting: Setting, first: Array, second: Array) -> float:
    """Between two points, in the largest of their coordinates' relative units."""
    n = len(setting.largest)
    floors = np.where(anatomy(setting.model).signed, setting.largest, setting.smallest)
    units = np.r_[np.abs(first[:n]) + 0.3 * floors, setting.parameter_units(first[n:])]
    return float(np.abs((first - second) / units).max())


def add_finding(
    setting: Setting, findings: list[Finding], new: Finding, reach: float = 1e-6
) -> Finding:
    """Add a point unless it is known. Returns the one that is in the list."""
    for known in findings:
        periods = known.facts.get("period", 1.0) / new.facts.get("period", 1.0)
        alike = known.kind == new.kind and abs(periods - 1) < 1e-3
        if alike and distance(setting, known.point, new.point) < reach:
            return known
    findings.append(new)
    return new
