"""Watching a trajectory step by step: its extremes, its peaks and its fall to a threshold.

Every solver hands over its steps as polynomials of degree 7 in working coordinates, so a
measure means the same whichever of them follows a point. Each variable has a *track*, a row of
numbers that sums up what has been seen.
"""

from __future__ import annotations

import math

import numpy as np

from trophic.arrays import Array
from trophic.engine.compiling.kernel import inlined, subroutine
from trophic.engine.stepping.extended import DEGREE, DENSITY, LOGARITHM

PARTS = 4  # of the window, each with its own extremes
KEPT_PEAKS = 256
_RIPPLE = 1e-4  # of the swing so far

# What a track is given: the variable's kind, the window, the relative size of numerical noise,
# the share of its highest value that counts as zero, and the level to fall to.
KIND, OPENS, CLOSES, NOISE, NEGLIGIBLE, THRESHOLD = range(6)
# What it gathers. TOP is the highest size since time 0, and COUNT the number of peaks.
TOP, OPENING, COUNT, _RISING, _TURN, _TURN_TIME, _LAST_PEAK, _MIDWAY, _MARK = range(6, 15)
LOWS, HIGHS = 15, 15 + PARTS
PEAKS = HIGHS + PARTS
PEAK_TIMES = PEAKS + KEPT_PEAKS
TRACK_LENGTH = PEAK_TIMES + KEPT_PEAKS


def new_tracks(
    kinds: Array, floors: Array, levels: Array, window: tuple[float, float], noise: float
) -> Array:
    tracks = np.zeros((len(kinds), TRACK_LENGTH))
    tracks[:, KIND], tracks[:, THRESHOLD], tracks[:, NOISE] = kinds, levels, noise
    tracks[:, OPENS], tracks[:, CLOSES] = window
    tracks[:, NEGLIGIBLE] = floors * noise
    tracks[:, LOWS:HIGHS], tracks[:, HIGHS:PEAKS] = math.inf, -math.inf
    tracks[:, TOP], tracks[:, OPENING] = -math.inf, math.nan
    tracks[:, [_TURN, _LAST_PEAK, _MIDWAY]] = math.inf
    return tracks


@inlined
def unit(track: Array, value: float) -> float:
    """The size against which changes in a variable near `value` are judged."""
    if track[KIND] == LOGARITHM:
        return 1.0
    return float(abs(value) if track[KIND] == DENSITY else track[TOP]) + 1e-290


@inlined
def _note(track: Array, part: int, t: float, value: float) -> None:
    """Take in a value. A turn counts once the variable has come back by more than noise.

    A peak may be a long plateau, so it is timed on its way up, at the level midway between the
    peak and the trough before it. The first peak has no such level, and is not kept.
    """
    track[LOWS + part] = min(track[LOWS + part], value)
    track[HIGHS + part] = max(track[HIGHS + part], value)
    gain = value - track[_TURN] if track[_RISING] else track[_TURN] - value
    if gain <= 0:
        if -gain <= track[NOISE] * unit(track, value):
            return
        # On a plateau, steps are as long as stability allows, and the polynomials ripple.
        low, high = value, value
        for other in range(PARTS):
            low, high = min(low, track[LOWS + other]), max(high, track[HIGHS + other])
        if -gain <= min(_RIPPLE * (high - low), 10 * _RIPPLE * unit(track, value)):
            return
        if not track[_RISING]:
            track[_MIDWAY], track[_MARK] = (track[_LAST_PEAK] + track[_TURN]) / 2, math.inf
        elif track[_LAST_PEAK] < math.inf:
            slot = int(track[COUNT]) % KEPT_PEAKS
            track[PEAKS + slot] = track[_TURN]
            track[PEAK_TIMES + slot] = min(track[_MARK], track[_TURN_TIME])
            track[COUNT] += 1
        if track[_RISING]:
            track[_LAST_PEAK], track[_MIDWAY] = track[_TURN], math.inf
        track[_RISING] = not track[_RISING]
    track[_TURN], track[_TURN_TIME] = value, t


@inlined
def _at(polynomial: Array, x: float) -> tuple[float, float, float]:
    """The value, the slope and half the curvature."""
    value, slope, bend = polynomial[DEGREE], 0.0, 0.0
    for power in range(DEGREE - 1, -1, -1):
        bend = bend * x + slope
        slope = slope * x + value
        value = value * x + polynomial[power]
    return value, slope, bend


@subroutine
def _root(polynomial: Array, level: float, near: float, far: float) -> float:
    """Where the value is `level`, or if that is NaN, where it turns. Newton's method, bracketed."""
    turning, x, beyond = level != level, far, False
    for iteration in range(60):
        value, slope, bend = _at(polynomial, x)
        gap, rate = (slope, 2 * bend) if turning else (value - level, slope)
        if iteration == 0:
            beyond = gap > 0
        near, far = (near, x) if (gap > 0) == beyond else (x, far)
        guess = x - gap / rate
        if abs(guess - x) < 1e-7 or far - near < 1e-15:
            return guess if near <= guess <= far else x
        x = guess if near < guess < far else (near + far) / 2
    return x


@subroutine
def _observe_piece(
    track: Array, polynomial: Array, t: float, h: float, part: int, start: float, stop: float
) -> float:
    """Walk through a piece of a step, by thirds and by the turning points between them."""
    near = start
    third, rising = 0, _at(polynomial, start)[1] > 0
    while third <= 3:
        far = start + (stop - start) * third / 3
        value, slope, _ = _at(polynomial, far)
        if (slope > 0) != rising:
            far, rising = _root(polynomial, math.nan, near, far), not rising
            value = _at(polynomial, far)[0]
        else:
            third += 1
        if track[OPENING] != track[OPENING]:
            track[OPENING] = value
        _note(track, part, t + far * h, value)
        fallen = value <= track[THRESHOLD]
        if fallen or value >= track[_MIDWAY]:
            when = t + h * _root(polynomial, track[THRESHOLD if fallen else _MIDWAY], near, far)
            if fallen:
                return when
            track[_MARK], track[_MIDWAY] = when, math.inf
        near = far
    return math.inf


@inlined
def observe(track: Array, polynomial: Array, t: float, h: float) -> float:
    """Take in a variable's step from t to t + h. Returns when it falls to its level, or inf."""
    opens, length = track[OPENS], (track[CLOSES] - track[OPENS]) / PARTS
    if t + h < opens:
        return math.inf
    reach, end = 0.0, polynomial[0] + polynomial[1]
    for power in range(2, DEGREE + 1):
        reach += power * abs(polynomial[power])
        end += polynomial[power]
    first = min(int(max(t - opens, 0.0) / length), PARTS - 1)
    last = min(int((t + h - opens) / length), PARTS - 1)
    onward = end < track[_MIDWAY] if track[_RISING] else end <= track[_TURN] < math.inf
    if onward and first == last and abs(polynomial[1]) >= reach and end > track[THRESHOLD]:
        _note(track, first, t + h, end)
        return math.inf
    for part in range(first, last + 1):
        start = max((opens + part * length - t) / h, 0.0) if h > 0 else 0.0
        stop = 1.0 if part == last else (opens + (part + 1) * length - t) / h
        fall = _observe_piece(track, polynomial, t, h, part, start, stop)
        if fall < math.inf:
            return fall
    return math.inf
