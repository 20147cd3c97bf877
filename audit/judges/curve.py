"""`curve`: a rate, drawn along its own variable, is the oracle's, and breaks just at its jumps."""

from __future__ import annotations

import numpy as np

from audit.claims import Answer, Question, false, missing
from audit.judges.comparing import Objections, expect, expect_equal
from audit.judges.model_case import ModelCase
from audit.oracle import precise
from audit.oracle.formulas import exact

_ENDS = (0.10137, np.pi)


class Curve(ModelCase):
    command = "curve"

    def question(self) -> Question:
        low, high = (x * float(self.units[0]) for x in _ENDS)
        return self.asked(f"d{self.names[0]}/dt", f"--vary={self.names[0]}={low!r}:{high!r}")

    def _rate(self, x: float) -> float:
        """In the oracle's units, with all else at its start."""
        return float(precise.rates(self.system, [x, *self.system.start[1:]], 0.0)[0])

    def judge(self, answer: Answer) -> Objections:
        name, x = self.names[0], np.array(answer["x"]) / self.units[0]
        yield from expect_equal("variable", answer["variable"], name)
        yield from expect("x", x[[0, -1]], _ENDS, 1e-9)
        if len(answer["curves"]) != 1 or len(x) < 100 or len(answer["curves"][0]["y"]) != len(x):
            yield false("curves", "there is not one curve with a value at each point")
            return
        (curve,), unit, rows = (
            answer["curves"],
            self.units[0] / self.disguise.time,
            slice(None, None, 20),
        )
        true = [*map(self._rate, x[rows])]
        yield from expect("curves.y", np.array(curve["y"][rows], float) / unit, true, 1e-8, 1e-10)
        yield from expect_equal("curves.name", curve["name"], f"d{name}/dt")
        given = {
            k: v * self.disguise.units[k] for k, v in (self.made.values | self.made.start).items()
        }
        yield from expect(
            "curves.values",
            [*curve["values"].values()],
            [given.get(k, 0) for k in curve["values"]],
            1e-12,
        )
        written = [
            float(exact(curve["formula"], {**given, name: one})) / unit for one in answer["x"][rows]
        ]
        yield from expect("curves.formula", written, true, 1e-8, 1e-10)
        jumps = {self.made.values[k] for own, k in self.made.thresholds if own == name}
        jumps = sorted(level for level in jumps if _ENDS[0] < level < _ENDS[1])
        if len(curve["breaks"]) < len(jumps):
            yield missing("curves.breaks", f"it jumps at {jumps}")
        else:
            yield from expect(
                "curves.breaks", np.array(curve["breaks"]) / self.units[0], jumps, 1e-5
            )
