"""Normal components with a normal-inverse-gamma prior."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..checks import finite, proper, true_or_false
from ..kernels.compile import inline
from ..kernels.floors import LEAST_GAMMA
from ..kernels.lgamma import lgamma
from .base import Family, Parameters
from .columns import Column
from .diagonal import DiagonalLayout, moments
from .fields import check_fields, filled
from .forms import refuse_own_model
from .inverse_gamma import updated
from .joint import Joint
from .location import centre_and_variance

_MEAN, _KAPPA, _SHAPE, _SCALE = range(4)  # Places in the prior.


@inline
def _posterior(prior: Floats, total: Floats) -> tuple[float, float, float]:
    """Return the posterior's mean, kappa and scale."""
    mean, kappa, added = updated(prior[_MEAN], prior[_KAPPA], total[0], total[1], total[2])
    return mean, kappa, prior[_SCALE] + added


@dataclass(frozen=True)
class Normal(Family):
    """Normal components, whose draws are named ``mean`` and ``variance``.

    The prior is variance ~ IG(shape, scale), with mean | variance ~ N(mean, variance / kappa).

    Parameters
    ----------
    mean, kappa, shape, scale : float, optional
        Left out, the mean is the data's, and the others are fitted to the groups in the data,
        which are thus used twice. Results then follow a shift or rescaling.
    equal_variance : bool
        Give all components one variance. Its draws are repeated for each.
    """

    mean: float | None = None
    kappa: float | None = None
    shape: float | None = None
    scale: float | None = None
    equal_variance: bool = field(default=False, kw_only=True)
    _origin: float = field(default=0.0, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_fields(self, mean=finite, kappa=proper, shape=proper, scale=proper)
        check_fields(self, equal_variance=true_or_false)
        if self.equal_variance:
            refuse_own_model(self, Normal, "equal_variance=True")

    def for_data(self, data: Floats, k: int) -> Self:
        centre, variance = centre_and_variance(data)
        return filled(
            self, mean=centre, kappa=0.01, shape=2.0, scale=variance / k**2, _origin=centre
        )

    def _columns(self, count: int) -> tuple[Column, ...]:
        return (Column("normal"),)

    def _moments(self, parameters: Parameters, columns: list[int]) -> tuple[Floats, Floats]:
        return parameters["mean"][..., None], parameters["variance"][..., None, None]

    def statistics(self, data: Floats) -> Floats:
        centred = data - self._origin  # Otherwise sums of squares would cancel.
        return np.stack([centred, centred**2]).T

    def log_base(self, data: Floats) -> Floats:
        return np.full(len(data), -0.5 * math.log(math.tau))

    def prior(self: Any) -> tuple[list[float], int, int]:
        return [self.mean - self._origin, self.kappa, self.shape, self.scale], 1, 1

    def _joint(self, k: int) -> Joint:
        if not self.equal_variance:
            return super()._joint(k)
        (mean, kappa, shape, scale), _, _ = self.prior()
        return DiagonalLayout(1).joint([mean], kappa, shape, [scale], together=k)

    @staticmethod
    def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
        out[0] = prior[_SHAPE] + 0.5 * total[0]

    @staticmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        mean, kappa, scale = _posterior(prior, total)
        unit, spread, log_scale = 1.0 / math.sqrt(scale), 1.0 / math.sqrt(kappa), math.log(scale)
        for i in range(out.shape[1]):
            bounded = min(max(gamma[0, i], LEAST_GAMMA), 1.0 / LEAST_GAMMA)
            root = unit * np.sqrt(np.float32(bounded))  # 1 / sd
            score = mean * root + spread * normal[0, i]  # mean / sd
            out[0, i] = 0.5 * (log_gamma[0, i] - log_scale - score * score)
            out[1, i] = score * root
            out[2, i] = -0.5 * root * root

    @staticmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        _, kappa, scale = _posterior(prior, total)
        shape = prior[_SHAPE] + 0.5 * total[0]
        return lgamma(shape) - shape * math.log(scale) - 0.5 * math.log(kappa)

    def parameters(self, coefficients: Floats) -> Parameters:
        mean, variance = moments(coefficients[..., 1], coefficients[..., 2])
        return {"mean": self._origin + mean, "variance": variance}

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Floats:
        return rng.normal(parameters["mean"], np.sqrt(parameters["variance"]))
