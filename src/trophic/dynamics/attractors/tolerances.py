"""The thresholds of the search for attractors, each with its reason.

Distances are in working coordinates: relative for a density, and otherwise shares of its size.
"""

from __future__ import annotations

# Runs only have to show where they go. What they find is refined to more digits.
SEARCH_RTOL = 1e-8
# A run that gets this far in time has come to rest, since its steps grow without limit there.
FOREVER = 1e100

# Rounds begin short, since most runs arrive soon, and lengthen so that slow ones cost few rounds.
FIRST_STEPS, MOST_STEPS, LENGTHENING = 60, 1_000_000, 2.5
# The work for one search, in steps of three variables. It is a few seconds.
MOST_WORK = 2.5e6
# If that leaves runs unsettled, a few of them get this share of it again, all for themselves.
# While that settles them, more work is plainly of use, and it is granted up to so many times.
FURTHER_WORK, FURTHER_RUNS, MOST_GRANTS = 1.0, 2, 5
# The rounds from which each costlier thing is tried. Each needs the windows of the rounds before.
FIRST_REFINING, FIRST_TREND, FIRST_IRREGULAR, FIRST_JUMP = 2, 3, 4, 5
# A trend is read from this many windows: two changes, which must agree.
TREND_WINDOWS = 3
# Runs that show nothing new are mostly alike, so a round stops refining after so many.
MOST_FAILURES, REFINING_COST = 3, 5000
MOST_SETS = 60

# A run is on a set within this distance, unless another set or weak damping calls for less.
NEAR = 1e-2
# A run that is this near a cycle is followed for up to so many turns, while it comes nearer,
# unless it is within this share of that distance already.
CONFIRMING_TURNS, SURELY_NEAR = 8, 0.02
# Irregular sets are known by a finite path, which leaves gaps of about this share of their range.
NEAR_IRREGULAR = 0.1
# As shares of a species' smallest steady size: where it is gone from a set that attracts all its
# neighbours, where no common species feels it, and where a plain density is about to underflow.
GONE, RARE, VANISHED = 1e-4, 1e-12, 1e-80
# A density this far down when steps vanish reaches zero in a finite time.
COLLAPSED = 1e-30
# Below this logarithm, a ratio of two densities keeps under eight digits, so the run pauses there.
DEEPEST_RATIO = -1e8
# A species this deep affects no other, and one this deep waits far longer than others settle.
DEEP, WAITING = -300.0, -1e3
# No cycle that can be refined has troughs this deep, so a run that passes it is near a loop.
BEYOND_CYCLES = -1e7

# A run is still if it moves less than this, and it moves if its swing is more than this.
STILL, MOVING = 1e-6, 1e-3
# Shares of their range that two windows have in common: on a closed orbit, on one known irregular
# set, and on anything that lasts.
REPEATING, SAME_SET, ALIKE = 0.9995, 0.7, 0.5
# Two rates of growth are the same trend if they differ by less than this share.
SAME_TREND = 0.3
# A run has escaped at this many times its start, or at this many times every steady size if it
# then fails while it rises. So far out, rounding may keep it from rising further.
ESCAPED, ESCAPING = 1e30, 1e6

# Below this many steps in a round, lanes cost more than they save: if they are compiled for this
# search alone, and if they serve many. A step in a lane costs this share of one by itself.
WORTH_LANES, WORTH_READY_LANES, LANE_COST = 60_000, 5_000, 0.04
# Lanes pause after so many steps, to let go of the runs that have arrived.
LANE_STRETCH = 2400
# Extremes double the cost of a step in lanes, so they are kept in a last window only. Lanes take
# that if there are so many runs, and are compiled for it at so many steps in a round.
FEWEST_IN_LANES, WORTH_WINDOWS = 4, 25_000
LEAST_WINDOW, MOST_WINDOW = 350, 3000

# The steps over which the Lyapunov exponent is averaged, and those of a path that is kept
MEASURED_STEPS, PATH_STEPS = 40_000, 5000
# An exponent differs from zero if it does so by this many standard errors.
SIGNIFICANT = 3.0
# A block that stretches or shrinks a vector by fewer e-folds than this needs few renormalisations.
MILD, FEW_RENORMALISATIONS = 20.0, 4
# Where only the kind of motion is asked for, so many blocks may do, at twice the significance.
FEWEST_BLOCKS = 4
# With no stretching, motion that is seen for fewer turns may be one long cycle.
FEWEST_TURNS = 3
# While it is measured, volumes shrink by this many e-folds on an attractor, and by less than this
# on a neutral orbit.
LEAST_CONTRACTION, NEUTRAL_VOLUME = 20.0, 1e-3
