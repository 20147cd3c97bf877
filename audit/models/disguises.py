"""A community as a user might type it. None of these changes may change the answer."""

from __future__ import annotations

import copy
import math
import random
import re
from dataclasses import dataclass

from audit.models.communities import TIME, Community, Term

DOOMED = "Z"


@dataclass(frozen=True)
class Disguise:
    """`units` turn the variables, parameters and time of `made` into those of the `text`.

    `made` has the start that the text gives or implies, and any species that was added.
    """

    made: Community
    text: str
    units: dict[str, float]

    @property
    def time(self) -> float:
        """A map counts its steps in any units."""
        return 1.0 if self.made.is_map else self.units[TIME]

    @property
    def is_plain(self) -> bool:
        return all(unit == 1 for unit in self.units.values())


def _units(made: Community, chance: random.Random) -> dict[str, float]:
    units = dict.fromkeys([*made.variables, TIME], 1.0)
    if chance.random() < 0.6:
        units = {name: 10.0 ** chance.randint(-9, 12) for name in made.variables}
        units[TIME] = 10.0 ** chance.randint(-3, 4)
    units |= dict.fromkeys(made.frequencies, 1.0)
    units |= {name: units[other] for name, other in made.same_units.items()}
    for name, powers in made.dimensions.items():
        units[name] = math.prod(units[key] ** power for key, power in powers.items())
    return units


def _add_doomed(made: Community, prey: str, rates: dict[str, str], units: dict[str, float]) -> None:
    """A predator that can never make a living. Its numbers are written out, in the text's units."""
    pace, units[DOOMED], made.start[DOOMED] = 1 / units[TIME], 1.0, 1.0
    rates[prey] += f" - {0.3 * pace:.6g}*{DOOMED}*{prey}"
    rates[DOOMED] = f"{pace:.6g}*{DOOMED}*(0.2*{prey}/({units[prey]:g} + {prey}) - 0.9)"
    made.terms[prey].append(Term("-", f"0.3*{DOOMED}*{prey}", ()))
    made.terms[DOOMED] = [Term("+", f"{DOOMED}*(0.2*{prey}/(1 + {prey}) - 0.9)", ())]


def _equation(made: Community, name: str, rate: str) -> str:
    if made.step:
        return f"{name}(t+1) = {name}*exp({made.step}*({rate})/{name})"
    rate = re.sub(r"\w+_lag\d+", lambda word: made.earlier[word[0]], rate)
    return f"{name}(t+1) = {rate}" if made.gives_next else f"d{name}/dt = {rate}"


def disguised(made: Community, seed: int, pair: bool = False) -> Disguise:
    """Respelt, reordered, in other units from 1e-9 to 1e12, and perhaps with a doomed species.

    With `pair`, no species is added.
    """
    made, chance = copy.deepcopy(made), random.Random(f"disguise {seed}")
    units, own = _units(made, chance), [x for x in made.variables if x not in made.earlier]
    rates = {
        name: " ".join(f"{x.sign} {chance.choice(x.spellings)}" for x in made.terms[name]).lstrip(
            "+ "
        )
        for name in own
    }
    only_densities = not (made.signed or made.frequencies or made.gives_next or made.total)
    if chance.random() < 0.15 and only_densities and not pair:
        _add_doomed(made, chance.choice(own), rates, units)
    lines = [_equation(made, x, rates[x]) for x in chance.sample(list(rates), len(rates))]
    lines.append("; ".join(f"{k} = {v * units[k]:.15g}" for k, v in made.values.items()))
    if chance.random() < 0.75 or not only_densities:
        lines.append("; ".join(f"{k}(0) = {made.start[k] * units[k]:.15g}" for k in own))
    else:
        made.start = {name: 1 / units[name] for name in made.start}
    lines += [f"every {made.period}: {name} = {value}" for name, value in made.pulse.items()]
    lines += [f"signed {name}" for name in sorted(made.signed)]
    lines += [f"{name} in [0, 1]" for name in sorted(made.frequencies)]
    return Disguise(made, "\n".join(lines), units)
