"""The compiled members of `Independent`, which call those of each column's family by address.

Their prior holds the number of columns, a `Slot` for each, and then the columns' own priors.
"""

from typing import NamedTuple

from numba import carray

from ..arrays import Floats
from ..kernels.compile import inline
from ..kernels.layout import call_draw, call_gamma_shapes, call_log_normalizer, on_stack


class Slot(NamedTuple):
    """Where one column's share of each array starts and stops, and where its functions are."""

    first_statistic: int
    statistics_stop: int
    indicator: int  # The place of the statistic that says it is missing, or 0 if there is none.
    first_gamma: int
    gammas_stop: int
    first_normal: int
    normals_stop: int
    first_value: int
    values_stop: int
    gamma_shapes: int
    draw: int
    log_normalizer: int


SLOT_SIZE = len(Slot._fields)


@inline
def _slot(prior: Floats, column: int) -> Slot:
    n = prior[1 + column * SLOT_SIZE :]
    return Slot(
        int(n[0]), int(n[1]), int(n[2]), int(n[3]), int(n[4]), int(n[5]),
        int(n[6]), int(n[7]), int(n[8]), int(n[9]), int(n[10]), int(n[11]),
    )  # fmt: skip


@inline
def _fill_own_total(slot: Slot, total: Floats, spare: Floats) -> int:
    """Fill the total of one column, over the rows that have its value, and return its length."""
    size = slot.statistics_stop - slot.first_statistic
    missing = total[slot.indicator] if slot.indicator else 0.0
    spare[0] = max(total[0] - missing, 0.0)
    for s in range(size):
        spare[1 + s] = total[slot.first_statistic + s]
    return 1 + size


def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
    """Fill each column's shapes in turn."""
    spare = carray(on_stack(len(total)), len(total))
    for column in range(int(prior[0])):
        slot = _slot(prior, column)
        values = prior[slot.first_value : slot.values_stop]
        own = spare[: _fill_own_total(slot, total, spare)]
        call_gamma_shapes(slot.gamma_shapes, values, own, out[slot.first_gamma : slot.gammas_stop])


def draw(
    prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
) -> None:
    """Draw the last column first, since each puts its constant where the one before ends."""
    spare, batch = carray(on_stack(len(total)), len(total)), out.shape[1]
    constant = carray(on_stack(batch), batch)
    for i in range(batch):
        constant[i] = 0.0
    for column in range(int(prior[0]) - 1, -1, -1):
        slot = _slot(prior, column)
        values = prior[slot.first_value : slot.values_stop]
        own = spare[: _fill_own_total(slot, total, spare)]
        gammas = slice(slot.first_gamma, slot.gammas_stop)
        normals = normal[slot.first_normal : slot.normals_stop]
        rows = out[slot.first_statistic - 1 : slot.statistics_stop]
        for i in range(batch):
            rows[0, i] = 0.0
        call_draw(slot.draw, values, own, gamma[gammas], log_gamma[gammas], normals, rows)
        for i in range(batch):
            constant[i] += rows[0, i]
            if slot.indicator:
                out[slot.indicator, i] = -rows[0, i]
    for i in range(batch):
        out[0, i] = constant[i]


def log_normalizer(prior: Floats, total: Floats) -> float:
    """Return the sum of the columns' own."""
    spare, summed = carray(on_stack(len(total)), len(total)), 0.0
    for column in range(int(prior[0])):
        slot = _slot(prior, column)
        values = prior[slot.first_value : slot.values_stop]
        own = spare[: _fill_own_total(slot, total, spare)]
        summed += call_log_normalizer(slot.log_normalizer, values, own)
    return summed
