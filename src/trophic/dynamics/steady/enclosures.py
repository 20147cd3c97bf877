"""The rigorous search for steady states: every set of absent species, every smooth piece."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from trophic.arrays import Array
from trophic.dynamics.steady.balance import on_face
from trophic.dynamics.steady.pieces import Piece, smooth_pieces
from trophic.dynamics.steady.region import Region
from trophic.engine.intervals.box_search import BoxSearch, Roots
from trophic.model.algebra.expression import Expr, symbol
from trophic.model.algebra.factoring import per_capita
from trophic.model.algebra.terms import all_terms, as_expression, eliminate, multiplied_out
from trophic.model.model import Model, anatomy

MAX_VARIABLES = 10
_MOST_PIECES = 64
_FIRST_TRY = 1500
_SECOND_TRY = 60_000
_MOST_FAILURES = 3


@dataclass
class Enclosures:
    """Boxes of the shape (n, 2), and the sets of present species whose search did not finish."""

    proved: list[Array] = field(default_factory=list)
    unresolved: list[Array] = field(default_factory=list)
    unfinished: list[Array] = field(default_factory=list)


def _may_be_absent(model: Model) -> Array:
    """The densities whose zero is searched apart.

    Intervals would lose a root at which the equations are 0/0 or have no derivative.
    """
    inside = anatomy(model)
    factored = np.array([g is not None for g in inside.per_capita])
    return np.asarray(factored | ~np.array(inside.signed) & inside.is_rough_at_zero)


def faces(model: Model, region: Region, optional: Array) -> Iterator[Array]:
    """Masks of the variables that are free, with the fewest first. The rest are zero."""
    indices = np.flatnonzero(optional & (region.box[:, 0] == 0)).tolist()
    for count in range(len(indices), -1, -1):
        for absent in itertools.combinations(indices, count):
            present = np.ones(len(model.variables), bool)
            present[list(absent)] = False
            yield present


def _split_products(
    piece: Piece, unknowns: tuple[str, ...], signed: tuple[str, ...]
) -> list[Piece]:
    """x g = 0 for a signed x as two systems, which keeps clear of the poles of g at other roots."""
    choices = []
    for name, rate in zip(unknowns, piece.equations, strict=True):
        factor = per_capita(rate, name, {}) if name in signed[:4] else None
        choices.append((symbol(name), factor) if factor else (rate,))
    return [Piece(equations, piece.non_negative) for equations in itertools.product(*choices)]


@lru_cache(maxsize=2048)
def _searches(
    equations: tuple[Expr, ...],
    unknowns: tuple[str, ...],
    parameters: tuple[str, ...],
    signed: tuple[str, ...],
) -> list[tuple[Piece, BoxSearch]]:
    pieces = list(itertools.islice(smooth_pieces(equations), _MOST_PIECES + 1))
    if len(pieces) == 1:
        pieces = _split_products(pieces[0], unknowns, signed)
    if len(pieces) > _MOST_PIECES:
        return []
    return [(p, BoxSearch(p.equations, unknowns, parameters, p.non_negative)) for p in pieces]


def _recombined(model: Model, piece: Piece, unknowns: tuple[str, ...]) -> BoxSearch:
    """An equivalent system in which large terms have cancelled exactly, as fast reactions do."""
    rows = multiplied_out(piece.equations, anatomy(model).exact_parameters)
    terms = all_terms(rows)
    terms.sort(key=lambda term: -max(abs(row[term]) for row in rows if term in row))
    orders = [terms[start:] + terms[:start] for start in range(min(len(terms), 8))]
    systems = [
        [as_expression(row) for row in eliminate(rows, order)[0]] for order in orders or [[]]
    ]
    implied = dict.fromkeys([*piece.equations, *itertools.chain(*systems[1:])])
    return BoxSearch(systems[0], unknowns, (*model.parameters,), piece.non_negative, [*implied])


def _search_face(model: Model, region: Region, present: Array, thorough: bool) -> Iterator[Roots]:
    unknowns = tuple(itertools.compress(model.variables, present))
    box, floors = region.box[present], region.floors[present]
    box[:, 0] = np.where(_may_be_absent(model)[present], np.maximum(box[:, 0], floors), box[:, 0])
    values = np.array(list(model.parameters.values()), float)
    searches = _searches(
        on_face(model, present),
        unknowns,
        (*model.parameters,),
        anatomy(model).system.signed,
    )
    if not searches:
        yield Roots(np.empty((0, len(box), 2)), np.empty((0, len(box), 2)), finished=False)
    for piece, search in searches:
        roots = search.solve(box, floors, values, _FIRST_TRY)
        if not roots.finished:
            # Many unresolved boxes usually mean a continuum, which no effort can finish.
            most = _SECOND_TRY if thorough and len(roots.unresolved) < 100 else _FIRST_TRY
            roots = _recombined(model, piece, unknowns).solve(box, floors, values, most)
        yield roots


def _embedded(boxes: Array, present: Array) -> list[Array]:
    whole = np.zeros((len(boxes), len(present), 2))
    whole[:, present] = boxes
    return list(whole)


def enclose_steady_states(model: Model, region: Region, thorough: bool = True) -> Enclosures:
    """The rates of the species that are absent from a box are still to be checked."""
    found = Enclosures()
    for present in faces(model, region, _may_be_absent(model)):
        if not present.any():
            found.proved.append(np.zeros((len(present), 2)))
            continue
        persist = thorough and len(found.unfinished) < _MOST_FAILURES
        for roots in _search_face(model, region, present, persist):
            found.proved += _embedded(roots.proved, present)
            found.unresolved += _embedded(roots.unresolved, present)
            if not roots.finished:
                found.unfinished.append(present)
    return found
