"""The compiled members of `Grouped`, which call those of the rows' family by address.

A component's total is its number of groups, and then the total of their rows. Its coefficients are
a 0, and then those of a row. So these functions only drop and restore each component's first entry.

Their prior holds the values at the places below, and then the prior of the rows' family.
"""

from numba import carray

from ..arrays import Floats
from ..kernels.compile import inline
from ..kernels.layout import call_draw, call_gamma_shapes, call_log_normalizer, on_stack

_TOGETHER, _GAMMA_SHAPES, _DRAW, _LOG_NORMALIZER, _FIRST_VALUE = range(5)


@inline
def _fill_totals_of_rows(prior: Floats, total: Floats, spare: Floats) -> int:
    """Fill the totals of the components' rows, end to end, and return their length."""
    together = int(prior[_TOGETHER])
    width = len(total) // together - 1
    for j in range(together):
        for s in range(width):
            spare[j * width + s] = total[j * (width + 1) + 1 + s]
    return together * width


def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
    """Fill the shapes that the rows call for."""
    spare = carray(on_stack(len(total)), len(total))
    of_rows = spare[: _fill_totals_of_rows(prior, total, spare)]
    call_gamma_shapes(int(prior[_GAMMA_SHAPES]), prior[_FIRST_VALUE:], of_rows, out)


def draw(
    prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
) -> None:
    """Draw the rows' coefficients into the end of ``out``, and then spread them over all of it."""
    spare = carray(on_stack(len(total)), len(total))
    of_rows = spare[: _fill_totals_of_rows(prior, total, spare)]
    together, batch = int(prior[_TOGETHER]), out.shape[1]
    width, drawn = len(of_rows) // together, out[together:]
    for s in range(len(drawn)):  # A family need not fill a coefficient that is always 0.
        for i in range(batch):
            drawn[s, i] = 0.0
    call_draw(int(prior[_DRAW]), prior[_FIRST_VALUE:], of_rows, gamma, log_gamma, normal, drawn)
    for j in range(together):
        for i in range(batch):
            out[j * (width + 1), i] = 0.0
        for s in range(width):
            for i in range(batch):
                out[j * (width + 1) + 1 + s, i] = drawn[j * width + s, i]


def log_normalizer(prior: Floats, total: Floats) -> float:
    """Return that of the rows."""
    spare = carray(on_stack(len(total)), len(total))
    of_rows = spare[: _fill_totals_of_rows(prior, total, spare)]
    return call_log_normalizer(int(prior[_LOG_NORMALIZER]), prior[_FIRST_VALUE:], of_rows)
