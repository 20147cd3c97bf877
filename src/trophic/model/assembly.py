"""From statements to a `System`: what each name is, and what each variable's rate is."""

from __future__ import annotations

from trophic.errors import InputError, closest, listed
from trophic.model.algebra.calculus import derivative
from trophic.model.algebra.expression import ONE, TIME, ZERO, Expr, names_in, symbol, uses, walk
from trophic.model.algebra.ratios import clear_nested_ratios
from trophic.model.algebra.records import line_in, record_of
from trophic.model.language.builtins import BUILT_IN, UNRESERVED, as_condition
from trophic.model.language.counting import MAX_VARIABLES
from trophic.model.language.doubts import doubts_in, rate_meant
from trophic.model.language.entries import entries_of
from trophic.model.language.expansion import FUNCTION_NAMES, Expander
from trophic.model.language.syntax import Side, Statement, read_statements
from trophic.model.language.tokens import READING, Source, statements
from trophic.model.language.undefined import undefined_names
from trophic.model.steps import check_statements, in_the_present
from trophic.model.system import Event, Reaction, System
from trophic.progress import each

_FUNCTIONS = ("function", "unknown")


def _is_the_clock(time: Expr) -> bool:
    is_straight = all(x.op in ("symbol", "number", "add", "sub", "neg") for x in walk([time]))
    return is_straight and names_in([time]) == {TIME} and derivative(time, TIME) is ONE


def assemble(source: Source) -> System:
    return _Assembly(source).system()


class _Assembly:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.entries = entries_of(source, statements(source))
        self.statements = read_statements(source, self.entries.lines, FUNCTION_NAMES)
        self.variables = self._find_variables()
        named = self._by_name("value", "total", *_FUNCTIONS)
        self._check_names(named)
        predefined = {"pi", "π", *BUILT_IN} - named.keys() - self.variables.keys()
        self.parameters = {
            name: statement
            for name, statement in each(named.items(), READING)
            if statement.kind == "value"
            and all(
                part.name in predefined
                for part in (walk(statement.values) if statement.bounds else statement.mentions)
                if part.name
            )
        }
        self.named = {name: s for name, s in named.items() if name not in self.parameters}
        self._check_defined()
        atoms = [*self.variables, *self.parameters]
        self.expander = Expander(source, atoms, self.named, self.variables)

    def _check_defined(self) -> None:
        functions = {name for name, s in self.named.items() if s.kind in _FUNCTIONS}
        known = {TIME, "pi", "π", *self.variables, *self.parameters, *self.named} - functions
        missing: dict[str, list[Statement]] = {}
        for s in each(self.statements, READING):
            if names := {x.name for x in s.mentions if x.op == "symbol"} - known - {*s.names}:
                for name in dict.fromkeys(token.text for token in s.tokens if token.text in names):
                    missing.setdefault(name, []).append(s)
        if missing:
            known |= {name for s, *_ in missing.values() for name in s.names}
            raise undefined_names(
                self.source, missing, sorted(known), self.variables, FUNCTION_NAMES | functions
            )

    def _of_kind(self, *kinds: str) -> list[Statement]:
        return [statement for statement in self.statements if statement.kind in kinds]

    def _error(self, statement: Statement, name: str, cause: str, mend: str) -> InputError:
        return self.source.error(statement.token(name), cause, mend)

    def _find_variables(self) -> dict[str, Statement]:
        variables: dict[str, Statement] = {}
        for statement in self._of_kind("rate", "rate_term", "step", "reaction"):
            species = [name for side in statement.sides for name, _ in side]
            for name in species if statement.kind == "reaction" else [statement.name]:
                variables.setdefault(name, statement)
        if not variables:
            cause = "the model has no equation."
            mend = "Add one, such as dN/dt = r*N*(1 - N/K)."
            mentioned = {token.text for s in self.statements for token in s.tokens}
            for statement in self._of_kind("value"):
                if meant := rate_meant(statement.name, mentioned):
                    mend = (
                        f"If {statement.name} is a rate, as in Grind, write it as d{meant}/dt = ..."
                    )
                    raise self._error(statement, statement.name, cause, mend)
            for statement in self._of_kind("function"):
                if statement.names == (TIME,):
                    mend = f"If this is a map, write it as {statement.name}(t+1) = ..."
                    raise self._error(statement, statement.name, cause, mend)
            if self.statements:
                raise self._error(self.statements[0], "", cause, mend)
            raise InputError(f"{self.source.name or 'The text'}: {cause} {mend}")
        if len(variables) > MAX_VARIABLES:
            name, statement = list(variables.items())[MAX_VARIABLES]
            cause = f"the model has more than {MAX_VARIABLES} variables."
            raise self._error(statement, name, cause, "Lump some of them.")
        return variables

    def _by_name(self, *kinds: str) -> dict[str, Statement]:
        found: dict[str, Statement] = {}
        for statement in self._of_kind(*kinds):
            name = statement.name
            if earlier := found.get(name):
                line = self.source.line(earlier.tokens[0])
                mend = f"To add a term, write d{name}/dt += ..." if "rate" in kinds else "Keep one."
                raise self._error(statement, name, f"{name} is already set on line {line}.", mend)
            found[name] = statement
        return found

    def _check_names(self, named: dict[str, Statement]) -> None:
        for name, statement in [*self.variables.items(), *named.items()]:
            is_taken = name in BUILT_IN and name not in UNRESERVED and statement.kind in _FUNCTIONS
            if name in (TIME, "if") or is_taken:
                meaning = "time" if name == TIME else "a built-in function"
                raise self._error(statement, name, f"{name} is {meaning}.", "Choose another name.")
            if len(set(statement.names)) < len(statement.names):
                raise self._error(statement, name, "an argument is named twice.", "Rename one.")
        for name, statement in named.items():
            if name in self.variables:
                cause = f"{name} is a variable, so it cannot be set."
                raise self._error(
                    statement, name, cause, f"To start it there, write {name}(0) = ..."
                )

    def _require_variable(self, statement: Statement, name: str) -> None:
        if name in self.variables:
            return
        guess = closest(name, self.variables)
        mend = f"Did you mean {guess}?" if guess else f"Add d{name}/dt = ... to make it one."
        if name in self.parameters and statement.kind in ("at", "every", "when"):
            mend = f"To change a parameter in time, define it so: {name} = if(t < 10, 1, 2)."
        raise self._error(statement, name, f"{name} is not a variable.", mend)

    def _expand(self, written: Expr, statement: Statement) -> Expr:
        expanded = self.expander.expand(written, statement)
        for part in walk([expanded]):
            if part.op == "call" and statement.kind not in ("rate", "rate_term", "reaction"):
                cause = f"the unknown function {part.name} can be used in rates only."
                raise self._error(statement, part.name, cause, "Use a parameter here.")
            if record_of(part.op) and not _is_the_clock(line_in(part.args[0])[0]):
                cause = "a series is read at the time t, or at t plus a number."
                raise self._error(statement, "series", cause, "Write t there.")
            if part.op != "delay":
                continue
            lagged, lag = part.args
            if lagged.name not in self.variables or not names_in([lag]) <= self.parameters.keys():
                cause = "delay takes a variable and a constant lag."
                raise self._error(statement, "delay", cause, "Write it as delay(N, tau).")
            if statement.kind not in ("rate", "rate_term", "step", "reaction"):
                cause = "delay can be used in rates only."
                raise self._error(statement, "delay", cause, "Use the present value here.")
        return expanded

    def _constant(self, written: Expr, statement: Statement, what: str) -> Expr:
        expanded = self._expand(written, statement)
        if changing := sorted(names_in([expanded]) - self.parameters.keys()):
            cause = f"{what} cannot depend on {changing[0]}."
            raise self._error(statement, changing[0], cause, "Use numbers and parameters only.")
        return expanded

    def _reactions(self) -> list[Reaction]:
        reactions = []
        for statement in each(self._of_kind("reaction"), READING):
            sides: list[Side] = [
                tuple((name, self._constant(n, statement, "a coefficient")) for name, n in side)
                for side in statement.sides
            ]
            for written, (taken, made) in zip(statement.values, (sides, sides[::-1]), strict=False):
                flux = rate_constant = self._expand(written, statement)
                for name, count in taken:
                    flux = flux * symbol(name) ** count
                reactions.append(Reaction(taken, made, rate_constant, flux))
        return reactions

    def _ranges(self) -> dict[str, tuple[Expr, Expr]]:
        ranges, signed = {}, set(self._listed("signed"))
        for statement in (s for s in self.statements if s.bounds):
            name = statement.name
            if name in ranges:
                raise self._error(statement, name, f"{name} already has a range.", "Keep one.")
            if name not in self.parameters and name not in self.named:
                self._require_variable(statement, name)
            if name in signed:
                mend = "Drop it from the 'signed' line: a range that starts below 0 allows as much."
                raise self._error(statement, name, f"{name} is already signed.", mend)
            low, high = (self._constant(bound, statement, "a range") for bound in statement.bounds)
            ranges[name] = (low, high)
        return ranges

    def _event(self, statement: Statement) -> Event:
        written, *values = statement.values
        if statement.kind == "when":
            trigger = as_condition(self._expand(written, statement))
            if not uses([trigger], "lt", "le"):
                cause = "an event needs a threshold to cross."
                raise self._error(
                    statement, "when", cause, "Compare with < or >: when N < 0.1: ..."
                )
        else:
            trigger = self._constant(written, statement, "the time of an event")
        changes = (self._expand(value, statement) for value in values)
        return Event(statement.kind, trigger, tuple(zip(statement.names, changes, strict=True)))

    def _listed(self, kind: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for s in self._of_kind(kind) for name in s.names))

    def _check_outputs(self) -> None:
        for statement in self._of_kind("output"):
            for name in statement.names:
                if name not in self.named or self.named[name].kind in _FUNCTIONS:
                    mend = f"Define it from the variables: {name} = ..."
                    raise self._error(statement, name, f"{name} is not a definition.", mend)
                self._expand(symbol(name), statement)

    def _windows(self) -> dict[str, tuple[Expr, Expr]]:
        windows = {}
        for name, statement in self._by_name("window").items():
            low, high = (self._constant(end, statement, "a window") for end in statement.values)
            windows[name] = (low, high)
        return windows

    def system(self) -> System:
        self._check_outputs()
        until = self._by_name("until").get("until")
        about_variables = ("initial", "noise", "fast", "rare", "signed", "window")
        for statement in self._of_kind(*about_variables, "at", "every", "when"):
            for name in statement.names or [statement.name]:
                self._require_variable(statement, name)
        self._by_name("rate")
        other_terms = dict.fromkeys(self.variables, ZERO)
        for statement in each(self._of_kind("rate", "rate_term"), READING):
            other_terms[statement.name] += self._expand(statement.values[0], statement)
        reactions = self._reactions()
        rates = dict(other_terms)
        for reaction in reactions:
            change: dict[str, Expr] = {}
            for sign, side in ((1, reaction.products), (-1, reaction.reactants)):
                for name, count in side:
                    change[name] = change.get(name, ZERO) + sign * count
            for name, count in change.items():
                rates[name] += count * reaction.flux
        values, ranges, signed = self.expander.values, self._ranges(), self._listed("signed")
        pasts: dict[str, str] = {}
        if steps := self._by_name("step"):
            check_statements(self.source, self.statements)
            written = {k: (s, self._expand(s.values[0], s)) for k, s in steps.items()}
            rates, pasts = in_the_present(self.source, written, {*values, *self.named})
            signed += tuple(past for past, name in pasts.items() if name in signed)
            ranges |= {past: ranges[name] for past, name in pasts.items() if name in ranges}
        maybe_negative = {
            k for k, (low, _) in ranges.items() if low.op != "number" or low.value < 0
        }
        variables = tuple(rates)
        cleared = clear_nested_ratios(
            rates.values(), variables, {*variables} - maybe_negative - {*signed}
        )
        if steps:
            cleared = [value - symbol(k) for k, value in zip(variables, cleared, strict=True)]
        definitions = {k: values[k] for k, s in self.named.items() if s.kind not in _FUNCTIONS}
        changing = {TIME, *self.variables}
        constants = {
            k: v
            for k, v in definitions.items()
            if not (names_in([v]) & changing or uses([v], "call"))
        }
        remark = (f"Earlier values are held in {listed(pasts)}, with a constant history.",)[
            : len(pasts)
        ]
        return System(
            source=self.source,
            statements=tuple(self.statements),
            variables=variables,
            rates=tuple(cleared),
            parameters={k: self._expand(s.values[0], s) for k, s in self.parameters.items()},
            definitions=definitions,
            constants=constants,
            initial={
                name: self._constant(s.values[0], s, "a starting value")
                for name, s in self._by_name("initial").items()
            },
            ranges=ranges,
            events=tuple(map(self._event, self._of_kind("at", "every", "when"))),
            noise={k: self._expand(s.values[0], s) for k, s in self._by_name("noise").items()},
            reactions=tuple(reactions),
            other_terms=other_terms,
            totals={s.name: values[s.name] for s in self._of_kind("total")},
            fast=self._listed("fast"),
            rare=self._listed("rare"),
            signed=signed,
            outputs=self._listed("output"),
            windows=self._windows(),
            until=self._constant(until.values[0], until, "until") if until else None,
            doubts=doubts_in(self.source, self.statements, self.variables, constants) + remark,
            is_map=bool(steps),
            pasts=pasts,
            sizes=self.entries.sizes,
            shared=self.entries.shared,
            has_neighbours=self.entries.has_neighbours,
            unknowns=tuple(self._of_kind("unknown")),
        )
