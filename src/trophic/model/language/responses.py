"""The response library: prey eaten per predator per unit time.

a is the attack rate and h the handling time. One definition serves models and fits.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

from trophic.model.algebra.expression import Expr
from trophic.model.language.builtins import BUILT_IN, expand_built_ins
from trophic.model.language.grammar import Reader
from trophic.model.language.tokens import Source, statements


@dataclass(frozen=True)
class Response:
    """`arguments` are N, then P where predators interfere, then the parameters."""

    name: str
    arguments: tuple[str, ...]
    formula: str
    description: str

    @property
    def function_name(self) -> str:
        return self.name.replace("-", "_")

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(name for name in self.arguments if name not in ("N", "P"))

    @property
    def expression(self) -> Expr:
        return _read(self.formula)


@cache
def _read(formula: str) -> Expr:
    source = Source(formula)
    return expand_built_ins(Reader(source, statements(source)[0], BUILT_IN).expression())


RESPONSES = {
    name: Response(name, tuple(arguments.split()), formula, description)
    for name, arguments, formula, description in (
        ("linear", "N a", "a*N", "mass action"),
        ("holling1", "N a h", "min(a*N, 1/h)", "linear up to a ceiling"),
        ("holling2", "N a h", "a*N/(1 + a*h*N)", "saturating"),
        ("monod", "N top half", "top*N/(half + N)", "Holling II by maximum and half-saturation"),
        ("holling3", "N a h", "a*N^2/(1 + a*h*N^2)", "sigmoid"),
        ("hill", "N a h q", "a*N^(1 + q)/(1 + a*h*N^(1 + q))", "from type II (q = 0) to III"),
        ("variable-search", "N a h g", "a*N^2/(a*h*N^2 + N + g)", "search speeds up with prey"),
        ("shifted", "N a h k", "a*max(N - k, 0)/(1 + a*h*max(N - k, 0))", "a refuge of size k"),
        ("ivlev", "N a h", "(1 - exp(-a*h*N))/h", "saturating exponentially"),
        ("tanh-response", "N a h", "tanh(a*h*N)/h", "saturating sharply"),
        ("monod-haldane", "N a h b", "a*N/(1 + a*h*N + b*N^2)", "group defence"),
        ("beddington", "N P a h c", "a*N/(1 + a*h*N + c*P)", "interference while searching"),
        ("crowley-martin", "N P a h c", "a*N/((1 + a*h*N)*(1 + c*P))", "interference at all times"),
        ("ratio", "N P a h", "a*N/(P + a*h*N)", "depends on prey per predator"),
        ("arditi-akcakaya", "N P a h m", "a*N/(P^m + a*h*N)", "from prey to ratio dependence"),
    )
}
