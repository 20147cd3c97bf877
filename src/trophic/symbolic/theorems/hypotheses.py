"""Theorems as lists of hypotheses, each with how it was established."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from trophic.symbolic.budget import Budget, UnfinishedError
from trophic.symbolic.signs.charts import Chart
from trophic.symbolic.signs.points import Point

EXACT, INTERVALS = "exact algebra", "interval arithmetic"

# Whether a hypothesis holds, whether that is exact, and any detail
Finding = tuple[bool, bool, str]


@dataclass(frozen=True)
class Hypothesis:
    """`outcome` is `holds`, `fails` or `unknown`. `method` is how that was found, or why not."""

    statement: str
    outcome: str
    method: str
    detail: str


@dataclass(frozen=True)
class Theorem:
    """It `applies` if all its hypotheses hold, and then its `conclusion` is proved."""

    name: str
    conclusion: str
    applies: bool
    hypotheses: tuple[Hypothesis, ...]


def theorem(name: str, conclusion: str, hypotheses: Iterable[Hypothesis]) -> Theorem:
    listed = tuple(hypotheses)
    return Theorem(name, conclusion, all(h.outcome == "holds" for h in listed), listed)


def establish(budget: Budget, statement: str, test: Callable[[], Finding]) -> Hypothesis:
    try:
        holds, exact, detail = budget.run("Proving", test)
    except UnfinishedError as reason:
        return Hypothesis(statement, "unknown", str(reason), "")
    return Hypothesis(
        statement, "holds" if holds else "fails", EXACT if exact else INTERVALS, detail
    )


def shown(point: Point) -> str:
    return f"{float(point):.6g}"


def sign_finding(found: Chart, sign: int, name: str, **allowed: bool) -> Finding:
    """Whether a chart keeps a sign, and where it does not."""
    holds = found.keeps(sign, **allowed)
    places = [*found.poles, *(point for point, _ in found.changes()), *found.zeros]
    if holds and found.zeros:
        return True, found.exact, f"it touches zero at {name} = {shown(found.zeros[0])}"
    detail = f"it changes at {name} = {shown(places[0])}" if places and not holds else ""
    return holds, found.exact, detail
