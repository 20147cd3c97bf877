"""One case, asked and judged."""

from __future__ import annotations

import enum
import time
from collections.abc import Iterable
from typing import NamedTuple

from audit.asking import NoAnswer, ask
from audit.claims import Objection, unjudged
from audit.rows import ROWS
from audit.time_limit import TooSlow, processor_time_limit


class Outcome(enum.Enum):
    RIGHT = "Right"
    UNJUDGED = "Unjudged"
    INCOMPLETE = "Incomplete"
    FALSE_CLAIM = "Incomplete, with a false claim"
    WRONG = "Silently wrong"


FAULTS = (Outcome.FALSE_CLAIM, Outcome.WRONG)


class Verdict(NamedTuple):
    """`seconds` and `judging` are the processor times of trophic and of the judge."""

    seed: int
    outcome: Outcome
    reasons: tuple[str, ...]
    seconds: float
    judging: float = 0.0


def outcome_of(objections: Iterable[Objection], admits_gap: bool) -> tuple[Outcome, list[str]]:
    """The outcome, and the objections that decide it."""
    listed = list(objections)
    faults = [str(x) for x in listed if x.kind == "false"]
    if admits_gap:
        return (Outcome.FALSE_CLAIM if faults else Outcome.INCOMPLETE), faults
    if faults := [str(x) for x in listed if x.kind != "unjudged"]:
        return Outcome.WRONG, faults
    return (Outcome.UNJUDGED if listed else Outcome.RIGHT), list(map(str, listed))


def examine(row: str, seed: int, seconds: float | None = None) -> Verdict:
    """A crash is wrong. A refusal, or no answer within `seconds`, is incomplete.

    The judge has as long again.
    """
    case = ROWS[row].case(seed)
    question, started = case.question(), time.process_time()
    try:
        answer = ask(question, seconds)
    except NoAnswer as error:
        return Verdict(seed, Outcome.INCOMPLETE, (str(error),), time.process_time() - started)
    except Exception as error:
        return Verdict(seed, Outcome.WRONG, (f"crashed: {error!r}",), time.process_time() - started)
    answered = time.process_time()
    objections: list[Objection] = []
    try:
        with processor_time_limit(seconds):
            objections.extend(case.judge(answer))
    except TooSlow:
        objections.append(unjudged("result", f"the judge had not finished in {seconds:g} s"))
    outcome, reasons = outcome_of(objections, case.admits_gap(answer))
    if outcome is Outcome.INCOMPLETE:
        reasons = answer["notes"]
    judging = time.process_time() - answered
    return Verdict(seed, outcome, tuple(reasons), answered - started, judging)
