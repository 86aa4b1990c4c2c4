"""Rates of decay, from held-out runs of approximate eigenfunctions.

The chain's operator is positive, so any function's autocorrelation at lag 1, and the
root of the ratio between those at lags 2t and t, are lower bounds on the eigenvalue.
The ratio is the tighter, since faster modes have died out by lag t.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Singles

CONFIDENCE = 0.95

_FEWEST_MOVES, _SLOW = 20, 0.02


class Gaps(NamedTuple):
    """Ascending gaps with standard errors, and a bound on the first if it was not measured."""

    values: Floats
    stderr: Floats
    bound: float | None


def _cores(values: Floats) -> list[float]:
    """Return the levels beyond which a function is clearly low or clearly high."""
    centre = values.mean()
    low, high = (np.maximum(sign * (values - centre), 0) for sign in (-1, 1))
    return [
        centre + sign * 0.6 * (side**2).sum() / (side.sum() + 1e-300)
        for sign, side in ((-1, low), (1, high))
    ]


class Tally:
    """Batch sums, in bounded memory, for one sector's functions."""

    def __init__(self, chains: int, length: int) -> None:
        self._lags = 2 ** np.arange(max(length // 4, 2).bit_length())
        self._batches: list[Floats] = []
        self._sides: list[NDArray[np.int8] | None] = [None] * chains
        self._levels: Floats | None = None
        self._crossings = self._high = np.zeros(0)
        self.sweeps = self._copies = 0

    def add(self, series: list[Singles]) -> None:
        """Take one batch (sweep, copy, function) from each chain."""
        runs = np.ascontiguousarray(np.transpose(series, (0, 3, 2, 1)), dtype=np.float64)
        chains, n, self._copies, length = runs.shape
        if self._levels is None:
            self._levels = (
                np.array([_cores(runs[:, f]) for f in range(n)]).reshape(n, 2).T[..., None, None]
            )
            self._crossings, self._high = np.zeros(n), np.zeros(n)
        for chain, run in enumerate(runs):
            changes = (run[..., lag:] - run[..., :-lag] for lag in self._lags)
            variogram = [
                np.einsum("fct,fct->f", c, c) / (2 * c.shape[1] * c.shape[2]) for c in changes
            ]
            self._batches.append(
                np.array([run.mean(axis=(1, 2)), (run**2).mean(axis=(1, 2)), *variogram])
            )
            self._count_crossings(
                chain, (run > self._levels[1]).astype(np.int8) - (run < self._levels[0])
            )
        self.sweeps += chains * length

    def _count_crossings(self, chain: int, core: NDArray[np.int8]) -> None:
        """Follow which core, high or low, each series was in last."""
        before = self._sides[chain]
        core = np.concatenate([core[..., :1] if before is None else before, core], axis=-1)
        latest = np.maximum.accumulate(np.where(core != 0, np.arange(core.shape[-1]), 0), axis=-1)
        side = np.take_along_axis(core, latest, axis=-1)
        self._crossings += (side[..., 1:] * side[..., :-1] < 0).sum(axis=(1, 2))
        self._high += (side[..., 1:] > 0).sum(axis=(1, 2))
        self._sides[chain] = side[..., -1:]

    def _bound(self, f: int) -> float | None:
        """Bound the gap by the flow between a function's cores, if it seldom crossed.

        A set of probability p that is left at rate r puts the gap under r / (1 - p). A
        label switch takes one component up and another down, so it crosses twice.
        """
        from scipy.special import gammaincinv

        per_move = min(self._copies, 2)
        if (moves := self._crossings[f] / per_move) >= _FEWEST_MOVES:
            return None
        visits = self.sweeps * self._copies
        p = self._high[f] / visits
        return min(
            per_move * gammaincinv(moves + 1, CONFIDENCE) / (2 * visits * p * (1 - p) + 1e-300), 1.0
        )

    def gaps(self) -> Gaps:
        """Estimate each function's gap, with errors by the jackknife over batches."""
        batches = np.array(self._batches)
        summed, n = batches.sum(axis=0), len(batches)
        # Functions had variance 1 in training. One that has lost it only fitted an excursion.
        real = np.flatnonzero(summed[1] / n - (summed[0] / n) ** 2 > 0.1)
        if not len(real):
            return Gaps(np.zeros(0), np.zeros(0), None)
        means = np.concatenate([summed[None] / n, (summed - batches) / (n - 1)])[..., real]
        loss = means[:, 2:] / np.maximum(
            means[:, 1:2] - means[:, :1] ** 2, 1e-300
        )  # 1 - autocorrelation
        estimates, slowest = loss[:, 0].copy(), loss[0, 0].argmin()
        own = np.minimum(loss[:, :, slowest], 1 - 1e-9)
        if (usable := int(np.cumprod(own[0, 1:] < 0.5).sum())) > 0:
            drop = np.log1p(-own[:, usable]) - np.log1p(-own[:, usable - 1])
            estimates[:, slowest] = -np.expm1(drop / self._lags[usable - 1])
        stderr = estimates[1:].std(axis=0) * np.sqrt(n - 1)
        bound = self._bound(real[slowest]) if estimates[0, slowest] < _SLOW else None
        if bound is not None or estimates[0, slowest] <= 0:
            estimates[0, slowest] = bound or loss[0, 0, slowest]
        order = estimates[0].argsort()
        return Gaps(estimates[0, order], stderr[order], bound)
