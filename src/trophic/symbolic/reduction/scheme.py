"""A reaction scheme in terms of its totals: what is slow, what is fast and what is left free."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp

from trophic.errors import InputError, listed
from trophic.model.algebra.expression import TIME, ZERO, Expr, names_in, walk
from trophic.model.model import Model, anatomy
from trophic.symbolic.bridge import Symbolic, symbols_for, to_sympy
from trophic.symbolic.constants import constant_values, with_names

MAX_SPECIES = 40


@dataclass(frozen=True)
class Scheme:
    """Equations here keep the names that the author gave to rate constants.

    Attributes:
        rates: Each species' whole rate.
        other_terms: The part of it that comes from no reaction, as it was written.
        totals: Each total, as a sum of species.
        free: The species that the totals replace, as totals less fast species.
        slow: Each slow variable, as a sum of species.
        conserved: The totals that never change.
        constants: The definitions of parameters alone that are not rate constants.
    """

    model: Model
    symbols: dict[str, Symbolic]
    rates: dict[Symbolic, Symbolic]
    reaction_terms: dict[Symbolic, Symbolic]
    other_terms: dict[str, Expr]
    totals: dict[Symbolic, Symbolic]
    free: dict[Symbolic, Symbolic]
    slow: dict[Symbolic, Symbolic]
    conserved: tuple[Symbolic, ...]
    fast: tuple[Symbolic, ...]
    rare: tuple[Symbolic, ...]
    constants: dict[Symbolic, Symbolic]

    @property
    def densities(self) -> list[Symbolic]:
        return [*self.rates, *self.totals]

    @property
    def values(self) -> dict[Symbolic, float]:
        known = constant_values(self.model)
        return {self.symbols[name]: value for name, value in known.items()}


def check_scheme(model: Model) -> None:
    """Refuse what cannot be reduced, with the reason."""
    system = anatomy(model).system
    if not system.fast:
        raise InputError(
            "derive needs to know which species settle quickly. Add a line such as 'fast C', and "
            "name what they leave unchanged, as in 'total Pt = P + C'. For an example, run "
            "'trophic models complex-scheme'."
        )
    if system.is_map:
        raise InputError("derive takes rates or reactions, and not a map.")
    if system.events or system.noise or system.delays or system.depends_on_time:
        raise InputError(
            "derive takes a scheme without events, noise, delays or dependence on t. "
            "Add those to the reduced model instead."
        )
    if len(system.variables) > MAX_SPECIES:
        raise InputError(
            f"derive takes up to {MAX_SPECIES} species, not {len(system.variables)}. "
            "For a large web, use food_web."
        )
    if set(system.fast) >= set(system.variables):
        raise InputError("Every species is fast, so nothing is left. Keep one off the fast line.")
    if slow := [name for name in system.rare if name not in system.fast]:
        raise InputError(f"{listed(slow)} is rare but not fast. Add it to the fast line.")


def _rate_constants(model: Model) -> dict[str, Expr]:
    """The definitions of parameters alone that the equations mention."""
    system = anatomy(model).system
    written = [
        value
        for s in system.statements
        if s.kind in ("reaction", "rate", "rate_term")
        for value in (*s.values, *(count for side in s.sides for _, count in side))
    ]
    mentioned = {part.name for part in walk(written)}
    return {name: value for name, value in system.constants.items() if name in mentioned}


def _free_species(
    totals: dict[Symbolic, Symbolic], species: list[Symbolic], fast: tuple[Symbolic, ...]
) -> dict[Symbolic, Symbolic]:
    """Solve each total for one of its slow species."""
    free: dict[Symbolic, Symbolic] = {}
    for name, members in totals.items():
        weights = [members.diff(one) for one in species]
        rest = members - sum(w * one for w, one in zip(weights, species, strict=True))
        if any(weight.has(*species) for weight in weights) or sp.expand(rest) != 0:
            raise InputError(f"The total {name} must be a sum of species, such as P + 2*C.")
        left = sp.expand(members.xreplace(free))
        chosen = next((one for one in species if one not in fast and left.has(one)), None)
        if chosen is None:
            raise InputError(
                f"The total {name} holds no slow species of its own. Add the free form to it, "
                "or remove the line."
            )
        solved = sp.expand(chosen + (name - left) / left.diff(chosen))
        free = {k: sp.expand(v.xreplace({chosen: solved})) for k, v in free.items()}
        free[chosen] = solved
    return free


def weighted(members: Symbolic, rates: dict[Symbolic, Symbolic]) -> Symbolic:
    """The rate of a sum of species."""
    return sp.expand_mul(sp.Add(*(members.diff(one) * rate for one, rate in rates.items())))


def read_scheme(model: Model) -> Scheme:
    system = anatomy(model).system
    values = constant_values(model)
    symbols = symbols_for([*system.variables, *system.totals, TIME], values)
    named = _rate_constants(model)

    def converted(expressions: Iterable[Expr]) -> list[Symbolic]:
        return to_sympy(with_names(expressions, named), symbols)

    species = [symbols[name] for name in system.variables]
    reaction_terms = dict.fromkeys(species, sp.S.Zero)
    for reaction in system.reactions:
        (flux,) = converted([reaction.flux])
        for sign, side in ((1, reaction.products), (-1, reaction.reactants)):
            for name, count in side:
                reaction_terms[symbols[name]] += sign * converted([count])[0] * flux
    others = dict(
        zip(system.variables, with_names(system.other_terms.values(), named), strict=True)
    )
    for name, term in others.items():
        # Binding that is written as an ordinary term takes part in the algebra like a reaction.
        if name in system.fast or names_in([term]) & set(system.fast):
            reaction_terms[symbols[name]] += to_sympy([term], symbols)[0]
            others[name] = ZERO
    rates = {s: reaction_terms[s] + to_sympy([others[s.name]], symbols)[0] for s in species}
    totals = {symbols[name]: converted([value])[0] for name, value in system.totals.items()}
    fast = tuple(symbols[name] for name in dict.fromkeys(system.fast))
    free = _free_species(totals, species, fast)
    conserved = tuple(name for name, members in totals.items() if weighted(members, rates) == 0)
    slow = {name: members for name, members in totals.items() if name not in conserved}
    slow = {s: s for s in species if s not in fast and s not in free} | slow
    if not slow:
        raise InputError(
            "Every total is conserved and every other species is fast, so nothing changes slowly. "
            "Add the slow steps to the scheme."
        )
    return Scheme(
        model=model,
        symbols=symbols,
        rates=rates,
        reaction_terms=reaction_terms,
        other_terms=others,
        totals=totals,
        free=free,
        slow=slow,
        conserved=conserved,
        fast=fast,
        rare=tuple(symbols[name] for name in dict.fromkeys(system.rare)),
        constants={
            symbols[name]: converted([value])[0]
            for name, value in system.constants.items()
            if name not in named and value.args
        },
    )
