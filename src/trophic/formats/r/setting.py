"""The state, parameters and times with which a script uses a model."""

from __future__ import annotations

from dataclasses import dataclass

from trophic.formats.draft import Draft
from trophic.formats.r.script import Candidate, Script, Use
from trophic.formats.r.syntax import Node
from trophic.formats.r.values import List, Unreadable, Value, Vector, match_arguments

_USUAL_NAMES = {
    "state": "s state y yini y0 init inits initial xstart x0 start".split(),
    "parms": "p parms pars params parameters param".split(),
}
# Arguments of a solver that change the trajectory.
_INTERVENTIONS = ("events", "after", "tweak", "forcings", "solution", "mass")


@dataclass(frozen=True)
class Setting:
    """`state` and `parms` are None if the script has none. `extras` are further arguments."""

    use: Use
    state: Value | None
    parms: Value | None
    extras: dict[str, Value]
    # The extents of the plane that the script draws, for the first two states.
    windows: tuple[list[float], list[float]]


def setting_of(model: Candidate, script: Script, draft: Draft) -> Setting:
    """What the first call that uses the model gives it. Times go into the draft."""
    assert model.fallback is not None
    first = model.uses[0] if model.uses else model.fallback
    for use in model.uses[1:]:
        draft.ignore(use.place, "later calls, with any values changed for them")
    for place in script.other_files:
        draft.warn(place, "this is not run, so any value that it would set is not seen.")
    for use in model.uses[:1] or script.calls.get(model.name, []):
        _check_solver(use, draft)
    formals = model.function.definition.tags
    given: dict[str, Value | None] = {}
    for role, formal in zip(("state", "parms"), (*formals[1:3], ""), strict=False):
        if giving := [use for use in model.uses if role in use.arguments]:
            use = giving[0]
            code = use.arguments[role]
            absent = code.kind == "name" and code.text not in use.values
            given[role] = None if absent else script.evaluate(code, use.values)
        else:
            given[role] = None if model.uses else _by_usual_name(first, role, formal, draft)
    extras = {}
    for name, default in zip(formals[3:], model.function.definition.parts[3:], strict=False):
        if name in first.arguments or script.numbers(default, {}):
            extras[name] = script.evaluate(first.arguments.get(name, default), first.values)
    for use in model.uses:
        if times := _times(use, script):
            draft.start_time, draft.until = times[0], times[-1] - times[0]
            if draft.until < 0:
                raise use.place.error("time cannot run backwards.", "Reverse the rates' signs.")
            break
    return Setting(first, given["state"], given["parms"], extras, _windows(model, script))


def _check_solver(use: Use, draft: Draft) -> None:
    for name in _INTERVENTIONS:
        given = use.arguments.get(name)
        if given and not (given.kind == "name" and given.text in ("NULL", "F", "FALSE")):
            raise given.place.error(
                f"'{name}' changes the run, and cannot be carried over.",
                "Convert without it, then add an event such as 'every 1: N = N/2'.",
            )
    method = use.arguments.get("method")
    if method and method.text == "iteration":
        raise method.place.error("difference equations are not supported.", "Write rates.")
    if use.solver == "euler" or (method and method.text == "euler"):
        draft.warn(use.place, "Euler's method is not used: the equations are solved accurately.")
    if "rootfun" in use.arguments or "rootfunc" in use.arguments:
        draft.warn(use.place, "the run does not stop at the roots of rootfun.")


def _by_usual_name(use: Use, role: str, formal: str, draft: Draft) -> Value | None:
    for name in (formal, *_USUAL_NAMES[role]):
        value = use.values.get(name)
        # A lone unnamed number called s or p is more likely a constant of the model.
        if isinstance(value, List) or (
            isinstance(value, Vector) and (value.names or len(value.items) > 1 or name == formal)
        ):
            if name not in (formal, _USUAL_NAMES[role][0]):
                draft.warn(
                    use.place,
                    f"no call of a solver can be followed, so {name} is taken as the {role}.",
                )
            return value
    return None


def _times(use: Use, script: Script) -> list[float]:
    """The first and last time of a call, if they can be read."""
    arguments, values = use.arguments, use.values
    times = arguments.get("times") or arguments.get("tlim")
    if times is None:
        last = script.numbers(arguments.get("tmax"), values)
        return (script.numbers(arguments.get("tmin"), values) or [0.0]) + last if last else []
    value = values.get(times.text) if times.kind == "name" else None
    if isinstance(value, Unreadable) and value.source is not None:
        times = value.source
    ends: list[Node | None] = [times]
    if times.callee == "seq":
        matched = match_arguments(("from", "to"), times.parts[1:], times.tags)[0]
        ends = [matched.get("from"), matched.get("to")]
    elif times.kind == ":":
        ends = list(times.parts)
    found = [script.numbers(end, values) for end in ends]
    return [number for numbers in found for number in numbers] if all(found) else []


def _windows(model: Candidate, script: Script) -> tuple[list[float], list[float]]:
    for use in model.uses:
        arguments, values = use.arguments, use.values
        if use.solver == "plane" and not arguments.keys() & {"x", "y", "state.names"}:
            x, y = (
                (script.numbers(arguments.get(f"{axis}min"), values) or [0.0])
                + script.numbers(arguments.get(f"{axis}max"), values)
                for axis in "xy"
            )
            return x, y
        if use.solver in ("flowField", "nullclines", "phasePortrait"):
            x, y = (script.numbers(arguments.get(f"{axis}lim"), values) for axis in "xy")
            system = arguments.get("system")
            one = use.solver == "phasePortrait" or (system and system.text == "one.dim")
            return (y, []) if one else (x, y)
    return [], []
