"""A reader of the formulas and models in answers, for the few statements that the cases use."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from audit.statistics.likelihood import Array

_BUILT_IN = {
    "__builtins__": {},
    "pi": math.pi,
    "choose": lambda condition, first, second: first if condition else second,
    **{name: getattr(np, name) for name in ("exp", "log", "sin", "tanh")},
}


def formula(text: str) -> Callable[[Mapping[str, Any]], Any]:
    code = compile(text.strip().replace("^", "**").replace("if(", "choose("), "formula", "eval")
    return lambda names: eval(code, _BUILT_IN, names)  # noqa: S307  (the text is the case's own)


class _Scope(dict[str, Any]):
    """Names are worked out when they are first needed, so their order does not matter."""

    def __init__(self, model: ModelText, known: Mapping[str, Any]) -> None:
        super().__init__(known)
        self._model, self._known = model, known

    def __missing__(self, name: str) -> Any:
        arguments, body = self._model.named[name]
        if not arguments:
            return body(self)
        return lambda *x: body(
            _Scope(self._model, {**self._known, **dict(zip(arguments, x, strict=True))})
        )


class ModelText:
    def __init__(self, text: str) -> None:
        self._rates, self.starts, self.named, self._events = {}, {}, {}, []
        for line in filter(str.strip, re.split(r"[;\n]", re.sub(r"#.*| in \[.*?\]", "", text))):
            if event := re.fullmatch(r"\s*(at t =|every|when)(.*): (\w+) = (.*)", line):
                self._events.append((event[1], formula(event[2]), event[3], formula(event[4])))
                continue
            left, right = (part.strip() for part in line.split("=", 1))
            name, *arguments = re.findall(r"\w+", left)
            if left.endswith("/dt"):
                self._rates[name[1:]] = formula(right)
            elif left.endswith("(0)"):
                self.starts[name] = float(right)
            else:
                self.named[name] = (arguments, formula(right))

    def value(self, name: str, **known: Any) -> Any:
        return _Scope(self, known)[name]

    def rates(self, t: float, state: Any) -> list[Any]:
        scope = _Scope(self, {"t": t, **dict(zip(self._rates, state, strict=True))})
        return [rate(scope) for rate in self._rates.values()]

    def _event_times(self, kind: str, trigger: Any, until: float) -> list[float]:
        if kind != "when":
            time = trigger(_Scope(self, {}))
            return [time] if kind != "every" else [*time * np.arange(1, until / time + 2)]

        def holds(t: float) -> float:
            return float(trigger(_Scope(self, {"t": t}))) - 0.5

        grid = np.linspace(-1e-6, until + 1e-6, 400)
        rises = np.flatnonzero(np.diff([holds(t) for t in grid]) > 0)
        return [0.0] * (holds(0) > 0) + [brentq(holds, *grid[k : k + 2]) for k in rises]

    def run(self, times: Array, observed: list[str]) -> Array:
        """From t = 0. A sample at the time of an event shows the state after it."""
        stops = [(round(t, 7), 1, None) for t in times]
        for kind, trigger, *change in self._events:
            due = self._event_times(kind, trigger, times[-1])
            stops += [(round(t, 7), 0, change) for t in due if 0 <= round(t, 7) <= times[-1] + 1e-7]
        now, state, rows = 0.0, {name: self.starts[name] for name in self._rates}, []
        for t, _, change in sorted(stops, key=lambda stop: stop[:2]):
            if t > now:
                start = list(state.values())
                end = solve_ivp(self.rates, (now, t), start, "LSODA", rtol=1e-9, atol=1e-30).y[
                    :, -1
                ]
                now, state = t, dict(zip(state, end, strict=True))
            if change:
                state[change[0]] = change[1](_Scope(self, {"t": t, **state}))
            else:
                rows.append([self.value(name, **state) for name in observed])
        return np.array(rows)
