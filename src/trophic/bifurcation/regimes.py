"""What a system does at given parameter values, named in plain words."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.forcing import is_plain_map
from trophic.errors import listed
from trophic.model.model import Model, anatomy

_MOTIONS = ("steady state", "cycle", "irregular", "heteroclinic")


@dataclass(frozen=True)
class Outcome:
    """An attractor: its `kind` and who is present on it.

    For a cycle of a map or of a forced model, `turns` counts its steps or its forcing periods.
    """

    kind: str
    present: tuple[str, ...]
    turns: int | None = None


@dataclass(frozen=True)
class Regime:
    """The attractors, and the number of cycles, stable or not, in which all species take part."""

    attractors: tuple[Outcome, ...]
    cycles: int
    description: str


# Where no search was made, and no branch is stable
UNRESOLVED = Regime((), 0, "not resolved")


def _words(model: Model, outcome: Outcome) -> str:
    system = anatomy(model).system
    names = [name for name in model.variables if name not in system.pasts]
    absent = [name for name in names if name not in outcome.present]
    cycle = "cycle"
    if outcome.turns and (outcome.turns > 1 or is_plain_map(model)):
        counted = "period {}" if is_plain_map(model) else "{} forcing periods"
        cycle += f" of {counted.format(outcome.turns)}"
    if not outcome.present:
        return "extinction"
    if outcome.kind == "heteroclinic":
        return "a loop of saddles" + f" without {listed(absent, 4)}" * bool(absent)
    if not absent:
        together = len(names) > 1 and not any(anatomy(model).signed)
        steady = "stable coexistence" if together else "a stable steady state"
        return {"cycle": f"a stable {cycle}", "irregular": "irregular motion"}.get(
            outcome.kind, steady
        )
    manner = {"cycle": f"a {cycle}", "irregular": "irregular motion"}.get(
        outcome.kind, "a steady state"
    )
    if len(outcome.present) == 1 and outcome.kind == "steady state":
        return f"{outcome.present[0]} alone"
    return f"{manner} without {listed(absent, 4)}"


def outcome_of(model: Model, kind: str, highest: Array, turns: int | None = None) -> Outcome:
    return Outcome(kind, _present(model, highest), turns)


def _present(model: Model, highest: Array) -> tuple[str, ...]:
    alive = (highest > 0) | np.array(anatomy(model).signed)
    return tuple(name for name, keep in zip(model.variables, alive, strict=True) if keep)


def regime_of(
    model: Model, attractors: Iterable[Outcome], unstable_cycles: Iterable[Array]
) -> Regime:
    """`unstable_cycles` holds the maxima of each."""
    outcomes = sorted(
        attractors, key=lambda o: (_MOTIONS.index(o.kind), -len(o.present), o.present, o.turns or 0)
    )
    hidden = sum(_present(model, highest) == model.variables for highest in unstable_cycles)
    counts = Counter(_words(model, outcome) for outcome in outcomes)
    parts = [
        words if count == 1 else f"{words} ({count} alternatives)"
        for words, count in counts.items()
    ]
    # With a plain "or", "without P or Q alone" would read as one attractor.
    joint = "; or " if any(" without " in words for words in parts[:-1]) else " or "
    description = joint.join(parts) or "no stable steady state or cycle"
    if hidden:
        description += f", with {hidden} unstable cycle{'s' * (hidden > 1)}"
    stable = sum(o.kind == "cycle" and o.present == model.variables for o in outcomes)
    return Regime(tuple(outcomes), stable + hidden, description)
