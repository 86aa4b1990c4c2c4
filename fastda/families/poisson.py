"""Poisson components with a gamma prior.

A count z at the exposure e has the log probability

    z log(rate) - e rate + (z log(e) - log z!).

So the statistics are z and e. Without an exposure e is 1, and the number of rows stands in for it.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..checks import proper
from ..data.faults import refuse_non_counts
from ..data.table import Table
from ..kernels.compile import inline
from ..kernels.lgamma import lgamma
from ..tables import first_few
from . import order
from .base import Family, Parameters
from .columns import Column
from .counts import log_factorial
from .denominators import EXPOSURE
from .fields import NOT_OF_THE_PRIOR, changed, check_fields, filled
from .forms import refuse_own_model

_TOP_ROWS = 3  # That set the default prior. So one or two with a mistaken exposure cannot.


@inline
def _exposure_place(total: Floats) -> int:
    """Return where a total has its exposure: it is (rows, count), or (rows, count, exposure)."""
    return 2 if len(total) > 2 else 0


@inline
def _posterior_rate(prior: Floats, total: Floats) -> float:
    """Return that of the gamma law. Rounding can leave an empty component just under 0."""
    return prior[1] + max(total[_exposure_place(total)], 0.0)


def _largest_rate(counts: Floats, exposure: Floats) -> float:
    """Return about the largest rate that the rows show. At exposure 1 it is the largest count.

    One event in a tiny exposure is no sign of a vast rate. So the m rows are ranked by a lower
    confidence limit on their rates (Garwood's), at the level that about one passes by chance.
    """
    from scipy.special import gammaincinv

    distinct, place = np.unique(counts, return_inverse=True)
    least_mean = np.where(distinct > 0, gammaincinv(distinct, 1 / (len(counts) + 1)), 0.0)
    # Counts of 0 all have the limit 0. The exposure breaks that tie, and not the rows' order.
    top = np.lexsort([exposure, least_mean[place] / exposure])[-_TOP_ROWS:]
    return float(max(counts[top].max(), 1.0) / exposure[top].max())


def _counts_and_exposure(table: Table, exposure: str) -> tuple[str, ...]:
    """Return the names of those two columns. Without names, they come in that order."""
    listed = first_few(table.names, 10)
    if exposure not in table.names and (table.is_named or len(table.names) != 2):
        raise ValueError(f"exposure={exposure!r} must name a column, but the data have {listed}")
    if len(table.names) != 2:
        raise ValueError(
            f"data must have two columns, the counts and the exposure {exposure!r}, but they have "
            f"{listed}: select the two, as in data[[name_of_counts, {exposure!r}]]"
        )
    return table.names[::-1] if table.names[0] == exposure else table.names


@dataclass(frozen=True, repr=False)
class Poisson(Family):
    """Poisson components, whose draws are named ``rate``.

    Parameters
    ----------
    shape, rate : float, optional
        The gamma prior on each component's rate. Left out, the shape is 1 and the prior's mean is
        half of the largest count, or of the largest rate that several rows show beyond chance.
    exposure : float, array_like or str, optional
        One positive number, one for each observation, or the name of their column. A count then
        has the mean rate x exposure. New observations bring their own, as a second column.
    """

    shape: float | None = None
    rate: float | None = None
    exposure: Any = field(default=None, kw_only=True, metadata=NOT_OF_THE_PRIOR)
    # Whether the fitted table had the exposure before the counts.
    _is_reordered: bool = field(default=False, init=False, repr=False, compare=False)

    discrete = True
    _picked = ("", "")  # The columns to fit, in order, if the exposure is named. It is not stored.

    def __post_init__(self) -> None:
        if isinstance(self.shape, str):
            raise TypeError(
                f"shape must be a number, not {self.shape!r}: for a column of exposures, write "
                f"Poisson(exposure={self.shape!r})"
            )
        check_fields(self, shape=proper, rate=proper)
        if self.exposure is not None:
            refuse_own_model(self, Poisson, "exposure")
        if not isinstance(self.exposure, str):
            EXPOSURE.check_field(self)

    def __repr__(self) -> str:
        exposure = "" if self.exposure is None else f", exposure={EXPOSURE.shown(self)}"
        return f"{type(self).__name__}(shape={self.shape}, rate={self.rate}{exposure})"

    def check(self, data: Floats) -> Floats:
        if self.exposure is not None:
            return EXPOSURE.checked_data(self, data)
        refuse_non_counts(data)
        return data

    def _for_table(self, table: Table, counts: Floats | None) -> Self:
        if isinstance(self.exposure, str):
            picked = _counts_and_exposure(table, self.exposure)
            if self.exposure not in table.names:  # An earlier fit's family may meet an array.
                self._warn_of_order("rows without names are read")
            return changed(self, _picked=picked, _is_reordered=picked != table.names)
        if self.exposure is not None:
            EXPOSURE.rows_to_fit(self, table, counts)
        return self

    def _columns(self, count: int) -> tuple[Column, ...]:
        if self.exposure is None:
            return super()._columns(count)
        first, *others = EXPOSURE.columns(count)
        return (
            replace(first, name=self._picked[0]),
            *(replace(column, name=self._picked[1]) for column in others),
        )

    def _with_given(self, data: Floats) -> Self:
        return EXPOSURE.taken_from(self, data)

    def _warn_of_order(self, what: str) -> None:
        if self._is_reordered:
            ours = f"the order of the counts and then the exposure {self.exposure!r}"
            remedy = "fit a table with the counts first. If not, give the rows their columns' names"
            order.warn_of_order(what, ours, "the fitted table's order", remedy)

    def _warn_if_by_position(self, data: Any) -> None:
        if order.goes_by_position(data, [str(self.exposure)]) and np.ndim(data) == 2:
            self._warn_of_order("new rows without names are read")

    def for_data(self, data: Floats, k: int) -> Self:
        shape = self.shape or 1.0
        largest = max(float(data.max()), 1.0) if self.exposure is None else _largest_rate(*data.T)
        return filled(self, shape=shape, rate=2 * shape / largest)

    def statistics(self, data: Floats) -> Floats:
        return data[:, None] if self.exposure is None else data

    def log_base(self, data: Floats) -> Floats:
        if self.exposure is None:
            return -log_factorial(data)
        counts, exposure = data.T
        return counts * np.log(exposure) - log_factorial(counts)

    def prior(self) -> tuple[list[Any], int, int]:
        # The contract wants a variate for each statistic, so the exposure has an unused normal.
        return [self.shape, self.rate], 1, 0 if self.exposure is None else 1

    @staticmethod
    def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
        out[0] = prior[0] + total[1]

    @staticmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        scale = 1.0 / _posterior_rate(prior, total)
        log_scale, of_exposure = math.log(scale), _exposure_place(total)
        for i in range(out.shape[1]):
            out[0, i] = 0.0
            out[1, i] = log_gamma[0, i] + log_scale  # log rate
            out[of_exposure, i] = -gamma[0, i] * scale  # -rate

    @staticmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        shape = prior[0] + total[1]
        return lgamma(shape) - shape * math.log(_posterior_rate(prior, total))

    def parameters(self, coefficients: Floats) -> Parameters:
        return {"rate": np.exp(coefficients[..., 1])}

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Any:
        rate = parameters["rate"]
        exposure = 1.0 if self.exposure is None else EXPOSURE.of_rows(self, len(rate))
        return rng.poisson(rate * exposure)

    def coordinates(self, data: Floats) -> Floats:
        """A row's rate is drawn to the pooled one by an event's worth, as tiny exposures need."""
        if self.exposure is None:
            return super().coordinates(data)
        counts, exposure = data.T
        for_one_event = exposure.sum() / max(counts.sum(), 1.0)
        return ((counts + 1) / (exposure + for_one_event))[:, None]
