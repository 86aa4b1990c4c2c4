"""Binomial components with a beta prior."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..checks import proper
from ..data.faults import RowError
from ..data.table import Table
from ..kernels.lgamma import lgamma
from .base import Family, Parameters
from .columns import Column
from .counts import log_factorial, log_gamma_sum
from .denominators import TRIALS
from .fields import check_fields, filled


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

    def __post_init__(self) -> None:
        TRIALS.check_field(self)
        check_fields(self, a=proper, b=proper)

    def __repr__(self) -> str:
        return f"Binomial(trials={TRIALS.shown(self)}, a={self.a}, b={self.b})"

    def check(self, data: Floats) -> Floats:
        data = TRIALS.checked_data(self, data)
        if (bad := data[:, 0] > data[:, 1]).any():
            row = int(np.argmax(bad))
            raise RowError(
                row,
                f"has more successes ({data[row, 0]:.0f}) than trials ({data[row, 1]:.0f})",
                "if those are failures, add the successes to them, or give --failures",
            )
        return data

    def _for_table(self, table: Table, counts: Floats | None) -> Self:
        data = TRIALS.rows_to_fit(self, table, counts)
        return TRIALS.taken_from(self, data) if self.trials is None else self

    def _columns(self, count: int) -> tuple[Column, ...]:
        return TRIALS.columns(count)

    def _with_given(self, data: Floats) -> Self:
        return TRIALS.taken_from(self, data)

    def for_data(self, data: Floats, k: int) -> Self:
        family = TRIALS.taken_from(self, data) if self.trials is None else self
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
        return rng.binomial(TRIALS.of_rows(self, len(probability)).astype(np.int64), probability)

    def coordinates(self, data: Floats) -> Floats:
        return (data[:, :1] + 0.5) / (data[:, 1:] + 1)
