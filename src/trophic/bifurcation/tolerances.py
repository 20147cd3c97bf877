"""The thresholds of diagrams. A parameter's change is a share of its local unit, unless stated."""

from trophic.continuation.arclength import StepControl

# What rounding leaves of a computed quantity, and of a value that was set to the end of a range
ROUNDING, AT_THE_END = 1e-9, 1e-14
# The equations may be singular at the end of a range, so they are read this far inside.
NEAR_END = 1e-6
# This near a bifurcation, only the branches that meet there are expected.
BESIDE = 2e-3
# A branch that attracts over less than this is invisible in a figure.
NARROWEST = 1e-3
# Two bifurcations of one kind are one within these distances, which follow their methods' errors:
# for steady states, shooting and collocation. Their periods must agree to SAME_PERIOD.
SAME_POINT, SAME_CYCLE_POINT, SAME_COLLOCATED_POINT, SAME_PERIOD = 1e-6, 1e-5, 1e-4, 1e-3
# A density has gone to infinity at this multiple of the largest found by search. It is dying out
# below the share FAINT of the smallest, if it falls to FADING of itself in a step.
ESCAPED, FAINT, FADING = 1e5, 1e-4, 0.8

# Caps on work. A diagram that meets one says so.
MOST_STEADY_BRANCHES, MOST_CYCLE_BRANCHES, MOST_ORBIT_BRANCHES = 400, 40, 60
MOST_DELAY_BRANCHES, MOST_CURVES, MOST_PIECES, MOST_VARIABLES_FOR_CYCLES = 16, 30, 256, 20
# Each doubling is about five times narrower than the last, and twice as dear.
MOST_DOUBLINGS = 2
# Each examination halves the gaps between searches, or follows what the last has found.
MOST_EXAMINATIONS = 16
# Searches for seeds, spread over the range: of steady states, a flow's cycles and a map's orbits
STEADY_SEARCHES, CYCLE_SEARCHES, ORBIT_SEARCHES, MOST_CYCLE_SEARCHES = 11, 7, 5, 30

# Steady states. A branch that runs off to infinity at an end is within reach this far inside.
FURTHER_IN = 1e-3
# The interval search for folds expands a determinant, whose size grows as a factorial.
FOLD_SEARCH_VARIABLES, FOLD_SEARCH_BOXES = 4, 1500
# A seed that Newton's method moves further was no steady state of this piece. A branch that ends
# this near a bifurcation ends on it.
SAME_STATE = 1e-4
# A density below this share of its usual size has reached zero, and a stage below the second is
# what Newton's method has left of zero.
VANISHED, NO_STAGE = 1e-7, 1e-14
# Central differences with this step balance truncation against rounding.
DIFFERENCE = 2e-6

# The witness of a listed point: each rate is at most this share of the size of its terms.
STEADY_RESIDUAL = 1e-6
# An eigenvalue or a normal form's coefficient is zero below this share of its terms, and its sign
# is not to be read below ZERO_COEFFICIENT.
CRITICAL, ZERO_COEFFICIENT = 1e-6, 1e-7
# Points that are solved for exactly are known to this share.
EXACT = 1e-12

# Multipliers. Rounding leaves the side of 1 open within NEUTRAL, and swamps all the others beside
# one that is ILLEGIBLE. Beside one that is VERY_UNSTABLE, any stable window is too narrow to see.
NEUTRAL, VERY_UNSTABLE, ILLEGIBLE = 1e-6, 1e3, 1e9
# A located pair lies this near the unit circle, and the cycles around it this near.
ON_THE_CIRCLE, BESIDE_THE_CIRCLE = 1e-3, 0.01
# A window in chaos is left once a multiplier is this large.
PLAINLY_UNSTABLE = 2.0
# A test has no sign below this, plus so many times the error of the trivial multiplier. One that
# is further from zero than JUMP, where it changes sign, has jumped at a kink.
TEST_NOISE, MULTIPLIER_ERROR, JUMP = 1e-8, 3.0, 1e-4
# Beside a doubling the equations are nearly singular, so a sign needs this many times that error.
BORN_CLEAR = 100.0
# The parameter's part of a unit tangent: too small to show a fold, and too small to rule one out
VERTICAL, UPRIGHT = 1e-5, 1e-4
# A density that varies by less is a stage that is absent but for underflow.
UNDERFLOW = 1e-100
# Below this share of its peak, a density that is no logarithm is not followed.
LOST_TROUGH = 1e-270

# Cycles by shooting. Bifurcations are known to ten times the integrator's tolerance.
BRANCH_RTOL, INTEGRATED_PRECISION = 1e-10, 1e-9
# Newton's last step at an ordinary cycle, and at one whose multiplier is read near 1
SHOOTING, EXACT_SHOOTING = 5e-8, 1e-9
# An integrated condition is noisier than a formula, so its differences take longer steps.
SHOOTING_DIFFERENCE = 1e-5
# The share of a step to which a zero is located. Collocation's own error allows no better.
SHOOTING_LOCATION, COLLOCATION_LOCATION = 1e-8, 1e-5
# This share of the parameter counts as much as the cycle's own size, so a range takes many steps.
PARAMETER_SHARE = 0.2
# A species below this share of its usual size can grow manyfold without changing anything else.
RARE = 1e-2
# Samples in each step, for the extremes of a variable that a conserved total replaced
PATH_REFINEMENT = 100
SHOOTING_STEPS = StepControl(0.15, 0.36, 1e-6, 500, may_crawl=False, as_good_as_reached=2e-4)
# The multiplier that must be 1 may be this far from it.
TRUSTED_ERROR = 1e-3
# A step this short may turn a corner, and one this short may hide a pair of zeros.
ROUND_A_CORNER, FINEST_LOOK = 2e-3, 0.02
# No size that must stay positive falls below this share of itself in one step.
LARGEST_FALL = 0.25
# Turns that differ by this share of what they did a step before are the same, but for rounding.
SAME_ORBIT = 1e-3
# The amplitudes at which a branch is started, off a Hopf point and off another cycle. A large one
# is well conditioned, but may lie too far off. A condition needs a larger cycle to be read on.
OFF_A_HOPF, OFF_A_CYCLE = (1e-2, 2e-3, 3e-4, 4e-5), (5e-3, 1e-3, 1e-4)
OFF_A_GENERALIZED_HOPF = (2e-2, 5e-2, 7e-3)
# An ellipse is only a first guess, so its errors may grow little in a segment.
GROWTH_OFF_A_HOPF = 10.0
# A smooth arc's chord runs along the mean of its end tangents, but for this angle.
LARGEST_SKEW = 0.08
# Tangents with a larger cosine belong to one branch.
SAME_DIRECTION = 0.999
# A cycle's gap to a chord between two others, as a share of the chord: small enough to be sure,
# and to be likely. Up to the chord's length plus MAYBE_ON_A_CHORD, the cycle there is computed.
SURELY_ON_A_CHORD, LIKELY_ON_A_CHORD, MAYBE_ON_A_CHORD = 0.05, 0.25, 0.02

# The ends of branches of cycles. The equations are singular at a bifurcation, so a branch is left
# this far short of one, by shooting and by collocation, with a period this near to its own.
SHORT_OF_AN_END, COLLOCATED_SHORT_OF_AN_END, LIKE_PERIOD = 1e-3, 0.01, 0.05
# A cycle has all but shrunk to a point at this share of its largest amplitude.
SHRUNK = 0.03
# Halves that differ by more are no doubled cycle near its parent, which it has reached when they
# differ by the share CLOSED_UP of the most that they did.
UNLIKE_HALVES, CLOSED_UP = 0.3, 0.02
# A parameter that moves less in a step has stopped.
SETTLED = 1e-4
# A family of neutral orbits: so many steps, or up to a large amplitude, within this width, and with
# the test for a fold at rounding level
FAMILY_STEPS, LARGE_CYCLE, FAMILY_WIDTH, FAMILY_TEST = 12, 0.5, 1e-8, 1e-7
# Canards: in so many steps within this width, the shape changes by RESHAPED and the period by less.
# Every species is at the share ESTABLISHED of its usual size.
CANARD_STEPS, CANARD_WIDTH, RESHAPED, ESTABLISHED = 4, 1e-5, 0.01, 0.1

# Connections are judged by how far the parameter moves while the period grows by this factor:
# little enough to look for saddles, and to stop, on a slice of a plane and in a diagram.
LENGTHENED, NEAR_A_CONNECTION, ROUGH_CONNECTION, FINE_CONNECTION = 1.06, 1e-3, 1e-5, 1e-8
# Multiples of the shortest period at which SETTLED will do, and at which a branch is given up
LONG_PERIOD, ENDLESS_PERIOD = 500.0, 1e3
# The rest of the way is extrapolated if the period has this part of the tangent. The gap closes as
# 1/period if it takes fewer e-folds in a period than ALGEBRAIC_DECAY, and else exponentially.
SLOWING, ALGEBRAIC_DECAY = 0.01, 2.5
# As multiples of the last move: the longest such rest, and the room that it needs in the range
LARGEST_REMAINDER, CLEAR_OF_THE_ENDS = 25.0, 30.0
# Distances to a saddle, in the cycle's size: rounding, lingering, and too far to matter. Points
# within AT_THE_NEAREST of the least distance are as near as the nearest.
ON_A_SADDLE, NEAR_A_SADDLE, FAR_FROM_A_SADDLE, AT_THE_NEAREST = 1e-7, 0.08, 0.3, 1e-3
# A saddle is on the loop if the distance falls to this share, or it takes this share of the added
# time. A second one must be approached by so many e-folds.
CLOSING_IN, DETAINED, LEAST_APPROACH = 0.9, 0.01, 0.05

# Cycles by collocation, whose every step factorises a large matrix
COLLOCATION = 1e-7
DELAY_STEPS = StepControl(first=0.2, longest=0.4, shortest=2e-4, most_steps=250)
# The mesh's error swamps a smaller amplitude, and a smaller gap between a cycle's halves. It also
# decides which way a branch leans within BESIDE_A_DOUBLING.
SMALLEST_COLLOCATED, SMALLEST_COLLOCATED_SPLIT, BESIDE_A_DOUBLING = 0.02, 0.005, 2e-4
# Only a few multipliers are computed, and poorly beside one this large.
ILLEGIBLE_WITH_DELAYS = 1e5
# Characteristic roots are paired over at most this share of the range. A stretch is halved so many
# times where that is unclear, and fewer where a root only comes close to the axis.
ROOT_STRETCH, ROOT_HALVINGS, GRAZING_HALVINGS, MOST_ROOT_SAMPLES = 0.025, 14, 4, 2000

# A root lies on the imaginary axis if its real part is below this share of its size.
ON_THE_AXIS = 1e-7

# Orbits of maps. Steps along a branch, and of the integrator in one period
ORBIT_STEPS, PERIOD_STEPS = 300, 20_000
# Nearer to its parent, a doubled orbit's equations are too nearly singular.
SMALLEST_SPLIT = 7e-4
# An orbit that varies by less than this share is a steady state, and one this near repeats.
AT_REST = 1e-7
# The largest multiplier that is followed: in one period, up to four, and more. Steps shrink with
# it, and long cycles are many.
LARGEST_MULTIPLIERS = (1e8, 300.0, 15.0)
# As FAINT and ESCAPED. Logarithms make further steps cheap.
FAINT_ORBIT, ESCAPED_ORBIT = 1e-5, 1e6

# Shares of the ranges. A curve that is no closed loop crosses a slice just inside an edge, or ends
# at a point of codimension two. If none can be started there, slices pass this near to it.
SLICES, BESIDE_AN_ORIGIN = (0.503, 0.257, 0.747, 0.004, 0.996), 0.04
# Curves in a plane. A smaller cycle meets any condition all along the curve of Hopf points.
SMALLEST_ON_A_CURVE = 0.01
# A condition is far from linear in the nodes, so errors may grow less in a segment than usual.
GROWTH_ON_A_CURVE = 30.0
# How far from its connection a cycle of long period should lie, and may
CONNECTION_AIM, CONNECTION_SLACK = 1e-7, 1e-4
CONNECTION_STEPS = StepControl(first=0.05, longest=0.4, shortest=1e-3, most_steps=300)
# The parameters' part of such a step, which keeps the chords that are drawn within a pixel
CONNECTION_CHORD = 0.15
# Loops at one place are the same if their extremes agree to this share of their size.
SAME_LOOP = 0.2
# With delays, a frequency that has changed by so many e-folds is going to zero or infinity.
FREQUENCY_RANGE = 9.0

# Regions are drawn on so many pixels each way. They are sampled on a lattice, and once in each cell
# of so many pixels beside a curve. A border is placed to SURE_BORDER pixels, which is 1%.
PIXELS, LATTICE, CELL, SURE_BORDER = 300, 8, 50, 3.0
# Full searches check the labels, so many in all. Labels are doubted once they fail so many times.
REGION_WITNESSES, MOST_CONTRADICTIONS, MOST_PARTS = 12, 4, 60
# So many failed searches side by side are no chance, unless they are within these pixels of a
# curve, where runs are slow to settle.
SEVERAL_FAILURES, BY_A_CURVE = 4, 10
