"""Subroutines for inner loops, where passing a dozen arrays would cost more than the work."""

from __future__ import annotations

from typing import Any, cast

from trophic.engine.kernel import F, subroutine


def inlined(function: F) -> F:
    """A `subroutine` that the compiler always writes out in its caller."""
    dispatcher: Any = subroutine(function)
    dispatcher.targetoptions["forceinline"] = True
    return cast(F, dispatcher)
