"""How close is close enough, everywhere in `lp`. Each figure is relative to the size of the terms that it judges."""

from __future__ import annotations

import numpy as np

EPSILON = float(np.finfo(float).eps)  # 2.2e-16: no sum or product is rounded by more than half of this
TINY = 1e-300  # added to a size, so that dividing by it is safe

# Solving and comparing. Each is well above the one before, so that what passes one test is well inside the next.
SOLVED = 2e-15  # a policy's equations count as solved at ten roundings, which iterative methods can just reach
STALLED = 2e-14  # an iteration that is this close has nothing left to gain from starting again
IMPROVES = 1e-13  # a choice replaces another only if it saves more than this
TIED = 1e-11  # choices this close count as equally good, and the one that gives the simpler rule is taken
CERTIFIED = 1e-9  # the most that a certified solution's residuals may be

# A certificate holds if no policy can be better by more than this share of the objective, which is shown to 6 digits.
NEGLIGIBLE = 1e-7
# Outside solvers work to about 1e-7, and CBC prints eight digits.
SOLVER_TOLERANCE = 1e-6

# Values up to so many times the cost per period leave 11 of a double's 16 digits for comparing choices. Beyond that,
# they are worked out in differences and refined.
WIDE_RANGE = 1e5
# Two recurrent classes whose average costs are this close cost the same: each is known to a few hundred roundings.
SAME_GAIN = 1e-13
# A side constraint missed by less than this share of its bound is met: its total is a sum over thousands of flows.
FEASIBLE = 1e-11
