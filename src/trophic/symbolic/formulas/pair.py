"""Formulas for a resource and its consumer: nullclines, R*, Lyapunov's function and thresholds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import sympy as sp

from trophic.model.algebra.expression import Expr, symbol
from trophic.symbolic.bridge import Symbolic
from trophic.symbolic.budget import UnfinishedError
from trophic.symbolic.formulas.formula import STAR, meaning, numerical, written
from trophic.symbolic.formulas.states import SolvedState, death_rate
from trophic.symbolic.formulas.workings import Formulas, Workings, is_close
from trophic.symbolic.signs.algebra import comparisons, linear_root
from trophic.symbolic.solving import roots
from trophic.symbolic.theorems.dulac import dulac_function
from trophic.symbolic.theorems.landscape import Landscape
from trophic.symbolic.theorems.nullclines import hopf_quantity
from trophic.symbolic.theorems.structure import Pair

_FAR = 1e100


class PairFormulas:
    """`pair` keeps its parameters as symbols. `state` is coexistence, if it has a closed form."""

    def __init__(self, sheet: Workings, pair: Pair, state: SolvedState | None) -> None:
        self.sheet, self.pair, self.state = sheet, pair, state
        self.x, self.y = sheet.symbols[pair.x], sheet.symbols[pair.y]
        self.known = state.known if state else {}

    def work(self, landscape: Landscape, descends: bool) -> None:
        sheet, pair = self.sheet, self.pair
        break_even, nullcline, neutral = (
            landscape.break_even,
            landscape.nullcline,
            landscape.neutral,
        )
        sheet.attempt("the parts of the equations", self._parts)
        sheet.attempt("the consumer's nullcline", self._consumer_nullcline)
        if break_even is not None:
            self._located("break-even", pair.x + STAR, pair.rare_gain, break_even)
        sheet.attempt("R0 at saturation", self._saturated)
        if nullcline and pair.nullcline:
            slope = pair.slope(pair.nullcline)
            features = [(e.kind, slope, e.at) for e in nullcline.extrema]
            features += [("inflection", pair.slope(slope), at) for at in nullcline.inflections]
            features += [("asymptote", 1 / pair.nullcline, at) for at in nullcline.asymptotes]
            for kind, equation, at in features:
                key = f"nullcline {kind}"
                count = sum(other.startswith(key) for other in sheet.formulas)
                self._located(f"{key} {count + 1}" if count else key, pair.x, equation, at)
        if landscape.buffer:
            risk = pair.slope(pair.intake / symbol(pair.x))
            self._located("buffer", pair.x, risk, landscape.buffer)
        sheet.attempt("the consumer's balance", self._balance)
        sheet.attempt("the bound", self._bound)
        if neutral or descends:
            sheet.attempt("Lyapunov's function", partial(self._lyapunov, neutral))
        if pair.kind == "gause" and not neutral:
            sheet.attempt("the Hopf quantity", self._gause_functions)

    def _parts(self) -> Formulas:
        sheet, pair = self.sheet, self.pair
        intake = sheet.convert(pair.intake)
        found = {
            "growth": sheet.function("growth", sheet.convert(pair.growth)),
            "intake": sheet.function("f", intake),
            "gain": sheet.function("q", sheet.convert(pair.gain)),
        }
        if pair.nullcline:
            found[f"nullcline of {pair.x}"] = sheet.function(pair.y, sheet.convert(pair.nullcline))
        return found

    def _consumer_nullcline(self) -> Formulas:
        sheet, pair = self.sheet, self.pair
        key = f"nullcline of {pair.y}"
        if pair.kind == "gause":
            lines = roots(sheet.convert(pair.gain, sheet.typical), self.x)
            return {key: sheet.constant(pair.x, lines[0])} if len(lines) == 1 else {}
        height = linear_root(pair.gain, symbol(pair.y))
        return {key: sheet.function(pair.y, sheet.convert(height))} if height else {}

    def _located(self, key: str, left: str, equation: Expr, at: float) -> None:
        """The root, or the kink, that has this value; failing that, the value."""
        sheet, place = self.sheet, {self.pair.x: at}

        def work() -> Formulas:
            if at == 0:
                return {key: sheet.constant(left, sp.S.Zero)}
            gaps = [switch.args[0] - switch.args[1] for switch in comparisons([equation])]
            for candidate in (*gaps, equation):
                for root in roots(sheet.convert(candidate, place), self.x):
                    if is_close(sheet.value(root), at):
                        return {key: sheet.constant(left, root)}
            raise UnfinishedError("no root in closed form has its value")

        sheet.attempt(f"the {key}", work)
        sheet.formulas.setdefault(key, numerical(left, at))

    def _saturated(self) -> Formulas:
        sheet, pair = self.sheet, self.pair
        death = death_rate(sheet.convert(pair.rare_gain, {pair.x: 0.0}), sheet)
        gain = sheet.convert(pair.rare_gain, {pair.x: _FAR})
        if death is None or not sheet.convert(pair.rare_gain).has(self.x):
            return {}
        most = sp.limit(gain, self.x, sp.oo)
        if not sheet.value(most + death) > 0 or math.isinf(sheet.value(most)):
            return {}
        return {"R0 at saturation": sheet.constant("R0", (most + death) / death)}

    def _balance(self) -> Formulas:
        """The consumer's deaths equal what it makes of the growth: y* = c growth(x*)/m."""
        sheet, pair, star = self.sheet, self.pair, self.sheet.stars[self.y]
        if not (self.state and pair.efficiency and pair.death):
            return {}
        level = sheet.convert(pair.efficiency * pair.growth / pair.death, self.state.place)
        level = sheet.tidy(level.xreplace(sheet.stars))
        if sp.count_ops(level) >= sp.count_ops(sheet.tidy(self.state.short[star])):
            return {}
        return {f"coexistence: {pair.y}": sheet.constant(star.name, level, self.known)}

    def _bound(self) -> Formulas:
        """The largest value of c (growth/m + x), if that is a parabola's top."""
        sheet, pair = self.sheet, self.pair
        if not (pair.efficiency and pair.death):
            return {}
        supply = sheet.convert(pair.efficiency * (pair.growth / pair.death + symbol(pair.x)))
        if not supply.is_polynomial(self.x) or sp.degree(supply, self.x) != 2:
            return {}
        square, slope, constant = sp.Poly(supply, self.x).all_coeffs()
        top = constant - slope**2 / (4 * square)
        return {"bound": sheet.constant("B", top)} if sheet.value(square) < 0 else {}

    def _rise(self, near: float, start: Symbolic, stop: Symbolic) -> Symbolic:
        """The integral of q/f, on the smooth piece that holds a density. None if it has no form."""
        sheet, pair = self.sheet, self.pair
        slope = sheet.convert(pair.gain / pair.intake, {pair.x: near})
        slope, total = slope.xreplace({self.y: sheet.stars[self.y]}), sp.S.Zero
        if not slope.is_rational_function(self.x):
            return None
        for term in sp.Add.make_args(sp.apart(sp.factor(slope), self.x)):
            weight, shape = term.as_independent(self.x, as_Add=False)
            integral = sp.integrate(shape, self.x)
            if integral.has(sp.Integral, sp.I, sp.RootSum):
                return None
            ends = [integral.xreplace({self.x: end}) for end in (start, stop)]
            total += sheet.tidy(weight) * sp.logcombine(ends[1] - ends[0])
        return total

    def _across_a_kink(self, gap: Expr, centre: float, inside: Symbolic) -> Symbolic:
        sheet, x_star = self.sheet, self.sheet.stars[self.x]
        kinks = [root for root in roots(sheet.convert(gap), self.x) if sheet.value(root) > 0]
        if len(kinks) != 1:
            return None
        (kink,), at = kinks, sheet.value(kinks[0])
        if at < centre and not sheet.value(sheet.convert(self.pair.intake, {self.pair.x: at / 2})):
            return inside  # a refuge, which solutions leave for good
        beyond = self._rise(2 * at if at > centre else at / 2, kink, self.x)
        if beyond is None:
            return None
        beyond += self._rise(centre, x_star, kink)
        return sp.Piecewise(
            (inside, self.x <= kink if at > centre else self.x >= kink), (beyond, True)
        )

    def _lyapunov(self, neutral: bool) -> Formulas:
        sheet, pair = self.sheet, self.pair
        x_star, y_star = sheet.stars[self.x], sheet.stars[self.y]
        switches = comparisons([pair.gain / pair.intake])
        if not self.state or len(switches) > 1:
            return {}
        centre = self.state.place[pair.x]
        total = self._rise(centre, x_star, self.x)
        if switches and total is not None:
            total = self._across_a_kink(switches[0].args[0] - switches[0].args[1], centre, total)
        if total is None:
            return {}
        total += self.y - y_star - y_star * sp.log(self.y / y_star)
        formula = meaning(written("V", total, variables=sheet.names), total.xreplace(self.known))
        return {"conserved quantity" if neutral else "lyapunov function": formula}

    def _gause_functions(self) -> Formulas:
        sheet, pair = self.sheet, self.pair
        if comparisons([pair.rate, pair.gain]):
            return {}
        alpha, omega = sheet.convert(dulac_function(pair)), sheet.convert(hopf_quantity(pair))
        if not omega.is_rational_function(self.x):
            return {}
        return {
            "dulac function": sheet.function("alpha", sp.factor(alpha)),
            "hopf quantity": sheet.function("Omega", sp.factor(omega)),
        }


def coexistence_among(solved: Sequence[SolvedState]) -> SolvedState | None:
    return next((state for state in solved if state.label == "coexistence"), None)
