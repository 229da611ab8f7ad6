"""DOP853 as one table of weights on its 13 stages. The kernel numbers the rows alike.

The method is SciPy's. The interpolant is not: DOP853's own, of order 7, costs three more
evaluations in every step that holds an output time, which is most steps. This one costs none. It
is the solution of the 37 conditions of order 6 whose terms of order 7 have the least 2-norm. Its
error stays in the outputs, and is never carried into the next step.
"""

import numpy as np
from scipy.integrate import DOP853

from nanoring_engine.base.arrays import Floats

STAGES = 13  # rows 0 to 12 make the argument of each stage
SOLUTION = 12  # stage 12 is evaluated at the new state, and is stage 0 of the next step
ERROR5, ERROR3 = 13, 14
NODES = 15  # no weights: the time of each stage, as a fraction of the step
# From here on, F0 to F6 of y(x) = y + h x (F0 + (1 − x) (F1 + x (F2 + (1 − x) (F3 + …)))).
DENSE = 16

# F3 to F6, on stages 0 and 5 to 12. F0 to F2 are the cubic through both ends and their slopes.
_INTERPOLANT = """
    -5.121824961865294   289.8808870907793   130.7252244480404  -408.4602053860295
     7.475747541924803  -14.852978900068466 -0.43128189264276245 1.117765393190236
    -0.3333333333287477

     5.722919264840019  -849.9736709577846  -285.08263270606244  1091.0224048238836
    -90.01930854726791   128.0879009924528  -3.001921148928171  -3.755691721127938
     6.999999999994703

     10.019348066247687 -1257.7149252708293 -493.4736888276175   1712.9690162595325
    -40.49505852718927   64.49262066230716   6.896499668533797   0.4172990801259072
    -3.111111111110944

    -14.674163614703673  3984.0999704975484  1229.6371550553545 -5017.453192357544
     418.12597644290344 -583.8404696323829  -15.895276391175598 -3.713494326521505e-12
     3.3753921100422257e-12
"""


def _build() -> Floats:
    table = np.zeros((DENSE + 7, STAGES))
    table[:SOLUTION, :SOLUTION] = DOP853.A
    table[SOLUTION, :SOLUTION] = DOP853.B
    table[ERROR5], table[ERROR3] = DOP853.E5, DOP853.E3
    table[NODES] = [*DOP853.C, 1]
    solution, (first, last) = table[SOLUTION], np.eye(STAGES)[[0, SOLUTION]]
    table[DENSE : DENSE + 3] = [solution, first - solution, 2 * solution - first - last]
    table[DENSE + 3 :, np.r_[0, 5:STAGES]] = np.array(_INTERPOLANT.split(), float).reshape(4, -1)
    return table


TABLEAU = _build()
