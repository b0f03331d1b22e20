"""The model of rounding that the proofs share.

One operation errs by at most EPS / 2 of its result. A sum of products whose terms each pass through n
operations therefore errs by n EPS / 2 of the sum of its absolute terms, to first order. An allowance
counts a whole EPS for each, which pays for the higher orders and for its own rounding.
"""

import numpy as np

EPS = float(np.finfo(float).eps)

# The error of a computed A x + b, as a length, over |A| |x| + |b|. A coordinate takes 4 operations, and
# three coordinates make sqrt(3) times that: 7 in all. The other 9 are for roundings in the entries of A.
AFFINE_ROUNDING = 16 * EPS
