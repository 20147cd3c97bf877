"""The user's own functions of the estimates, as in --derive "FRR=a/h"."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from trophic.arrays import Array
from trophic.errors import InputError, printable, unknown_name
from trophic.fitting.coordinates import Coordinates
from trophic.fitting.derived import ConfidenceRegion, positive_range, signed_range
from trophic.fitting.limits import Ridges, with_limits
from trophic.model.algebra.calculus import evaluator
from trophic.model.algebra.expression import Expr, fold, names_in, substitute, symbol, walk
from trophic.model.language.formulas import read_formula
from trophic.progress import advance

MAX_FORMULAS = 50
Given = str | Sequence[str] | Mapping[str, str] | None

_KEEP_SIGN = ("add", "mul", "div", "sqrt", "min", "max", "expm1", "log1p", "atan", "tanh")


def _is_never_negative(expression: Expr, least: Mapping[str, float]) -> bool:
    def visit(part: Expr, args: list[bool]) -> bool:
        if part.op in ("symbol", "number"):
            return least[part.name] >= 0 if part.op == "symbol" else part.value >= 0
        if part.op == "pow":
            return args[0]
        return part.op in ("exp", "abs", "pi") or (part.op in _KEEP_SIGN and all(args))

    return fold([expression], visit)[0]


def _divisors(expression: Expr) -> list[Expr]:
    parts = walk([expression])
    inverted = [x for x in parts if x.op == "pow" and x.args[1].op == "number"]
    bases = [x.args[0] for x in inverted if x.args[1].value < 0]
    return [*(x.args[1] for x in parts if x.op == "div"), *bases]


@dataclass(frozen=True)
class Formula:
    """A named function of estimated parameters."""

    name: str
    text: str
    expression: Expr

    @property
    def parameters(self) -> set[str]:
        return names_in([self.expression])

    def values(self, box: Coordinates, u: Array, ridges: Ridges | None = None) -> Array:
        """At each row of coordinates. Where parameters are at their limits, it is at its own."""
        return with_limits(evaluator([self.expression], box.names), box, u, ridges)

    def estimate(self, region: ConfidenceRegion) -> float:
        ridges = Ridges(region, at_ends_of_profiles=False)
        return float(self.values(region.coordinates, region.peak.u[None], ridges)[0])

    def interval(self, region: ConfidenceRegion) -> tuple[float, float]:
        """From the profile likelihood. A divisor that can be 0 leaves no limit (Fieller 1954)."""
        advance(f"Finding the interval of {self.name}")
        box, ridges = region.coordinates, Ridges(region, at_ends_of_profiles=True)
        least = {item.name: item.limits[0] for item in box.items}
        for divisor in _divisors(self.expression):
            if not _is_never_negative(divisor, least):
                part = replace(self, expression=divisor)
                low, high = signed_range(region, partial(part.values, box, ridges=ridges))
                if low < 0 < high:
                    return -math.inf, math.inf
        search = positive_range if _is_never_negative(self.expression, least) else signed_range
        return search(region, partial(self.values, box, ridges=ridges))


def texts_of(given: Given) -> dict[str, str]:
    """From "FRR=a/h", a list of such, or a mapping."""
    if isinstance(given, Mapping):
        given = [f"{name}={text}" for name, text in given.items()]
    texts: dict[str, str] = {}
    for entry in map(str, [given] if isinstance(given, str) else given or ()):
        name, _, text = (part.strip() for part in entry.partition("="))
        if not (text and name.isidentifier()):
            raise InputError(printable(f'--derive {entry[:80]}: write it as --derive "FRR=a/h".'))
        if texts.setdefault(name, text) != text:
            raise InputError(f"--derive gives {name} two formulas. Rename one.")
    if len(texts) > MAX_FORMULAS:
        raise InputError(f"There are {len(texts):,} derived values; the limit is {MAX_FORMULAS}.")
    return texts


def read_formulas(given: Given, known: Iterable[str], taken: Iterable[str] = ()) -> list[Formula]:
    """In the `known` parameters, spelt as results spell them, and in the formulas before them."""
    names, formulas = [*dict.fromkeys(known)], list[Formula]()
    # A name such as h:size or N(0) is masked by a plain one as long, so that columns stay right.
    odd = sorted((name for name in names if not name.isidentifier()), key=len, reverse=True)
    masks = {name: chr(0x4E00 + k).ljust(len(name), "_") for k, name in enumerate(odd)}
    meanings = {mask: symbol(name) for name, mask in masks.items()}
    pattern = "|".join(
        rf"(?<!\w){re.escape(name)}" + r"(?!\w)" * name[-1].isalnum() for name in odd
    )
    for name, text in texts_of(given).items():
        if name in (*names, *taken):
            raise InputError(f"--derive {name}: the fit already has a {name}. Choose another name.")
        masked = re.sub(pattern, lambda found: masks[found[0]], text) if odd else text
        try:
            expression = read_formula(masked, f"the formula of {name}", "a/h")[1]
        except InputError as error:
            raise InputError(str(error).replace(printable(masked), printable(text))) from None
        expression = substitute([expression], {symbol(k): x for k, x in meanings.items()})[0]
        for unknown in sorted(names_in([expression]) - {*names}):
            raise InputError(f"--derive {name}: {unknown_name('estimate', unknown, names)}")
        formulas.append(Formula(name, text, expression))
        meanings[name] = expression
    return formulas
