"""The full, QSS, Padé and minimal models of a scheme, each as an ordinary model."""

from __future__ import annotations

from dataclasses import dataclass

import sympy as sp

from trophic.errors import listed
from trophic.model.algebra.expression import ZERO, Expr, substitute, symbol, total, walk
from trophic.model.algebra.printing import number_text, to_text
from trophic.model.model import Model, anatomy, parse
from trophic.symbolic.bridge import Symbolic, from_sympy, is_negated, to_sympy, value_of
from trophic.symbolic.formulas.formula import Formula, written
from trophic.symbolic.reduction.quasi_steady import FastEquations, Step
from trophic.symbolic.reduction.scheme import Scheme, weighted

TITLES = {
    "full": "full model",
    "qss": "quasi-steady-state model",
    "pade": "Padé model",
    "minimal": "minimal model",
}


@dataclass(frozen=True)
class Derived:
    """`losses` holds what the fast species take from each slow variable, written out."""

    model: Model
    steps: tuple[Step, ...]
    losses: dict[Symbolic, Symbolic]


def _starting_totals(scheme: Scheme) -> dict[Symbolic, float]:
    start = {scheme.symbols[name]: value for name, value in scheme.model.initial.items()}
    sums = {**scheme.slow, **scheme.totals}
    return {name: value_of(members, scheme.values | start) for name, members in sums.items()}


def _value_lines(model: Model) -> list[str]:
    """The author's parameters and constant definitions, as written and with their comments."""
    system = anatomy(parse(model.text)).system
    text, lines = system.source.text, []
    values = system.parameters | system.constants
    for statement in system.statements:
        if statement.kind == "value" and statement.name in values:
            start, end = statement.tokens[0].start, statement.tokens[-2].end
            line = text[start:end]
            written_out = statement.is_one_of_many or system.sizes or system.shared
            if written_out or any(part.op == "call" for part in walk(statement.values)):
                line = f"{statement.name} = {to_text(values[statement.name])}"
            rest = text[end:].partition("\n")[0]
            lines.append(line + (rest if rest.lstrip().startswith("#") else ""))
    return lines


def _model(
    scheme: Scheme,
    name: str,
    rates: dict[str, Expr],
    definitions: dict[Symbolic, Symbolic],
    start: dict[str, float],
) -> Model:
    densities = {s.name for s in scheme.densities}
    amounts = _starting_totals(scheme)
    lines = [f"# {scheme.model.title or 'A reaction scheme'}: the {TITLES[name]}"]
    lines += [f"d{variable}/dt = {to_text(rate)}" for variable, rate in rates.items()]
    lines += [f"{k} = {to_text(from_sympy(v, densities))}" for k, v in definitions.items()]
    lines += ["", *_value_lines(scheme.model)]
    lines += [f"{one} = {number_text(amounts[one])}  # conserved" for one in scheme.conserved]
    lines.append("; ".join(f"{k}(0) = {number_text(start[k])}" for k in rates))
    return parse("\n".join(lines) + "\n")


def _rate(scheme: Scheme, others: Expr, reactions: Symbolic) -> Expr:
    """The terms as the author wrote them, then those of the reactions."""
    densities = {s.name for s in scheme.densities}
    if others is ZERO:
        return from_sympy(reactions, densities)
    terms = [from_sympy(term, densities) for term in reactions.as_ordered_terms()]
    return total([others, *sorted(terms, key=is_negated)])


def _rate_formulas(scheme: Scheme, rates: dict[str, Expr]) -> tuple[Formula, ...]:
    densities = {s.name for s in scheme.densities}
    forms = to_sympy(rates.values(), scheme.symbols)
    return tuple(
        written(f"{name}'", form, variables=densities)
        for name, form in zip(rates, forms, strict=True)
    )


def full_model(scheme: Scheme) -> Derived:
    """The mass-action equations. A conserved total replaces its free species."""
    totals = {k: v for k, v in scheme.totals.items() if k not in scheme.conserved}
    # The free species are in the order of the totals that they were solved from.
    fixed = {
        species: sp.expand(amount.xreplace(totals))
        for (species, amount), name in zip(scheme.free.items(), scheme.totals, strict=True)
        if name in scheme.conserved
    }
    rates = {
        one.name: _rate(scheme, scheme.other_terms[one.name], terms)
        for one, terms in scheme.reaction_terms.items()
        if one not in fixed
    }
    steps = [Step("Each reaction runs at its mass-action rate.", _rate_formulas(scheme, rates))]
    if fixed:
        text = f"{listed(one.name for one in scheme.conserved)} never changes."
        steps.append(Step(text, tuple(written(k.name, v) for k, v in fixed.items())))
    model = _model(scheme, "full", rates, fixed | totals, dict(scheme.model.initial))
    return Derived(model, tuple(steps), {})


def _without_binding(scheme: Scheme, rate: Symbolic) -> Symbolic:
    """Cancel the binding terms of a slow rate against the fast rates, which are zero."""
    for one in scheme.fast:
        fast_rate = sp.expand(scheme.rates[one])
        for term in sp.Add.make_args(fast_rate):
            constant, monomial = term.as_independent(*scheme.rates, as_Add=False)
            binds = len(monomial.free_symbols) > 1 or monomial.is_Pow
            if binds and not monomial.has(*scheme.fast):
                share = rate.coeff(monomial).as_independent(*scheme.rates, as_Add=True)[0]
                rate = sp.expand(rate - share / constant * fast_rate)
                break
    return rate


def _drop_rare(
    rate: Symbolic, exact: dict[Symbolic, Symbolic], rough: dict[Symbolic, Symbolic]
) -> Symbolic:
    """Leave out the rare species where they are still subtracted after terms have cancelled."""
    whole, short = sp.expand(rate.xreplace(exact)), sp.expand(rate.xreplace(rough))
    dropped = sp.Add.make_args(sp.expand(whole - short))
    return short + sp.Add(*(term for term in dropped if term not in sp.Add.make_args(whole)))


def reduced_model(fast: FastEquations, name: str) -> Derived:
    """The `qss`, `pade` or `minimal` model."""
    scheme = fast.scheme
    rare = listed(one.name for one in scheme.rare)
    equations = fast.equations if name == "qss" else fast.first_order()
    solution, steps = fast.solve(equations)
    free = scheme.free
    if name == "qss":
        steps = fast.opening_steps() + steps
    elif name == "pade":
        text = f"Drop the squares and products of the rare species ({rare})."
        steps.insert(0, Step(text, fast.vanishing(equations)))
    else:
        free = {k: v.xreplace(dict.fromkeys(scheme.rare, 0)) for k, v in free.items()}
        changed = tuple(fast.equal(k, v) for k, v in free.items() if v != scheme.free[k])
        text = f"Also drop the rare species ({rare}) where they are subtracted from a total."
        steps = [Step(text, changed)]
    solution = fast.proportional | solution
    replacements = {symbol(k.name): from_sympy(v, fast.names) for k, v in free.items()}
    rates, losses = {}, {}
    for variable, members in scheme.slow.items():
        terms = _without_binding(scheme, weighted(members, scheme.reaction_terms))
        terms = _drop_rare(terms, scheme.free, free).xreplace(fast.proportional)
        terms = _grouped(fast, terms)
        others = total(
            from_sympy(members.diff(one)) * scheme.other_terms[one.name] for one in scheme.rates
        )
        rates[variable.name] = _rate(scheme, substitute([others], replacements)[0], terms)
        losses[variable] = terms.xreplace(dict.fromkeys(scheme.fast, 0)) - terms
        for _ in solution:
            losses[variable] = losses[variable].xreplace(solution)
    steps.append(Step("The slow equations follow.", _rate_formulas(scheme, rates)))
    start = {k.name: value for k, value in _starting_totals(scheme).items()}
    model = _model(scheme, name, rates, solution | fast.lumps, start)
    return Derived(model, tuple(steps), losses)


def _grouped(fast: FastEquations, terms: Symbolic) -> Symbolic:
    """The shorter of two forms: one term for each density, or the terms as they come."""
    separate = sp.Add(*(fast.tidy(term) for term in sp.Add.make_args(terms)))
    collected = sp.collect(sp.expand(terms), fast.scheme.densities, fast.tidy)
    return min(collected, separate, key=sp.count_ops)
