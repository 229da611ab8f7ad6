"""SciPy's DOP853 coefficients as one table of weights on the 16 stages.

engine/kernel/launch.hpp numbers the rows the same way.
"""

import numpy as np
from scipy.integrate import DOP853

from nanoring_engine.arrays import Floats

STAGES = 16  # rows 0 to 15 make the argument of each stage
SOLUTION = 12  # stage 12 is evaluated at the new state; 13 to 15 serve the interpolation alone
ERROR5, ERROR3 = 16, 17
# From here on, F0 to F6 of y(x) = y + h x (F0 + (1 − x) (F1 + x (F2 + (1 − x) (F3 + …)))).
DENSE = 18


def _build() -> Floats:
    table = np.zeros((DENSE + 7, STAGES))
    table[:SOLUTION, :SOLUTION] = DOP853.A
    table[SOLUTION, :SOLUTION] = DOP853.B
    table[SOLUTION + 1 : STAGES] = DOP853.A_EXTRA
    table[ERROR5, : SOLUTION + 1] = DOP853.E5
    table[ERROR3, : SOLUTION + 1] = DOP853.E3
    solution, (first, last) = table[SOLUTION], np.eye(STAGES)[[0, SOLUTION]]
    table[DENSE:] = [solution, first - solution, 2 * solution - first - last, *DOP853.D]
    return table


TABLEAU = _build()
