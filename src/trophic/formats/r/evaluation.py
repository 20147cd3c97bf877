"""Following R code with expressions for numbers. Only arithmetic is understood; nothing runs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce

from trophic.errors import Place
from trophic.formats.draft import compare, read_number
from trophic.formats.r import functions as library
from trophic.formats.r.calls import Return, follow_call
from trophic.formats.r.indexing import extract, replaced
from trophic.formats.r.symbols import Symbols
from trophic.formats.r.syntax import Node
from trophic.formats.r.values import (
    FALSE,
    TRUE,
    UNKNOWN,
    Function,
    List,
    Scope,
    Strings,
    Unreadable,
    Value,
    Vector,
    elementwise,
    merge,
    numbers,
    scalar,
    single,
    size_of,
)
from trophic.model.algebra.expression import CONDITIONS, PI, Expr, node

_MAX_DEPTH = 100

_OPERATORS = {
    **{
        sign: partial(node, op)
        for sign, op in zip("+-*/^", "add sub mul div pow".split(), strict=True)
    },
    **dict.fromkeys(("&", "&&"), partial(node, "and")),
    **dict.fromkeys(("|", "||"), partial(node, "or")),
    **{sign: partial(compare, sign) for sign in ("<", "<=", ">", ">=", "==", "!=")},
}
_PREFIXES: dict[str, Callable[[Expr], Expr]] = {
    "prefix-": partial(node, "neg"),
    "prefix!": partial(node, "not"),
    "prefix+": lambda x: x,
}
_CONSTANTS = {"pi": scalar(PI), "TRUE": scalar(TRUE), "FALSE": scalar(FALSE), "NULL": Vector()}
_CONSTANTS |= dict.fromkeys(("NA", "NA_real_", "NaN"), scalar(UNKNOWN))


class Evaluator:
    """Follows code against a script's global values.

    In a model (`in_model`) the globals become parameters, and an unknown name a missing one.
    """

    def __init__(self, script: Mapping[str, Value], symbols: Symbols, in_model: bool) -> None:
        self.script, self.symbols, self.in_model = script, symbols, in_model
        self._depth = 0
        # In branches, loops and helper functions, assignments get no definition of their own.
        self.unnamed = 0
        # The conditions of the branches now entered, and the returns met inside such branches.
        self._path: list[Expr] = []
        self._early: list[tuple[Expr, Value]] = []

    def value(self, code: Node, scope: Scope) -> Value:
        self._depth += 1
        try:
            if self._depth > _MAX_DEPTH:
                raise code.place.error("this is nested too deeply.", "Avoid recursion.")
            result = self._value(code, scope)
        finally:
            self._depth -= 1
        self.symbols.budget.spend(size_of(result, code.place), code.place)
        return result

    def _value(self, code: Node, scope: Scope) -> Value:
        kind, parts, place = code.kind, code.parts, code.place
        if kind == "number" and code.text[-1] != "i" and code.text[1:2] not in ("x", "X"):
            return scalar(read_number(code.text.rstrip("L"), place))
        if kind == "string":
            return Strings((code.text,))
        if kind == "name":
            return self._look_up(code.text, scope, place)
        if kind in _OPERATORS:
            return self._arithmetic(code, scope)
        if kind in _PREFIXES:
            return elementwise(_PREFIXES[kind], [self._operand(parts[0], scope)], place)
        if kind in ("{", "("):
            result: Value = Vector()
            for part in parts:
                result = self.value(part, scope)
            return result
        if kind == "assign":
            return self.assign(parts[0], self.value(parts[1], scope), scope)
        if kind in ("[", "[[", "$"):
            whole = self.value(parts[0], scope)
            return extract(whole, kind, self._indices(code, scope), self.symbols, place)
        if kind == "function":
            return Function(code, scope if self.in_model or scope.parent else None)
        if kind == "call":
            return follow_call(self, code, scope)
        if kind == "if":
            return self._branch(code, scope)
        if kind == "for":
            return self._loop(code, scope)
        if kind in (":", "%*%", "%%"):
            left, right = (numbers(self._operand(part, scope), place) for part in parts)
            return library.special_operator(kind, left, right, self.symbols, place)
        if kind == "<<-":
            raise place.error("<<- gives a function a memory.", "Make that quantity a state.")
        what = (
            "an empty argument"
            if kind == "empty"
            else f"'{code.text or kind.removeprefix('prefix')}'"
        )
        raise place.error(f"{what} is not supported here.", "Write the model with arithmetic.")

    def _look_up(self, name: str, scope: Scope, place: Place) -> Value:
        found = scope.find(name)
        if found is not None:
            return found
        found = self.script.get(name)
        if found is None and name in _CONSTANTS:
            return _CONSTANTS[name]
        if name in ("break", "next", "Inf", "..."):
            raise place.error(f"{name} is not supported.", "Write the model without it.")
        if found is None and name in ("T", "F") and not self.in_model:
            return scalar(TRUE if name == "T" else FALSE)
        if self.in_model and (found is None or isinstance(found, Unreadable)):
            return scalar(self.symbols.missing(name, place))
        if found is None:
            raise place.error(f"{name} has no value that can be read.", "Give it a number.")
        if not self.in_model:
            return found
        return self.symbols.as_parameters(found, f"global:{name}", name, place)

    def _operand(self, code: Node, scope: Scope) -> Value:
        """Parameters that the script does not give are one number if they are used whole."""
        value = self.value(code, scope)
        if isinstance(value, List) and value.open and not value.items:
            item = self.symbols.unnamed_parameter(1, code.place)
            return scalar(self.symbols.name(item, code.text or "p", code.place, define=False))
        return value

    def _arithmetic(self, code: Node, scope: Scope) -> Value:
        # A long sum leans to the left, and is followed without recursion.
        chain = []
        while code.kind in _OPERATORS:
            chain.append(code)
            code = code.parts[0]
        result = self._operand(code, scope)
        for link in reversed(chain):
            right = self._operand(link.parts[1], scope)
            texts = [
                v.items for v in (result, right) if isinstance(v, Strings) and len(v.items) == 1
            ]
            if len(texts) == 2 and link.kind in ("==", "!="):
                result = scalar(TRUE if (texts[0] == texts[1]) == (link.kind == "==") else FALSE)
            else:
                result = elementwise(_OPERATORS[link.kind], [result, right], link.place)
                self.symbols.budget.spend(len(result.items), link.place)
        return result

    def _indices(self, code: Node, scope: Scope) -> list[Value | None]:
        if code.kind == "$":
            if code.parts[1].kind not in ("name", "string"):
                raise code.place.error("a name must follow $.", "Check the model in R.")
            return [Strings((code.parts[1].text,))]
        if any(code.tags):
            raise code.place.error("this kind of index is not supported.", "Use numbers or names.")
        return [
            None if part.kind == "empty" else self.value(part, scope) for part in code.parts[1:]
        ]

    def assign(self, target: Node, value: Value, scope: Scope) -> Value:
        place = target.place
        if target.kind in ("name", "string"):
            if self.in_model and isinstance(value, Vector) and len(value.items) == 1:
                item = self.symbols.name(value.items[0], target.text, place, not self.unnamed)
                value = Vector((item,), value.names, value.rows)
            scope.values[target.text] = value
            return value
        renames = target.callee == "names" and len(target.parts) == 2
        inner = target.parts[renames] if renames or target.kind in ("[", "[[", "$") else target
        if inner.kind != "name":
            raise place.error("this kind of assignment is not supported.", "Assign to a name.")
        whole = self.value(inner, scope)
        if renames:
            whole = library.with_names(whole, value, place)
        elif (masked := self._masked(target, whole, value, scope)) is not None:
            whole = masked
        else:
            indices = self._indices(target, scope)
            whole = replaced(whole, target.kind, indices, value, self.symbols, place)
        scope.values[inner.text] = whole
        return value

    def _masked(self, target: Node, whole: Value, new: Value, scope: Scope) -> Value | None:
        """x[x < 0] <- 0, if that is the kind of assignment."""
        if target.kind != "[" or len(target.parts) != 2 or target.parts[1].kind not in _OPERATORS:
            return None
        place = target.place
        mask, old = numbers(self.value(target.parts[1], scope), place), numbers(whole, place)
        if len(mask.items) != len(old.items) or any(i.op not in CONDITIONS for i in mask.items):
            return None
        item = single(new, place)
        return elementwise(lambda x, where: node("if", where, item, x), [old, mask], place)

    def _branch(self, code: Node, scope: Scope) -> Value:
        test, *sides = code.parts
        condition = single(self._operand(test, scope), test.place)
        if not math.isnan(known := self.symbols.value(condition, test.place)):
            side = sides[0] if known else sides[1] if len(sides) > 1 else None
            return self.value(side, scope) if side else Vector()
        before, outcomes = scope.values, []
        self.unnamed += 1
        for k, holds in enumerate((condition, node("not", condition))):
            scope.values = dict(before)
            self.symbols.budget.spend(len(before), code.place)
            self._path.append(holds)
            try:
                value = self.value(sides[k], scope) if k < len(sides) else Vector()
                outcomes.append((value, scope.values))
            except Return as returned:
                self._early.append((reduce(partial(node, "and"), self._path), returned.value))
            self._path.pop()
        self.unnamed -= 1
        if not outcomes:
            raise Return(self._early.pop()[1])
        (first, first_values), (second, second_values) = outcomes[0], outcomes[-1]
        scope.values = before
        for name in first_values | second_values:
            if first_values.get(name) is not second_values.get(name):
                # Where a branch leaves a name alone, it keeps the meaning that it has outside.
                outside = None
                if name not in first_values or name not in second_values:
                    known_outside = scope.find(name) or name in self.script
                    outside = self._look_up(name, scope, code.place) if known_outside else None
                a, b = (
                    values.get(name) or outside or Vector()
                    for values in (first_values, second_values)
                )
                self.assign(
                    Node("name", code.place, name), merge(condition, a, b, code.place), scope
                )
            else:
                scope.values[name] = first_values[name]
        return merge(condition, first, second, code.place)

    def _loop(self, code: Node, scope: Scope) -> Value:
        name, sequence, body = code.parts
        self.unnamed += 1
        try:
            for item in numbers(self.value(sequence, scope), code.place).items:
                scope.values[name.text] = scalar(item)
                self.value(body, scope)
        finally:
            self.unnamed -= 1
        return Vector()

    def body(self, code: Node, scope: Scope) -> Value:
        """The value of a function's body, or of the code in with(), with all its returns."""
        outer = self._path, self._early
        self._path, self._early = [], []
        try:
            result = self.value(code, scope)
        except Return as returned:
            result = returned.value
        for condition, value in reversed(self._early):
            result = merge(condition, value, result, code.place)
        self._path, self._early = outer
        return result

    def enter(self, function: Function, given: dict[str, Value]) -> Value:
        """Follow a function of the script's own, with its arguments worked out."""
        *defaults, code = function.definition.parts
        scope = Scope(function.scope or Scope(), dict(given))
        formals = dict(zip(function.definition.tags, defaults, strict=True))
        for name in formals.keys() - given.keys():
            fault = code.place.error(f"the argument {name} has no value.", "Give it a default.")
            scope.values[name] = Unreadable(fault)
        for name, default in formals.items():
            if name not in given and default.kind != "empty":
                scope.values[name] = self.value(default, scope)
        return self.body(code, scope)
