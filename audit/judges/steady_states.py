"""The claims that an analysis makes of its steady states."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from audit.claims import Answer, false, missing, unjudged
from audit.judges.comparing import Objections, as_complex, expect, expect_equal, shown, unmatched
from audit.judges.model_case import ModelCase
from audit.oracle import precise, steady
from audit.oracle.fates import ATTRACTORS, NEUTRAL, ON_A_LINE, STEADY, UNKNOWN, LongRun
from audit.oracle.kernels import Array

# A growth rate that is nearer to zero decides nothing.
MARGIN = 1e-7


def kind_of(exponents: Array, turning: Array) -> str:
    """From the eigenvalues' real parts, and whether each is one of a complex pair."""
    if (exponents == 0).any():
        return (
            "degenerate"
            if ((exponents == 0) & ~turning).any() or (exponents > 0).any()
            else "centre"
        )
    if exponents.min() < 0 < exponents.max():
        return "saddle"
    return f"{'un' * bool(exponents.max() > 0)}stable {'spiral' if turning.any() else 'node'}"


class Rest:
    """What the oracle knows of a state that is said to be steady."""

    def __init__(self, long_run: LongRun, state: Array) -> None:
        self.long_run, self.system, self.state = long_run, long_run.system, state
        self.u = self.system.coordinates(state)[: len(state)]
        self.where = f"at {shown(state)}"

    @property
    def is_possible(self) -> bool:
        system, state = self.system, self.state
        inside = (system.signed | (state >= 0)) & ~(system.frequency & (state > 1))
        has_total = np.allclose(system.on_level(state), state)
        return bool(has_total and (inside & np.isfinite(state)).all())

    @cached_property
    def imbalance(self) -> float:
        return precise.imbalance(self.system, self.state)

    @cached_property
    def slides(self) -> bool:
        if not steady.sliding_variables(self.system, self.state) or self.imbalance < 1e-6:
            return False
        if self.system.is_forced:
            run = self.system.run(self.u, self.system.period)
            return bool(np.ptp(run.bounds, axis=0).max() < 1e-3)
        u = steady.refined(self.system, self.u)
        return u is not None and steady.same(u, self.u, 1e-3)

    @cached_property
    def jacobian(self) -> Array | None:
        return None if self.slides else precise.jacobian(self.system, self.state)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the Jacobian is continuous here, so that its eigenvalues tell what runs do."""
        if self.jacobian is None or (self.state == 0).sum() < 2:
            return self.jacobian is not None
        return precise.jacobian(self.system, self.state, far_apart=True) is not None

    @cached_property
    def spectrum(self) -> steady.Spectrum:
        on_threshold = self.slides and not self.system.is_forced
        u = steady.refined(self.system, self.u) if on_threshold else self.u
        return steady.spectrum(self.system, u)

    @property
    def invasion_rates(self) -> Array:
        return self.spectrum.invasion_rates(len(self.state))

    def _neighbours(self, count: int) -> list[Array]:
        """Where densities are divided by each other, their ratios decide what happens."""
        random, size = np.random.default_rng(0), len(self.state)
        rare = 1e-6 * 10 ** (
            random.uniform(-1, 0, (count, size)) * random.choice([3, 45], (count, 1))
        )
        near = self.state * (1 + 1e-4 * random.uniform(-1, 1, (count, size)))
        states = np.where(
            self.state == 0, rare, np.where(self.system.frequency, np.minimum(near, 1 - rare), near)
        )
        return [self.system.coordinates(self.system.on_level(state)) for state in states]

    def _ends_here(self, u: Array) -> bool | None:
        fate = self.long_run.fate(u)
        if fate.kind == UNKNOWN:
            return None
        return fate.kind == STEADY and fate.matches(self.state, self.state, 1e-3)

    def _needs_other_absent_species(self) -> bool:
        """Whether what grows here does so only on traces of others, which it divides by."""
        if (self.spectrum.inner.real > MARGIN).any():
            return False
        for members, values in self.spectrum.outer:
            alone = self.state.copy()
            alone[members] = 1e-9
            rates = self.system.rates(self.system.coordinates(alone))[members]
            if values[0].real > MARGIN and (rates > -1e6).all():
                return False
        return True

    @cached_property
    def is_stable(self) -> bool | None:
        """None if the oracle cannot tell."""
        growth = self.spectrum.growth
        if abs(growth) > MARGIN and (self.is_smooth or self.slides):
            return growth < 0
        if growth > MARGIN and not self._needs_other_absent_species():
            return False
        ends = set(map(self._ends_here, self._neighbours(8)))
        if (
            ends == {None}
            and self.is_smooth
            and abs(np.linalg.eigvals(self.jacobian).real.max()) < 1e-13
        ):
            # Orbits beside a centre are too small to be seen to close, so larger ones are tried.
            wider = (self.system.coordinates(self.state * (1 + x)) for x in (0.02, 0.05))
            ends |= {False} if all(self.long_run.fate(u).kind == NEUTRAL for u in wider) else set()
        return False if False in ends else None if None in ends else True

    @cached_property
    def attracts(self) -> bool | None:
        """Whether it draws in some starts that hold every species."""
        if self.is_smooth and abs(self.spectrum.growth) > MARGIN:
            return self.spectrum.growth < 0
        fates = [x for x in self.long_run.fates if x.kind in (*ATTRACTORS, NEUTRAL, ON_A_LINE)]
        if any(fate.matches(self.state, self.state, 1e-3) for fate in fates):
            return True
        ends = set[bool | None]()
        for u in self._neighbours(40):
            ends.add(self._ends_here(u))
            if ends != {False}:
                break
        return True if True in ends else None if None in ends else False

    def elasticities(self, parameter: str) -> Array:
        value, states = self.system.values[parameter], []
        for side in (1, -1):
            there = self.system.at({parameter: value * (1 + side * 1e-6)})
            if (u := steady.refined(there, self.u)) is None:
                return np.full(len(self.state), math.nan)
            states.append(there.state(u))
        with np.errstate(all="ignore"):
            return (states[0] - states[1]) / (2e-6 * self.state)


def reactivity(case: ModelCase, jacobian: Array) -> float:
    """In the units of the text, on which it depends. A conserved total is kept."""
    matrix = jacobian * case.units[:, None] / case.units / case.disguise.time
    if case.made.total:
        basis = null_space([[case.made.total[x] for x in case.names] / case.units])
        matrix = basis.T @ matrix @ basis
    if case.made.is_map:
        return math.log(np.linalg.svd(matrix)[1][0] + 1e-300)
    return float(np.linalg.eigvalsh(matrix / 2 + matrix.T / 2).max())


def invasion_claims(
    case: ModelCase, key: str, said: dict[str, float], true: Array, error: Array, at: str
) -> Objections:
    """`true` is NaN for the species that are present. `error` is in the oracle's units."""
    rates = case.ordered(said) * case.disguise.time
    listed = np.isin(np.arange(len(true)), [*map(case.index, said)])
    for young, adult in case.made.stages.items():
        # Without food one stage merely feeds the other. Both may then have the rate of the pair.
        i, pair = case.index(young), true[[case.index(young), case.index(adult)]]
        for k in (i, case.index(adult)):
            if abs(rates[k] - pair.max()) < abs(rates[k] - true[k]):
                true = np.where(np.arange(len(true)) == k, pair.max(), true)
    known = listed & ~np.isnan(rates)  # a null claims nothing
    yield from expect(key, rates[known], true[known], 1e-3, (1e-6 + error + 0 * true)[known], at)


def eigenvalue_claims(
    case: ModelCase, key: str, said: Array, true: Array, at: str, period: float | None
) -> Objections:
    """`said` are a map's multipliers, or else rates in the text's units. `true` are exponents."""
    system = case.system
    count, said = len(said), said[~np.isnan(said)]  # a null claims nothing
    said = said if case.made.is_map else said * case.disguise.time
    if np.isnan(true).any():
        yield unjudged(key, f"the oracle has no eigenvalues {at}")
        return
    if case.made.is_map:
        true = np.exp(true)
    elif system.is_forced:  # a multiplier below 1e-4 is beyond finite differences
        floor = -9 / period
        said, true = (np.maximum(x.real, floor) + 0j for x in (said, true))
    # A double eigenvalue is known to half as many digits.
    gaps = np.abs(true[:, None] - true) + np.eye(len(true))
    atol = 1e-6 if gaps.min(initial=1) > 1e-2 and not case.made.thresholds else 2e-3
    atol += 1e-9 * np.abs(true).max(initial=0) + 1e-4 * system.is_forced
    differs = unmatched(said, true, 1e-3 if system.is_forced else 1e-5, atol)
    if system.lag:
        differs |= unmatched(
            true[true.real > said.real.min(initial=1e300) + 1e-4], said, 1e-5, atol
        )
    if differs or (count != len(true) and not system.lag):
        yield false(key, f"{shown(said)} for {shown(true[:12])} {at}")


def _jacobian_claims(case: ModelCase, entry: Answer, rest: Rest) -> Objections:
    order, true = np.array([*map(case.index, entry["state"])]), rest.jacobian
    choices = [(order, true[np.ix_(order, order)])]
    if case.made.total:  # any one variable may have been replaced by the total
        weights = np.array([case.made.total[name] for name in case.names])
        choices = [
            (kept, (true - np.outer(true[:, k], weights / weights[k]))[np.ix_(kept, kept)])
            for k in order
            for kept in [order[order != k]]
        ]
    said, objections = np.array(entry["jacobian"], float), []
    for kept, matrix in choices:
        units = case.units[kept]
        plain = (
            said * case.disguise.time * units / units[:, None] if len(said) == len(kept) else said
        )
        objections = [*expect("steady_states.jacobian", plain, matrix, 1e-5, 1e-7, rest.where)]
        if not objections:
            signs = np.sign(np.where(np.abs(matrix) > 1e-7, matrix, said)).astype(int)
            pattern = ["".join("0+-"[sign] for sign in row) for row in signs]
            yield from expect_equal("steady_states.sign_pattern", entry["sign_pattern"], pattern)
            break
    yield from objections
    if entry["reactivity"] is not None:
        matrix = np.where(np.abs(true) > 1e-7, true, 0.0)
        if not case.made.total and said.shape == true.shape:
            # In units that are far apart, an entry that is too small to check can decide it.
            matrix[np.ix_(order, order)] = plain
        error = 1e-7 / case.disguise.time
        value = reactivity(case, matrix)
        yield from expect(
            "steady_states.reactivity", entry["reactivity"], value, 1e-4, error, rest.where
        )


def _linear_claims(case: ModelCase, entry: Answer, rest: Rest) -> Objections:
    said, true, at = as_complex(entry["eigenvalues"]), rest.spectrum.whole, rest.where
    yield from eigenvalue_claims(
        case, "steady_states.eigenvalues", said, true, at, case.system.period
    )
    if not len(said):
        return
    with np.errstate(divide="ignore"):
        exponents = np.log(np.abs(said)) if case.made.is_map else said.real
    exponents = np.where(np.abs(exponents) < 1e-12 * case.made.is_map, 0.0, exponents)
    count = len(case.names) if case.system.lag else len(said)
    count += count < len(said) and said[count - 1].imag > 0
    kind = kind_of(exponents[:count], said[:count].imag != 0)
    if not entry["sliding"] and not (kind == "centre" and entry["kind"] == "degenerate"):
        yield from expect_equal("steady_states.kind", entry["kind"], kind, at)
    if np.isfinite(exponents.max()):
        yield from expect(
            "steady_states.resilience",
            entry["resilience"],
            -exponents.max(),
            1e-9,
            1e-12 / case.disguise.time,
            at,
        )


def state_claims(case: ModelCase, entry: Answer, rest: Rest) -> Objections:
    at, is_singular = rest.where, entry["kind"] == "singular"
    if not rest.is_possible:
        yield false("steady_states.state", f"there can be no such densities as {at}")
        return

    if not (rest.imbalance < 1e-6 or rest.slides or (is_singular and rest.attracts)):
        yield false("steady_states.state", f"the rates do not vanish {at}")
        return
    yield from expect_equal("steady_states.sliding", entry["sliding"], rest.slides, at)
    yield from expect("steady_states.residual", entry["residual"], 0, 0, 1e-6, at)
    if rest.is_stable is None:
        yield unjudged("steady_states.stable", f"runs do not tell {at}")
    elif entry["stable"] is None:
        yield missing("steady_states.stable", f"it is left undecided {at}")
    else:
        yield from expect_equal("steady_states.stable", entry["stable"], rest.is_stable, at)
    if rest.slides or rest.jacobian is not None:
        if rest.slides or not is_singular:
            yield from _linear_claims(case, entry, rest)
        elif rest.is_smooth:
            yield false("steady_states.kind", f"it is singular, but has a Jacobian {at}")
        rates = entry["invasion_rates"]
        error = 1e-4 * rest.slides
        yield from invasion_claims(
            case, "steady_states.invasion_rates", rates, rest.invasion_rates, error, at
        )
    elif not is_singular and not case.system.is_forced:
        yield false("steady_states.kind", f"it is a {entry['kind']}, with no Jacobian {at}")
    if entry["jacobian"] and rest.jacobian is not None:
        yield from _jacobian_claims(case, entry, rest)
    if entry["status"] == "proved" and np.abs(rest.spectrum.inner).min(initial=1) < 1e-9:
        yield false("steady_states.status", f"it is not isolated {at}")
    for name, row in (entry["elasticities"] or {}).items():
        for parameter, value in row.items():
            if value is not None and parameter in case.made.values:
                true = rest.elasticities(parameter)[case.index(name)]
                yield from expect(
                    "steady_states.elasticities",
                    value,
                    true,
                    1e-3,
                    1e-3,
                    f"of {name} to {parameter} {at}",
                )


def list_claims(case: ModelCase, answer: Answer) -> Objections:
    """That no steady state is left out, and that the families are such."""
    system, claims_all = case.system, answer["steady_states_complete"]
    listed = [case.plain(entry["state"]) for entry in answer["steady_states"]]
    atol = np.where(system.signed | system.frequency, 1e-7, 0)
    for u in case.long_run.steady_states:
        state, spectrum = system.state(u), steady.spectrum(system, u)
        rtol = 1e-3 if steady.sliding_variables(system, state) else 1e-5
        if claims_all and np.abs(spectrum.inner).min(initial=1) < MARGIN:
            yield false("steady_states_complete", f"{shown(state)} is not isolated")
        if answer["steady_state_families"] and np.abs(spectrum.whole).min(initial=1) < MARGIN:
            continue
        if not any(np.allclose(state, other, rtol=rtol, atol=atol) for other in listed):
            if (state.any() and not system.is_forced) or Rest(case.long_run, state).is_smooth:
                objection = false if claims_all else missing
                yield objection("steady_states", f"the one at {shown(state)} is left out")
    for family in answer["steady_state_families"]:
        for point in family:
            rest = Rest(case.long_run, case.plain(point))
            is_steady = rest.is_possible and rest.imbalance < 1e-6
            if not is_steady or np.abs(rest.spectrum.whole).min() > 1e-5:
                yield false("steady_state_families", f"no line of them passes {rest.where}")
    for entry in answer["steady_states"]:
        for name, (low, high) in answer["region"].items() if entry["status"] == "proved" else ():
            value = entry["state"][name]
            if not low <= value <= high:
                yield false("region", f"{name} = {value} is proved, but lies outside it")
            if 0 < value < answer["smallest_density"] and not system.signed[case.index(name)]:
                yield false("smallest_density", f"{name} = {value} is proved, but counts as zero")
