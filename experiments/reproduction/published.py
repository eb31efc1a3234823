"""The paper's figures (Setiono, Technical Report 951, 1990), by days of PDS."""

import math
from typing import Any

DAYS = (1, 2, 3, 4, 5, 6, 10, 20)

# Table 1: rows, columns, upper bounds, non-zeros.
SIZES = {
    1: (1473, 3816, 605, 8139),
    2: (2953, 7716, 2134, 16571),
    3: (4593, 12590, 3839, 27099),
    4: (6372, 18615, 5555, 39944),
    5: (8099, 24192, 7370, 51978),
    6: (9881, 29351, 9240, 63220),
    10: (16558, 49932, 16148, 107605),
    20: (33798, 108175, 34888, 232647),
}
# Not the paper's: the public files' sums of |costs|, |right-hand sides|, bounds and |entries|.
SUMS = {
    1: (12104389, 568580, 350296, 8052),
    2: (12978295, 608680, 1166517, 16390),
    3: (13941862, 662330, 2090324, 26796),
    4: (16115363, 722230, 3105601, 39523),
    5: (16875320, 788230, 4159010, 51425),
    6: (17621747, 853130, 5195207, 62524),
    10: (20552147, 1089630, 9160303, 106436),
    20: (28302670, 1706530, 19476769, 230200),
}
# Table 2: objective and primal infeasibility.
ANSWERS = {
    1: (2.9083929918e10, 8.2e-2),
    2: (2.8857862390e10, 1.0e-1),
    3: (2.8597374836e10, 4.4e-1),
    4: (2.8341928705e10, 2.8e-1),
    5: (2.8054052684e10, 6.1e-2),
    6: (2.7761037757e10, 9.0e-2),
    10: (2.6727094978e10, 1.1e-1),
    20: (2.3821660488e10, 3.6e-2),
}
# Table 3: seconds with YSMP and with PCG, on the Astronautics ZS-1.
SECONDS = {
    1: (30, 73),
    2: (103, 250),
    3: (279, 532),
    4: (755, 1095),
    5: (2125, 2407),
    6: (3116, 3463),
    10: (16860, 12900),
    20: (None, 91680),
}
# Table 4: mean CG iterations.
SERIAL_CG = {1: 40, 2: 69, 3: 97, 4: 118, 5: 139, 6: 224, 10: 414, 20: 984}
# Tables 5 and 6, on the Sequent S81, for PDS-1 to 6: seconds, mean CG iterations, and E(n) in %.
PARALLEL_SECONDS = {
    "block": {
        1: (1485.83, 5365.56, 11887.44, 27087.78, 40175.13, 79447.81),
        2: (774.98, 2800.74, 6222.30, 14183.66, 20976.07, 41788.48),
        3: (526.15, 1910.08, 4213.21, 9583.08, 14169.17, 28149.25),
        4: (400.46, 1451.72, 3211.90, 7314.09, 10804.08, 21412.05),
        6: (274.90, 991.90, 2211.22, 5071.91, 7373.30, 14653.03),
        12: (149.88, 529.88, 1175.05, 2670.55, 3966.54, 7856.12),
    },
    "total": {
        1: (1064.17, 3575.88, 9059.76, 20147.97, 29227.59, 52936.08),
        11: (128.90, 399.44, 1012.66, 2181.79, 3152.11, 5709.33),
    },
}
PARALLEL_CG = {"block": (67, 113, 148, 204, 226, 373), "total": (41, 67, 98, 133, 143, 266)}
EFFICIENCY = {
    "block": {
        2: (95.86, 95.79, 95.53, 95.49, 95.76, 95.06),
        3: (94.13, 93.63, 94.05, 94.22, 94.51, 94.08),
        4: (92.76, 92.40, 92.53, 92.59, 92.96, 92.76),
        6: (90.08, 90.16, 89.60, 89.01, 90.82, 90.37),
        12: (82.61, 84.38, 84.30, 84.51, 84.40, 84.27),
    },
    "total": {11: (75.05, 81.38, 81.33, 83.94, 84.30, 84.29)},
}
FIGURE_1_NONZEROS = 11307


def on_the_sequent(cell: Any) -> tuple[float, float, float]:
    """Seconds, mean CG and E(n) for a row of speedup.csv. Each is NaN unless the paper has it."""
    name, count = cell.preconditioner, cell.procs
    if cell.data != "pds" or cell.days > 6 or name not in EFFICIENCY:
        return math.nan, math.nan, math.nan
    rows = PARALLEL_SECONDS[name].get(count), PARALLEL_CG[name], EFFICIENCY[name].get(count)
    seconds, cg, percent = (row[int(cell.days) - 1] if row else math.nan for row in rows)
    return seconds, cg, percent / 100
