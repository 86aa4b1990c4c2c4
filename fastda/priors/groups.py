"""The conjugate prior that best suits a soft partition of standardised rows.

In group j the d responses are y ~ N(B_j' x, Lambda_j^-1), for p terms x. Normal components have the
one term 1, and a regression has one response. The prior is

    Lambda_j^-1 ~ IW(df, scale),    B_j | Lambda_j ~ N(mean, K^-1 (x) Lambda_j^-1),    K = kappa I.

Take B_j and Lambda_j at their posterior means, and let W be the pooled covariance. The partition's
marginal likelihood is then greatest at the fixed point of

    scale = df * (mean of the Lambda_j, and of W^-1)^-1,
    kappa = p d / mean of trace((B_j - mean) Lambda_j (B_j - mean)').

W counts as one more group, so that no one tight group can shrink the scale to nothing.
"""

from typing import Any, NamedTuple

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


def _fitted_kappa(distance: float, dimension: int) -> float:
    """Return the kappa for means that lie at this mean square, in each dimension and in widths."""
    best = min(1 / (distance + 1e-300), _MOST_KAPPA)
    return max(float(best) / _ROOM ** (2 / dimension), _LEAST_KAPPA)


class Hyper(NamedTuple):
    """A prior's values. Where they stand for what a user stated, kappa and scale may be None."""

    mean: Floats  # (term, response)
    kappa: Any  # (term, term): the matrix K.
    df: float
    scale: Any  # (response, response)


class Regressed(NamedTuple):
    """Standardised rows, and the variance that rounding hides in each response."""

    terms: Floats  # (term, row)
    responses: Floats  # (response, row)
    rounding: Floats

    @classmethod
    def of(cls, points: Floats, rounding: Floats) -> "Regressed":
        """Take the last columns as the responses, and a 1 and the others as the terms."""
        predictors, responses = np.split(points.T, [-len(rounding)])
        return cls(np.vstack([np.ones(len(points)), predictors]), responses.copy(), rounding)


class Groups(NamedTuple):
    """Each group's estimates, and the pooled covariance."""

    sizes: Floats  # (group,)
    shifts: Floats  # (group, term, response): B_j less the prior's mean.
    residuals: Floats  # (group, response, row)
    scatters: Floats  # (group, response, response)
    pooled: Floats

    @classmethod
    def of(cls, rows: Regressed, shares: Floats, prior: Hyper) -> "Groups":
        """Describe the groups (group, row), with the variance that rounding hides put back."""
        (p, _), (d, _) = rows.terms.shape, rows.responses.shape
        kappa = _LEAST_KAPPA * np.eye(p) if prior.kappa is None else prior.kappa
        sizes, weighted = shares.sum(axis=1), shares[:, None] * rows.terms
        centred = rows.responses - prior.mean.T @ rows.terms
        shifts = np.linalg.solve(weighted @ rows.terms.T + kappa, weighted @ centred.T)
        residuals = centred - shifts.mT @ rows.terms
        scatters = (residuals * shares[:, None]) @ residuals.mT

        freedom = max(np.maximum(sizes - p, 0).sum(), 1.0)
        pooled = scatters.sum(axis=0) / freedom
        unseen = max(2 * d / freedom - 1, 0)  # Too few rows cannot show the correlations.
        floor = np.diag(rows.rounding + (_RIDGE**2 + unseen) * pooled.diagonal())
        ridge = 1 + _RIDGE * np.eye(d)
        scatters = scatters * ridge + sizes[:, None, None] * floor
        return cls(sizes, shifts, residuals, scatters, pooled * ridge + floor)

    def precisions(self, prior: Hyper) -> Floats:
        """Return each group's posterior mean precision."""
        scales = prior.scale + self.scatters + self.shifts.mT @ prior.kappa @ self.shifts
        return (prior.df + self.sizes)[:, None, None] * np.linalg.inv(scales)

    def width_ratio(self, prior: Hyper) -> float:
        """Return the widest group's standard deviation over the narrowest's, in a mean column."""
        log_sds = np.linalg.slogdet(self.precisions(prior))[1] / (2 * len(self.pooled))
        return float(np.exp(np.ptp(log_sds)))

    def best_prior(
        self, stated: Hyper, start: Hyper | None = None, steps: int = _MOST_STEPS, columns: int = 1
    ) -> Hyper:
        """Move the values that were not stated to the fixed point, or some steps towards it.

        These rows may be one of several ``columns``, which then share the means' room.
        """
        p, d = stated.mean.shape
        # Up to p rows lie on any plane, and say nothing of the others' widths or places.
        is_group = self.sizes >= min(p + 0.5, self.sizes.max())
        shifts, pooled = self.shifts[is_group], np.linalg.inv(self.pooled)
        prior = start or _with_stated(stated, _LEAST_KAPPA, stated.df * self.pooled)
        for _ in range(steps):
            precisions = self.precisions(prior)[is_group]
            scale = stated.df * (len(shifts) + 1) * np.linalg.inv(precisions.sum(axis=0) + pooled)
            distance = np.vdot(shifts @ precisions, shifts) / shifts.size
            kappa = _fitted_kappa(distance, columns * p * d)
            before, prior = prior, _with_stated(stated, kappa, (scale + scale.T) / 2)
            if _is_near(prior.kappa, before.kappa) and _is_near(prior.scale, before.scale):
                break
        return prior

    def distances(self, prior: Hyper) -> tuple[Floats, Floats]:
        """Return the squared distances (group, row), and each log determinant of a precision."""
        roots = np.linalg.cholesky(self.precisions(prior))
        scores = roots.mT @ self.residuals
        log_determinants = 2 * np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.einsum("jdi,jdi->ji", scores, scores), log_determinants

    def shares(self, prior: Hyper) -> Floats:
        """Return each group's share (group, row) of each row, under these groups' estimates."""
        distances, log_determinants = self.distances(prior)
        logits = (np.log(self.sizes + 1e-300) + log_determinants / 2)[:, None] - distances / 2
        odds = np.exp(np.maximum(logits - logits.max(axis=0), -200.0))
        return odds / odds.sum(axis=0)


def _is_near(matrix: Floats, other: Floats) -> bool:
    return bool(np.abs(matrix.diagonal() / other.diagonal() - 1).max() < _SETTLED)


def _with_stated(stated: Hyper, kappa: float, scale: Floats) -> Hyper:
    return Hyper(
        stated.mean,
        kappa * np.eye(len(stated.mean)) if stated.kappa is None else stated.kappa,
        stated.df,
        scale if stated.scale is None else stated.scale,
    )
