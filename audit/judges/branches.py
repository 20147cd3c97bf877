"""The claims that a diagram makes of a branch, at a sample of its rows."""

from __future__ import annotations

import itertools
import math
import random
import re
from collections.abc import Iterator

import numpy as np

from audit.claims import Answer, false, unjudged
from audit.judges import cycles
from audit.judges.comparing import Objections, as_complex, expect, expect_equal, shown
from audit.judges.diagram_case import DiagramCase, Place
from audit.judges.steady_states import Rest, eigenvalue_claims, reactivity
from audit.oracle import averages, steady
from audit.oracle.bifurcations import is_on_a_kink
from audit.oracle.kernels import Array
from audit.oracle.orbits import Orbit

_STEADY_ROWS, _CYCLE_ROWS = 5, 3


class Branch:
    """`extremes` has a row of minima and one of maxima for each place, in the oracle's units."""

    def __init__(self, case: DiagramCase, entry: Answer) -> None:
        self.entry, self.kind, self.stable = entry, entry["kind"], np.array(entry["stable"])
        self.values = np.array([*entry["parameters"].values()], float).T
        self.places = [
            dict(zip(entry["parameters"], row, strict=True)) for row in self.values.tolist()
        ]
        order = np.argsort([*map(case.index, entry["min"])])
        ends = np.array([[*entry[end].values()] for end in ("min", "max")], float)
        self.extremes = ends.transpose(2, 0, 1)[:, :, order] / case.units

    def spectrum(self, row: int) -> Array:
        return as_complex(
            [x if isinstance(x, list) else [x, 0] for x in self.entry["spectrum"][row]]
        )

    def crossings(self, value: float) -> Array:
        """The rows after which it passes a value of its one parameter."""
        return np.flatnonzero(np.diff(self.values[:, 0] > value))

    def rests_at(self, value: float) -> bool:
        """Whether it holds steady states, or forced cycles that swing less than runs can tell."""
        low, high = self.extremes[np.argmin(np.abs(self.values[:, 0] - value))]
        return self.kind == "steady" or bool((high - low <= 1e-6 * np.abs(high)).all())

    def passes(self, value: float, high: Array, signed: Array) -> bool:
        """Whether it does so near a state, or near a cycle's maxima."""
        for row in self.crossings(value):
            a, b = self.extremes[row : row + 2, 1]
            slack = 0.6 * np.abs(b - a) + 0.05 * np.abs(high) + 0.02 * signed
            if (np.abs(high - (a + b) / 2) <= np.abs(b - a) / 2 + slack).all():
                return True
        return False

    def sample(self, count: int, usable: Array) -> list[int]:
        """Spread along it, and stable and unstable alike. An end is a bifurcation, or near one."""
        rows = np.flatnonzero(usable[1:-1]) + 1
        chance = random.Random(len(self.places))
        chosen = [chance.choice(part) for part in np.array_split(rows, count) if len(part)]
        for stable in (True, False):
            if stable not in self.stable[chosen] and len(
                others := rows[self.stable[rows] == stable]
            ):
                chosen.append(others[len(others) // 2])
        return sorted(map(int, chosen))


def _measured(case: DiagramCase, measure: str, name: str, item: Rest | Orbit) -> float:
    """In the units of the text."""
    (parameter,), time = case.ranges, case.disguise.time
    if measure == "resilience":
        return -item.spectrum.growth / time
    if measure == "reactivity":
        return math.inf if item.jacobian is None else reactivity(case, item.jacobian)
    if name == "period":
        return cycles.period_elasticity(item, parameter)
    i = case.index(name)
    if isinstance(item, Rest):
        if measure == "elasticity":
            return item.elasticities(parameter)[i]
        return {
            "mean": item.state[i] * case.units[i],
            "cv": 0.0,
            "invasion": item.invasion_rates[i] / time,
        }[measure]
    if measure == "invasion":
        return item.system.invasion_rates(item.path)[i] / time
    mean, cv = averages.moments(item.system, item.path)
    return mean[i] * case.units[i] if measure == "mean" else cv[i]


def _measure_claims(
    case: DiagramCase, answer: Answer, branch: Branch, row: int, item: Rest | Orbit, at: str
) -> Objections:
    for name, values in branch.entry["measures"].items():
        if values[row] is not None:
            true = _measured(case, answer["settings"]["measure"], name, item)
            yield from expect("branches.measures", values[row], true, 5e-3, 1e-4, f"of {name} {at}")


def period_claims(case: DiagramCase, branch: Branch, row: int, true: float, at: str) -> Objections:
    said = branch.entry["period"][row] / case.disguise.time
    yield from expect("branches.period", said, true, 1e-3, at=at)


def _exponents(case: DiagramCase, rest: Rest) -> Array:
    system = rest.system
    is_plain = rest.is_smooth and not (system.is_forced or system.lag or case.made.total)
    if not (is_plain and is_on_a_kink(system, rest.state)):
        return rest.spectrum.whole
    values = np.linalg.eigvals(rest.jacobian).astype(complex)  # differences would straddle it
    return np.log(values + 1e-300) if case.made.is_map else values


def spectrum_claims(case: DiagramCase, said: Array, rest: Rest, at: str) -> Objections:
    system, true = rest.system, _exponents(case, rest)
    if system.is_forced:
        said = np.log(said + 1e-300) / system.period / case.disguise.time
        # A diagram lists multipliers, and that across a threshold is zero.
        true = np.r_[true, [-math.inf] * len(steady.sliding_variables(system, rest.state))]
    yield from eigenvalue_claims(case, "branches.spectrum", said, true, at, system.period)


def _steady_claims(case: DiagramCase, answer: Answer, branch: Branch, usable: Array) -> Objections:
    yield from expect("branches.min", branch.extremes[:, 0], branch.extremes[:, 1], 1e-6, 1e-9)
    for row in branch.sample(_STEADY_ROWS, usable):
        # A branch may be followed to densities that are tiny, and yet no rounding of zero.
        rest = Rest(case.there(branch.places[row]), branch.extremes[row, 1])
        if not (rest.is_possible and rest.imbalance < 1e-9):
            rest = case.rest(branch.places[row], rest.state)
        at = f"at {branch.places[row]}, {shown(rest.state)}"
        if rest.imbalance > 1e-6 and not rest.slides:
            yield false("branches.max", f"the rates do not vanish {at}")
        elif rest.jacobian is not None or rest.slides:
            yield from spectrum_claims(case, branch.spectrum(row), rest, at)
            growth = _exponents(case, rest).real.max(initial=-math.inf)
            if abs(growth) > 1e-5:
                yield from expect_equal("branches.stable", branch.stable[row], growth < 0, at)
            yield from _measure_claims(case, answer, branch, row, rest, at)
        elif branch.stable[row] and rest.is_stable is False:
            yield false("branches.stable", f"some runs leave {at}")


def orbits_on(
    case: DiagramCase, branch: Branch, rows: list[int]
) -> Iterator[tuple[int, Orbit | None]]:
    """Each is sought from the last, among other starts."""
    hints: list[Array] = []
    for row in rows:
        period, there = (
            branch.entry["period"][row] / case.disguise.time,
            case.there(branch.places[row]),
        )
        attracts = branch.stable[row] or branch.kind != "cycle"
        orbit = cycles.located(there, branch.extremes[row], period, attracts, hints)
        hints = [orbit.u] if orbit else hints
        yield row, orbit


def _is_a_canard(case: DiagramCase, branch: Branch, row: int) -> bool:
    """Whether a smaller cycle and a larger one lie a millionth of the range to either side.

    One of its size then lies between them, where rounding lets no run close it.
    """
    ((name, value), *others), high = branch.places[row].items(), branch.extremes[row, 1]
    if others:
        return False
    sides = [case.there({name: value + x * case.width(name)}) for x in (-1e-6, 1e-6)]
    peaks = [
        [
            x.extremes[1]
            for x in (*(f.orbit for f in own.attractors if f.orbit), *own.repelling_cycles)
        ]
        for own in sides
    ]
    return any(
        np.abs(a - b).max() > 0.1 * high.max() and ((a - high) * (b - high) <= 1e-4 * high**2).all()
        for a, b in itertools.product(*peaks)
    )


def _cycle_claims(case: DiagramCase, answer: Answer, branch: Branch, usable: Array) -> Objections:
    if branch.entry["period"] is None:
        yield false("branches.kind", "a branch of cycles has no periods")
        return
    is_planar = cycles.is_planar(case.system, branch.extremes[len(usable) // 2, 1])
    sizes = np.array(
        [np.nanmax(np.abs(branch.spectrum(row)), initial=0) for row in range(len(usable))]
    )
    swings = (np.ptp(branch.extremes, axis=1) / (np.abs(branch.extremes).max(axis=1) + 1e-300)).max(
        axis=1
    )
    usable = (
        usable
        & (is_planar | (sizes < cycles.WILDEST))
        & ((swings > 0.02) | bool(case.system.period))
    )
    found, lost = 0, list[int]()
    for row, orbit in orbits_on(
        case, branch, branch.sample(1 if case.system.lag else _CYCLE_ROWS, usable)
    ):
        at = f"at {branch.places[row]}, up to {shown(branch.extremes[row, 1])}"
        if orbit is None:
            lost.append(row)
            if is_planar and not _is_a_canard(case, branch, row):
                yield false("branches.max", f"no orbit closes {at}")
            continue
        found += 1
        yield from period_claims(case, branch, row, orbit.period, at)
        yield from cycles.multiplier_claims(
            "branches.spectrum", branch.spectrum(row), bool(branch.stable[row]), orbit, at
        )
        yield from _measure_claims(case, answer, branch, row, orbit, at)
    if lost and not is_planar:
        is_sure = not found and branch.stable[lost].any() and not case.system.lag
        places = [branch.places[row] for row in lost]
        yield (false if is_sure else unjudged)("branches.max", f"no orbit is found at {places}")


def end_claims(case: DiagramCase, branch: Branch) -> Objections:
    for words, row in zip(branch.entry["ends"], (0, -1), strict=True):
        place: Place = branch.places[row]
        if re.search(r"end of the range|parameter's range", words):
            if all(
                min(abs(place[k] - x) for x in ends) > 2e-3 * case.width(k)
                for k, ends in case.ranges.items()
            ):
                yield false("branches.ends", f"'{words}' is said at {place}")
        elif (named := re.fullmatch(r"(\S+) reaches zero", words)) and named[1] in case.names:
            peaks = branch.extremes[:, 1, case.index(named[1])]
            if peaks[row] > 1e-3 * max(peaks.max(), 1e-3):
                yield false("branches.ends", f"'{words}' is said where it is {peaks[row]}")


def branch_claims(case: DiagramCase, answer: Answer, branch: Branch) -> Objections:
    """Rows at a bifurcation are left to the judge of points."""
    places = [point["parameters"] for point in answer["points"]]
    usable = np.array([all(case.apart(x, other) > 1e-6 for other in places) for x in branch.places])
    yield from end_claims(case, branch)
    yield from (_steady_claims if branch.kind == "steady" else _cycle_claims)(
        case, answer, branch, usable
    )
