"""The claims that an analysis makes of irregular attractors, and of who can invade."""

from __future__ import annotations

import functools
import math

import numpy as np

from audit.claims import Answer, false, unjudged
from audit.judges.comparing import Objections, expect, expect_equal, shown, turns_apart
from audit.judges.model_case import ModelCase
from audit.judges.steady_states import invasion_claims
from audit.oracle import steady
from audit.oracle.averages import Estimate, Wandering
from audit.oracle.fates import CYCLE, IRREGULAR, LOOP, STEADY, STEPS, UNKNOWN, Fate, LongRun
from audit.oracle.kernels import GONE, Array
from audit.oracle.orbits import starts_within
from audit.oracle.system import LOOSE

# Two estimates agree within so many standard errors. Those come from ten batches or so, which
# gives Student's heavy tails, and batches that are not quite independent.
_ERRORS = 7


@functools.lru_cache(maxsize=4)
def wandering(long_run: LongRun, fate: Fate) -> Wandering:
    return Wandering(long_run.system, fate.u)


@functools.lru_cache(maxsize=16)
def _estimates(long_run: LongRun, fate: Fate) -> dict[str, Estimate]:
    run = wandering(long_run, fate)
    mean, cv = run.moments()
    return {
        "mean": mean,
        "cv": cv,
        "rates": run.invasion_rates(),
        "exponent": run.lyapunov_exponent(),
    }


def is_like(fate: Fate, extremes: Array) -> bool:
    """Whether it may be what is listed as irregular. A long cycle can pass for that."""
    is_long = fate.kind == CYCLE and fate.orbit.returns.turns > 8
    return (fate.kind == IRREGULAR or is_long) and fate.overlaps(*extremes)


def irregular_within(long_run: LongRun, extremes: Array, hints: list[Array]) -> Fate | bool | None:
    """The irregular attractor in a box; False if all runs leave it, and None if some do not end."""
    system, doubt = long_run.system, False
    if found := [fate for fate in long_run.known if is_like(fate, extremes)]:
        return found[0]
    box = np.array([system.coordinates(x)[: system.size] for x in extremes])
    for u in [
        *map(system.coordinates, hints),
        *starts_within(system, box, 6 if system.lag else 40),
    ]:
        if is_like(fate := long_run.fate(u), extremes):
            return fate
        if doubt := fate.kind == UNKNOWN:
            break
    return None if doubt else False


def irregular_claims(case: ModelCase, key: str, entry: Answer, hints: list[Array]) -> Objections:
    extremes, time = case.extremes(entry), case.disguise.time
    at = f"on the irregular attractor up to {shown(extremes[1])}"
    fate = irregular_within(case.long_run, extremes, [*hints, case.plain(entry["mean"])])
    if not isinstance(fate, Fate):
        yield (unjudged if fate is None else false)(key, f"no run stays {at}")
        return
    run, own = wandering(case.long_run, fate), _estimates(case.long_run, fate)
    # A longer run finds wider extremes, but none can lie far beyond those of a long one.
    low, high = case.system.state(run.run.bounds)
    slack = 0.1 * (high - low) + 1e-4 * np.abs(high)
    if (extremes[0] < low - slack).any() or (extremes[1] > high + 2 * slack).any():
        yield false(f"{key}.max", f"{shown(extremes)} for {shown([low, high])}")
    errors = entry["standard_errors"]
    for name, scale in (("mean", case.units), ("cv", 1.0)):
        said, error = case.ordered(entry[name]) / scale, case.ordered(errors[name]) / scale
        value, doubt = own[name]
        known = fate.present & ((name == "mean") | ~case.system.signed)
        margin = _ERRORS * np.nan_to_num(np.hypot(error, doubt)) + 1e-7 * (name == "cv")
        yield from expect(f"{key}.{name}", said[known], value[known], 0.01, margin[known], at)
        if (error > 100 * doubt + 0.1 * np.abs(value))[known].any():
            yield false(f"{key}.standard_errors.{name}", f"{shown(error)} for about {shown(doubt)}")
    if entry["lag"]:
        said, error = case.ordered(entry["lag"]), case.ordered(errors["lag"])
        lags = run.lags(case.index(next(iter(entry["lag"]))))
        margin = 0.03 + _ERRORS * error
        if (error > 5).any() or (turns_apart(said, lags) > margin).all(axis=0).any():
            yield false(f"{key}.lag", f"{shown(said)} ± {shown(error)} for {shown(lags[:4])} {at}")
    error = np.nan_to_num(case.ordered(errors["invasion_rates"])) * time
    value, doubt = own["rates"]
    margin = _ERRORS * np.hypot(error, doubt) + 0.01 * np.abs(value)
    yield from invasion_claims(
        case, f"{key}.invasion_rates", entry["invasion_rates"], value, margin, at
    )
    if (error > 100 * doubt + 0.1 * np.abs(value)).any():
        yield false(f"{key}.standard_errors.invasion_rates", f"{shown(error)} for {shown(doubt)}")
    # Rare species can doom each other, as under ratio dependence, though each could invade.
    is_reached = any(one is fate for one in case.long_run.fates)
    if key == "attractors" and (value > _ERRORS * doubt).any() and not is_reached:
        yield false(key, f"a species can invade, at the rates {shown(value)}, {at}")
    if key != "attractors" and not (value > -_ERRORS * doubt).any():
        is_known = not np.isnan(value[~fate.present]).any()
        yield (false if is_known else unjudged)(key, f"no species can invade {at}")
    said, error = (
        np.array(entry[x], float) * time for x in ("lyapunov_exponent", "lyapunov_error")
    )
    value, doubt = own["exponent"]
    margin = _ERRORS * math.hypot(error, doubt) + 2e-3
    yield from expect(f"{key}.lyapunov_exponent", said, value, 0.05, margin, at)
    if error > 100 * doubt + 0.1 * abs(value) + 0.01:
        yield false(f"{key}.lyapunov_error", f"{error} for about {doubt} {at}")


@functools.lru_cache(maxsize=16)
def _rates_without(long_run: LongRun, members: tuple[int, ...]) -> list[float]:
    """A species' growth rate when rare, in each community that is left without it."""
    system, found = long_run.system, []
    face = np.where(np.isin(np.arange(system.size), members), GONE, 0.0)
    own = LongRun(system)
    for fate in dict.fromkeys(own.scattered(face, 4, STEPS // 2)):
        rates = np.full(system.size, math.nan)
        if fate.kind == IRREGULAR:
            value, doubt = _estimates(long_run, fate)["rates"]
            rates = np.where(np.abs(value) > _ERRORS * doubt, value, math.nan)
        elif fate.orbit:
            rates = system.invasion_rates(fate.orbit.path)
        elif fate.kind == STEADY:
            rates = steady.spectrum(system, fate.u).invasion_rates(system.size)
        elif fate.kind != UNKNOWN:
            continue
        # A collapse under ratio dependence leaves no community: a resident would grow back.
        if not (np.delete(rates, members) > 0).any():
            found.append(rates[members[0]])
    return found


def invasion_verdict_claims(
    case: ModelCase, answer: Answer, verified: list[tuple[Array, Array, float]]
) -> Objections:
    """`verified` has each listed set's point, invasion rates and own growth rate, by the oracle."""
    can = answer["invasion"]["can_invade"]
    verdict = "not mutual" if False in can.values() else "undecided"
    verdict = "mutual" if len(can) > 1 and all(can.values()) else verdict
    yield from expect_equal("invasion.verdict", answer["invasion"]["verdict"], verdict)
    for name, able in can.items():
        i, system = case.index(name), case.system
        groups = [x for u, _, _ in verified for x in system.groups(u) if i in x]
        if able is None:
            continue
        group = max(groups, key=len, default=[i])
        # A listed set counts if nothing but the species itself can upset it.
        rates = [
            own[i]
            for _, own, growth in verified
            if growth < 0 and not (np.delete(own, group) > 0).any() and not math.isnan(own[i])
        ]
        if able or not any(rate < 0 for rate in rates):
            rates += _rates_without(case.long_run, tuple(group))
        if any(rate < -1e-6 for rate in rates):
            yield from expect_equal(
                "invasion.can_invade", able, False, f"for {name}: {shown(rates)}"
            )
        elif rates and all(rate > 1e-6 for rate in rates):
            yield from expect_equal(
                "invasion.can_invade", able, True, f"for {name}: {shown(rates)}"
            )
        else:
            yield unjudged("invasion.can_invade", f"{name} has the rates {shown(rates)}")


def loop_claims(case: ModelCase, entry: Answer) -> Objections:
    """Runs approach it, and an invader of each saddle leads to the next."""
    system, long_run = case.system, case.long_run
    if not any(fate.kind == LOOP for fate in long_run.fates):
        is_sure = all(fate.kind != UNKNOWN for fate in long_run.fates)
        yield (false if is_sure else unjudged)("attractors.kind", "no run approaches a loop")
    blank = ("index", "lyapunov_exponent", "lyapunov_error", "mean", "cv", "lag", "invasion_rates")
    for key in (key for key in blank if entry[key] not in (None, {})):
        yield false(f"attractors.{key}", "a loop of saddles has none")
    saddles = np.reshape([case.plain(x) for x in entry["saddles"]], (-1, len(case.names)))
    highest = saddles.max(axis=0, initial=0.0)
    if len(saddles) < 2:
        yield false("attractors.saddles", "a loop has two or more")
        return
    for here, there in zip(saddles, np.roll(saddles, -1, axis=0), strict=True):
        start = system.coordinates(np.where((here == 0) & (there > 0), 1e-6, here))
        end = long_run.fate(start)
        if not ((here == 0) & (there > 0)).any() or not end.matches(there, there, 1e-4):
            yield false("attractors.saddles", f"{shown(here)} does not lead to {shown(there)}")
            return
        bounds = system.run(start, 1e4, LOOSE).bounds
        highest = np.maximum(highest, system.state(bounds[1]))
    low, high = case.extremes(entry)
    yield from expect("attractors.max", high, highest, 1e-2)
    yield from expect("attractors.min", low[~saddles.all(axis=0)].sum(), 0.0, 0.0)
