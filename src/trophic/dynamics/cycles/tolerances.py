"""The thresholds for periodic orbits. Sizes are shares of the orbit's own, unless stated."""

# Multipliers come from tangents, which keep two digits fewer than the orbit.
CYCLE_RTOL = 1e-11
# A density that is no logarithm takes some tens of steps for each e-fold of its trough.
MOST_STEPS = 200_000
# Two orbits are one if their periods agree to this share. Collocation is the coarser method.
SAME_PERIOD, SAME_COLLOCATED_PERIOD, EXTREMES_NOISE = 1e-5, 1e-4, 1e-8
# The witness is a plain run, whose error grows with the multipliers. It must come back this near,
# and above this multiplier it starts afresh at each node.
CLOSES, TOO_UNSTABLE_TO_RUN = 1e-4, 1e3
# An orbit that is back this near after a fraction of its period goes round several times.
REPEATS, MOST_TURNS = 1e-5, 64

# Shooting. Newton's method needs a nearly linear map, so errors may grow only so much in a segment.
GROWTH_PER_SEGMENT, MOST_SEGMENTS = 200.0, 120
# It has converged at this step and mismatch. Near a multiplier of 1 the steps stall above that, at
# rounding level divided by the gap, and may then be as long as STALLED_STEP.
SHOOTING_ITERATIONS, SHOOTING_STEP, SHOOTING_MISMATCH, STALLED_STEP = 16, 1e-9, 1e-8, 1e-3
# After a mismatch above FAR the next is still far above this tolerance, which also does for meshes.
FAR, ROUGH_RTOL = 3e-3, 1e-8
# Beside a stable orbit, no shot has a multiplier this large.
PLAINLY_REPELLING = 3.0
# An orbit this small, in its variables' units, has shrunk onto a steady state.
COLLAPSED = 1e-7
# A density below this share of its size is in a trough. Below the second, only its logarithm shows
# whether it is back.
TROUGH, SHALLOW_TROUGH = 1e-6, 1e-2

# Near returns of a run: one this near is worth a try, and one this near needs no second return.
NEAR_RETURN, CLOSED_RETURN = 0.1, 1e-4
# A swing below this, in the variables' units, is rounding noise.
SMALLEST_SWING = 1e-6

# Collocation. Newton's method converges quadratically, so this step leaves far less.
COLLOCATION_ITERATIONS, COLLOCATION_STEP = 12, 1e-7
# A longer step may be the last, if the next is seen to be negligible. Tangents are off by as much.
LAST_COLLOCATION_STEP = 1e-4
# Each new mesh gains digits, so a shape that needs more meshes or unknowns is not being resolved.
MOST_MESHES, MOST_UNKNOWNS = 8, 9000
# A kink must lie this near an edge, in phase, since no polynomial can follow it.
KINK_ON_EDGE = 1e-5
# The trivial multiplier is known to be 1, so its error shows that of the others.
TRIVIAL_ERROR = 5e-3

# Forced orbits. Newton's method must close the gap to the first, and a plain run to the second.
FORCED_ITERATIONS, FORCED_RESIDUAL, FORCED_CLOSES = 25, 1e-8, 1e-6
# Shots with fewer digits go on until the gap is this small.
NEARLY_CLOSED = 1e-5
# An orbit with a smaller relative swing is a steady state that the forcing leaves at rest.
AT_REST = 1e-9

# Return maps. Nearer to the steady state than NEAREST a return is mostly noise, and two cycles
# closer together than RESOLUTION cannot be told apart.
FIRST_SAMPLES, MOST_SAMPLES, NEAREST, RESOLUTION = 13, 400, 2e-3, 1e-8
# A point is fixed if it moves by less than so many times the noise of its return.
FIXED = 1e3
# Where the map is the identity within its noise and its slope is this near 1, orbits are closed.
NEUTRAL_SLOPE = 1e-5
