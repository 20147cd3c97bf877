"""The ways in which books write the left side of a rate: dN(t)/dt, N'(t), eps*dN/dt, N(t+1)."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from trophic.model.language.tokens import SETTING, Token, outermost

# Each token is one letter here: d, T for dt, t, x for another name that starts with d, and n.
_NAME, _OF_TIME = "[dTtxn]", r"(?:\(t\))?"
_FORMS = [
    re.compile(rf"(?P<open>\()?{form}(?(open)\))$")
    for form in (
        rf"(?P<joined>[xT]){_OF_TIME}/T",
        rf"d(?P<inner>\()?(?P<name>{_NAME}){_OF_TIME}(?(inner)\))/T",
        rf"d/T(?P<name>{_NAME}){_OF_TIME}",
        rf"(?P<name>{_NAME})(?:'{_OF_TIME}|\(t\)')",
    )
]
_LONGEST_FORM = 12


class RateHead(NamedTuple):
    """`factor` holds what multiplies the derivative, and `sign` is the position of the =."""

    variable: str
    factor: Sequence[Token]
    sign: int
    is_step: bool = False


def _letter(token: Token) -> str:
    if token.kind != "name":
        return {"[": "(", "]": ")"}.get(token.kind, token.kind if len(token.kind) == 1 else "?")
    return {"d": "d", "dt": "T", "t": "t"}.get(token.text, "x" if token.text[0] == "d" else "n")


def rate_head(tokens: Sequence[Token]) -> RateHead | None:
    """None unless the statement gives a rate, or the next value in a map."""
    if tokens[1].kind in SETTING or not (signs := outermost(tokens, *SETTING)):
        return None
    if signs[0] == 6 and tokens[4].text == "1" and tokens[6].kind == "=":
        if re.fullmatch(rf"{_NAME}\(t\+\?\)", "".join(map(_letter, tokens[:6]))):
            return RateHead(tokens[0].text, (), 6, is_step=True)
    first = max(signs[0] - _LONGEST_FORM, 0)
    letters = "".join(map(_letter, tokens[first : signs[0]]))
    for form in _FORMS:
        if match := form.search(letters):
            joined = "joined" in form.groupindex
            name = tokens[first + match.start("joined" if joined else "name")].text[joined:]
            return RateHead(name, tokens[: first + match.start()], signs[0])
    return None
