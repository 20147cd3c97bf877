"""`sweep`: each row of each measure is what the oracle finds from that point's own start."""

from __future__ import annotations

import itertools
import math
from functools import cached_property

import numpy as np

from audit.claims import Answer, Case, Question, false, missing
from audit.ensembles.judge import ExtinctionSweep
from audit.judges.comparing import Objections, expect, expect_equal, shown
from audit.judges.lasting import LastingMeasures
from audit.judges.model_case import ModelCase, generated
from audit.models.communities import Community
from audit.oracle.fates import BELOW_ZERO, CYCLE, STEPS, UNBOUNDED, LongRun
from audit.oracle.kernels import FINISHED, Array
from audit.oracle.system import TIGHT, System

_OF_RUNS = ("regime", "extremes", "period", "lyapunov", "orbit")
_OF_ATTRACTORS = ("mean", "cv", "lag", "invasion", "resilience", "reactivity", "elasticity")
MEASURES = ("final", "threshold", *_OF_RUNS, *_OF_ATTRACTORS, "extinction")
KINDS = ("", "maps", "forced", "")
# In other units, a change of an exponent would change the unit of a rate.
_NOT_VARIED = ("theta", "q", "mu", "T", "left", "season")
_UNTIL, _LONG, _RICHER = 12, 8000, 2.5
# These measures say little of a state at rest.
_OF_CYCLES = ("period", "orbit", "cv", "lag")
_CYCLING = ({"logistic", "theta"}, {"holling2", "monod", "ivlev"}, {"gause", "stages"})


def _cycles(made: Community) -> bool:
    """Whether it does so when its first capacity is raised."""
    if len(made.terms) > 3 or not all(group & {*made.parts} for group in _CYCLING):
        return False
    system, name = System(made), next(name for name in made.values if name.startswith("K"))
    system = system.at({name: _RICHER * made.values[name]})
    return LongRun(system).fate(system.coordinates(system.start), STEPS // 20).kind == CYCLE


def case(seed: int) -> Case:
    """The measures in turn, and for each of them flows, maps and seasons in turn."""
    turn, measure = seed // len(MEASURES), MEASURES[seed % len(MEASURES)]
    if measure == "extinction":
        return ExtinctionSweep(turn)
    return Sweep(seed, measure, KINDS[turn % len(KINDS)])


class Sweep(ModelCase):
    command = "sweep"

    def __init__(self, seed: int, measure: str, kind: str) -> None:
        # Most communities come to rest, so one that cycles is often picked.
        cycles = (measure in _OF_CYCLES or seed % 2 == 1) and kind != "forced"
        drawn = (generated(self.command, kind, seed + 1_000_000 * k) for k in itertools.count())
        super().__init__(seed, kind, next(x for x in drawn if not cycles or _cycles(x.made)))
        self.measure, values, chance = measure, self.made.values, self.chance
        names = [name for name in values if not name.startswith(_NOT_VARIED)]
        first = "K" if cycles else ""
        varied = [chance.choice([name for name in names if name.startswith(first)])]
        if measure in ("final", "regime"):
            varied.append(chance.choice([name for name in names if name != varied[0]]))
        factors = (1, _RICHER) if first else (0.7, 1.4)
        self.axes = {name: [values[name] * x for x in factors] for name in varied}
        self.points = [
            dict(zip(varied, point, strict=True))
            for point in itertools.product(*self.axes.values())
        ]
        self.start, self.watched = dict(self.made.start), chance.randrange(len(self.names))
        self.level = chance.uniform(0.3, 0.9) * self.start[self.names[self.watched]]
        self.lacking = self.names[-1:] * (measure in ("invasion", "mean") and chance.random() < 0.5)
        self.start |= dict.fromkeys(self.lacking, 0.0)

    def question(self) -> Question:
        units, flags = self.disguise.units, [f"--measure={self.measure}", "--threads=1"]
        for name, values in self.axes.items():
            flags.append(f"--vary={name}={','.join(repr(x * units[name]) for x in values)}")
        flags += [f"--set={name}(0)=0" for name in self.lacking]
        if self.measure in ("final", "threshold"):
            flags.append(f"--until={_UNTIL * self.disguise.time!r}")
        elif self.measure in _OF_RUNS and not 0.1 <= self.disguise.time <= 10:
            # The lengths of run that a sweep tries by itself suit rates of order 1.
            flags.append(f"--until={_LONG * self.disguise.time!r}")
        if self.measure == "threshold":
            name = self.names[self.watched]
            flags.append(f"--below={name}={self.level * units[name]!r}")
        return self.asked(*flags)

    @cached_property
    def _start(self) -> Array:
        return np.array([self.start[name] for name in self.names])

    @cached_property
    def _oracles(self) -> list[LastingMeasures]:
        return [LastingMeasures(self, self.system.at(x), self._start) for x in self.points]

    def _is_true_failure(self, row: Answer, oracle: LastingMeasures) -> bool:
        return row["status"] == "failed" and oracle.fate.kind in (BELOW_ZERO, UNBOUNDED)

    def _points(self, answer: Answer) -> list[tuple[list[float], list[Answer]]]:
        groups = itertools.groupby(answer["rows"], lambda row: [row[x] for x in self.axes])
        return [(values, [*rows]) for values, rows in groups]

    def admits_gap(self, answer: Answer) -> bool:
        """That a run fails is the whole answer, if the oracle's run does so too."""
        pairs = zip(self._points(answer), self._oracles, strict=False)
        gaps = [(rows[0], oracle) for (_, rows), oracle in pairs if rows[0]["status"] != "ok"]
        explained = gaps and all(self._is_true_failure(*gap) for gap in gaps)
        return super().admits_gap(answer) and not explained

    def judge(self, answer: Answer) -> Objections:
        yield from expect_equal("measure", answer["measure"], self.measure)
        yield from expect_equal("varied", answer["varied"], [*self.axes])
        yield from expect_equal("shape", answer["shape"], [2] * len(self.axes))
        groups = self._points(answer)
        asked = [[x * self.disguise.units[k] for k, x in point.items()] for point in self.points]
        if faults := [*expect("rows", [values for values, _ in groups], asked, 1e-12)]:
            yield from faults
            return
        for (_, rows), point, oracle in zip(groups, self.points, self._oracles, strict=True):
            if self._is_true_failure(rows[0], oracle):
                continue
            if (statuses := {row["status"] for row in rows}) != {"ok"}:
                yield missing("rows.status", f"it is {statuses} at {point}")
            elif self.measure == "final":
                yield from self._final(rows[0], oracle.system, f"at {point}")
            elif self.measure == "threshold":
                yield from self._threshold(rows[0]["time"], oracle.system, f"at {point}")
            else:
                yield from oracle.claims(self.measure, rows, point)

    def _final(self, row: Answer, system: System, at: str) -> Objections:
        u = system.coordinates(self._start)
        run, rough = (system.run(u, _UNTIL, tolerance) for tolerance in (TIGHT, 1e-8))
        if run.stop != FINISHED:
            yield from expect("rows", [row[x] for x in self.names], math.nan * self.units, 0, 0, at)
            return
        # Two tolerances show how far the run magnifies an error.
        end, said = system.state(run.end), self.plain({name: row[name] for name in self.names})
        doubt = 10 * np.abs(system.state(rough.end) - end) + 1e-9 * system.state(run.bounds[1])
        yield from expect("rows", said, end, 1e-3 if self.made.thresholds else 1e-6, doubt, at)

    def _threshold(self, said: float | None, system: System, at: str) -> Objections:
        def least_by(time: float) -> float:
            run = system.run(system.coordinates(self._start), time)
            return float(system.state(run.bounds[0])[self.watched])

        time = _UNTIL if said is None else said / self.disguise.time
        before = time - (said is not None) if self.made.is_map else time * (1 - 1e-6)
        after = time if self.made.is_map else time * (1 + 1e-6)
        lows, slack = [least_by(before), least_by(after)], 1e-3 if self.made.thresholds else 1e-6
        is_late = lows[0] < self.level * (1 - slack) or time > _UNTIL * (1 + 1e-12)
        is_late |= self.made.is_map and time % 1 > 0
        if is_late or (said is not None and lows[1] > self.level * (1 + slack)):
            yield false("rows.time", f"by {time} the low is {shown(lows)}, not {self.level} {at}")
