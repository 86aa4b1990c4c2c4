"""Rates of decay, from held-out runs of approximate eigenfunctions.

The chain's operator is positive, so a function's autocorrelations rho(t) give lower bounds on
the leading eigenvalue:

    lambda >= (rho(2 t) / rho(t))^(1 / t) >= rho(1).

The ratio is the tighter, since faster parts have died out by lag t. Each 1 - rho(t) is taken as
half the mean squared change over t sweeps, over the variance, which is accurate when small.

A function that never moves between its high and low values has no gap to measure. Its changes
are then only noise about each value, and say nothing. So its crossings are counted, and if they
are few they give a bound.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices, Singles
from ...storage import Record
from .gaps import Gap, ascending, most_events

_FEWEST_MOVES = 20  # To measure a rate, which is then known to a quarter.
_SLOW = 0.02  # A function with a larger gap is known to move, crossings or none.
_CLEARLY = 0.6  # Of the way from a function's mean to its typical high or low value.
_LEAST_VARIANCE = 0.1  # It was 1 in training. A function that has lost it fitted an excursion.
_LEAST_CORRELATION = 0.5  # At the longer lag of a ratio. Below it noise outweighs the gain.


def _as_runs(series: list[Singles]) -> Floats:
    """Return the chains' batches as (chain, function, copy, sweep)."""
    return np.ascontiguousarray(np.transpose(series, (0, 3, 2, 1)), dtype=np.float64)


def _levels(values: Floats) -> list[float]:
    """Return the levels beyond which a function is clearly low or clearly high."""
    centre = values.mean()
    sides = {sign: np.maximum(sign * (values - centre), 0) for sign in (-1, 1)}
    typical = {sign: (side**2).sum() / (side.sum() + 1e-300) for sign, side in sides.items()}
    return [centre + sign * _CLEARLY * distance for sign, distance in typical.items()]


@dataclass(eq=False)
class Tally(Record):
    """Batch means, in bounded memory, for one sector's functions."""

    _lags: Indices
    _levels: Floats  # (function, low and high)
    _sides: NDArray[np.int8]  # (chain, function, copy): where each series was last clearly.
    _batches: Floats  # (batch, moment, function): the mean, the mean square and the variogram.
    _crossings: Floats
    _high: Floats
    sweeps: int = 0

    @classmethod
    def of(cls, series: list[Singles]) -> "Tally":
        """Begin with one batch (sweep, copy, function) from each chain, which sets the levels."""
        runs = _as_runs(series)
        chains, n, copies, length = runs.shape
        lags = 2 ** np.arange(max(length // 4, 2).bit_length())
        levels = np.array([_levels(runs[:, f]) for f in range(n)]).reshape(n, 2)
        sides = np.zeros((chains, n, copies), np.int8)
        tally = cls(lags, levels, sides, np.zeros((0, 2 + len(lags), n)), np.zeros(n), np.zeros(n))
        tally.add(series)
        return tally

    def add(self, series: list[Singles]) -> None:
        """Take one batch (sweep, copy, function) from each chain."""
        runs = _as_runs(series)
        chains, _, _, length = runs.shape
        low, high = self._levels.T[..., None, None]
        for chain, run in enumerate(runs):
            changes = (run[..., lag:] - run[..., :-lag] for lag in self._lags)
            variogram = [np.vecdot(c, c).mean(axis=1) / (2 * c.shape[2]) for c in changes]
            moments = run.mean(axis=(1, 2)), (run**2).mean(axis=(1, 2))
            self._batches = np.concatenate([self._batches, [[*moments, *variogram]]])
            clear = np.zeros(run.shape, np.int8)
            clear[run > high] = 1
            clear[run < low] = -1
            self._count_crossings(chain, clear)
        self.sweeps += chains * length

    def _count_crossings(self, chain: int, clear: NDArray[np.int8]) -> None:
        """Follow whether each series was last clearly high (1) or clearly low (-1)."""
        clear = np.concatenate([self._sides[chain, ..., None], clear], axis=-1)
        when = np.where(clear != 0, np.arange(clear.shape[-1]), 0)
        side = np.take_along_axis(clear, np.maximum.accumulate(when, axis=-1), axis=-1)
        has_crossed = side[..., 1:] * side[..., :-1] < 0
        self._crossings += np.count_nonzero(has_crossed, axis=(1, 2))
        self._high += np.count_nonzero(side[..., 1:] > 0, axis=(1, 2))
        self._sides[chain] = side[..., -1]

    def _bound(self, f: int) -> float | None:
        """Return a Poisson bound on a function's gap, or None if it crossed often enough.

        The gap is under the sum of the rates up and down. For a labelled function, which is high
        a share p of the time by symmetry, that is the crossings over 2 p (1 - p) visits, and a
        label switch crosses twice. Chains in different modes need not share their time as the
        posterior does, so for a label-free function all is put down to the side less visited.
        """
        copies = self._sides.shape[2]
        per_move = min(copies, 2)
        visits = self.sweeps * copies
        moves = self._crossings[f] / per_move
        if moves >= _FEWEST_MOVES:
            return None
        p = self._high[f] / visits
        exposure = visits * (2 * p * (1 - p) if copies > 1 else min(p, 1 - p))
        return min(per_move * most_events(moves) / (exposure + 1e-300), 1.0)

    def _losses(self) -> tuple[Floats, NDArray[np.intp]]:
        """Return 1 - rho (sample, lag, function), and which of the functions those are.

        The first sample is of all batches, and each other leaves one out.
        """
        batches = self._batches
        summed = batches.sum(axis=0)
        n = len(batches)
        means = np.concatenate([summed[None] / n, (summed - batches) / (n - 1)])
        variance = np.maximum(means[:, 1] - means[:, 0] ** 2, 1e-300)
        real = np.flatnonzero(variance[0] > _LEAST_VARIANCE)
        return (means[:, 2:] / variance[:, None])[..., real], real

    def _by_ratio(self, loss: Floats) -> Floats:
        """Return one function's gap from the longest usable pair of lags, or else from lag 1."""
        is_correlated = loss[0, 1:] < 1 - _LEAST_CORRELATION
        usable = np.count_nonzero(np.logical_and.accumulate(is_correlated))
        if not usable:
            return loss[:, 0]
        log_rho = np.log1p(-np.minimum(loss, 1 - 1e-9))
        gap = -np.expm1((log_rho[:, usable] - log_rho[:, usable - 1]) / self._lags[usable - 1])
        return gap if gap[0] > 0 else loss[:, 0]

    def gaps(self) -> list[Gap]:
        """Estimate each function's gap, with errors by the jackknife over batches."""
        loss, real = self._losses()
        if not len(real):
            return []
        estimates = loss[:, 0].copy()
        slowest = loss[0, 0].argmin()
        estimates[:, slowest] = self._by_ratio(loss[:, :, slowest])
        errors = estimates[1:].std(axis=0) * math.sqrt(len(estimates) - 2)
        gaps = []
        for f, gap, error in zip(real, estimates[0], errors, strict=True):
            if gap < _SLOW and (bound := self._bound(f)) is not None:
                gaps.append(Gap(math.log(bound), math.nan, "bulk"))
            else:
                gaps.append(Gap(math.log(min(gap, 1.0)), error / min(gap, 1.0), "bulk"))
        return ascending(gaps)
