"""What the tracks of a run say: who persists, and whether it is steady, cycling or irregular."""

from __future__ import annotations

import math

from trophic.arrays import Array
from trophic.engine.compiling.kernel import subroutine
from trophic.engine.lanes.observation import (
    CLOSES,
    COUNT,
    HIGHS,
    KEPT_PEAKS,
    KIND,
    LOWS,
    NEGLIGIBLE,
    NOISE,
    OPENING,
    OPENS,
    PARTS,
    PEAK_TIMES,
    PEAKS,
    TOP,
    unit,
)
from trophic.engine.stepping.extended import DENSITY, LOGARITHM, SIGNED

# A community has the last of the regimes that its members have.
REGIMES = ("steady", "cycling", "irregular", "unsettled")
STEADY, CYCLING, IRREGULAR, UNSETTLED = range(4)

# Columns of a point's summary
OUTCOME, REGIME, PERIOD, FALL_TIME = range(4)
SUMMARY_LENGTH = 4
# Columns of a variable's details, in working coordinates. GROWTH is a density's mean rate per
# head, SIZE the scale of its changes, and the columns from ORBIT on take the latest peaks.
FINAL, LOW, HIGH, PERSISTS, GROWTH, SIZE, _OWN_PERIOD, _JITTER, _PATTERN, ORBIT = range(10)

_SETTLED, _RIPPLE = 1e-5, 1e-3  # as shares of a swing
_LONGEST_PATTERN = 64
_PEAKS_FOR_IRREGULAR = 24


@subroutine
def _is_dying(track: Array) -> bool:
    """Far below its highest value, and falling at a rate that does not slacken."""
    if track[KIND] == SIGNED:
        return False
    top, a, b = track[TOP], track[HIGHS], track[HIGHS + 1]
    c, d = track[HIGHS + 2], track[HIGHS + 3]
    if track[KIND] == DENSITY:
        if d <= track[NEGLIGIBLE] * top + 1e-250:
            return True
        top, a, b, c, d = math.log(top), math.log(a), math.log(b), math.log(c), math.log(d)
    if d < -1e290:
        return True
    falling = min(a - b, min(b - c, c - d)) > 0.05 and top - d > 7
    return bool(falling and c - d > (0.9 if top - d < 50 else 0.3) * (a - b))


@subroutine
def _put_in_order(track: Array) -> int:
    """Turn the ring of peaks into a list with the latest first, and return its length."""
    count = min(int(track[COUNT]), KEPT_PEAKS)
    seam = int(track[COUNT]) % KEPT_PEAKS
    for row in (PEAKS, PEAK_TIMES):
        for low, high in ((row, row + seam - 1), (row + seam, row + count - 1)):
            for k in range((high - low + 1) // 2):
                track[low + k], track[high - k] = track[high - k], track[low + k]
    return count


@subroutine
def _oscillation(track: Array, count: int, swing: float, noise: float, details: Array) -> int:
    """Look for the shortest pattern in which the peaks repeat, or toward which they drift."""
    for lag in range(1, min(_LONGEST_PATTERN, (count - 1) // 2) + 1):
        pairs = count - lag
        late = early = jitter = 0.0
        one_way = pairs >= 5 * lag
        period = track[PEAK_TIMES] - track[PEAK_TIMES + lag]
        for k in range(pairs):
            change = track[PEAKS + k] - track[PEAKS + k + lag]
            if k < lag or 2 * k < pairs:
                gap = track[PEAK_TIMES + k] - track[PEAK_TIMES + k + lag]
                late, jitter = max(late, abs(change)), max(jitter, abs(gap / period - 1))
            else:
                early = max(early, abs(change))
            if k >= lag and change * (track[PEAKS + k - lag] - track[PEAKS + k]) <= 0:
                one_way = False
        if late < _SETTLED * swing + noise:
            # A drift that is slight from peak to peak may still add up, and peaks may have ceased.
            drift = abs(track[HIGHS + PARTS - 1] - track[HIGHS])
            drifts = drift > 1e-2 * swing and track[CLOSES] - track[OPENS] > 2 * PARTS * period
            if drifts or track[CLOSES] - track[PEAK_TIMES] > 2 * period:
                return UNSETTLED
            if jitter * lag < 1e-2:
                details[_OWN_PERIOD], details[_JITTER], details[_PATTERN] = period, jitter, lag
                return CYCLING
        elif one_way or (late < 0.02 * swing and late < 0.9 * early and pairs >= 4 * lag):
            return UNSETTLED
    return IRREGULAR if count >= _PEAKS_FOR_IRREGULAR else UNSETTLED


@subroutine
def _own_regime(track: Array, count: int, details: Array) -> int:
    size = unit(track, details[HIGH])
    noise, swing = track[NOISE] * size, details[HIGH] - details[LOW]
    first = track[HIGHS] - track[LOWS]
    last = track[HIGHS + PARTS - 1] - track[LOWS + PARTS - 1]
    if last < noise or (last < _SETTLED * size and last < 0.7 * first):
        # A lull in a slow cycle is not a steady state.
        return STEADY if track[HIGHS + 2] - track[LOWS + 2] < 1e-2 * size else UNSETTLED
    if swing < 30 * noise:
        return UNSETTLED
    regime = _oscillation(track, count, swing, noise, details)
    if regime == IRREGULAR:
        earlier = max(track[HIGHS], track[HIGHS + 1]) - min(track[LOWS], track[LOWS + 1])
        later = max(track[HIGHS + 2], track[HIGHS + 3]) - min(track[LOWS + 2], track[LOWS + 3])
        if min(earlier, later) < 0.5 * swing or last < 0.1 * swing:
            return UNSETTLED
    return regime


@subroutine
def _has_only_ripples(track: Array, count: int, details: Array) -> bool:
    """Many peaks of one height between equal dips may be the solver's error on a plateau."""
    gap = abs(min(track[LOWS], track[LOWS + 1]) - min(track[LOWS + 2], track[LOWS + 3]))
    for k in range(count):
        gap = max(gap, abs(track[PEAKS + k] - track[PEAKS]))
    return bool(count >= _PEAKS_FOR_IRREGULAR and gap < _RIPPLE * (details[HIGH] - details[LOW]))


@subroutine
def _common_period(details: Array) -> float:
    """The least time in which every variable repeats, from the most regular one; or NaN."""
    longest = best = 0
    for i in range(len(details)):
        if details[i, _OWN_PERIOD] > details[longest, _OWN_PERIOD]:
            longest = i
        if details[i, _JITTER] < details[best, _JITTER]:
            best = i
    for multiple in range(1, 13):
        period, fits = multiple * details[longest, _OWN_PERIOD], True
        for i in range(len(details)):
            if details[i, _OWN_PERIOD] > 0:
                turns = period / details[i, _OWN_PERIOD]
                slack = 1e-4 + 4 * (details[i, _JITTER] + details[longest, _JITTER])
                fits &= abs(turns - math.floor(turns + 0.5)) < slack * turns
        if fits:
            own = details[best, _OWN_PERIOD]
            return float(own * math.floor(period / own + 0.5))
    return math.nan


@subroutine
def _report(track: Array, count: int, regime: int, details: Array) -> None:
    """Keep the extremes and peaks of the attractor, without those of the way there."""
    if regime == STEADY:
        level = details[FINAL]
        if not details[PERSISTS]:
            level = -math.inf if track[KIND] == LOGARITHM else 0.0
        details[LOW] = details[HIGH] = level
        count = 0
    elif regime == CYCLING:
        count = int(details[_PATTERN])
        if 1.05 * details[_OWN_PERIOD] < (track[CLOSES] - track[OPENS]) / PARTS:
            details[LOW], details[HIGH] = track[LOWS + PARTS - 1], track[HIGHS + PARTS - 1]
    for k in range(len(details) - ORBIT):
        details[ORBIT + k] = track[PEAKS + k] if k < count else math.nan if k else details[HIGH]


@subroutine
def conclude(tracks: Array, summary: Array, details: Array) -> None:
    """Fill in a point's summary and details. Each variable's FINAL must be there."""
    regime = doubtful = STEADY
    for i in range(len(tracks)):
        track, own = tracks[i], details[i]
        own[LOW], own[HIGH], own[_OWN_PERIOD], own[_JITTER] = math.inf, -math.inf, 0.0, math.inf
        for part in range(PARTS):
            own[LOW] = min(own[LOW], track[LOWS + part])
            own[HIGH] = max(own[HIGH], track[HIGHS + part])
        rise = own[FINAL] - track[OPENING]
        if track[KIND] == DENSITY:
            rise = math.log(own[FINAL] / track[OPENING])
        own[GROWTH] = rise / (track[CLOSES] - track[OPENS])
        own[SIZE] = unit(track, track[TOP])
        own[PERSISTS] = not _is_dying(track)
        count = _put_in_order(track)
        own_regime = _own_regime(track, count, own) if own[PERSISTS] else STEADY
        _report(track, count, own_regime, own)
        if own_regime > CYCLING and _has_only_ripples(track, count, own):
            doubtful = max(doubtful, own_regime)
        else:
            regime = max(regime, own_regime)
    if regime != CYCLING:  # no other variable shows that the ripples belong to a cycle
        regime = max(regime, doubtful)
    summary[PERIOD] = _common_period(details) if regime == CYCLING else math.nan
    summary[REGIME] = IRREGULAR if regime == CYCLING and not summary[PERIOD] > 0 else regime
