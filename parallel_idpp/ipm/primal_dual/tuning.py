"""The primal-dual method's constants.

They were tuned on PDS, Netlib, and stochastic and energy models. None of them can make an answer
wrong, since every answer is checked. Mu is the mean of the products x z and s w, sigma is the share
of mu that a step aims for, and the error is the largest of the relative residuals and the gap.
"""

import math
from typing import NamedTuple


class Settings(NamedTuple):
    """Of one run. A retry has more cautious ones."""

    blockers: float  # the share of the variables that a step may pass
    depth: float  # of the start inside the bounds
    rho: float  # the first proximal weights, in the units of the start
    delta: float
    patience: int  # iterations without progress before giving up
    overshoot: tuple[float, float] = 0.7, 4.0  # what passing may add to the primal and dual errors
    power: float = 0.88  # as multiples of this power of the error
    pace: float = math.inf  # or of this times the relative complementarity, if that is less
    lag: float = 3e-3  # that stays above this share of the infeasibility, which would else linger
    second_order: float = 7.0  # the most, times mu; a passed variable's own term would be huge


BY_CAUTION = (
    Settings(blockers=0.015, depth=0.1, rho=3e-5, delta=1e-7, patience=12, lag=0.01),
    Settings(blockers=0.0, depth=3.0, rho=1e-7, delta=1e-11, patience=24),
    Settings(blockers=0.0, depth=100.0, rho=1e-8, delta=1e-10, patience=36),
)
# The first run with a complete factor. Correctors lengthen its steps, so they pass fewer.
EXACT = Settings(
    0.006,
    0.05,
    1e-5,
    1e-8,
    18,
    overshoot=(0.3, 3.0),
    power=1.0,
    pace=0.1,
    lag=0.03,
    second_order=40.0,
)

# The start.
PRIMAL_MARGIN, DUAL_MARGIN = 0.55, 1.5  # times the depth and the largest least-squares estimate
# A shallow start with a complete factor. Values, such as a store's level, often end far above their
# estimates, and grow only slowly from too near a bound. Prices seldom do.
EXACT_PRIMAL_MARGIN = 55.0  # at least, times the depth and the mean estimate
EXACT_DUAL_SHARE = 0.27  # of the usual margin

# Moving a jammed point back inside its bounds.
SHORT_STEP = 0.35
RECENTRING = 3.0, 100.0  # the new margins, primal and dual, over the mean sizes
MOST_RECENTRINGS = 3
HEAVY = 0.3  # of the complementarity: the residuals, at the present values and prices
OPEN_GAP = 1e-3  # below this, rounding is a likelier cause of short steps than the bounds are

# A start from an earlier optimum. Its depth is the root of its mean product, over a typical one.
WARM_MARGINS = 0.8, 2.5  # primal and dual: times the depth and the mean size
LEAST_WARM_DEPTH = 1e-4
POOR_START = 0.25  # a depth at which the usual start is as good

# Slow progress.
BESIDE = 1e-5  # an error from which pivots can finish, so that patience is halved
PAST_THE_GOAL = 3  # iterations for each further digit that the check wants, or pivots take over
MOST_RECOVERIES = 3  # how often a run that lost ground may count its progress afresh
MOST_DIVERGING = 8  # iterations for runaway duals to become a proof, before the first run ends
IDLE_TO_TIGHTEN = 3  # iterations without progress, near the tolerance, before aiming below it
FINEST_TOL = 1e-15
# Of the aim, when the check wants more. CG pays for each digit, and a complete factor does not.
TIGHTENING, EXACT_TIGHTENING = 30.0, 1e3
IDLE_TO_RESTRAIN = 4  # and before each step passes half as many variables as the last

# The aim of a step.
LEAST_SIGMA, MOST_SIGMA = 2e-3, 0.6  # unless mu has reached its floor
LAG_FLOOR = 0.01  # of the lag: the complementarity stays above this even if sigma must be 1
MOST_RISE = 10  # of mu in one step of a cautious run
FINAL_COMPLEMENTARITY = 0.1  # of what the tolerance allows: less only makes the systems harder

# Centrality correctors, after Gondzio (1996), where a further solve is cheap.
MOST_CORRECTORS = 3
LONG_ENOUGH = 0.9  # a step that needs none, and that is not jammed
STRETCH = 0.15  # how much longer a step each one aims for
CENTRAL = 0.1, 10.0  # the range, in targets, that it moves each product into
WORTHWHILE = 0.03  # the gain in the two steps together that earns another

# The length of a step.
LEAST_DAMPING, MOST_DAMPING = 0.87, 0.9999  # the share of the way to the boundary
LEAST_KEPT = 0.999  # of what the damping leaves of a variable: one below this is held back
NEARLY_FINAL = 100  # times the final complementarity: below this only infeasibility is left
FINAL_OVERSHOOT = 0.3  # a step must then remove more than it adds
BEYOND_FULL_STEP = 1.1  # so that a step that meets few variables stays full once it is damped
HELD_BACK = 0.7  # a passed variable's product, as a share of the next mu

# The linear solves.
SHARE_OF_TERMS = 1e-6  # that joins the right-hand side's size, to allow for rounding
LEFT_OVER = 0.07  # the share of the primal residual that an iterative one may leave
ENOUGH = 0.3  # or of the residual that the tolerance allows
SPREAD = 15.0  # CG's largest residual is about this many times its root mean square
EXACTNESS = 1e-4  # the same for a complete factor
ENERGY = 1e-3  # of the complementarity: how far a residual may distort the step
DUAL_LEFT = 0.3  # of a dense column's dual residual, or of what the tolerance allows
ROUGH = 3.0, 8.0  # how much more residual and energy a predictor may leave

# The proximal weights. Each shrinks by a factor once its residual is a share of the error.
SHRINKING = (0.9, 0.02), (0.1, 0.2)
NEAR_THE_END = 1e-5  # a gap below which rho stops following the barrier, for the sake of rounding
LEAST_WEIGHT = 1e-20  # in the units of the start
REGULARISATION_GROWTH = 30.0  # of rho, when rounding swamps a step
FREE_CURVATURE = 1.0  # of a free column, against one that is as far from a bound as it is from 0
