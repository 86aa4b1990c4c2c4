"""Poisson components with a gamma prior."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..checks import proper
from ..data.faults import refuse_non_counts
from ..kernels.lgamma import lgamma
from .base import Family, Parameters
from .counts import log_factorial
from .fields import check_fields, filled


@dataclass(frozen=True)
class Poisson(Family):
    """Poisson components, whose draws are named ``rate``.

    Parameters
    ----------
    shape, rate : float, optional
        The gamma prior on each component's rate. Left out, the shape is 1 and the
        prior's mean is half of the largest count.
    """

    shape: float | None = None
    rate: float | None = None

    discrete = True

    def __post_init__(self) -> None:
        check_fields(self, shape=proper, rate=proper)

    def check(self, data: Floats) -> Floats:
        refuse_non_counts(data)
        return data

    def for_data(self, data: Floats, k: int) -> Self:
        shape = self.shape or 1.0
        return filled(self, shape=shape, rate=2 * shape / max(float(data.max()), 1.0))

    def statistics(self, data: Floats) -> Floats:
        return data[:, None]

    def log_base(self, data: Floats) -> Floats:
        return -log_factorial(data)

    def prior(self) -> tuple[list[Any], int, int]:
        return [self.shape, self.rate], 1, 0

    @staticmethod
    def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
        out[0] = prior[0] + total[1]

    @staticmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        scale = 1.0 / (prior[1] + total[0])
        log_scale = math.log(scale)
        for i in range(out.shape[1]):
            out[0, i] = -gamma[0, i] * scale
            out[1, i] = log_gamma[0, i] + log_scale

    @staticmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        shape = prior[0] + total[1]
        return lgamma(shape) - shape * math.log(prior[1] + total[0])

    def parameters(self, coefficients: Floats) -> Parameters:
        return {"rate": np.exp(coefficients[..., 1])}

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Any:
        return rng.poisson(parameters["rate"])
