"""The least values that compiled code lets two quantities take."""

#: An empty component under a vague prior draws variances that no float can hold.
LEAST_GAMMA = 1e-37

#: Of a Cholesky factor, relative to the diagonal. Smaller pivots are rounding error.
LEAST_PIVOT = 1e-15
