"""Resolving names: definitions and functions are written out, and slips are explained."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

from trophic.errors import closest
from trophic.model.algebra.calculus import evaluate
from trophic.model.algebra.expression import PI, TIME, Expr, fold, node, rebuild, symbol, walk
from trophic.model.algebra.records import record
from trophic.model.language.builtins import ANY_NUMBER, BUILT_IN, as_number, combine
from trophic.model.language.responses import RESPONSES
from trophic.model.language.syntax import Statement
from trophic.model.language.tokens import OPENING, READING, Source
from trophic.model.language.undefined import undefined_names
from trophic.progress import each

# Functions that call each other can double a model's size with every line.
MAX_OPERATIONS = 200_000

LIBRARY = {response.function_name: response for response in RESPONSES.values()}
FUNCTION_NAMES = frozenset(BUILT_IN) | frozenset(LIBRARY)
_USAGE = {"if": ("condition", "a", "b"), "delay": ("N", "tau"), "mod": ("t", "period")}


def _reads_at_t(statement: Statement, names: set[str]) -> bool:
    tokens = statement.tokens
    triples = zip(tokens, tokens[1:], tokens[2:], strict=False)
    return any(a.text in names and b.kind in OPENING and c.text == TIME for a, b, c in triples)


class Expander:
    """Turns written expressions into ones over variables, parameters and time alone."""

    def __init__(
        self,
        source: Source,
        atoms: Iterable[str],
        named: Mapping[str, Statement],
        variables: Iterable[str] = (),
    ):
        self.source = source
        self.values = {"pi": PI, "π": PI} | {name: symbol(name) for name in (TIME, *atoms)}
        self.named = named
        self.functions: dict[str, tuple[tuple[Expr, ...], Expr]] = {}
        self._operations = 0
        self._combined: dict[tuple[object, ...], Expr] = {}
        self._of_the_present: set[str] = set()
        for name in each(self._in_dependency_order(), READING):
            if (statement := named[name]).kind == "unknown":
                formal = tuple(symbol(f"{name}:{argument}") for argument in statement.names)
                self.functions[name] = (formal, node("call", *formal, name=name))
                continue
            # No user can write this spelling, so a definition's own names are never captured.
            local = {argument: symbol(f"{name}:{argument}") for argument in statement.names}
            body = self.expand(statement.values[0], statement, local)
            if statement.kind == "function":
                self.functions[name] = (tuple(local.values()), body)
                if TIME in local and _reads_at_t(statement, {*variables, *self._of_the_present}):
                    self._of_the_present.add(name)
            else:
                self.values[name] = body

    def _in_dependency_order(self) -> list[str]:
        needs = {
            name: [
                part.name
                for part in (walk(statement.values) if statement.bounds else statement.mentions)
                if part.name in self.named and part.name not in statement.names
            ]
            for name, statement in each(self.named.items(), READING)
        }
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            loop = error.args[1][::-1]
            raise self.source.error(
                self.named[loop[0]].tokens[0],
                f"{loop[0]} is defined in terms of itself: {' -> '.join(loop[:12])}.",
                f"Give one of these a value. For a rate of change, write d{loop[0]}/dt = ...",
            ) from None

    def expand(
        self, written: Expr, statement: Statement, local: Mapping[str, Expr] | None = None
    ) -> Expr:
        def visit(part: Expr, args: list[Expr]) -> Expr:
            if part.op == "symbol":
                value = (local or {}).get(part.name) or self.values.get(part.name)
                if value is None:
                    raise undefined_names(
                        self.source, {part.name: [statement]}, self.values, (), FUNCTION_NAMES
                    )
                return value
            if part.op == "call":
                return self._call(part, args, statement)
            return self._combine(part, args)

        return as_number(fold([written], visit)[0])

    def _combine(self, part: Expr, args: list[Expr]) -> Expr:
        """The entries of a rule such as exp(-(i - j)^2) repeat each other's work."""
        if not args:
            return part
        if (key := (part.op, part.name, *args)) not in self._combined:
            self._combined[key] = combine(part, args)
        return self._combined[key]

    def _call(self, call: Expr, args: list[Expr], statement: Statement) -> Expr:
        name = call.name
        if name in self.functions:
            formal, body = self.functions[name]
            usage = self.named[name].names
        elif name in LIBRARY:
            usage, body = LIBRARY[name].arguments, LIBRARY[name].expression
            formal = tuple(map(symbol, usage))
        elif name == "series":
            return self._series(args, statement)
        elif name in BUILT_IN:
            count = max(len(args), 2) if BUILT_IN[name] == ANY_NUMBER else BUILT_IN[name]
            usage = _USAGE.get(name, ("x",) * count)
            self._check_count(name, usage, args, statement)
            return self._combine(call, args)
        else:
            guess = closest(name, [*FUNCTION_NAMES, *self.functions])
            mend = f"Did you mean {guess}?" if guess else f"Define it: {name}(x, y) = ..."
            raise self.source.error(statement.token(name), f"{name} is not a function.", mend)
        self._check_count(name, usage, args, statement)
        if name in self._of_the_present and args[usage.index(TIME)].name.split(":")[-1] != TIME:
            cause = f"{name} reads a variable at the time t, so it can only be called as {name}(t)."
            raise self.source.error(statement.token(name), cause, "Pass N(t - tau) to it instead.")
        actual = dict(zip(formal, map(as_number, args), strict=True))

        def visit(part: Expr, inner: list[Expr]) -> Expr:
            self._operations += 1
            return actual.get(part) or rebuild(part, inner)

        result = fold([body], visit)[0]
        if self._operations > MAX_OPERATIONS:
            raise self.source.error(
                statement.token(name),
                f"written out, the model has more than {MAX_OPERATIONS:,} operations.",
                "Nest fewer function calls.",
            )
        return result

    def _series(self, args: list[Expr], statement: Statement) -> Expr:
        """A record as it is written into the text: series(t, time, value, time, value, ...)."""
        is_plain = not any(part.name or part.op == "delay" for part in walk(args[1:]))
        numbers, cause = evaluate(args[1:], {}) if is_plain else [math.nan], ""
        if len(args) < 5 or len(args) % 2 == 0 or not all(map(math.isfinite, numbers)):
            cause = "series takes a file and two columns, or t and two or more pairs of numbers."
        elif any(s >= t for s, t in itertools.pairwise(numbers[::2])):
            cause = "the times of a series must rise."
        if cause:
            mend = 'Write series("file.csv", "day", "value"), or series(t, 0,8, 10,14, 25,22).'
            raise self.source.error(statement.token("series"), cause, mend)
        return record(numbers[::2], numbers[1::2]).of(as_number(args[0]))

    def _check_count(
        self, name: str, usage: tuple[str, ...], args: list[Expr], statement: Statement
    ) -> None:
        if len(args) != len(usage):
            raise self.source.error(
                statement.token(name),
                f"{name} takes {len(usage)} argument{'s' * (len(usage) > 1)}, not {len(args)}.",
                f"Write {name}({', '.join(usage)}).",
            )
