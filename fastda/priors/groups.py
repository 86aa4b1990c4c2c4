"""The normal-inverse-Wishart prior that best suits a soft partition of standardised data.

With Lambda_j the posterior mean precision of group j, and W the pooled covariance, the
partition's marginal likelihood is greatest at the fixed point of

    scale = df * (mean of the Lambda_j, and of W^-1)^-1,
    kappa = d / mean of (mean_j - centre)' Lambda_j (mean_j - centre).

W counts as one more group, so that no one tight group can shrink the scale to nothing.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats

# Groups' means are taken to lie at least three widths from the centre. Terms of a log density
# grow as 1 / kappa, so at the other end they still keep five digits.
_MOST_KAPPA, _LEAST_KAPPA = 0.1, 1e-11

# The means' prior is given so many times the best volume. At the best, a spare component would
# land on the data so often that k + 1 would be half as likely as the true k.
_ROOM = 3.0

_RIDGE = 1e-6  # Of each column's variance in a group, so that duplicated columns can be inverted.
_MOST_STEPS, _SETTLED = 40, 0.01  # Steps to the fixed point end once no value moves by this share.
_FEWEST_ROWS = 1.5  # In a group. A lone point says nothing of the others' widths or places.


def fitted_kappa(distance: float, dimension: int) -> float:
    """Return the kappa for means that lie at this mean square, in each dimension and in widths."""
    best = min(1 / (distance + 1e-300), _MOST_KAPPA)
    return max(float(best) / _ROOM ** (2 / dimension), _LEAST_KAPPA)


class Hyper(NamedTuple):
    """A prior's values. Where they stand for what a user stated, any may be None."""

    mean: Floats
    kappa: float
    df: float
    scale: Floats


class Groups(NamedTuple):
    """Each group's size, mean and scatter matrix, and the pooled covariance."""

    sizes: Floats
    means: Floats
    scatters: Floats
    pooled: Floats

    @classmethod
    def of(cls, points: Floats, shares: Floats, rounding: Floats) -> "Groups":
        """Describe the groups (group, row), with the variance that ``rounding`` hides put back."""
        sizes, d = shares.sum(axis=1), points.shape[1]
        means = shares @ points / np.maximum(sizes, 1e-300)[:, None]
        centred = points.T - means[..., None]
        scatters = (centred * shares[:, None]) @ centred.mT
        freedom = max(np.maximum(sizes - 1, 0).sum(), 1.0)
        pooled = scatters.sum(axis=0) / freedom
        # Too few rows cannot show how the columns are correlated.
        floor = np.diag(rounding + (_RIDGE**2 + max(2 * d / freedom - 1, 0)) * np.diag(pooled))
        ridge = 1 + _RIDGE * np.eye(d)
        scatters = scatters * ridge + sizes[:, None, None] * floor
        return cls(sizes, means, scatters, pooled * ridge + floor)

    def precisions(self, prior: Hyper) -> Floats:
        """Return each group's posterior mean precision."""
        shift = self.means - prior.mean
        pull = prior.kappa * self.sizes / (prior.kappa + self.sizes)
        offsets = pull[:, None, None] * shift[:, None] * shift[..., None]
        scales = prior.scale + self.scatters + offsets
        return (prior.df + self.sizes)[:, None, None] * np.linalg.inv(scales)

    def width_ratio(self, prior: Hyper) -> float:
        """Return the widest group's standard deviation over the narrowest's, in a mean column."""
        log_sds = np.linalg.slogdet(self.precisions(prior))[1] / (2 * len(self.pooled))
        return float(np.exp(np.ptp(log_sds)))

    def best_prior(
        self, stated: Hyper, start: Hyper | None, steps: int = _MOST_STEPS, columns: int = 0
    ) -> Hyper:
        """Move the values that were not stated to the fixed point, or some steps towards it.

        These points may be one of several ``columns``, which then share the means' room.
        """
        is_group = self.sizes >= min(_FEWEST_ROWS, self.sizes.max())
        shift, pooled = self.means[is_group] - stated.mean, np.linalg.inv(self.pooled)
        kappa = start.kappa if start else _LEAST_KAPPA
        scale = start.scale if start else stated.df * self.pooled
        for _ in range(steps):
            prior = _with_stated(stated, kappa, scale)
            precisions = self.precisions(prior)[is_group]
            scale = stated.df * (len(shift) + 1) * np.linalg.inv(precisions.sum(axis=0) + pooled)
            distance = np.vecdot(shift, np.matvec(precisions, shift)).mean() / len(pooled)
            kappa = fitted_kappa(distance, columns or len(pooled))
            moved = _with_stated(stated, kappa, scale)
            growth = np.append(
                np.diag(moved.scale) / np.diag(prior.scale), moved.kappa / prior.kappa
            )
            if np.abs(growth - 1).max() < _SETTLED:
                break
        return _with_stated(stated, kappa, (scale + scale.T) / 2)

    def shares(self, points: Floats, prior: Hyper) -> Floats:
        """Return each group's share (group, row) of each row, under these groups' estimates."""
        roots = np.linalg.cholesky(self.precisions(prior))
        scores = roots.mT @ (points.T - self.means[..., None])
        log_determinants = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        heights = np.log(self.sizes + 1e-300) + log_determinants
        logits = heights[:, None] - 0.5 * np.einsum("jdi,jdi->ji", scores, scores)
        odds = np.exp(np.maximum(logits - logits.max(axis=0), -200.0))
        return odds / odds.sum(axis=0)


def _with_stated(stated: Hyper, kappa: float, scale: Floats) -> Hyper:
    scale = scale if stated.scale is None else stated.scale
    return stated._replace(kappa=stated.kappa or kappa, scale=scale)
