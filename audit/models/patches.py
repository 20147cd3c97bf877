"""A community in several patches, written once with indices and once by hand."""

from __future__ import annotations

import dataclasses
import random
import re

from audit.models.communities import Community, Term


def _renamed(formula: str, names: dict[str, str]) -> str:
    return re.sub(r"(?<![\w.])[A-Za-z]\w*", lambda word: names.get(word[0], word[0]), formula)


def in_patches(made: Community, seed: int) -> tuple[Community, str]:
    """The twin, whose variables are X_1, X_2 and so on; and the text, where they are X[1], X[2].

    One parameter differs between the patches, by a list, a rule or an entry that overrides it.
    """
    chance = random.Random(f"patches {seed}")
    count, shape = (
        chance.choice([2, 3][: 1 + (len(made.terms) == 1)]),
        chance.choice(["ring", "line"]),
    )
    used = " ".join(map(made.rate, made.variables))
    local = chance.choice(
        [k for k in made.values if re.search(rf"\b{k}\b", used) and k != made.period]
    )
    value, moves = made.values[local], chance.choice([0.01, 0.1, 0.5])
    form, own = chance.choice(
        [
            (
                f"{local} = {[value * (1 - k / 16) for k in range(count)]}",
                lambda k: 1 - (k - 1) / 16,
            ),
            (f"{local}[i] = {value}*(1 - i/32)", lambda k: 1 - k / 32),
            (f"{local}[2] = {value}*0.875; {local} = {value}", lambda k: 0.875 if k == 2 else 1),
        ]
    )
    twin = dataclasses.replace(made, terms={}, start={}, values=dict(made.values), thresholds=[])
    del twin.values[local]
    for k in range(1, count + 1):
        names = {name: f"{name}_{k}" for name in (*made.variables, local)}
        twin.values[names[local]] = value * own(k)
        twin.thresholds += [(names[x], names.get(level, level)) for x, level in made.thresholds]
        sides = [(k - 2) % count + 1, k % count + 1]
        sides = sides if shape == "ring" else [max(k - 1, 1), min(k + 1, count)]
        for name, terms in made.terms.items():
            moved = [Term("+", f"{moves}*({name}_{side} - {name}_{k})", ()) for side in sides]
            kept = [Term(term.sign, _renamed(term.formula, names), ()) for term in terms]
            twin.terms[names[name]], twin.start[names[name]] = kept + moved, made.start[name] * k
    entries = {name: f"{name}[i]" for name in (*made.variables, local)}
    lines = [f"index i = 1..{count} {shape}", form]
    for name, terms in made.terms.items():
        rate = " ".join(f"{t.sign} {_renamed(t.spellings[0], entries)}" for t in terms)
        lines.append(f"d{name}[i]/dt = {rate} + {moves}*({name}[i-1] - 2*{name}[i] + {name}[i+1])")
        lines.append(f"{name}[i](0) = {made.start[name]}*i")
    lines += [f"{name} = {x}" for name, x in made.values.items() if name != local]
    return twin, "\n".join(lines)
