"""The judge of a maximum and its uncertainty, which `fit` and `calibrate` report alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import stats

from audit.claims import Answer, Objection, false, missing, unjudged
from audit.statistics.likelihood import Array, Likelihood, Place, Values

# In units of log-likelihood. At the end of an interval, 0.03 is under 1% of its length.
_PEAK, _END = 0.01, 0.03
_STANDARD_ERROR = 0.02
# An open end must hold this far from the typical value, in powers of e or in typical slopes.
_FAR = math.log(1e4)
_BOUNDARY = ("lower-bound", "upper-bound", "infinite")

# The best fit with some quantity held at a value of its coordinate, from a start
Pin = Callable[[float, Array], Place]


def differs(
    key: str, said: Any, true: Any, rtol: float = 1e-4, atol: float = 0.0
) -> list[Objection]:
    """An objection unless the numbers agree. JSON's null stands for what is not finite."""
    ours, theirs = (np.array(x, float) for x in (true, said))
    ours = np.where(np.isfinite(ours), ours, math.nan)
    if ours.shape == theirs.shape and np.allclose(theirs, ours, rtol, atol, equal_nan=True):
        return []
    return [false(key, f"it is {np.round(ours, 6).tolist()}, not {said}")]


def unequal(key: str, said: Any, true: Any) -> list[Objection]:
    return [] if said == true else [false(key, f"it is {true!r}, not {said!r}")]


def _height(place: Place) -> float:
    return place.loglik


def allowed_fall(count: int, parameters: int, has_scale: bool) -> float:
    """At the end of a 95% interval: Wilks' value, or that of the F test if a scale is estimated."""
    if not has_scale:
        return float(stats.chi2.ppf(0.95, 1) / 2)
    freedom = count - parameters
    return count / 2 * math.log1p(stats.f.ppf(0.95, 1, freedom) / freedom)


class Estimates:
    """What the oracle knows of one likelihood. It keeps each profile point for later answers."""

    def __init__(self, likelihood: Likelihood, fall: float, estimates: Mapping[str, float]) -> None:
        self.likelihood, self.fall = likelihood, fall
        claimed = likelihood.coordinates(estimates)
        self.peak = likelihood.highest([claimed, likelihood.pulled_in(claimed)])
        near = likelihood.at(claimed) > self.peak.loglik - _PEAK
        self._centre = claimed if near else self.peak.z
        self._crests: dict[tuple[str, float], Place] = {}
        self._inside: list[Array] = []  # points of other profiles, as starts
        self._covariances: dict[tuple[Any, ...], Array] = {}

    def _pin(self, i: int) -> Pin:
        def pin(target: float, start: Array) -> Place:
            return self.likelihood.maximize(
                np.where(np.arange(len(start)) == i, target, start), [i]
            )

        return pin

    def _fall_at(
        self, name: str, pin: Pin, place: Callable[[Array], float], target: float
    ) -> float:
        """How far the profile is below the peak. A search can only overrate that, so it insists."""
        if (name, target) not in self._crests:
            likelihood, floor = self.likelihood, self.peak.loglik - self.fall - _END
            inner = likelihood.pulled_in(self._centre)
            starts = [self._centre, likelihood.guess if (inner == self._centre).all() else inner]
            best = max((pin(target, start) for start in starts), key=_height)
            # A flag claims that a parameter's limit fits as well as the peak.
            is_far = abs(target - place(likelihood.guess)) > _FAR - 1e-6
            enough = self.peak.loglik - _PEAK / 10 if is_far and name in likelihood.names else floor
            for z in (likelihood.guess, self._centre):
                if best.loglik < enough:
                    best = max(best, self._walk(pin, place(z), target, z), key=_height)
            for z in sorted(self._inside, key=lambda z: abs(place(z) - target)):
                if best.loglik < floor:
                    best = max(best, pin(target, z), key=_height)
            for j in np.flatnonzero(np.abs(best.z - likelihood.guess) > 2):
                if best.loglik < floor:  # a parameter near its limit has too little slope to leave
                    released = np.where(np.arange(len(best.z)) == j, likelihood.guess, best.z)
                    best = max(best, pin(target, released), key=_height)
            for push in np.random.default_rng(0).uniform(-6, 3, (8, len(best.z))):
                if best.loglik < floor:  # the best hill may lie towards the others' limits
                    best = max(best, pin(target, likelihood.guess + push), key=_height)
            self._crests[name, target] = best
            self._inside += [best.z] * (best.loglik > floor)
        return self.peak.loglik - self._crests[name, target].loglik

    def _walk(self, pin: Pin, first: float, target: float, z: Array) -> Place:
        """By steps that start on the line through the last two, and shrink if the fit suffers."""
        here, found, heading = first, pin(first, z), 0 * z
        step = (target - first) / (4 + abs(target - first))
        for _ in range(40):
            there = target if abs(step) >= abs(target - here) else here + step
            new = pin(there, found.z + heading * (there - here))
            if new.loglik < found.loglik - 1.5 and abs(step) > 0.01 * abs(target - first):
                step = (there - here) / 3
            elif there == target or new.loglik < self.peak.loglik - 30:
                return pin(target, new.z)
            else:
                heading, here, found, step = (new.z - found.z) / step, there, new, 1.3 * step
        return pin(target, found.z)

    def _parameter_fall(self, i: int, target: float) -> float:
        return self._fall_at(self.likelihood.names[i], self._pin(i), lambda z: z[i], target)

    def _far(self, i: int, side: int) -> float:
        return float(self.likelihood.guess[i] + (2 * side - 1) * _FAR)

    def _fall_far_out(self, i: int, side: int) -> float:
        target = self._far(i, side)
        if (2 * side - 1) * (self._centre[i] - target) > 0:
            return self.peak.loglik - self.likelihood.at(self._centre)
        return self._parameter_fall(i, target)

    def _fall_to_end(self, i: int, side: int, target: float | None) -> float:
        """What the cut-off is held against. An open end has no `target`."""
        return self._fall_far_out(i, side) if target is None else self._parameter_fall(i, target)

    def _end(self, key: str, what: str, fall: float, is_open: bool) -> Iterator[Objection]:
        if fall > 1e9:
            yield unjudged(key, f"the oracle cannot compute the fit at {what}")
        elif fall > self.fall + _END or (fall < self.fall - _END and not is_open):
            yield false(key, f"at {what} the profile is {fall:.3f} down, not {self.fall:.3f}")

    def _interval(self, i: int, said: Answer, place: str) -> Iterator[Objection]:
        one, key = self.likelihood.parameters[i], f"{place}intervals"
        ends, followed = said["intervals"][one.name], said["lost_ends"].get(one.name, [None] * 2)
        for side, (end, limit) in enumerate(zip(ends, (one.low, one.high), strict=True)):
            if (reached := followed[side]) is not None:
                # The end is unknown, and the claim is that this value lies within the interval.
                yield from unequal(key, end, None)
                fall = self._fall_to_end(i, side, one.coordinate(reached))
                yield from self._end(f"{place}lost_ends", f"{one.name} = {reached:.6g}", fall, True)
            elif end is None and math.isfinite(limit):
                yield false(key, f"{one.name} cannot pass {limit}")
            elif end is None or math.isclose(end, limit, rel_tol=1e-8):
                fall = self._fall_to_end(i, side, None)
                yield from self._end(key, f"{one.name} towards {limit}", fall, True)
            elif not one.low < end < one.high:
                yield false(key, f"{one.name} cannot be {end}")
            else:
                fall = self._fall_to_end(i, side, one.coordinate(end))
                yield from self._end(key, f"{one.name} = {end:.6g}", fall, False)

    def derived_interval(
        self, key: str, name: str, function: Callable[[Values], Array], ends: list[float | None]
    ) -> Iterator[Objection]:
        """The profile of a positive function of the parameters."""

        def place(z: Array) -> float:
            with np.errstate(all="ignore"):
                return float(np.log(function(self.likelihood.values(z))[0, 0]))

        def pin(target: float, start: Array) -> Place:
            return self.likelihood.maximize(start, (), lambda x: np.log(function(x)) - target)

        usual, here = place(self.likelihood.guess), place(self._centre)
        for sign, end in zip((-1, 1), ends, strict=True):
            target = math.inf if end is None else math.log(end) if end > 0 else -math.inf
            if is_open := sign * (target - usual) > _FAR:
                target = usual + sign * _FAR
            if sign * (target - here) < 0:
                if not is_open:
                    yield false(key, f"the interval of {name} leaves out its estimate")
            elif math.isfinite(target):
                fall = self._fall_at(name, pin, place, target)
                if fall < self.fall - _END and not is_open:  # a bound may end it, with a cliff
                    is_open = self._fall_at(name, pin, place, target + sign * 0.01) > 10
                yield from self._end(key, f"{name} = {end}", fall, is_open)

    def _is_a_corner(self, i: int) -> bool:
        """Whether the fit falls off in proportion to a step, and not to its square."""
        z, step = self._centre, 1e-3 * np.eye(len(self._centre))[i]
        at = self.likelihood.at
        near, far = (2 * at(z) - at(z + k * step) - at(z - k * step) for k in (1, 2))
        return 0 < far < 3 * near

    def _flag(self, i: int, flag: str | None, ends: list[Any], key: str) -> Iterator[Objection]:
        one, z = self.likelihood.parameters[i], self._centre[i]
        limits = (one.low, one.high)
        words = ["infinite" if math.isinf(x) else _BOUNDARY[k] for k, x in enumerate(limits)]
        reaches = [x is None or math.isclose(x, y) for x, y in zip(ends, limits, strict=True)]
        falls = [self._fall_far_out(i, k) if reaches[k] else math.inf for k in (0, 1)]
        if flag is None:
            if min(falls) < 1e-5:
                yield missing(key, f"{one.name} fits as well at its limit")
        elif flag == "kink":
            if not self._is_a_corner(i):
                yield false(key, f"{one.name} is on no kink")
        elif flag == "ridge":
            if (
                min(falls) > _PEAK
                and min(self._parameter_fall(i, z + x) for x in (-0.1, 0.1)) > _PEAK
            ):
                yield false(key, f"{one.name} is on no ridge")
        elif not any(word == flag and x < _PEAK for word, x in zip(words, falls, strict=True)):
            yield false(key, f"{one.name} is not '{flag}': its limits are {falls} down")

    def _standard_errors(self, said: Answer, z: Array, key: str) -> Iterator[Objection]:
        likelihood, flags = self.likelihood, said["flags"]
        doubtful = [i for i, name in enumerate(likelihood.names) if name in flags]
        held = [i for i in doubtful if flags[likelihood.names[i]] == "kink"]
        if (known := (*doubtful, None, *held, *z)) not in self._covariances:
            self._covariances[known] = likelihood.covariance(z, doubtful, held)
        for i, one in enumerate(likelihood.parameters):
            if one.name in said["standard_errors"]:
                stretch = np.diff(one.value(z[i] + np.array([-1e-5, 1e-5])))[0] / 2e-5
                true = stretch * math.sqrt(abs(self._covariances[known][i, i]))
                true = math.nan if one.name in flags else true
                error = said["standard_errors"][one.name]
                yield from differs(f"{key}.{one.name}", error, true, _STANDARD_ERROR)
        if "covariance" in said:
            yield from self._covariance(said, self._covariances[known])

    def _covariance(self, said: Answer, true: Array) -> Iterator[Objection]:
        """It is the standard errors, which are judged, with the oracle's correlations."""
        errors = {k: math.nan if x is None else x for k, x in said["standard_errors"].items()}
        own = [self.likelihood.names.index(name) for name in errors]
        sizes, true = np.array([*errors.values()]), true[np.ix_(own, own)]
        claimed = [[said["covariance"].get(a, {}).get(b) for b in errors] for a in errors]
        with np.errstate(all="ignore"):
            true = true / np.sqrt(np.outer(np.diag(true), np.diag(true)))
            claimed = np.array(claimed, float) / np.outer(sizes, sizes)
        true = true + 0 * np.outer(sizes, sizes)
        yield from differs("covariance", claimed, true, 0, 2 * _STANDARD_ERROR)

    def judge(self, said: Answer, place: str = "") -> Iterator[Objection]:
        """`said` has the keys of a fit: its estimates, and all that is said of them."""
        likelihood = self.likelihood
        z = likelihood.coordinates(said["estimates"])
        if wrong := differs(f"{place}loglik", said["loglik"], likelihood.at(z), 0, _PEAK):
            yield from wrong
            return
        if self.peak.loglik > said["loglik"] + _PEAK:
            best = {
                name: float(f"{x[0, 0]:.5g}") for name, x in likelihood.values(self.peak.z).items()
            }
            yield missing(f"{place}estimates", f"{best} fit better: {self.peak.loglik:.3f}")
            return
        if said["lost_ends"] and said.get("status") == "computed":
            yield false("lost_ends", "an answer with an unknown end is incomplete")
        at_boundary = any(flag in _BOUNDARY for flag in said["flags"].values())
        yield from unequal(f"{place}at_boundary", said["at_boundary"], at_boundary)
        yield from self._standard_errors(said, z, f"{place}standard_errors")
        for i, name in enumerate(likelihood.names):
            ends, estimate = said["intervals"][name], said["estimates"][name]
            pairs = zip((-1, 1), ends, strict=True)
            if any(x is not None and sign * (x - estimate) < 0 for sign, x in pairs):
                yield false(f"{place}intervals", f"that of {name} leaves out its estimate")
            yield from self._interval(i, said, place)
            yield from self._flag(i, said["flags"].get(name), ends, f"{place}flags")
