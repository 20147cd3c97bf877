"""The thresholds of continuation. Lengths are in a problem's local units, where 1 is large."""

# Newton's method doubles its digits, so one that needs more iterations is not converging.
NEWTON_ITERATIONS = 8
# It stops at a correction this small, and has converged if the last one was at most CONVERGED.
NEGLIGIBLE, CONVERGED = 1e-9, 1e-7
# Beside a singular point a correction can be small while the equations are not met.
RESIDUAL = 1e-6
# A growing correction means divergence only above this, since rounding makes small ones erratic.
ERRATIC = 1e-5
# Equations whose scaled Jacobian has a singular value below this define no single curve.
SINGULAR = 1e-10

# A step that fails is tried again this many times shorter.
SHRINKING = 2.5
# A bound this little beyond a step is landed on, so that no sliver of a step is left.
STRETCHING = 1.1
# Any other step goes at most this share of the way to a bound, as the curve may bend towards it.
APPROACH = 0.8
# Nearer than this, a landing that has just failed is not tried again at once.
BESIDE_A_BOUND = 1e-3
# The distance along the tangent at which a bound counts as reached, if it is also ON_A_BOUND
REACHED, ON_A_BOUND = 1e-8, 1e-6
# So many tries that cover no more than this length are a stall, where a problem's steps are dear.
CRAWLING_TRIES, CRAWLING_LENGTH = 30, 0.01

# The step's bounds for a curve that is given by equations
LONGEST_STEP, SHORTEST_STEP = 0.2, 1e-9
# Cosines of the angle by which the tangent turns in a step: the most (16°), and so little (7°)
# that the next step may be twice as long
SHARPEST_TURN, GENTLE_TURN = 0.96, 0.992
# A correction of more than this share of the step may have reached another curve.
LARGEST_CORRECTION = 0.2
# A longer step over a branch point could instead jump the gap between two curves that nearly cross.
STEP_OVER_BRANCH_POINT = 3e-4
# An interpolated point that Newton's method moves further has been drawn to another curve.
LARGEST_FILL_CORRECTION = 0.02
# Points closer than this are one, and a point this near a curve is on it.
SAME_POINT, ON_THE_CURVE = 1e-11, 1e-7
# How far rounding may carry a point past a bound, and a margin below zero
BOUND_ROUNDING, MARGIN_ROUNDING = 1e-9, 1e-13

# A test function this near zero has no sign.
TEST_NOISE = 1e-10
# Zeros of a test are located to this share of the gap between two points.
ZERO_LOCATION = 1e-11
