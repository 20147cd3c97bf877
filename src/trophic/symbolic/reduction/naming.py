"""Recognising a derived intake as a response of the library."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from trophic.model.algebra.expression import KINKS, uses
from trophic.model.language.responses import RESPONSES, Response
from trophic.symbolic.bridge import Symbolic, to_sympy, value_of
from trophic.symbolic.formulas.formula import Formula, written
from trophic.symbolic.reduction.quasi_steady import FastEquations


@dataclass(frozen=True)
class NamedResponse:
    """The intake of one `consumer` from one `resource`.

    Attributes:
        name: Its name in the library.
        description: What it is usually called.
        parameters: The library's parameters in terms of the scheme's rates.
    """

    name: str
    description: str
    resource: str
    consumer: str
    intake: Formula
    parameters: Mapping[str, Formula]


def _coefficients(ratio: Symbolic, densities: list[Symbolic]) -> dict[object, Symbolic]:
    """Those of the top and bottom of a ratio, scaled by the lowest term of the bottom."""
    if not ratio.is_rational_function(*densities):
        return {}
    top, bottom = (sp.Poly(part, *densities).as_dict() for part in sp.fraction(sp.cancel(ratio)))
    scale = bottom[min(bottom)]
    return {
        (side, k): v / scale for side, part in enumerate((top, bottom)) for k, v in part.items()
    }


def _match(
    intake: Symbolic, response: Response, resource: Symbolic, consumer: Symbolic
) -> dict[str, Symbolic] | None:
    if uses([response.expression], *KINKS):
        return None
    unknowns = {name: sp.Dummy(name) for name in response.parameters}
    symbols = unknowns | {"N": resource, "P": consumer}
    pattern = _coefficients(to_sympy([response.expression], symbols)[0], [resource, consumer])
    actual = _coefficients(intake, [resource, consumer])
    if not pattern or pattern.keys() != actual.keys():
        return None
    stand_ins = {key: sp.Dummy() for key in actual}
    left = dict(unknowns)
    found: dict[Symbolic, Symbolic] = {}
    # In every response of the library, the coefficients give the parameters one at a time.
    for key in sorted(pattern, key=lambda key: len(pattern[key].free_symbols)):
        coefficient = pattern[key].xreplace(found)
        open_names = [name for name, unknown in left.items() if coefficient.has(unknown)]
        if len(open_names) == 1:
            unknown = left.pop(open_names[0])
            root = sp.solve(pattern[key] - stand_ins[key], unknown)[0]
            found[unknown] = sp.cancel(root.xreplace(found | {stand_ins[key]: actual[key]}))
    if left or any(sp.cancel(pattern[key].xreplace(found) - actual[key]) != 0 for key in actual):
        return None
    return {name: found[unknown] for name, unknown in unknowns.items()}


def _name(
    fast: FastEquations, loss: Symbolic, resource: Symbolic, consumer: Symbolic
) -> NamedResponse | None:
    scheme = fast.scheme
    intake = sp.factor(loss / consumer)
    other_prey = sorted(intake.free_symbols & {*scheme.densities} - {resource, consumer}, key=str)
    alone = intake.xreplace(dict.fromkeys(other_prey, 0))
    enzyme = consumer in scheme.conserved
    responses = [RESPONSES["monod"]] * enzyme + [*RESPONSES.values()]
    for response in responses:
        if found := _match(alone, response, resource, consumer):
            break
    else:
        return None
    description = response.description
    if other_prey:
        # Other prey may only add to the time spent handling.
        crowding = sp.cancel(resource / intake)
        if response.name not in ("holling2", "monod") or crowding.has(consumer):
            return None
        if not crowding.is_polynomial(resource, *other_prey):
            return None
        if sp.Poly(crowding, resource, *other_prey).total_degree() > 1:
            return None
        description = f"saturated also by {', '.join(map(str, other_prey))}"
    elif response.name == "monod":
        description = "Michaelis-Menten"
    if response.name in ("holling2", "beddington"):
        a, h = found["a"], found["h"]
        found |= {"top": 1 / h, "half": 1 / (a * h)}
        found |= {"interference": found["c"] / (a * h)} if "c" in found else {}
    parameters = {}
    for name, value in found.items():
        forms = [fast.tidy(form) for form in (value, value.xreplace(fast.lumps))]
        parameters[name] = written(name, *forms, value=value_of(value, fast.values))
    forms = [fast.tidy(form) for form in (intake, intake.xreplace(fast.lumps))]
    shown = written("intake", *forms, variables=fast.names)
    return NamedResponse(
        response.name, description, resource.name, consumer.name, shown, parameters
    )


def name_responses(
    fast: FastEquations, losses: dict[Symbolic, Symbolic]
) -> tuple[NamedResponse, ...]:
    """The library responses among the losses that the fast species cause."""
    present = {**dict.fromkeys(fast.scheme.densities, 1.0), **fast.values}
    holders = [k for k, v in fast.scheme.totals.items() if v.has(*fast.scheme.fast)]
    found = [
        _name(fast, loss, resource, consumer)
        for resource, loss in losses.items()
        for consumer in holders
        if consumer != resource and loss.has(consumer) and value_of(loss, present) > 0
    ]
    return tuple(response for response in found if response)
