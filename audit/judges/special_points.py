"""The claims that a diagram makes of a bifurcation: its kind, its place and what is born there."""

from __future__ import annotations

import itertools
import math
import re

import numpy as np

from audit.claims import Answer, false, unjudged
from audit.judges import cycles
from audit.judges.comparing import Objections, as_complex, expect, expect_equal, shown, unmatched
from audit.judges.diagram_case import DiagramCase, Place
from audit.judges.steady_states import Rest
from audit.oracle import normal_forms, precise, steady
from audit.oracle.bifurcations import critical, is_on_a_kink, relocated
from audit.oracle.fates import CYCLE, UNKNOWN, Fate
from audit.oracle.kernels import Array
from audit.oracle.orbits import Orbit, differences, orbit_through, resting_orbit

AT_KINKS = ("border-collision", "discontinuous-hopf")
CONNECTIONS = ("homoclinic", "heteroclinic")
_CODIMENSION_TWO = {"cusp": "fold", "bogdanov-takens": "fold", "generalized-hopf": "hopf"}
_ON_THE_AXIS = 1e-4


def _crossing(rest: Rest, name: str) -> str | None:
    system, present = rest.system, ~rest.system.absent(rest.u)

    def residual(point: Array, share: float) -> Array:
        u = rest.u.copy()
        u[present] = point
        return system.at({name: system.values[name] * (1 + share)}).rates(u)[present]

    if system.is_forced:
        return _crossing_of_orbits(resting_orbit(rest.system, rest.u), name)
    slopes = differences(lambda x: residual(x, 0.0), rest.u[present], system.code.nudge)
    return normal_forms.kind_of_crossing(residual, rest.u[present], slopes)


def _crossing_of_orbits(orbit: Orbit, name: str) -> str | None:
    def residual(point: Array, share: float) -> Array | None:
        return orbit.returns.gap(
            point, orbit.system.at({name: orbit.system.values[name] * (1 + share)})
        )

    return normal_forms.kind_of_crossing(
        residual, orbit.point, orbit.jacobian - np.eye(len(orbit.point))
    )


def steady_kinds(case: DiagramCase, rest: Rest) -> dict[str, complex]:
    """The bifurcations that a steady state is at, each with its critical eigenvalue."""
    spectrum, kinds = rest.spectrum, {}
    inner = spectrum.inner * (rest.system.period or 1.0)
    for members, values in spectrum.outer:
        if abs(values[0]) < _ON_THE_AXIS:
            kinds["transcritical"] = 0j
            if precise.is_mirrored(rest.system, rest.state, members):
                kinds["pitchfork"] = 0j
    zeros = np.abs(inner) < 3e-3  # a double eigenvalue is known to half as many digits
    if zeros.sum() > 1:
        kinds |= dict.fromkeys(("fold", "transcritical", "pitchfork", "hopf"), 0j)
    for root in inner[np.abs(inner.real) < _ON_THE_AXIS]:
        if abs(root.imag) < _ON_THE_AXIS:
            kinds |= dict.fromkeys(filter(None, (_crossing(rest, x) for x in case.ranges)), 0j)
        elif not rest.system.period:
            kinds["hopf"] = 1j * abs(root.imag)
        else:
            kinds["period-doubling" if abs(root.imag) > math.pi - 1e-4 else "torus"] = root
    return kinds


def cycle_kinds(case: DiagramCase, orbit: Orbit) -> set[str | None]:
    """The bifurcations that a cycle is at. None if the oracle cannot tell."""
    inner = orbit.inner
    if np.isnan(inner).any() or (len(inner) > 1 and np.abs(inner).max() > cycles.WILDEST):
        return {None}
    near, kinds = 0.02, set[str | None]()
    if any(abs(logs[0]) < 2e-3 for _, logs in orbit.invasion):
        kinds.add("cycle-transcritical")
    if (np.abs(inner + 1) < near).any():
        kinds.add("period-doubling")
    if ((np.abs(np.abs(inner) - 1) < near / 4) & (inner.imag != 0)).any():
        kinds.add("torus")
    if (np.abs(inner - 1) < near).any():
        names = {"fold": "cyclic-fold", "transcritical": "cycle-transcritical"}
        kinds |= {names.get(x, x) for x in (_crossing_of_orbits(orbit, k) for k in case.ranges)}
    return kinds


def _shifted(case: DiagramCase, place: Place, share: float) -> list[Place]:
    """The places on either side, along each parameter in turn."""
    return [
        {**place, name: place[name] + side * share * case.width(name)}
        for name in case.ranges
        for side in (-1, 1)
    ]


def _ends_of_separatrices(case: DiagramCase, place: Place, saddles: list[Array]) -> list[Fate]:
    long_run, ends = case.there(place), []
    system = long_run.system
    for u in saddles:
        rest = steady.refined(system, u)
        state = system.state(u if rest is None else rest)
        values, vectors = np.linalg.eig(
            precise.one_sided_jacobian(system, state, 1)[:, : system.size].clip(-1e9, 1e9)
        )
        way = vectors[:, np.argmax(values.real)].real
        for start in (state + 1e-6 * way, state - 1e-6 * way):
            if (start >= 0)[~system.signed].all():
                ends.append(long_run.fate(system.coordinates(start)))
    return ends


def connection_claims(case: DiagramCase, key: str, place: Place, precision: float) -> Objections:
    """Where an orbit joins saddles, a separatrix changes its end."""
    long_run = case.there(place)
    spectra = [(u, steady.spectrum(long_run.system, u).whole.real) for u in long_run.steady_states]
    saddles = [u for u, x in spectra if x.max() > 0 > x.min()]
    share = max(2e-4, 3 * precision / max(map(case.width, case.ranges)))
    sides = [
        _ends_of_separatrices(case, x, saddles) for x in _shifted(case, place, min(share, 0.01))
    ]
    for before, after in zip(sides[::2], sides[1::2], strict=True):
        for a, b in zip(before, after, strict=False):
            if UNKNOWN not in (a.kind, b.kind) and (
                a.kind != b.kind or not a.matches(b.low, b.high, 0.1)
            ):
                return
    is_sure = not saddles or (
        len(case.names) == 2 and all(x.kind != UNKNOWN for x in sides[0] + sides[1])
    )
    yield (false if is_sure else unjudged)(key, f"no separatrix changes its end at {dict(place)}")


def _born_gently(case: DiagramCase, place: Place, rest: Rest) -> bool | None:
    """Where a kink decides: whether a cycle that shrinks with the distance attracts beyond it."""
    swings = []
    for share in (2e-3, 5e-4):
        for there in map(case.there, _shifted(case, place, share)[:2]):
            u = steady.refined(there.system, rest.u + 1e-3 * ~there.system.absent(rest.u))
            if u is not None and steady.spectrum(there.system, u).inner.real.max() > 0:
                fate = there.fate(there.system.with_memory(u + 1e-4))
                swings.append(
                    fate.orbit.swing
                    if fate.kind == CYCLE
                    else math.nan
                    if fate.kind == UNKNOWN
                    else math.inf
                )
    if len(swings) != 2 or np.isnan(swings).any():
        return None
    return bool(swings[1] < 0.6 * swings[0] or swings[1] < swings[0] == math.inf)


def _criticality(said: str | None, gentle: bool | None, at: str) -> Objections:
    if gentle is None:
        yield from [unjudged("points.criticality", f"no small cycle tells {at}")] * (
            said not in (None, "degenerate")
        )
    elif said is not None:
        yield from expect_equal(
            "points.criticality", said, "supercritical" if gentle else "subcritical", at
        )


def coefficient_at(case: DiagramCase, rest: Rest, frequency: float) -> normal_forms.Coefficient:
    """With two parameters, one of them may move the point along its curve."""
    for name in case.ranges:
        found = normal_forms.lyapunov_coefficient(rest.system, name, rest.u, frequency, case.units)
        if found.error < 0.1 * abs(found.value) + 1e-2:
            break
    return found


def _hopf_claims(
    case: DiagramCase, point: Answer, rest: Rest, frequency: float, at: str
) -> Objections:
    if point["period"] is not None:
        yield from expect(
            "points.period",
            point["period"] / case.disguise.time,
            2 * math.pi / frequency,
            1e-4,
            at=at,
        )
    own = coefficient_at(case, rest, frequency)
    if point["kind"] == "generalized-hopf":
        if abs(own.value) > 3 * own.error + 1e-3:
            yield false("points.kind", f"the Lyapunov coefficient is {own.value}, not 0, {at}")
        return
    yield from _criticality(point["criticality"], own.sign < 0 if own.sign else None, at)
    if point["lyapunov_coefficient"] is not None:
        true, margin = own.value * own.factor, (3 * own.error + 1e-4) * own.factor
        yield from expect(
            "points.lyapunov_coefficient", point["lyapunov_coefficient"], true, 0.01, margin, at
        )


def _border_claims(case: DiagramCase, point: Answer, rest: Rest, at: str) -> Objections:
    border, system = point["border"], rest.system
    order = np.array(
        [
            i
            for i in map(case.index, point["state"])
            if rest.state[i] or len(border["before"]) == len(case.names)
        ]
    )
    sides = [
        precise.one_sided_jacobian(system, rest.state, side, 1e-7)[np.ix_(order, order)]
        for side in (1, -1)
    ]
    units = case.units[order]
    if np.shape(border["before"]) != sides[0].shape:
        yield false("points.border.before", f"it has the wrong size {at}")
        return
    before, after = (
        np.array(border[x]) * case.disguise.time * units / units[:, None]
        for x in ("before", "after")
    )
    sides.sort(key=lambda side: np.abs(side - before).sum())
    yield from expect("points.border.before", before, sides[0], 1e-4, 1e-5, at)
    yield from expect("points.border.after", after, sides[1], 1e-4, 1e-5, at)
    # Beside a continuum of steady states, a determinant is zero and its sign is rounding.
    is_regular = np.abs(np.linalg.eigvals(sides)).min() > 1e-5
    turns_back = bool(is_regular and np.linalg.det(sides[0]) * np.linalg.det(sides[1]) < 0)
    yield from expect_equal("points.border.turns_back", border["turns_back"], turns_back, at)

    def blend(q: float) -> Array:
        return np.linalg.eigvals((1 - q) * sides[0] + q * sides[1])

    yield from expect("points.border.q", [border["q"][0], border["q"][-1]], [0, 1], 0, at=at)
    for q, row in list(zip(border["q"], border["eigenvalues"], strict=True))[::20]:
        if unmatched(as_complex(row) * case.disguise.time, blend(q), 1e-3, 2e-3):
            yield false("points.border.eigenvalues", f"{row} for {shown(blend(q))} at q = {q}")
    growing = [int(((x.real > 0) & (np.abs(x) > 1e-5)).sum()) for x in map(blend, (0, 1))]
    if border["hopf_at"] is not None:
        root = critical(blend(border["hopf_at"]))
        if abs(root.real) > 1e-4 or not root.imag:
            yield false("points.border.hopf_at", f"the eigenvalue there is {root}")
    if not turns_back and (abs(growing[0] - growing[1]) == 2 or border["hopf_at"] is None):
        kind = "discontinuous-hopf" if growing[0] != growing[1] else "border-collision"
        yield from expect_equal("points.kind", point["kind"], kind, at)


def _kink_claims(case: DiagramCase, point: Answer, rest: Rest, at: str) -> Objections:
    if not (
        steady.sliding_variables(rest.system, rest.state)
        or is_on_a_kink(rest.system, rest.state, 1e-7)
    ):
        yield false("points.kind", f"there is no kink {at}")
    elif point["border"]:
        yield from _border_claims(case, point, rest, at)
    if point["criticality"]:
        yield from _criticality(
            point["criticality"], _born_gently(case, point["parameters"], rest), at
        )


def _place_claims(
    case: DiagramCase, point: Answer, rest: Rest, root: complex, at: str
) -> Objections:
    """Its precision, and how it moves with the other parameters."""
    ((name, said),), system = point["parameters"].items(), rest.system
    if (
        system.is_forced
        or point["multiplicity"] > 1
        or (value := relocated(system, name, rest.u, root)) is None
    ):
        return
    unit = case.disguise.units[name]
    yield from expect(
        "points.precision",
        said,
        value * unit,
        1e-5 if case.made.thresholds else 1e-6,
        point["precision"],
        at,
    )
    for other, elasticity in (point["elasticities"] or {}).items():
        if elasticity is not None:
            # A difference of fourth order, since a steep threshold bends within the step
            shares = 1e-3 * np.array([1, -1, 0.5, -0.5])
            moved = [system.at({other: system.values[other] * (1 + x)}) for x in shares]
            ends = np.array([relocated(there, name, rest.u, root) for there in moved], float)
            true = ends @ [-1, 1, 8, -8] / (6e-3 * value)
            yield from expect(
                "points.elasticities", elasticity, true, 5e-3, 1e-3, f"to {other} {at}"
            )


def _symmetry_claims(
    case: DiagramCase, point: Answer, rest: Rest, root: complex, at: str
) -> Objections:
    # Another bifurcation may lie close by, and its eigenvalue is then small but far from as small.
    gaps = np.abs(rest.spectrum.whole - root)
    count = int((gaps < min(_ON_THE_AXIS, 30 * gaps.min(initial=1.0) + 1e-6)).sum())
    if count > 1 and not root and steady.lies_in_a_continuum(rest.system, rest.u):
        count -= 1  # that eigenvalue stays at zero, and crosses nothing
    if count and point["kind"] != "bogdanov-takens":
        yield from expect_equal("points.multiplicity", point["multiplicity"], count, at)
    if point["breaks_symmetry"] and not _has_like_variables(case, rest):
        yield false("points.breaks_symmetry", f"there is no symmetry {at}")


def _has_like_variables(case: DiagramCase, rest: Rest) -> bool:
    """Whether a mirror image, or another order of the variables, changes nothing."""
    zeros = np.flatnonzero((np.abs(rest.state) < 1e-9) & rest.system.signed)
    if len(zeros) and precise.is_mirrored(rest.system, rest.state, zeros):
        return True
    probe, size = 1.3 + np.cos(np.arange(len(case.names))), len(case.names)
    rates = precise.rates(rest.system, probe).astype(float)
    for order in map(list, itertools.islice(itertools.permutations(range(size)), 1, None)):
        if np.allclose(rest.state[order], rest.state):
            if np.allclose(precise.rates(rest.system, probe[order]).astype(float), rates[order]):
                return True
    return False


def _invader_claims(case: DiagramCase, detail: str, rates: Array, at: str) -> Objections:
    if named := re.search(r"for (\S+) to invade", detail):
        if named[1] not in case.names or not abs(rates[case.index(named[1])]) < 10 * _ON_THE_AXIS:
            yield false(
                "points.detail", f"the rates when rare are {shown(rates)}, so not '{detail}' {at}"
            )


def _steady_claims(case: DiagramCase, point: Answer, rest: Rest, at: str) -> Objections:
    kind, kinds = point["kind"], steady_kinds(case, rest)
    if (simple := _CODIMENSION_TWO.get(kind, kind)) not in kinds:
        yield false(
            "points.kind",
            f"the eigenvalues are {shown(rest.spectrum.whole[:6])}, for {[*kinds]}, {at}",
        )
        return
    root = kinds[simple]
    if simple == "hopf" and root:
        yield from _hopf_claims(case, point, rest, root.imag, at)
    elif kind == "period-doubling" and point["criticality"]:
        gentle = normal_forms.doubling_is_supercritical(
            resting_orbit(rest.system, rest.u), next(iter(case.ranges))
        )
        yield from _criticality(point["criticality"], gentle, at)
    elif kind == "bogdanov-takens" and (np.abs(rest.spectrum.inner) < 1e-2).sum() < 2:
        yield false("points.kind", f"the eigenvalues are {shown(rest.spectrum.inner)} {at}")
    elif (
        kind == "cusp"
        and abs(bend := normal_forms.quadratic_coefficient(rest.system, rest.u)) > 1e-3
    ):
        yield false("points.kind", f"the fold's coefficient is {bend} {at}")
    yield from _invader_claims(case, point["detail"], rest.invasion_rates, at)
    if len(case.ranges) == 1:
        yield from _place_claims(case, point, rest, root, at)
    yield from _symmetry_claims(case, point, rest, root, at)


def unclosed_fold_claims(case: DiagramCase, key: str, place: Place, at: str) -> Objections:
    """In the plane, a fold whose own orbit will not close is judged by the cycles beside it."""
    sides = [*map(case.there, _shifted(case, place, 1e-5)[-2:])]
    stable = np.array([sum(fate.kind == CYCLE for fate in x.attractors) for x in sides])
    if np.ptp(stable + [len(x.repelling_cycles) for x in sides]) != 2:
        yield (unjudged if np.ptp(stable) else false)(key, f"no orbit is found {at}")


def _cycle_claims(case: DiagramCase, point: Answer, hints: list[Array], at: str) -> Objections:
    long_run, high = case.there(point["parameters"]), case.plain(point["state"])
    period = point["period"] / case.disguise.time
    if point["kind"] == "cycle-transcritical":  # it may have been reached from where all persist
        high = high * ((high > 1e-4) | case.system.signed)
    extremes = np.array([np.where(high > 0, math.nan, high), high])
    extremes[0, case.system.signed] = math.nan
    candidates = [x for x in hints if np.allclose(x[1], high, 1e-8, 1e-12)]
    if candidates:
        extremes[0] = candidates[0][0]
    tops = [long_run.system.coordinates(high)] * case.made.is_map
    orbit = cycles.located(long_run, extremes, period, True, tops)
    if orbit and point["kind"] == "period-doubling" and orbit.period > 1.5 * period:
        # At the doubling itself, the doubled orbit has the extremes of its parent.
        orbit = orbit_through(orbit.system, orbit.u, orbit.period / 2) or orbit
    if orbit is None and point["kind"] == "cyclic-fold" and cycles.is_planar(case.system, high):
        yield from unclosed_fold_claims(case, "points.state", point["parameters"], at)
        return
    if orbit is None:
        is_sure = cycles.is_planar(long_run.system, high) or (case.made.is_map and period < 5)
        yield (false if is_sure else unjudged)("points.state", f"no orbit is found {at}")
        return
    yield from expect("points.period", period, orbit.period, 1e-3, at=at)
    kinds = cycle_kinds(case, orbit)
    if point["kind"] not in kinds:
        has_kinks = re.search(r"min|max|step", " ".join(map(case.made.rate, case.names)))
        is_sure = None not in kinds and not (has_kinks and (point["kind"] in AT_KINKS or not kinds))
        yield (false if is_sure else unjudged)(
            "points.kind", f"the multipliers are {shown(orbit.multipliers[:6])}, for {kinds}, {at}"
        )
    elif point["kind"] == "period-doubling" and point["criticality"]:
        gentle = normal_forms.doubling_is_supercritical(orbit, next(iter(case.ranges)))
        yield from _criticality(point["criticality"], gentle, at)
    yield from _invader_claims(case, point["detail"], orbit.system.invasion_rates(orbit.path), at)


def point_claims(case: DiagramCase, point: Answer, hints: list[Array]) -> Objections:
    """`hints` are the extremes of the diagram's cycles, among which may be this point's own."""
    place, kind, state = point["parameters"], point["kind"], case.plain(point["state"])
    at = f"at the {kind} at {place}, {shown(state)}"
    if any(not low <= place[name] <= high for name, (low, high) in case.ranges.items()):
        yield false("points.parameters", f"it lies outside the range {at}")
    elif not 0 <= point["precision"] <= 0.02 * max(map(case.width, case.ranges)):
        yield false("points.precision", f"{point['precision']} places nothing {at}")
    elif kind in CONNECTIONS:
        yield from connection_claims(case, "points.kind", place, point["precision"])
    elif point["period"] is not None and "hopf" not in kind:
        yield from _cycle_claims(case, point, hints, at)
    elif (rest := case.rest(place, state)).imbalance > 1e-6 and not (
        rest.slides or (kind in AT_KINKS and steady.sliding_variables(rest.system, state))
    ):
        yield false("points.state", f"the rates do not vanish {at}")
    elif kind in AT_KINKS:
        yield from _kink_claims(case, point, rest, at)
    else:
        yield from _steady_claims(case, point, rest, at)
