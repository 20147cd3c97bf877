"""`Model`: a system of equations together with its values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

from trophic.errors import InputError, unknown_name
from trophic.files import PathLike, normalise_lines, write_atomically
from trophic.model.assembly import assemble
from trophic.model.calculus import evaluate
from trophic.model.expression import Expr, number
from trophic.model.factoring import ANY_SIGN, NON_NEGATIVE, Signs, per_capita
from trophic.model.latex import system_latex
from trophic.model.printing import number_text
from trophic.model.system import System
from trophic.model.tokens import Source, normal_name

MAX_MODEL_BYTES = 2_000_000


class Model:
    """Equations with their parameter and starting values. Immutable.

    Get one from `trophic.load` or `trophic.parse`. `str(model)` is text that parses to an
    equal model.
    """

    def __init__(self, _system: System, _changed: Mapping[str, float] | None = None) -> None:
        self._system: System
        self._changed: dict[str, float]
        vars(self).update(_system=_system, _changed=dict(_changed or {}))
        self._check_values()

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A model is immutable. Use model.with_values({...}) for a new one.")

    @property
    def title(self) -> str:
        """The first comment line."""
        return self._header[0] if self._header else ""

    @property
    def description(self) -> str:
        """The comment lines under the title."""
        return " ".join(self._header[1:])

    @property
    def variables(self) -> tuple[str, ...]:
        return self._system.variables

    @cached_property
    def parameters(self) -> Mapping[str, float]:
        written = self._system.parameters
        values = dict(zip(written, evaluate(written.values(), {}), strict=True))
        return MappingProxyType({k: self._changed.get(k, value) for k, value in values.items()})

    @cached_property
    def definitions(self) -> Mapping[str, float]:
        """The values of the definitions that depend on parameters alone, such as R0."""
        return self._evaluate(self._system.constants)

    @cached_property
    def ranges(self) -> Mapping[str, tuple[float, float]]:
        """The ranges stated for parameters and variables."""
        return MappingProxyType(self._evaluate_pairs(self._system.ranges))

    @cached_property
    def initial(self) -> Mapping[str, float]:
        """Starting values. Where none is given: 1, or mid-range if the range does not hold 1."""
        written = self._evaluate(self._system.initial)
        values = {}
        for name in self.variables:
            low, high = self.ranges.get(name, (0.0, math.inf))
            default = 1.0 if low <= 1 <= high else (low + high) / 2
            values[name] = self._changed.get(f"{name}(0)", written.get(name, default))
        return MappingProxyType(values)

    @cached_property
    def text(self) -> str:
        """The text as written, comments included, with the present values put in."""
        return _with_values_written(self._system, self._changed)

    def with_values(self, values: Mapping[str, float]) -> Model:
        """A copy with new parameters or starting values: `{"K": 12, "N(0)": 2}`.

        A definition of parameters alone can be set too, and then becomes a parameter.
        """
        system = self._system
        known = dict.fromkeys([*system.parameters, *(f"{name}(0)" for name in self.variables)])
        changed = dict(self._changed)
        for given, value in values.items():
            name = normal_name(str(given)).replace(" ", "")
            if name in self.variables:
                raise InputError(f"{name} is a variable. To start it there, set {name}(0).")
            if name not in known and name not in system.constants:
                if name in system.definitions:
                    raise InputError(f"{name} changes in time, so it cannot be set. Edit its line.")
                raise unknown_name("parameter", name, [*known, *system.constants])
            changed[name] = finite_number(value, name)
        if changed.keys() - known.keys():
            return parse_source(_with_values_written(system, changed), system.source.name)
        return Model(system, changed)

    def to_latex(self) -> str:
        """The equations and parameter values as an `aligned` block (amsmath)."""
        return system_latex(parse(self.text)._system if self._changed else self._system)

    def save(self, path: PathLike) -> None:
        """Write the model's text to a file, or an XPPAUT file if the name ends in `.ode`."""
        suffix, text = Path(path).suffix.lower(), self.text
        if suffix == ".r":
            raise InputError(f"Cannot write {path}: R is only read. Write .model or .ode.")
        if suffix == ".ode":
            from trophic.model.foreign.xpp_export import to_ode

            text = to_ode(self)
        write_atomically(path, text.rstrip("\n") + "\n")

    @cached_property
    def _windows(self) -> dict[str, tuple[float, float]]:
        """The extents to draw, where the text states them. They bound no search."""
        return self._evaluate_pairs(self._system.windows)

    @cached_property
    def _until(self) -> float | None:
        """How long the text says a simulation should run, if it does."""
        written = self._system.until
        return None if written is None else evaluate([written], self.parameters)[0]

    @cached_property
    def _signed(self) -> tuple[bool, ...]:
        """For each variable, whether it may be negative."""
        free = set(self._system.signed)
        return tuple(k in free or self.ranges.get(k, (0.0,))[0] < 0 for k in self.variables)

    @cached_property
    def _signs(self) -> dict[str, Signs]:
        """The signs that each variable and parameter can have."""
        signs = {k: frozenset({(v > 0) - (v < 0)}) for k, v in self.parameters.items()}
        for name, signed in zip(self.variables, self._signed, strict=True):
            signs[name] = ANY_SIGN if signed else NON_NEGATIVE
        return signs

    @cached_property
    def _per_capita(self) -> tuple[Expr | None, ...]:
        """For each density that factors out of its own equation, the rate per head."""
        return _per_capita_rates(self.variables, self._system.rates, tuple(self._signs.items()))

    @cached_property
    def _exact_parameters(self) -> dict[str, Expr]:
        """Parameter values as exact expressions, so that 1/7 stays 1/7."""
        return {
            name: number(self._changed[name]) if name in self._changed else written
            for name, written in self._system.parameters.items()
        }

    @cached_property
    def _header(self) -> list[str]:
        lines = []
        for line in self._system.source.text.strip().split("\n"):
            if not line.lstrip().startswith("#"):
                break
            lines.append(line.strip().lstrip("#").strip())
        return [line for line in lines if line]

    def _evaluate(self, expressions: Mapping[str, Expr]) -> Mapping[str, float]:
        values = evaluate(expressions.values(), self.parameters)
        return MappingProxyType(dict(zip(expressions, values, strict=True)))

    def _evaluate_pairs(
        self, written: Mapping[str, tuple[Expr, Expr]]
    ) -> dict[str, tuple[float, float]]:
        ends = evaluate([end for pair in written.values() for end in pair], self.parameters)
        return {name: (ends[2 * i], ends[2 * i + 1]) for i, name in enumerate(written)}

    def _check_values(self) -> None:
        for name, value in self.parameters.items():
            if not math.isfinite(value):
                cause = f"{name} is not a finite number."
                raise self._fault(name, ("value",), cause, "Check for a division by zero.")
        for kinds, extents in ((("range", "value"), self.ranges), (("window",), self._windows)):
            for name, (low, high) in extents.items():
                if not -math.inf < low < high < math.inf:
                    cause = f"the {kinds[0]} of {name} is [{low:g}, {high:g}]."
                    raise self._fault(name, kinds, cause, "Give a low end, then a high one.")
        if self._until is not None and not 0 < self._until < math.inf:
            cause = f"'until' is {self._until:g}."
            raise self._fault("until", ("until",), cause, "Give a time above zero.")
        for (name, value), signed in zip(self.initial.items(), self._signed, strict=True):
            if not math.isfinite(value):
                cause = f"{name}(0) is not a finite number."
                raise self._fault(name, ("initial",), cause, "Check for a division by zero.")
            if value < 0 and not signed:
                cause = f"{name}(0) is {value:g}, but a density is never negative."
                mend = f"To allow that, give it a range such as {name} in [-10, 10]."
                raise self._fault(name, ("initial",), cause, mend)

    def _fault(self, name: str, kinds: tuple[str, ...], cause: str, mend: str) -> InputError:
        if not self._changed:
            for statement in self._system.statements:
                if statement.name == name and statement.kind in kinds:
                    return self._system.source.error(statement.tokens[0], cause, mend)
        return InputError(f"With these values, {cause} {mend}")

    def _identity(self) -> tuple[object, ...]:
        values = (frozenset(self.parameters.items()), frozenset(self.initial.items()))
        return (self._system.structure, *values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple[Any, ...]:
        return parse, (self.text,)

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"<Model {self.title!r} of {', '.join(self.variables[:8])}>"

    def _repr_latex_(self) -> str:
        return f"$${self.to_latex()}$$"


@lru_cache(maxsize=256)
def _per_capita_rates(
    variables: tuple[str, ...], rates: tuple[Expr, ...], signs: tuple[tuple[str, Signs], ...]
) -> tuple[Expr | None, ...]:
    known = dict(signs)
    return tuple(
        None if known[name] == ANY_SIGN else per_capita(rate, name, known)
        for name, rate in zip(variables, rates, strict=True)
    )


def _with_values_written(system: System, changed: Mapping[str, float]) -> str:
    text, left = system.source.text, dict(changed)
    for statement in reversed(system.statements):
        key = statement.name + "(0)" * (statement.kind == "initial")
        if statement.kind in ("value", "initial") and key in left:
            start, end = statement.value_span
            text = f"{text[:start]}{number_text(left.pop(key))}{text[end:]}"
    added = "; ".join(f"{key} = {number_text(value)}" for key, value in left.items())
    return f"{text.rstrip()}\n{added}\n" if added else text


def finite_number(value: Any, what: str) -> float:
    """`value` as a float, or an `InputError` about `what`."""
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{what} must be a finite number, not {str(value)[:40]!r}.")
    return result


def parse_source(text: str, file_name: str) -> Model:
    if len(text) > MAX_MODEL_BYTES:
        raise InputError(f"The model is longer than the limit of {MAX_MODEL_BYTES:,} characters.")
    return Model(assemble(Source(normalise_lines(text), file_name)))


def parse(text: str) -> Model:
    """Read a model from text in the model language.

    Raises `InputError`, with the line, the column and a suggestion, if the text is not a model.
    """
    if not isinstance(text, str):
        raise InputError("parse takes a model's text. To read a file, use trophic.load(path).")
    return parse_source(text, "")
