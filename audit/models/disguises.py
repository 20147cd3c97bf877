"""A community as a user might type it. None of these changes may change the answer."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass

from audit.models.communities import TIME, Community

ABSENT = "Z"


@dataclass(frozen=True)
class Disguise:
    """`units` turn the oracle's variables, parameters and time into those of the `text`."""

    text: str
    units: dict[str, float]
    start: dict[str, float]

    def plain(self, state: dict[str, float], names: list[str]) -> list[float]:
        return [state[name] / self.units[name] for name in names]


def disguised(made: Community, seed: int, pair: bool = False) -> Disguise:
    """Respelt, reordered, in other units from 1e-9 to 1e12, and perhaps with a doomed species."""
    chance = random.Random(f"disguise {seed}")
    units = dict.fromkeys([*made.variables, TIME], 1.0)
    if chance.random() < 0.6:
        units = {name: 10.0 ** chance.randint(-9, 12) for name in made.variables}
        units[TIME] = 10.0 ** chance.randint(-3, 4)
    units |= {name: units[other] for name, other in made.same_units.items()}
    for name, powers in made.dimensions.items():
        units[name] = math.prod(units[key] ** power for key, power in powers.items())
    rates = {
        name: " ".join(f"{term.sign} {chance.choice(term.spellings)}" for term in terms).lstrip(
            "+ "
        )
        for name, terms in made.terms.items()
    }
    if chance.random() < 0.15 and not pair:
        prey, pace = chance.choice(made.variables), 1 / units[TIME]
        rates[prey] += f" - {0.3 * pace:.6g}*{ABSENT}*{prey}"
        rates[ABSENT] = f"{pace:.6g}*{ABSENT}*(0.2*{prey}/({units[prey]:g} + {prey}) - 0.9)"
    form = f"{{0}}(t+1) = {{0}}*exp({made.step}*({{1}})/{{0}})" if made.step else "d{0}/dt = {1}"
    lines = [form.format(name, rates[name]) for name in chance.sample(list(rates), len(rates))]
    lines.append("; ".join(f"{k} = {v * units[k]:.15g}" for k, v in made.values.items()))
    start = made.start
    if chance.random() < 0.75:
        lines.append("; ".join(f"{k}(0) = {v * units[k]:.15g}" for k, v in start.items()))
    else:
        start = {name: 1 / units[name] for name in start}
    if made.pulse:
        name, factor, added = made.pulse
        lines.append(f"every {made.period}: {name} = {factor}*{name}" + f" + {added}" * bool(added))
    return Disguise("\n".join(lines), units, start)
