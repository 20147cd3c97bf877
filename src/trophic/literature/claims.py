"""Whether a computed value bears out a stated one."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Literal

import numpy as np

from trophic.present.blocks import digits

_RELATIVE_TOLERANCE = 1e-6
_ZERO = 1e-9
# Rounding alone would let 1e-7 stand for anything from half as much to half as much again.
_MOST_ROUNDING = 0.03
_PRINTED_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[-+]?\d+)?")


@dataclass(frozen=True)
class Claim:
    """A statement, its value in the source, and the value that a script computed.

    Attributes:
        outcome: `agrees`, `differs`, or `misprint` where the source is known to be wrong and the
            computed value does differ from it.
    """

    statement: str
    stated: str
    computed: str
    outcome: Literal["agrees", "differs", "misprint"]


def _is_series(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | complex | np.number) and not isinstance(value, bool)


def agree(stated: Any, computed: Any) -> bool:
    """A number given as text must hold to its last digit and to 3%, and any other to six digits."""
    if _is_series(stated) or _is_series(computed):
        return (
            _is_series(stated)
            and _is_series(computed)
            and len(stated) == len(computed)
            and all(map(agree, stated, computed))
        )
    if _is_number(computed) and isinstance(stated, str) and _PRINTED_NUMBER.fullmatch(stated):
        last_place = math.pow(10, int(Decimal(stated).as_tuple().exponent))
        allowed = min(0.5 * last_place, _MOST_ROUNDING * abs(float(stated)) or math.inf)
        return bool(abs(computed - float(stated)) <= allowed)
    if _is_number(stated) and _is_number(computed):
        return bool(abs(computed - stated) <= (_RELATIVE_TOLERANCE * abs(stated) or _ZERO))
    return _is_number(stated) == _is_number(computed) and bool(stated == computed)


def shown(value: Any) -> str:
    if _is_series(value):
        parts = [f"({shown(item)})" if _is_series(item) else shown(item) for item in value]
        return ", ".join(parts) or "none"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, complex):
        return f"{digits(value.real, 7)} {'−' if value.imag < 0 else '+'} {abs(value.imag):.7g}i"
    if _is_number(value):
        return digits(float(value), 7)
    return "none" if value is None else str(value)


def judge(statement: str, stated: Any, computed: Any) -> Claim:
    holds = agree(stated, computed)
    return Claim(statement, shown(stated), shown(computed), "agrees" if holds else "differs")


def judge_misprint(statement: str, printed: Any, computed: Any) -> Claim:
    """A supposed misprint that proves right is a failed claim, and so `differs`."""
    holds = agree(printed, computed)
    return Claim(statement, shown(printed), shown(computed), "differs" if holds else "misprint")
