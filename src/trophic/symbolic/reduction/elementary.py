"""From the values of a Holling II model to the rates of the elementary steps behind it."""

from __future__ import annotations

from trophic.arguments import positive_number
from trophic.errors import InputError
from trophic.model.values import finite_number


def _not_negative(value: float, what: str) -> float:
    result = finite_number(value, what)
    if result < 0:
        raise InputError(f"{what} cannot be negative, and is {result:g}.")
    return result


def elementary_rates(
    *,
    max_intake: float,
    half_saturation: float,
    efficiency: float,
    death_rate: float,
    handling_time: float,
    escape_odds: float,
) -> dict[str, float]:
    """The rates of the scheme P + N <-> C -> H -> (1 + c) P that match a Holling II model.

    Args:
        max_intake: b in the response b N/(h + N).
        half_saturation: h in that response.
        efficiency: Predators born for each prey eaten.
        death_rate: The predator's death rate m.
        handling_time: The mean time spent on a prey after the kill, 1/k3.
        escape_odds: Escapes for each kill, kb/k2. If 90% of prey escape, the odds are 9.

    Returns:
        `k1`, `kb`, `k2`, `k3`, `c` and `m`, as `trophic.load("complex-scheme", rates)` takes them.

    After Huisman & De Boer 1997, J. Theor. Biol.: k2 = b (k3 + m)/(k3 + m - b), and with
    w = (k3 + m)/(k3 + m + k2), k1 = (kb + k2) w/h.
    """
    intake = positive_number(max_intake, "max_intake")
    half = positive_number(half_saturation, "half_saturation")
    births = _not_negative(efficiency, "efficiency")
    death = _not_negative(death_rate, "death_rate")
    handling = 1 / positive_number(handling_time, "handling_time")
    odds = _not_negative(escape_odds, "escape_odds")
    release = handling + death
    if release <= intake:
        raise InputError(
            f"A predator that handles each prey for {1 / handling:g} cannot eat {intake:g} in "
            f"unit time. Give a handling_time below {1 / (intake - death):g}."
        )
    kill = intake * release / (release - intake)
    return {
        "k1": (1 + odds) * intake / half,
        "kb": odds * kill,
        "k2": kill,
        "k3": handling,
        "c": births * release / handling,
        "m": death,
    }
