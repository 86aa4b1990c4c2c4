"""Binomial components with a beta prior."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..checks import proper
from ..data.containers import index_of, is_reordered, unmasked
from ..data.faults import RowError, refuse_non_counts
from ..data.table import Table
from ..kernels.lgamma import lgamma
from .base import Family, Parameters, checked_rows
from .columns import Column
from .counts import log_factorial, log_gamma_sum
from .fields import changed, check_fields, filled


def _trials(name: str, value: Any) -> int | tuple[int, ...]:
    trials = np.asarray(unmasked(value))
    if trials.dtype.kind not in "iuf" or trials.ndim > 1:
        raise TypeError(f"{name} must be one number, or one for each observation, not {value!r}")
    if (bad := ~(np.isfinite(trials) & (trials >= 0) & (trials == np.floor(trials)))).any():
        row = int(np.argmax(bad))
        place = f" in row {row} (counting from 0)" if trials.ndim else ""
        raise ValueError(f"{name} must be whole numbers from 0 up, not {trials.flat[row]}{place}")
    return tuple(trials.astype(np.int64).tolist()) if trials.ndim else int(trials)


@dataclass(frozen=True, repr=False)
class Binomial(Family):
    """Binomial components, whose draws are named ``probability``.

    Parameters
    ----------
    trials : int or array_like, optional
        One number, or one for each observation. Data may instead have two columns,
        successes and trials, which is also how new observations bring their own.
    a, b : float, optional
        The beta prior on each component's probability. Left out, each is 1.
    """

    trials: Any = None
    a: float | None = None
    b: float | None = None

    discrete = True
    _index = None  # Of trials that came as a series. It is only checked, and so is not stored.

    def __post_init__(self) -> None:
        if (index := index_of(self.trials)) is not None:
            vars(self)["_index"] = index
        check_fields(self, trials=_trials, a=proper, b=proper)

    def __repr__(self) -> str:
        trials = f"<{len(self.trials)} values>" if isinstance(self.trials, tuple) else self.trials
        return f"Binomial(trials={trials}, a={self.a}, b={self.b})"

    def _trials_for(self, m: int) -> Floats:
        if self.trials is None:
            raise ValueError("Binomial needs trials: give the argument, or a second column of data")
        if isinstance(self.trials, tuple) and len(self.trials) != m:
            raise ValueError(
                f"trials has {len(self.trials)} values, but there are {m} observations. New rows "
                "can bring their own trials, as a second column"
            )
        return np.broadcast_to(self.trials, m)

    def check(self, data: Floats) -> Floats:
        if data.ndim == 2 and data.shape[1] > 2:
            raise ValueError(
                f"Binomial data are successes, or successes and trials, not {data.shape[1]} columns"
            )
        refuse_non_counts(data)
        if data.ndim == 1:
            data = np.column_stack([data, self._trials_for(len(data))])
        if (bad := data[:, 0] > data[:, 1]).any():
            row = int(np.argmax(bad))
            raise RowError(
                row,
                f"has more successes ({data[row, 0]:.0f}) than trials ({data[row, 1]:.0f})",
                "if those are failures, add the successes to them, or give --failures",
            )
        return data

    def _with_trials_of(self, data: Floats) -> Self:
        trials = data[:, 1]
        return filled(self, trials=_trials("trials", trials if np.ptp(trials) else trials[0]))

    def _for_table(self, table: Table, counts: Floats | None) -> Self:
        if is_reordered(self._index, table.index):
            raise ValueError(
                "the index of trials is in another order than the data: reindex it to match, or "
                "give trials.to_numpy() to have it matched by position"
            )
        data = checked_rows(self, table, counts)
        if self.trials is not None and not np.array_equal(data[:, 1], self._trials_for(len(data))):
            raise ValueError(
                "the data's second column is not the trials that Binomial was given: leave out one"
            )
        return self._with_trials_of(data)

    def _columns(self, count: int) -> tuple[Column, ...]:
        return Column("count"), *[Column("count", is_given=True)] * (count - 1)

    def _with_given(self, data: Floats) -> Self:
        return changed(self, trials=None)._with_trials_of(data)

    def for_data(self, data: Floats, k: int) -> Self:
        family = self._with_trials_of(data) if self.trials is None else self
        return filled(family, a=1.0, b=1.0)

    def statistics(self, data: Floats) -> Floats:
        return np.stack([data[:, 0], data[:, 1] - data[:, 0]]).T

    def log_base(self, data: Floats) -> Floats:
        successes, trials = data.T
        return log_factorial(trials) - log_factorial(successes) - log_factorial(trials - successes)

    def prior(self) -> tuple[list[Any], int, int]:
        return [self.a, self.b], 2, 0

    @staticmethod
    def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
        out[0], out[1] = prior[0] + total[1], prior[1] + total[2]

    @staticmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        for i in range(out.shape[1]):
            log_sum = log_gamma_sum(gamma, log_gamma, 0, 2, i)
            out[0, i] = 0.0
            out[1, i] = log_gamma[0, i] - log_sum  # log p, for p = G0 / (G0 + G1)
            out[2, i] = log_gamma[1, i] - log_sum  # log (1 - p)

    @staticmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        a, b = prior[0] + total[1], prior[1] + total[2]
        return lgamma(a) + lgamma(b) - lgamma(a + b)

    def parameters(self, coefficients: Floats) -> Parameters:
        return {"probability": np.exp(np.minimum(coefficients[..., 1], 0.0))}

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Any:
        probability = parameters["probability"]
        return rng.binomial(self._trials_for(len(probability)).astype(np.int64), probability)

    def coordinates(self, data: Floats) -> Floats:
        return (data[:, :1] + 0.5) / (data[:, 1:] + 1)
