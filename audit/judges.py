"""Each command's answer, held against the oracle. A judge yields what it finds wrong."""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

import trophic
from audit.communities import TIME, Community
from audit.disguises import Disguise
from audit.oracle import Array, Fate, Oracle

_SETTLED = ("steady state", "cycle")
_VALUES_IN_A_DIAGRAM = 4
# The docs place a border that follows no branch to 1% of the range.
_BORDER = 0.01


class _Case:
    def __init__(self, made: Community, disguise: Disguise) -> None:
        self.made, self.disguise, self.names = made, disguise, made.variables
        self.model = trophic.parse(disguise.text)

    def plain(self, state: Any) -> Array:
        return np.array(self.disguise.plain(state, self.names))

    def extremes(self, found: Any) -> tuple[Array, Array]:
        return self.plain(found.min), self.plain(found.max)


def _nudged(state: Array, size: float) -> Array:
    """A state nearby, with the absent species rare."""
    return state * (1 + size * np.cos(np.arange(len(state)))) + 1e-12 * (state == 0)


def _is_neutral(oracle: Oracle, fate: Fate) -> bool:
    """Whether starts beside that of a cycle each keep an orbit of their own."""
    others = (oracle.fate(_nudged(fate.start, size)) for size in (-0.05, 0.05))
    return fate.kind == "cycle" and not any(f.matches(fate.low, fate.high, 1e-4) for f in others)


class Analyze(_Case):
    def answer(self) -> Any:
        return trophic.analyze(self.model)

    def faults(self, result: Any) -> Iterator[str]:
        oracle = Oracle(self.made)
        if not oracle.period:
            yield from self._steady_states(result, oracle)
        for cycle in () if oracle.lag else result.cycles:
            yield from self._closes(cycle, oracle)
        for fate in oracle.fates:
            if fate.kind in _SETTLED and self._index(result, fate) is None:
                # The extremes of a long chaotic transient can repeat, as those of a cycle do.
                late = oracle.fate(fate.start, (2e4, 2400, 2400))
                passes = late.kind in _SETTLED and self._index(result, late) is not None
                if not (passes or (result.closed_orbits and _is_neutral(oracle, fate))):
                    yield f"a missing attractor: {fate}"
            elif fate.kind == "moving" and self._keeps_wandering(result, oracle, fate):
                yield f"a missing attractor: {fate}"
        for attractor in result.attractors:
            yield from self.attracts(result, attractor, oracle)
        escapes = any(fate.kind in ("escape", "unknown") for fate in oracle.fates)
        if not escapes and any("without bound" in note for note in result.notes):
            yield "it is said to grow without bound"
        yield from self._own_start(result, oracle)

    def _index(self, result: Any, fate: Fate) -> int | None:
        """The attractor that a run ended on. On a torus, extremes repeat as they do on a cycle."""
        for index, attractor in enumerate(result.attractors):
            ends = self.extremes(attractor)
            # The oracle takes a species for dead that persists below e^-30.
            seen = [end * (ends[1] > np.exp(-30)) for end in ends]
            if (
                fate.matches(*ends, 3e-3)
                or fate.matches(*seen, 3e-3)
                or (attractor.kind == "irregular" and fate.overlaps(*ends))
            ):
                return index
        return None

    def _keeps_wandering(self, result: Any, oracle: Oracle, fate: Fate) -> bool:
        """Whether a run that had not settled stays away from all that is listed for far longer."""
        if any(fate.overlaps(*self.extremes(attractor)) for attractor in result.attractors):
            return False
        halfway, late = (oracle.fate(fate.start, (300, 5000, x, 5000)) for x in (2e4, 8e4))
        if late.kind in _SETTLED:
            return self._index(result, late) is None
        listed = any(late.overlaps(*self.extremes(attractor)) for attractor in result.attractors)
        return (
            late.kind == "moving"
            and not listed
            and late.matches(halfway.low, halfway.high, 0.02)
            and (late.high > 1.2 * late.low).any()
        )

    def _steady_states(self, result: Any, oracle: Oracle) -> Iterator[str]:
        listed = [self.plain(steady.state) for steady in result.steady_states]
        for steady, state in zip(result.steady_states, listed, strict=True):
            ends_there = any(np.allclose(fate.high, state, atol=1e-3) for fate in oracle.fates)
            if getattr(steady, "sliding", False):
                if not oracle.is_balanced(state):
                    yield f"no blend of the rates on the two sides of {state} vanishes"
            elif not (oracle.is_steady(state) or (steady.kind == "singular" and ends_there)):
                yield f"{state} is no steady state"
            elif (values := oracle.eigenvalues(state)) is not None:
                if abs(values.real.max()) > 1e-6 and (values.real.max() < 0) != steady.stable:
                    yield f"the stability of {state} is wrong: its eigenvalues are {values}"
        for state in oracle.steady_states:
            if not any(np.allclose(state, other, rtol=1e-5, atol=0) for other in listed):
                yield f"the steady state {state} is missing"

    def _closes(self, cycle: Any, oracle: Oracle) -> Iterator[str]:
        state, largest = self.plain(cycle.state), max(map(abs, cycle.multipliers))
        deep = (self.plain(cycle.min) < 1e-90) & (self.plain(cycle.max) > 0)
        end = oracle.run(state, cycle.period / (1 if oracle.step else self.disguise.units[TIME]))
        if end is not None and largest < 1e3 and deep.sum() < 2:
            if not np.allclose(end, state, rtol=1e-3, atol=1e-100):
                yield f"the cycle through {state} does not close: it ends at {end}"

    def attracts(self, result: Any, attractor: Any, oracle: Oracle) -> Iterator[str]:
        ends = self.extremes(attractor)
        if attractor.kind == "irregular":
            state = self.plain(
                dict(zip(result.model.variables, attractor._path[0, 1:], strict=True))
            )
            fate = oracle.fate(_nudged(state, 1e-6))
            if fate.kind != "unknown" and not (
                fate.kind != "steady state" and fate.overlaps(*ends)
            ):
                yield f"the irregular attractor is none: a run on it ends in a {fate}"
            elif attractor.lyapunov_exponent > 5 * attractor.lyapunov_error and len(
                state
            ) < 3 - bool(oracle.period) - bool(self.made.pulse) - 2 * bool(oracle.step):
                yield "chaos is claimed where there is no room for it"
            return
        found = (result.cycles if attractor.kind == "cycle" else result.steady_states)[
            attractor.index
        ]
        if any(fate.matches(*ends, 3e-3) for fate in oracle.fates):
            return
        state = self.plain(found.state)
        starts = [_nudged(state, 1e-5)]
        if oracle.lag and attractor.kind == "cycle":  # a state is no history, so try many
            shares = np.exp(np.random.default_rng(0).uniform(-7, 3, (60, len(state))))
            starts += [
                *(state * shares + 1e-12),
                np.array([self.disguise.start[k] for k in self.names]),
            ]
        if not found.stable:  # it is singular, and need only attract a wedge
            ratios = 10.0 ** np.random.default_rng(0).uniform(-45, 0, (40, len(state)))
            starts += [*(state + 1e-4 * ratios * (state == 0))]
        fates = (oracle.fate(start, (300, 300, 600)) for start in starts)
        if not any(f.kind in ("unknown", "moving") or f.matches(*ends, 3e-3) for f in fates):
            yield f"the {attractor.kind} through {state} does not attract"

    def _own_start(self, result: Any, oracle: Oracle) -> Iterator[str]:
        start = np.array([self.disguise.start[name] for name in self.names])
        if hasattr(result, "start_reaches") and len(result.model.variables) == len(start):
            fates = [oracle.fate(_nudged(start, size)) for size in (0, 1e-5, -1e-4)]
            reached = {self._index(result, fate) for fate in fates}
            # From a start that is far out, the oracle may stop while a species is still too rare.
            values = oracle.eigenvalues(fates[0].high) if fates[0].kind == "steady state" else None
            if values is not None and values.real.max() > 1e-9:
                return
            if all(fate.kind in _SETTLED for fate in fates) and len(reached) == 1:
                if reached != {result.start_reaches}:
                    yield f"the own start ends on attractor {reached}, not {result.start_reaches}"


class Bifurcate(_Case):
    def answer(self) -> Any:
        self.chance = chance = random.Random(self.disguise.text)
        used = " ".join(self.made.rate(name) for name in self.names)
        used += " ".join(filter(None, [self.made.period, self.made.lag, *(self.made.pulse or ())]))
        # An exponent enters the units of other parameters, so it cannot vary in disguise.
        self.name = chance.choice([k for k, d in self.made.dimensions.items() if d and k in used])
        value = self.made.values[self.name] * self.disguise.units[self.name]
        ends = value / chance.uniform(1.2, 5), value * chance.uniform(1.2, 4)
        return trophic.bifurcate(self.model, {self.name: ends})

    def _oracle(self, value: float) -> Oracle:
        return Oracle(self.made, {self.name: value / self.disguise.units[self.name]})

    def faults(self, result: Any) -> Iterator[str]:
        low, high = result.ranges[self.name]
        for point in result.points:
            if point.kind in ("fold", "hopf", "transcritical") and not self.made.period:
                oracle, state = self._oracle(point.parameters[self.name]), self.plain(point.state)
                values = oracle.eigenvalues(np.where(state < 1e-10, 0.0, state))
                if not oracle.is_steady(state) or (
                    values is not None and np.abs(values.real).min() > 1e-4
                ):
                    yield f"no {point.kind} lies at {point.parameters}"
        wide = [i for i in result.intervals if i.high - i.low > 4 * _BORDER * (high - low)]
        chosen = [*self.chance.sample(wide, min(len(wide), _VALUES_IN_A_DIAGRAM - 1))]
        chosen += self.chance.choices(
            wide, [i.high - i.low for i in wide], k=_VALUES_IN_A_DIAGRAM - len(chosen)
        )
        for interval in chosen:
            margin = _BORDER * (high - low)
            value = self.chance.uniform(interval.low + margin, interval.high - margin)
            for fault in self._regime(interval.regime, value):
                yield f"at {self.name} = {value!r}, '{interval.regime.description}' has {fault}"

    def _regime(self, regime: Any, value: float) -> Iterator[str]:
        oracle = self._oracle(value)
        fates: list[Fate] = []
        for state in () if oracle.period else oracle.steady_states:
            if (values := oracle.eigenvalues(state)) is not None and values.real.max() < -1e-7:
                fates.append(Fate("steady state", state, state, state))
        for fate in oracle.fates:
            if fate.kind in _SETTLED and not any(fate.matches(f.low, f.high, 3e-3) for f in fates):
                fates.append(fate)
        seen = Counter(
            (f.kind, frozenset(np.compress(f.present, self.names).tolist())) for f in fates
        )
        said = Counter((outcome.kind, frozenset(outcome.present)) for outcome in regime.attractors)
        for kind, present in seen - said:
            if kind == "steady state" or ("irregular", present) not in said:
                yield f"left out a {kind} of {sorted(present)}"
        if said - seen or any(fate.kind == "moving" for fate in oracle.fates):
            # A small basin or slow motion needs a hint of where to look. The oracle then checks it.
            there = Analyze(self.made, self.disguise)
            found = trophic.analyze(self.model.with_values({self.name: value}))
            real = Counter(
                (a.kind, frozenset(name for name, top in a.max.items() if top))
                for a in found.attractors
                if not any(there.attracts(found, a, oracle))
            )
            for kind, present in said - (seen | real):
                yield f"invented a {kind} of {sorted(present)}"
            for kind, present in real - said:
                yield f"left out a {kind} of {sorted(present)}, which analyze finds"


class Theory(_Case):
    def answer(self) -> Any:
        return trophic.theory(self.model)

    def faults(self, result: Any) -> Iterator[str]:
        oracle = Oracle(self.made)
        yield from self._numbers(result)
        if result.verdict == "undecided":
            return
        consumer = self.names.index(result.consumer)
        inner = [state for state in oracle.steady_states if state.all()]
        extinct = result.verdict == "consumer-extinct"
        if len(inner) != (not extinct):
            yield f"{result.verdict}, but {len(inner)} steady states hold both species"
            return
        cycles = [fate for fate in oracle.fates if fate.kind == "cycle"]
        for fate in oracle.fates:
            if fate.kind == "escape" and not extinct:
                yield f"{result.verdict}, but there is an {fate}"
            elif fate.kind in _SETTLED:
                if extinct:
                    agrees = not fate.present[consumer]
                elif result.verdict == "globally-stable":
                    agrees = fate.matches(inner[0], inner[0], 1e-3)
                else:
                    agrees = fate in cycles[:1] or (
                        bool(cycles) and fate.matches(cycles[0].low, cycles[0].high, 3e-3)
                    )
                if not agrees:
                    yield f"{result.verdict}, but there is a {fate}"

    def _numbers(self, result: Any) -> Iterator[str]:
        """R0 is positive, and above 1 just where the species invades."""
        for key, formula in result.formulas.items():
            if (
                ": R0 of " in key
                and isinstance(formula.value, float)
                and math.isfinite(formula.value)
            ):
                rate = result.formulas[key.replace("R0", "invasion rate")].value
                if formula.value < 0 or (formula.value > 1) != (rate > 0):
                    yield f"'{key}' is {formula.value}, with an invasion rate of {rate}"


class Scale(_Case):
    def answer(self) -> Any:
        return trophic.scale(self.model)

    def faults(self, result: Any) -> Iterator[str]:
        """The smaller model must be the same in any units, and have lost a parameter for each."""
        units = {self.made.same_units.get(name, name) for name in self.names}
        fixed = len(self.model.variables) > len(self.names)  # its numbers fix some units
        if not fixed and len(result.removed) < len(units) + 1:
            yield f"only {result.removed} were removed"
        start = np.array([self.disguise.start[name] for name in self.names])
        duration = 1.37 * self.disguise.units[TIME] / result.scales["t"].value
        run, end = (
            trophic.simulate(result.model, duration, points=2),
            Oracle(self.made).run(start, 1.37),
        )
        if end is not None and run.status == "computed" and not fixed:
            final = {
                k: run.final[new] * result.scales[k].value for k, new in result.variables.items()
            }
            if not np.allclose(self.plain(final), end, rtol=1e-5, atol=1e-9):
                yield f"the smaller model ends at {self.plain(final)}, and not at {end}"


class Curve(_Case):
    """Each rate is drawn along its own variable."""

    def answer(self) -> Any:
        name, unit = self.names[0], self.disguise.units[self.names[0]]
        return trophic.curve(
            f"d{name}/dt", {name: (0.10137 * unit, np.pi * unit)}, model=self.model
        )

    def faults(self, result: Any) -> Iterator[str]:
        oracle, units, name = Oracle(self.made), self.disguise.units, self.names[0]
        if len(self.model.variables) > len(self.names):  # the oracle lacks the doomed species
            return
        for x, y in zip(result.x[::40], result.curves[0].y[::40], strict=True):
            rate = float(oracle.rates(self.plain({**self.model.initial, name: x}))[0])
            if not np.isclose(y * units[TIME] / units[name], rate, 1e-8, 1e-10):
                yield f"at {name} = {x}, the rate is {rate} in plain units, and the curve has {y}"


class Indices(Analyze):
    """The oracle knows the hand-written twin, and trophic the model with indices."""

    def __init__(self, made: Community, text: str) -> None:
        super().__init__(
            made, Disguise(text, dict.fromkeys([*made.variables, TIME], 1.0), made.start)
        )

    def plain(self, state: Any) -> Array:
        return super().plain({k.replace("[", "_").rstrip("]"): x for k, x in state.items()})

    def faults(self, result: Any) -> Iterator[str]:
        yield from super().faults(result)
        for attractor in result.attractors:
            if attractor.kind == "cycle":
                cycle = result.cycles[attractor.index]
                means = Oracle(self.made).means(self.plain(cycle.state), cycle.period)
                if means is not None and not np.allclose(self.plain(cycle.mean), means, 2e-3):
                    yield f"the means on a cycle are {means}, and not {cycle.mean}"


JUDGES = {"analyze": Analyze, "bifurcate": Bifurcate, "theory": Theory, "scale": Scale}
JUDGES |= {"curve": Curve}
