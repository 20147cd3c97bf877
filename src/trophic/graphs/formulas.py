"""What `curve` is asked to draw, read as definitions in a model."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from trophic.errors import InputError, unknown_name
from trophic.model.algebra.expression import TIME, Expr, symbol, uses
from trophic.model.algebra.printing import to_text
from trophic.model.language.builtins import BUILT_IN
from trophic.model.language.responses import RESPONSES
from trophic.model.language.tokens import NAME_PATTERN, normal_name
from trophic.model.model import Model, anatomy, made_variable, with_missing_values

_LABELLED = re.compile(rf"\s*({NAME_PATTERN}(?:\([^()]*\))?)\s*=(?!=)(.*)", re.DOTALL)
_RATE = re.compile(r"d(\S+)/dt|(\S+)'")
_USUAL_AXES = ("N", "R", "x", TIME)


@dataclass(frozen=True)
class Formulas:
    """Each formula's name, text and expression. The `guessed` names have no given value."""

    names: list[str]
    texts: list[str]
    expressions: list[Expr]
    model: Model
    variable: str
    guessed: tuple[str, ...]


def _written_out(text: str, model: Model | None, axis: str | None) -> tuple[str, str]:
    """A formula, and the name that would go on its axis if it says so."""
    system = model and anatomy(model).system
    functions = {
        s.name: s.names for s in (system.statements if system else ()) if s.kind == "function"
    }
    own = model and text in (
        *model.parameters,
        *model.variables,
        *anatomy(model).system.definitions,
    )
    response = None if own else RESPONSES.get(text.lower().replace("_", "-"))
    if text in functions or response:
        call = (response.function_name, response.arguments) if response else (text, ())
        name, (first, *rest) = (text, functions[text]) if text in functions else call
        if axis and axis not in (*rest, *(model.parameters if model else ())):
            first = axis
        return f"{name}({', '.join([first, *rest])})", first
    if BUILT_IN.get(text) == 1 and not own and text != axis:
        return f"{text}({axis or 'x'})", "x"
    if re.fullmatch(r"[A-Za-z][\w-]{3,}", text) and not own and text != axis:
        names = [*RESPONSES, *functions, *(system.definitions if system else ())]
        if "-" not in text or len(min(text.split("-"), key=len)) > 3:
            raise unknown_name("response or definition", text, names)
    return text, ""


def _default_axis(texts: Sequence[str], model: Model | None, fixed: Sequence[str]) -> str:
    words = [word for text in texts for word in re.findall(rf"({NAME_PATTERN})(?![\w(])", text)]
    for name in (*(model.variables if model else ()), *_USUAL_AXES):
        if name in words and name not in fixed:
            return name
    free = {*words} - {*fixed, "pi", *(model.parameters if model else ())}
    if len(free) == 1 and model is None:
        return str(free.pop())
    raise InputError("Say what goes on the axis, as in --vary N=0:10 or vary={'N': (0, 10)}.")


def read_formulas(
    given: Sequence[str], model: Model | None, axis: str | None, fixed: Sequence[str]
) -> Formulas:
    """`fixed` are the names that are given values."""
    if axis is not None and not re.fullmatch(rf"{NAME_PATTERN}(\[[0-9,]+\])?", str(axis)):
        raise InputError(f"'{axis}' is not a name that can go on the axis. Write one such as N.")
    names, texts, rates, hints = [], [], {}, []
    for place, text in enumerate(
        normal_name(t).strip() if t.isalnum() else t.strip() for t in given
    ):
        if not text or re.search(r"[;#\r\n]", text):
            raise InputError("Write each curve as one formula, such as a*N/(h + N).")
        labelled = _LABELLED.fullmatch(text)
        written, hint = _written_out(labelled[2].strip() if labelled else text, model, axis)
        rate = _RATE.fullmatch(written)
        if model and rate and (name := rate[1] or rate[2]) in model.variables:
            rates[place], written, hint = model.variables.index(name), "0", name
        names.append(labelled[1] if labelled else text)
        texts.append(written)
        hints += [hint] * bool(hint and hint not in fixed)
    if axis is None:
        hints.sort(key=lambda hint: not (model and hint in model.variables))
        axis = hints[0] if hints else _default_axis(texts, model, fixed)
        return read_formulas(given, model, axis, fixed)
    axis = normal_name(axis)
    if model:
        model = made_variable(model, [k for k in (axis, *fixed) if k in model.definitions])
    own = "".join([*given, model.text if model else ""])
    stem = next(name for n in range(len(own) + 1) if (name := "curve" + "_" * n) not in own)
    lines = [f"{stem}{place + 1} = {text}" for place, text in enumerate(texts)]
    lines.append(model.text if model else f"{stem if axis == TIME else axis}' = 0")
    whole, missing = with_missing_values("\n".join(lines), "the formula")
    system, expressions = anatomy(whole).system, []
    for place in range(len(texts)):
        name = f"{stem}{place + 1}"
        if place in rates:
            expressions.append(system.rates[rates[place]])
        else:
            expressions.append(
                system.definitions.get(name) or system.parameters.get(name, symbol(name))
            )
    if uses(expressions, "delay"):
        raise InputError("A formula with a delay has no curve. Leave the delay out.")
    starts = whole.variables if model else ()
    return Formulas(
        names, [*map(to_text, expressions)], expressions, whole, axis, (*missing, *starts)
    )
