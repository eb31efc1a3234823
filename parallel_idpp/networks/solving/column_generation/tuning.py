"""Every tuned constant of routing by paths. They affect the time taken, never what is optimal."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The first rounds, by descent.
    descent_penalty: float = 0.6  # the factor by which an overflow of 100% would raise a price
    multiplier_step: float = 0.5  # of the way to the price, after each sweep
    neighbours: int = 8  # pairs that stay together when their order is shuffled
    sweeps_in_a_cycle: int = 4
    most_cycles: int = 5  # in a round. The first has none, and each later has one more
    descent_full: float = 0.5  # an arc this full gets a row
    descent_kept_root: float = 0.2  # as `kept_root`
    descent_master_gap: float = 0.04  # as `master_gap`, for the `least_gain`
    descent_gap: float = 5e-5  # they end at this relative gap, or when it
    descent_patience: int = 12  # has gone this many rounds without halving
    most_descents: int = 300  # rounds, which leaves most of the usual iteration limit
    early_gap: float = 1e-3  # above this, every arc with a capacity has a row,
    early_patience: int = 100  # and they wait this long
    # The master's barrier.
    rows_weight: float = 0.5  # the rows' total share of mu, over the pairs'
    least_start_price: float = 3.0  # in units of mu over the capacity
    most_start_product: float = 20.0  # of a row's slack and price, in units of mu
    # Its steps.
    damping: float = 0.9  # of the longest allowed
    least_sigma: float = 0.02  # no step aims below this share of the gap,
    gap_floor: float = 0.3  # nor of the target,
    lagging: float = 0.03  # nor of the priced residual
    pairs_passed: float = 0.02  # the share that a step may carry past a bound
    rows_passed: float = 0.01
    overshoot: float = 3.0  # and the most that it may be of the step to the first bound
    least_kept: float = 0.02  # of a slack or price, in one step
    long_step_iterations: int = 20  # after which no row is passed
    most_master_iterations: int = 60
    # Its iterative solves.
    worth_iterating: float = 70.0  # the work of an exact factor, in products by the matrix
    slack_row: float = 0.3  # a row is left out of the sample if the paths add only this share
    oversampling: float = 30.0  # paths drawn for each row, at first
    oversampling_growth: float = 3.0  # after a step that took
    slow_cg: int = 24  # this many iterations; and twice over after one solve took
    most_cg: int = 40
    most_samples: int = 5
    left_over: float = 0.03  # of the rows' residual, that an iterative solve may leave
    across_left_over: float = 1e-4  # the same for the direction in which the utilisation moves
    rough_predictor: float = 5.0  # times that, and the next
    energy: float = 5e-3  # of the gap: how far that may distort the step
    # How far each master is solved.
    master_gap: float = 0.03  # of the gap between the flows and the best bound
    loosest_master_gap: float = 0.01  # of the objective
    loosening: float = 3.0  # the most that it may grow from one round to the next
    finest_gap: float = 0.1  # of what the tolerance allows
    projected_gap: float = 10.0  # times that: from here on, the flows are projected onto the rows
    least_start_gap: float = 10.0  # times the gap to stop at
    master_violation: float = 100.0  # times the relative gap
    most_violation: float = 0.01  # of a capacity
    # Its prices.
    costliest_counted: float = 100.0  # typical costs: no arc counts for more in the mean cost
    unit_flow_price: float = 0.1  # at which an arc starts to lose flow, if the aim is the most flow
    least_binding: float = 10.0  # mean products: a row that is worth less than this has no price
    # The proximal term: the factor by which an overflow of 100% would raise a price.
    penalty_power: float = 0.5  # it is at least this power of 1 over the relative gap
    penalty_growth: float = 5.0  # and grows by this factor, if
    little_gain: float = 0.1  # new paths would gain only this share of the gap,
    slow: float = 0.5  # and the term keeps this share of its size
    final_penalty_growth: float = 10.0  # in each round at the finest gap
    largest_penalty: float = 1e9
    # Rows and paths in the master.
    first_level: float = 0.5  # the utilisation hoped for at first, over that of shortest paths
    nearly_full: float = 0.9  # an arc this full gets a row
    idle: float = 0.8  # and one less full than this loses it, once
    rows_at_risk: float = 0.1  # of the rows, the most that are added before they overflow
    progress: float = 0.9  # paths are dropped only when the gap has shrunk so, which cannot cycle
    kept_gains: float = 1.0  # a path stays if it is within this many mean gains of the best
    kept_root: float = 0.05  # or within this many mean lengths, times the relative gap's root
    kept_flow: float = 0.05  # or has this share of an even split
    worth_dropping: float = 2.0  # all stay if the idle ones have few arcs, over the network's
    least_gain: float = 3.0  # of the master's gap, over all demand, for a new path
    # The cost of the routes, as it breaks ties for the other aims.
    least_tie_cost: float = 0.01  # of the mean cost, added to each arc's
    first_tie_break: float = 0.3  # of the objective
    resumed_tie_break: float = 1e-2  # times that, from an earlier answer
    tie_break_ripe: float = 0.3  # it shrinks once the gap is this share of it
    tie_break_fall: float = 30.0


TUNING = Tuning()
