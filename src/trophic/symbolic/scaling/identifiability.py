"""What no data can tell apart, because a change of units leaves all that is observed the same."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from trophic.errors import listed
from trophic.model.algebra.expression import TIME, Expr, symbol
from trophic.model.algebra.printing import to_text
from trophic.model.model import Model
from trophic.symbolic.bridge import from_sympy
from trophic.symbolic.scaling.symmetries import MAX_QUANTITIES, monomial, symmetries_of


def hidden_scales(
    model: Model, observed: Sequence[Expr], estimated: Sequence[str], unseen: Collection[str]
) -> str:
    """In words, or empty. `unseen` are the values that have no effect on what is observed."""
    values = {**model.parameters, **{f"{name}(0)": x for name, x in model.initial.items()}}
    if len(values) > MAX_QUANTITIES:
        return ""
    # A value of zero is the same in all units.
    known = [name for name, x in values.items() if x and name not in (*estimated, *unseen)]
    held = [symbol(name.removesuffix("(0)")) for name in (TIME, *known)]
    free, powers = symmetries_of(model, [*held, *observed]).in_units_of(estimated[::-1])
    if not free:
        return ""
    moved = [name for name in estimated if powers[name]]
    groups = [monomial({name: 1}) / monomial(powers[name]) for name in moved if name not in free]
    only = listed((to_text(from_sympy(group)) for group in groups), 12)
    return (
        f"What is observed cannot identify {listed(moved, 12)}, since a change of units leaves it "
        f"the same. {f'It can at most give {only}. ' * bool(groups)}"
        f"Fix {listed(free, 12)} with --fix, or observe more."
    )
