"""The default prior of `Regression`, set from the residual spread within components."""

from typing import Any, cast

import numpy as np

from ..data.rounding import grid_steps, without_last_bits
from ..families.base import Family
from ..families.design import Design
from ..families.fields import changed
from ..families.location import centre_and_variance
from ..families.regression import Regression
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..modes.rows import rows_with_outliers
from .groups import Hyper
from .ladder import Rung
from .linear import LinearLadder, weak_df

_LEAST_VARIANCE = 1e-10  # Of the response's own, for rows that lie exactly on their lines.


class RegressionPriors(LinearLadder):
    """The priors of one data set, for any k."""

    def __init__(self, problem: Problem) -> None:
        self._given: Any = problem.stated.family
        self._filled = cast(Any, problem.model.family)
        rows = problem.data[rows_with_outliers(problem, np.random.default_rng(0))]
        points = self._filled._design.standardised(rows)
        self._variance = centre_and_variance(points[:, -1])[1]
        points[:, -1] /= np.sqrt(self._variance)
        points = without_last_bits(points)
        rounding = np.maximum(grid_steps(points[:, -1:]) ** 2 / 12, _LEAST_VARIANCE)

        mean, kappa = self._filled._standard_prior()
        scale = self._given.scale
        is_df_free = self._given.shape is None and scale is None
        stated = Hyper(
            mean=mean[:, None] / np.sqrt(self._variance),
            kappa=None if self._given.kappa is None else kappa,
            df=weak_df(1) if is_df_free else 2 * self._filled.shape,
            scale=None if scale is None else np.array([[2 * scale / self._variance]]),
        )
        super().__init__(points, rounding, stated, is_df_free)

    def under(self, prior: Hyper, groups: int) -> Problem:
        """Return the standardised points, with a model that has this prior."""
        p = len(prior.mean)
        design = Design(tuple(map(str, range(p))), ((),) * p, p - 1, p, (0.0,) * p, (1.0,) * p)
        values = {"kappa": prior.kappa, "shape": prior.df / 2, "scale": prior.scale.item() / 2}
        family = changed(Regression(p - 1), _design=design, mean=prior.mean[:, 0], **values)
        return Problem(Mixture(family, groups), self.points)

    def family_of(self, rung: Rung) -> Family:
        """Return the user's family, filled in with this rung's prior."""
        scale = self._given.scale or rung.prior.scale.item() / 2 * self._variance
        family = changed(self._filled, shape=rung.prior.df / 2, scale=scale)
        if self._given.kappa is None:
            return family._with_standard_kappa(float(rung.prior.kappa[0, 0]))
        return family
