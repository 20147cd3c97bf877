"""Solving the fast equations of a scheme: exactly, or to first order in the rare species."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from trophic.errors import listed
from trophic.model.model import anatomy
from trophic.symbolic.bridge import Symbolic, value_of
from trophic.symbolic.budget import UnfinishedError
from trophic.symbolic.formulas.formula import Formula, tidy, written
from trophic.symbolic.reduction.scheme import Scheme


@dataclass(frozen=True)
class Step:
    """One step of a derivation: what is done and why, and the equations that result."""

    text: str
    formulas: tuple[Formula, ...]


def _discriminant(square: Symbolic, middle: Symbolic, constant: Symbolic) -> Symbolic:
    """As a sum of positive parts, if the constant's two factors are in the middle term."""
    terms = sp.Add.make_args(sp.expand(middle))
    for first, second in itertools.combinations(terms, 2):
        if sp.expand(first * second - square * constant) == 0:
            rest = sp.Add(*terms) - first - second
            return (first - second) ** 2 + rest * (rest + 2 * first + 2 * second)
    return middle**2 - 4 * square * constant


class FastEquations:
    """The conditions that the fast species are steady, in terms of the totals.

    Attributes:
        proportional: The fast species that follow from the others alone, such as H = k C.
        equations: For each of the rest, a polynomial that is zero.
        lumps: New names for the groups of constants in those.
    """

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme
        self.names = {s.name for s in scheme.densities}
        self.values = scheme.values
        self.lumps: dict[Symbolic, Symbolic] = {}
        self.proportional: dict[Symbolic, Symbolic] = {}
        left = {one: scheme.rates[one].xreplace(scheme.free) for one in scheme.fast}
        for one in sorted(scheme.fast, key=lambda one: one in scheme.rare):
            slope = sp.expand(left[one].diff(one))
            if slope != 0 and not slope.has(*scheme.densities):
                solved = self.tidy(-left.pop(one).xreplace({one: 0}) / slope)
                self.proportional[one] = solved
                left = {k: rate.xreplace({one: solved}) for k, rate in left.items()}
        self.equations = {one: self._normalised(one, rate) for one, rate in left.items()}

    def tidy(self, expression: Symbolic) -> Symbolic:
        return tidy(expression, self.values, self.names)

    def equal(self, left: Symbolic, right: Symbolic) -> Formula:
        return written(str(left), right, variables=self.names)

    def vanishing(self, equations: dict[Symbolic, Symbolic]) -> tuple[Formula, ...]:
        grouped = [sp.collect(e, list(equations), self.tidy) for e in equations.values()]
        return tuple(self.equal(0, equation) for equation in grouped)

    def _normalised(self, unknown: Symbolic, rate: Symbolic) -> Symbolic:
        """Scaled so that the leading term in `unknown` has coefficient 1, with short constants."""
        top = sp.numer(sp.together(rate))
        if not top.is_polynomial(*self.scheme.fast):
            raise UnfinishedError(f"the rate of {unknown} is not a polynomial in the fast species")
        groups: dict[Symbolic, Symbolic] = {}
        for term in sp.Add.make_args(sp.expand(top)):
            coefficient, monomial = term.as_independent(*self.scheme.densities, as_Add=False)
            groups[monomial] = groups.get(monomial, 0) + coefficient
        own = [monomial for monomial in groups if monomial.has(unknown)]
        if not own:
            raise UnfinishedError(f"nothing removes {unknown}, so it has no quasi-steady state")
        lead = max(own, key=lambda m: (sp.degree(m, unknown), len(m.free_symbols), str(m)))
        order = sorted(groups, key=lambda m: (-len(m.free_symbols), str(m)))
        return sp.Add(*(self._lumped(groups[m] / groups[lead]) * m for m in order))

    def _lumped(self, coefficient: Symbolic) -> Symbolic:
        """In the author's own definitions where they fit, and otherwise under a new name."""
        best = sp.factor(coefficient)
        known = {**self.scheme.constants, **self.lumps}
        for (name, meaning), power in itertools.product([*known.items()] * 2, (1, -1)):
            shorter = name**power * sp.factor(best / meaning**power)
            best = min(best, shorter, key=sp.count_ops)
        if not best.has(sp.Add) and sp.count_ops(abs(best)) <= 1:
            return best
        sign = -1 if value_of(best, self.values) < 0 else 1
        taken = {
            *self.scheme.symbols,
            *(s.name for s in anatomy(self.scheme.model).system.statements),
        }
        taken |= {lump.name for lump in self.lumps}
        free_name = next(f"L{i}" for i in itertools.count(1) if f"L{i}" not in taken)
        lump = sp.Symbol(free_name, positive=True)
        self.lumps[lump] = self.tidy(sign * best.xreplace(self.lumps))
        self.values[lump] = value_of(self.lumps[lump], self.values)
        return sign * lump

    def opening_steps(self) -> list[Step]:
        fast = listed(one.name for one in self.scheme.fast)
        steps = []
        if self.scheme.free:
            formulas = tuple(self.equal(*pair) for pair in self.scheme.free.items())
            steps.append(Step("Write the free species in terms of the totals.", formulas))
        formulas = tuple(self.equal(*pair) for pair in self.proportional.items())
        text = f"Set the rate of each fast species ({fast}) to zero."
        steps.append(Step(text, formulas + self.vanishing(self.equations)))
        if self.lumps:
            formulas = tuple(
                written(lump.name, meaning, value=self.values[lump])
                for lump, meaning in self.lumps.items()
            )
            steps.append(Step("These are the lumped constants.", formulas))
        return steps

    def first_order(self) -> dict[Symbolic, Symbolic]:
        """The equations without products of rare species: Padé's approximation."""

        def is_small(term: Symbolic) -> bool:
            return bool(sum(sp.degree(term, one) for one in self.scheme.rare) > 1)

        return {
            one: sp.Add(*(term for term in sp.Add.make_args(equation) if not is_small(term)))
            for one, equation in self.equations.items()
        }

    def solve(
        self, equations: dict[Symbolic, Symbolic]
    ) -> tuple[dict[Symbolic, Symbolic], list[Step]]:
        """Each fast species in terms of the totals and of those before it, with the steps."""
        left = dict(equations)
        solution: dict[Symbolic, Symbolic] = {}
        steps: list[Step] = []
        while left:
            unknowns = list(left)
            alone = [one for one in left if not left[one].has(*(set(left) - {one}))]
            degrees = {one: sp.Poly(left[one], *unknowns).total_degree() for one in left}
            if max(degrees.values()) <= 1:
                found = self._linear(left)
                formulas = tuple(self.equal(*pair) for pair in found.items())
                steps.append(Step("The equations are linear in the fast species.", formulas))
            elif single := next((one for one in alone if degrees[one] <= 2), None):
                found = self._quadratic(single, left[single], steps)
            else:
                found = self._eliminate_one(left, degrees, alone)
                formulas = tuple(self.equal(*pair) for pair in found.items())
                steps.append(Step("Eliminate one species.", formulas))
                left = {k: sp.numer(sp.cancel(e.xreplace(found))) for k, e in left.items()}
            solution |= found
            left = {one: equation for one, equation in left.items() if one not in found}
        return solution, steps

    def _linear(self, equations: dict[Symbolic, Symbolic]) -> dict[Symbolic, Symbolic]:
        matrix, right = sp.linear_eq_to_matrix(list(equations.values()), list(equations))
        system = DomainMatrix.from_Matrix(matrix.row_join(right))
        reduced, below, pivots = system.rref_den()
        if pivots != tuple(range(len(equations))):
            raise UnfinishedError(
                "the fast equations do not fix the fast species. Leave one form of each "
                "consumer off the fast line, and put it in a total"
            )
        below = system.domain.to_sympy(below)
        column = reduced.to_Matrix()[:, -1]
        return {one: self.tidy(top / below) for one, top in zip(equations, column, strict=True)}

    def _eliminate_one(
        self, left: dict[Symbolic, Symbolic], degrees: dict[Symbolic, int], alone: list[Symbolic]
    ) -> dict[Symbolic, Symbolic]:
        if alone:
            one = alone[0]
            raise UnfinishedError(
                f"{one} solves an equation of degree {degrees[one]}, whose physical root has no "
                "usable closed form"
            )
        for one, equation in left.items():
            if sp.degree(equation, one) == 1:
                return {
                    one: self.tidy(-equation.xreplace({one: 0}) / sp.expand(equation.diff(one)))
                }
        raise UnfinishedError(
            f"{listed(one.name for one in left)} solve coupled quadratic equations, because they "
            "draw on the same totals, and those have no closed form"
        )

    def _quadratic(
        self, one: Symbolic, equation: Symbolic, steps: list[Step]
    ) -> dict[Symbolic, Symbolic]:
        """The first root above zero, written so that nothing cancels."""
        if sp.degree(equation, one) < 2:
            return self._linear({one: equation})
        # The terms are signed so that the constant one, the rate of formation, is positive.
        present = {**dict.fromkeys(self.scheme.densities, 1.0), **self.values}
        sign = -1 if value_of(equation.xreplace({one: 0}), present) < 0 else 1
        square, slope, constant = (self.tidy(sign * c) for c in sp.Poly(equation, one).all_coeffs())
        middle = self.tidy(-slope)
        if constant == 0 or not value_of(middle, present) > 0:
            raise UnfinishedError(
                f"{one} promotes its own formation, so no one root of its equation is the "
                "physical one at all densities"
            )
        root = 2 * constant / (middle + sp.sqrt(_discriminant(square, middle, constant)))
        text = (
            f"Of the two roots for {one}, {self._reason(one, sign * equation, square)} "
            "It is written so that nothing cancels at low densities."
        )
        steps.append(Step(text, (self.equal(one, root),)))
        return {one: root}

    def _reason(self, one: Symbolic, equation: Symbolic, square: Symbolic) -> str:
        if square.is_negative:
            return "take the positive one: their product is negative."
        for name, amount in self.scheme.free.items():
            amount = sp.expand(amount.xreplace(self.proportional))
            if amount.has(one) and not amount.has(*(set(self.scheme.fast) - {one})):
                limit = sp.factor(-amount.xreplace({one: 0}) / amount.diff(one))
                if sp.factor(
                    equation.xreplace({one: limit})
                    .xreplace(self.lumps)
                    .xreplace(self.scheme.constants)
                ).is_negative:
                    bound = self.equal(one, limit).text
                    return (
                        f"take the smaller. The quadratic is positive at {one} = 0 and negative "
                        f"at {bound}, so the larger root would make {name} negative."
                    )
        return (
            "take the smaller. Below it the species is formed faster than it is lost, and above "
            "it more slowly, so it is the root that the fast process approaches."
        )
