"""The default prior of normal components with diagonal covariances, or with one variance.

It is the fixed point of `priors.groups`, once each group's scatter has been given that form.
"""

import numpy as np

from ..arrays import Floats
from ..data.stand_ins import filled_in
from ..families.base import Family
from ..families.fields import changed
from ..families.forms import FORMS
from ..families.indicators import incomplete_columns
from ..families.multivariate_normal import MultivariateNormal, form_name
from ..models.mixture import Mixture
from ..models.problem import Problem
from .groups import GroupFits, Hyperparameters, LinearRows
from .ladder import Rung
from .normal import Standardised, as_arguments
from .swept import SweptLadder


class DiagonalPriors(SweptLadder):
    """The priors of one data set, for any k. A rung's family is for the standardised rows."""

    def __init__(self, problem: Problem) -> None:
        form, self._standard = form_name(problem.stated.family), Standardised.of(problem)
        rows, rounding, stated = self._standard.rows, self._standard.rounding, self._standard.stated
        self._form = FORMS[form]
        if stated.scale is not None:  # What the model ignores of it must have no say in kappa.
            stated = stated._replace(scale=self._in_form(stated.scale))
        self._stated = stated
        self._filled_in = LinearRows.of(filled_in(rows), rounding, self._stated.mean)
        self._family = changed(
            MultivariateNormal(mean=self._stated.mean[0], covariance=form),
            _incomplete=incomplete_columns(rows),
        )
        super().__init__(Problem(Mixture(self.suited_to(np.ones((1, len(rows)))), 1), rows))

    def _in_form(self, matrices: Floats) -> Floats:
        """Return the nearest matrices (..., column, column) that a component may have."""
        variances = matrices.diagonal(axis1=-2, axis2=-1)
        if self._form.is_spherical:
            variances = variances.mean(axis=-1, keepdims=True)
        return variances[..., None] * np.eye(matrices.shape[-1])

    def suited_to(self, shares: Floats) -> Family:
        """Return the family whose prior suits these groups."""
        groups = GroupFits.of(self._filled_in, shares, has_correlations=False)
        if self._form.is_tied:
            groups = groups.tied()
        widened, pooled = self._in_form(groups.widened), self._in_form(groups.pooled)
        prior = groups._replace(widened=widened, pooled=pooled).best_prior(self._stated)
        prior = prior._replace(scale=self._in_form(prior.scale))
        return changed(self._family, **as_arguments(self._family, prior, np.ones(len(prior.scale))))

    def family_of(self, rung: Rung) -> Family:
        """Return the user's family, filled in with this rung's prior."""
        kappa, scale = np.array([[rung.prior.kappa]]), np.array(rung.prior.scale)
        return self._standard.family_with(
            Hyperparameters(self._stated.mean, kappa, rung.prior.df, scale)
        )
