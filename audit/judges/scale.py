"""`scale`: the smaller model is the original in other units, and is as small as it can be."""

from __future__ import annotations

import re

import mpmath
import numpy as np

from audit.claims import Answer, Question, false, missing
from audit.judges.comparing import Objections, expect, expect_equal
from audit.judges.model_case import ModelCase
from audit.models.disguises import DOOMED
from audit.oracle import precise
from audit.oracle.formulas import exact


def _statements(text: str, pattern: str) -> dict[str, str]:
    return dict(re.findall(rf"^{pattern} = (.*?)(?: in \[.*)?$", text, re.M))


class Scale(ModelCase):
    command = "scale"

    def question(self) -> Question:
        return self.asked()

    def judge(self, answer: Answer) -> Objections:
        given = {name: x * self.disguise.units[name] for name, x in self.made.values.items()}
        new = {k: float(exact(x, {})) for k, x in _statements(answer["model"], r"(\w+)").items()}
        for key in ("scales", "groups"):
            for name, formula in answer[key].items():
                value = float(exact(formula["text"].partition("=")[2], given))
                yield from expect(f"{key}.text", value, formula["value"], 1e-9, at=f"for {name}")
                yield from expect_equal(f"{key}.closed_form", formula["closed_form"], True)
        groups = {name: formula["value"] for name, formula in answer["groups"].items()}
        yield from expect(
            "groups.value", [*groups.values()], [new.get(x, np.inf) for x in groups], 1e-9
        )
        yield from expect_equal("parameters_left", answer["parameters_left"], len(new))
        yield from expect(
            "error", answer["error"], 0, 0, np.inf if self.admits_gap(answer) else 1e-5
        )
        words = set(re.findall(r"\w+", " ".join(x["text"] for x in answer["scales"].values())))
        with_units = {name for name in given if self.made.dimensions[name]}
        if not words & with_units <= set(answer["removed"]) <= set(given):
            yield false("removed", f"{answer['removed']} are not what the scales are made of")
        if len(answer["removed"]) + len(new) > len(given):
            yield false("removed", f"{answer['removed']} went, but {len(new)} are left")
        units = {self.made.same_units.get(name, name) for name in self.names}
        # The doomed species' numbers fix some units.
        if DOOMED not in self.names and len(answer["removed"]) < len(units) + 1:
            yield missing("removed", f"only {answer['removed']} were removed")
        yield from self._equations(answer, new)

    def _equations(self, answer: Answer, parameters: dict[str, float]) -> Objections:
        text, names = answer["model"], [answer["variables"][name] for name in self.names]
        rates, starts = _statements(text, r"d(\w+)/dt"), _statements(text, r"(\w+)\(0\)")
        if sorted(names) != sorted(rates):
            yield false("variables", f"{names} are not those of the smaller model")
            return
        scales = np.array([answer["scales"][name]["value"] for name in self.names]) / self.units
        time = answer["scales"]["t"]["value"] / self.disguise.time
        yield from expect(
            "model",
            [float(starts.get(x, 1)) for x in names] * scales,
            self.system.start,
            1e-9,
            at="as the start",
        )
        pulses = _statements(text, r"every [^:]+: (\w+)")
        for period in re.findall(r"^every ([^:]+):", text, re.M) or ["0"] * bool(self.made.pulse):
            yield from expect(
                "model",
                float(exact(period, parameters)) * time,
                self.system.period,
                1e-9,
                at="as the period",
            )
        for k, state in enumerate(np.exp(np.random.default_rng(0).uniform(-3, 2, (6, len(names))))):
            values = {
                **parameters,
                "t": 0.37 * k / time,
                **dict(zip(names, state / scales, strict=True)),
            }
            with mpmath.workdps(40):
                said = np.array(
                    [[exact(x.get(name, name), values) for name in names] for x in (rates, pulses)],
                    float,
                )
                true = np.array(
                    [precise.rates(self.system, state, 0.37 * k, x) for x in (False, True)], float
                )
            yield from expect(
                "model",
                said * scales / [[time], [1]],
                true,
                1e-8,
                1e-10,
                f"as the rates at {state}",
            )
