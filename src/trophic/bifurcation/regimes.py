"""What a system does at given parameter values, named in plain words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.attractors.long_run import LongRun
from trophic.dynamics.conservation import Reduction
from trophic.dynamics.kept_signs import with_signs_kept
from trophic.engine.flow import Flow
from trophic.errors import listed
from trophic.model.model import Model, anatomy

_MOTIONS = ("steady state", "cycle", "irregular")


@dataclass(frozen=True)
class Outcome:
    """An attractor: its `kind` (steady state, cycle or irregular) and who is present on it."""

    kind: str
    present: tuple[str, ...]


@dataclass(frozen=True)
class Regime:
    """The attractors, and the number of cycles, stable or not, in which all species take part."""

    attractors: tuple[Outcome, ...]
    cycles: int
    description: str


# Where no search was made, and no branch is stable
UNRESOLVED = Regime((), 0, "not resolved")


def _words(model: Model, outcome: Outcome) -> str:
    names = model.variables
    absent = [name for name in names if name not in outcome.present]
    if not outcome.present:
        return "extinction"
    if not absent:
        together = len(names) > 1 and not any(anatomy(model).signed)
        steady = "stable coexistence" if together else "a stable steady state"
        return {"cycle": "a stable cycle", "irregular": "irregular motion"}.get(
            outcome.kind, steady
        )
    manner = {"cycle": "a cycle", "irregular": "irregular motion"}.get(
        outcome.kind, "a steady state"
    )
    if len(outcome.present) == 1 and outcome.kind == "steady state":
        return f"{outcome.present[0]} alone"
    return f"{manner} without {listed(absent, 4)}"


def outcomes_of(model: Model, attractors: Iterable[tuple[str, Array]]) -> list[Outcome]:
    """From each attractor's kind and maxima."""
    return [Outcome(kind, _present(model, highest)) for kind, highest in attractors]


def _present(model: Model, highest: Array) -> tuple[str, ...]:
    alive = (highest > 0) | np.array(anatomy(model).signed)
    return tuple(name for name, keep in zip(model.variables, alive, strict=True) if keep)


def regime_of(
    model: Model, attractors: Iterable[Outcome], unstable_cycles: Iterable[Array]
) -> Regime:
    """`unstable_cycles` holds the maxima of each."""
    outcomes = sorted(
        attractors, key=lambda o: (_MOTIONS.index(o.kind), -len(o.present), o.present)
    )
    hidden = sum(_present(model, highest) == model.variables for highest in unstable_cycles)
    counts = Counter(_words(model, outcome) for outcome in outcomes)
    parts = [
        words if count == 1 else f"{words} ({count} alternatives)"
        for words, count in counts.items()
    ]
    description = " or ".join(parts) or "no stable steady state or cycle"
    if hidden:
        description += f", with {hidden} unstable cycle{'s' * (hidden > 1)}"
    stable = sum(o.kind == "cycle" and o.present == model.variables for o in outcomes)
    return Regime(tuple(outcomes), stable + hidden, description)


def attractors_of(reduction: Reduction, found: LongRun) -> tuple[list[Outcome], list[Array]]:
    """A search's findings in the form that `regime_of` takes."""
    natural = Flow(with_signs_kept(reduction.model)).field.to_natural

    def highest(extremes: Array) -> Array:
        return np.asarray(reduction.lift(natural(extremes)).max(axis=0))

    states = [np.array([*found.steady_states[i].state.values()]) for i in found.attracting]
    attractors = [("steady state", reduction.lift(state)) for state in states]
    attractors += [("cycle", highest(shot.extremes)) for shot in found.attracting_cycles]
    attractors += [("irregular", highest(item.extremes)) for item in found.irregular]
    # Beyond the plane, unstable cycles bound no basin, and there can be endlessly many.
    planar = len(reduction.model.variables) == 2
    unstable = [highest(shot.extremes) for shot in found.cycles if planar and not shot.stable]
    return outcomes_of(reduction.full, attractors), unstable
