"""The default prior of `Regression`, set from the residual spread within components."""

from typing import Any, cast

import numpy as np

from ..data.rounding import grid_steps, without_last_bits
from ..families.base import Family
from ..families.fields import changed
from ..families.location import centre_and_variance
from ..models.problem import Problem
from ..modes.rows import rows_with_outliers
from .groups import Hyperparameters
from .ladder import Rung
from .linear import LinearLadder, weak_df

# Of the variance of the response less any trend, for each row: a sum of squares can hold no less.
# It serves rows that lie exactly on their lines, and a fit that comes down to it warns.
_LEAST_VARIANCE = 1e-15

# In standard deviations of the response less its trend. From so far, all lines are about equally
# distant, so the best kappa only falls as the square of the distance.
_FAR = 10.0


class RegressionPriors(LinearLadder):
    """The priors of one data set, for any k."""

    def __init__(self, problem: Problem) -> None:
        self._as_stated: Any = problem.stated.family
        self._filled = cast(Any, problem.model.family)
        if self._as_stated.mean is None and self._as_stated.kappa is None:
            self._filled = self._filled._centred_on_trend()
        design = self._filled._design
        rows = problem.data[rows_with_outliers(problem, np.random.default_rng(0))]
        points = design.standardised(rows)
        self._variance = centre_and_variance(points[:, -1])[1]
        unit = np.sqrt(self._variance)
        points[:, -1] /= unit
        points = without_last_bits(points)
        step = np.maximum(grid_steps(points[:, -1:]), design.hidden_step(rows) / unit)
        rounding = np.maximum(step**2 / 12, _LEAST_VARIANCE * problem.m)

        mean, kappa = self._filled._standard_prior()
        # A stated mean can be a whole trend away. The ladder gets a nearer one, to keep its digits.
        self._farther = 1.0
        if design.trend and self._as_stated.kappa is None:
            self._farther = max(float(np.linalg.norm(mean)) / unit / _FAR, 1.0)
        scale = self._as_stated.scale
        is_df_free = self._as_stated.shape is None and scale is None
        stated = Hyperparameters(
            mean=mean[:, None] / unit / self._farther,
            kappa=None if self._as_stated.kappa is None else kappa,
            df=weak_df(1) if is_df_free else 2 * self._filled.shape,
            scale=None if scale is None else np.array([[2 * scale / self._variance]]),
        )
        super().__init__(points, rounding, stated, is_df_free)

    def family_of(self, rung: Rung) -> Family:
        """Return the user's family, filled in with this rung's prior."""
        scale = self._as_stated.scale or rung.prior.scale.item() / 2 * self._variance
        family = changed(self._filled, shape=rung.prior.df / 2, scale=scale)
        if self._as_stated.kappa is None:
            return family._with_standard_kappa(float(rung.prior.kappa[0, 0] / self._farther**2))
        return family
