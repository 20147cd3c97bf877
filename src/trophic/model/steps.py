"""The equations of a map, with every value at another time written in terms of the present."""

from __future__ import annotations

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from trophic.model.algebra.expression import Expr, substitute, symbol, walk
from trophic.model.language.syntax import Statement
from trophic.model.language.tokens import Source

MAX_LAG = 50
_NO_PLACE = {
    "rate": (
        "a rate",
        "For growth between pulses, write rates and an event such as 'every 1: ...'.",
    ),
    "reaction": ("a reaction", "Write each variable's next value as N(t+1) = ..."),
    "noise": ("noise", "Remove this line."),
    "when": ("a 'when' event", "Put the condition into the equation, with if(..., ..., ...)."),
}


def check_statements(source: Source, statements: list[Statement]) -> None:
    for statement in statements:
        if found := _NO_PLACE.get(statement.kind.removesuffix("_term")):
            raise source.error(statement.tokens[0], f"a map cannot have {found[0]}.", found[1])


def in_the_present(
    source: Source, steps: Mapping[str, tuple[Statement, Expr]], taken: set[str]
) -> tuple[dict[str, Expr], dict[str, str]]:
    """Each variable's next value; and the variables added to hold the past, with whose it is."""
    updates = {name: value for name, (_, value) in steps.items()}
    pasts: dict[str, str] = {}
    ahead: dict[str, dict[Expr, str]] = {name: {} for name in steps}
    behind: dict[Expr, Expr] = {}
    for name, (statement, value) in steps.items():
        for term in (part for part in walk([value]) if part.op == "delay"):
            held, lag = term.args
            if lag.op != "number" or lag.value.denominator > 1 or not -1 <= lag.value <= MAX_LAG:
                cause = f"a map reads {held.name} at t + 1, at t, or up to {MAX_LAG} steps before."
                mend = f"Write the lag as a whole number, as in {held.name}(t - 1)."
                raise source.error(statement.tokens[0], cause, mend)
            if lag.value < 0:
                ahead[name][term] = held.name
                continue
            for k in range(1, int(lag.value) + 1):
                stem, bracket, places = term.args[0].name.partition("[")
                stem += f"_lag{k}"
                while (older := stem + bracket + places) in taken:
                    stem += "_"
                updates[older], pasts[older], held = held, term.args[0].name, symbol(older)
            behind[term] = held
    try:
        order = list(TopologicalSorter({k: v.values() for k, v in ahead.items()}).static_order())
    except CycleError as error:
        name = error.args[1][0]
        cause = f"{name}(t+1) is defined in terms of itself."
        raise source.error(steps[name][0].tokens[0], cause, "Solve the equation for it.") from None
    for name in order:
        known = {term: updates[other] for term, other in ahead[name].items()}
        updates[name] = substitute([updates[name]], behind | known)[0]
    return updates, pasts
