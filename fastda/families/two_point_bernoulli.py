"""The paper's toy: Bernoulli components whose probability is rho or 1 - rho."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats
from ..checks import finite
from ..data.faults import refuse_rows
from .base import Family, Parameters


@dataclass(frozen=True)
class TwoPointBernoulli(Family):
    """Bernoulli components, whose draws are named ``probability`` (section 6.1).

    Parameters
    ----------
    rho : float
        Between 0 and 1/2. Each component's probability is rho or 1 - rho, with even odds.
    """

    rho: float

    discrete = True

    def __post_init__(self) -> None:
        vars(self).update(rho=finite("rho", self.rho))
        if not 0 < self.rho < 0.5:
            raise ValueError(f"rho must lie strictly between 0 and 1/2, not {self.rho}")

    def check(self, data: Floats) -> Floats:
        refuse_rows(data, (data != 0) & (data != 1), "Bernoulli data must be 0 or 1")
        return data

    def statistics(self, data: Floats) -> Floats:
        return data[:, None]

    def prior(self) -> tuple[list[float], int, int]:
        return [math.log(self.rho), math.log1p(-self.rho)], 0, 1

    @staticmethod
    def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
        """Fill nothing: the choice is made by a normal variate."""

    @staticmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        log_odds = (prior[1] - prior[0]) * (2.0 * total[1] - total[0])  # Of 1 - rho against rho.
        rarer = 1.0 / (1.0 + math.exp(abs(log_odds)))
        for i in range(out.shape[1]):
            high = int((0.5 * math.erfc(normal[0, i] * math.sqrt(0.5)) < rarer) != (log_odds > 0.0))
            out[0, i], out[1, i] = prior[1 - high], prior[high] - prior[1 - high]

    @staticmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        ones, zeros = total[1], total[0] - total[1]
        return np.logaddexp(ones * prior[0] + zeros * prior[1], ones * prior[1] + zeros * prior[0])

    def parameters(self, coefficients: Floats) -> Parameters:
        return {"probability": np.where(coefficients[..., 1] > 0, 1 - self.rho, self.rho)}

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Any:
        return rng.binomial(1, parameters["probability"])
