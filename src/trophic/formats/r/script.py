"""The script around a model: its models, its global values, and its calls of solvers."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from trophic.errors import InputError, Place
from trophic.formats.draft import Draft
from trophic.formats.r.evaluation import Evaluator
from trophic.formats.r.symbols import Budget, Symbols
from trophic.formats.r.syntax import Node
from trophic.formats.r.values import Function, Scope, Unreadable, Value, Vector, match_arguments

_DESOLVE = "ode lsoda lsode lsodes lsodar vode rk rk4 euler radau dede".split()
_PHASE_R = "deriv xlim ylim parameters"
# The leading arguments of each solver, in order.
SOLVERS = {
    **dict.fromkeys(_DESOLVE, "y times func parms"),
    **dict.fromkeys(("steady", "stode", "runsteady"), "y time func parms"),
    "run": "tmax tstep state parms odes",
    "plane": "xmin xmax ymin ymax ... state parms odes",
    **dict.fromkeys(("newton", "continue"), "state parms odes"),
    **dict.fromkeys(("flowField", "nullclines"), _PHASE_R),
    "phasePortrait": "deriv ylim ystep parameters",
    "trajectory": "deriv y0 n tlim tstep parameters",
    "numericalSolution": "deriv y0 tlim tstep parameters",
    "stability": "deriv ystar parameters",
    **dict.fromkeys(("findEquilibrium", "drawManifolds"), "deriv y0 parameters"),
}
_GRIND_DEFAULTS = {"func": "model", "state": "s", "parms": "p"}
_ROLES = {"odes": "func", "deriv": "func", "y": "state", "y0": "state", "parameters": "parms"}
_TIME_NAMES = ("t", "time", "times", "tt", "t0", "timepoint", "current_time", "tiempo", "temps")
_READERS = ("source", "load", "attach", "assign", "list2env", "eval")


@dataclass(frozen=True)
class Use:
    """A place that uses a model, with the script's values there. `arguments` go by their role."""

    place: Place
    values: dict[str, Value]
    arguments: dict[str, Node] = field(default_factory=dict)
    solver: str = ""


@dataclass
class Candidate:
    """A model function, with the calls that use it. `fallback` serves if there is none."""

    name: str
    function: Function
    uses: list[Use] = field(default_factory=list)
    fallback: Use | None = None
    has_values: bool = False


def _solver_arguments(code: Node) -> dict[str, Node]:
    formals = SOLVERS[code.callee].split()
    matched, extra = match_arguments(formals, code.parts[1:], code.tags)
    arguments = {_ROLES.get(name, name): part for name, part in [*extra, *matched.items()]}
    if "odes" in formals:
        return {k: Node("name", code.place, v) for k, v in _GRIND_DEFAULTS.items()} | arguments
    return arguments


def _assigned_name(target: Node) -> str:
    while target.parts:
        target = target.parts[target.kind == "call" and len(target.parts) > 1]
    return target.text


class Script:
    """Goes through a script from top to bottom, keeping what plain assignments give."""

    def __init__(self, statements: tuple[Node, ...]) -> None:
        self.models: list[Candidate] = []
        self.other_files: list[Place] = []
        self.budget = Budget()
        self._values: dict[str, Value] = {}
        calls = [
            part for code in statements for part in code.descendants() if part.callee in SOLVERS
        ]
        # Every call of a solver, inside functions too, by the name of the function that it solves.
        self.calls: dict[str, list[Use]] = {}
        for call in calls:
            use = Use(call.place, {}, _solver_arguments(call), call.callee)
            self.calls.setdefault(use.arguments.get("func", call).text, []).append(use)
        for code in statements:
            self._follow(code)
        for model in self.models:
            self._settle(model)

    def evaluate(self, code: Node, values: dict[str, Value]) -> Value:
        """The value of code at the top of the script, or else why it has none."""
        try:
            return self._evaluator(values).body(code, Scope())
        except InputError as fault:
            return Unreadable(fault)

    def numbers(self, code: Node | None, values: dict[str, Value]) -> list[float]:
        """The finite numbers that code gives, or none."""
        if code is None or not isinstance(value := self.evaluate(code, values), Vector):
            return []
        symbols = self._evaluator(values).symbols
        found = [symbols.value(item, code.place) for item in value.items]
        return found if all(map(math.isfinite, found)) else []

    def _evaluator(self, values: dict[str, Value]) -> Evaluator:
        return Evaluator(values, Symbols(Draft(""), {}, self.budget), in_model=False)

    def _settle(self, model: Candidate) -> None:
        if model.fallback is None:
            self.budget.spend(len(self._values) // 20, model.function.definition.place)
            model.fallback = Use(model.function.definition.place, dict(self._values))

    def _follow(self, code: Node) -> None:
        if code.kind in ("{", "("):
            for part in code.parts:
                self._follow(part)
            return
        if code.kind in ("assign", "<<-") and code.parts[1].kind == "function":
            self._define(code.parts[0], code.parts[1])
            return
        parts = list(code.descendants(into_functions=False))
        calls = [part for part in parts if part.kind == "call"]
        changes = [part for part in parts if part.kind in ("assign", "<<-", "for")]
        for name in {call.callee for call in calls}:
            if isinstance(own := self._values.get(name), Function):
                inside = list(own.definition.descendants())
                self.budget.spend(len(inside) // 10, code.place)
                changes += [part for part in inside if part.kind == "<<-"]
        changed = {_assigned_name(change.parts[0]) for change in changes}
        plain = code.kind in ("assign", "<<-") and len(changes) == 1
        if not plain and any(call.callee in SOLVERS for call in calls):
            self._forget(changed, code.place)
        for call in calls:
            self._note(call)
        for model in self.models if changed else ():
            model.has_values = True
        if changed and not self._assigns(code, changes):
            whole = plain and code.parts[0].kind == "name"
            self._forget(changed, code.place, code.parts[1] if whole else None)

    def _assigns(self, code: Node, changes: list[Node]) -> bool:
        """Follow a statement that assigns, if that can be done exactly."""
        if code.kind == "<<-":
            code, changes = Node("assign", code.place, parts=code.parts), changes[1:]
        if any(change.kind == "<<-" for change in changes):
            return False
        scope = Scope()
        try:
            self._evaluator(self._values).body(code, scope)
        except InputError:
            self.budget.spend(0, code.place)
            return False
        self._values.update(scope.values)
        return True

    def _forget(self, names: set[str], place: Place, source: Node | None = None) -> None:
        for name in names:
            cause = f"only running the script could tell what {name} is after this line."
            self._values[name] = Unreadable(place.error(cause, "Write its numbers out."), source)

    def _note(self, call: Node) -> None:
        name = call.callee
        first = call.parts[1].text.lower() if len(call.parts) > 1 else ""
        if name in _READERS and "grind" not in first:
            self.other_files.append(call.place)
        if name not in SOLVERS:
            return
        arguments = _solver_arguments(call)
        function = self._values.get(arguments.get("func", call).text)
        for model in self.models:
            if model.function is function:
                self.budget.spend(len(self._values) // 20, call.place)
                model.uses.append(Use(call.place, dict(self._values), arguments, name))

    def _define(self, target: Node, definition: Node) -> None:
        name, function = _assigned_name(target), Function(definition)
        if target.kind not in ("name", "string"):
            self._forget({name}, target.place)
            return
        called = {part.callee for part in definition.descendants()}
        formals = definition.tags
        timed = len(formals) >= 3 and formals[0].lower() in _TIME_NAMES
        if "list" in called and not called & SOLVERS.keys() and len(formals) >= 2:
            if timed or name in self.calls:
                self.budget.spend(len(self.models), target.place)
                for model in self.models:
                    if model.has_values or model.name == name:
                        self._settle(model)
                self.models.append(Candidate(name, function))
        self._values[name] = function
