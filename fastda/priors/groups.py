"""The conjugate prior that best suits a soft partition of standardised rows.

In group j the d responses are y ~ N(B_j' x, Lambda_j^-1), for p terms x. Normal components have the
one term 1, and a regression has one response. The prior is

    Lambda_j^-1 ~ IW(df, scale),    B_j | Lambda_j ~ N(mean, K^-1 (x) Lambda_j^-1),    K = kappa I.

Take B_j and Lambda_j at their posterior means, and let W be the pooled covariance. The partition's
marginal likelihood is then greatest at the fixed point of

    scale = df * (mean of the Lambda_j, and of W^-1)^-1,
    kappa = p d / mean of trace((B_j - mean) Lambda_j (B_j - mean)').

W counts as one more group, so that no one tight group can shrink the scale to nothing.

NumPy takes longer to start on such small arrays than to finish them. So several partitions are
fitted at once, along a first axis that the shapes below leave out.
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


def _solve(matrix: Floats, right: Floats) -> Floats:
    return np.asarray(right / matrix if matrix.shape[-1] == 1 else np.linalg.solve(matrix, right))


def _log_determinant(matrix: Floats) -> Floats:
    return np.asarray(np.linalg.slogdet(matrix).logabsdet)


def _diagonal(matrix: Floats) -> Floats:
    return matrix.diagonal(axis1=-2, axis2=-1)


class Hyperparameters(NamedTuple):
    """A prior's values. Where they stand for what a user stated, kappa and scale may be None."""

    mean: Floats  # (term, response), and the same for every partition.
    kappa: Any  # (term, term): the matrix K.
    df: Any
    scale: Any  # (response, response)

    def of_partition(self, number: int) -> "Hyperparameters":
        """Return the prior of one of several partitions."""
        return Hyperparameters(
            self.mean, self.kappa[number], float(self.df[number]), self.scale[number]
        )


class LinearRows(NamedTuple):
    """Standardised rows, and the variance that rounding hides in each response."""

    terms: Floats  # (term, row)
    responses: Floats  # (response, row), less what the prior's mean gives.
    rounding: Floats

    @classmethod
    def of(cls, points: Floats, rounding: Floats, mean: Floats) -> "LinearRows":
        """Take the last columns as the responses, and a 1 and the others as the terms."""
        predictors, responses = np.split(points.T, [-len(rounding)])
        terms = np.vstack([np.ones(len(points)), predictors])
        return cls(terms, np.ascontiguousarray(responses - mean.T @ terms), rounding)


class GroupFits(NamedTuple):
    """Each group's least-squares fit.

    No prior has a part in it, or else its pull on a far group would be counted as spread.
    """

    sizes: Floats  # (group,)
    products: Floats  # (group, term, term)
    fitted: Floats  # (group, term, response): the estimate of B_j, less the prior's mean.
    residuals: Floats  # (group, response, row)
    scatters: Floats  # (group, response, response)
    widened: Floats  # The scatters, with the variance that the rows cannot show.
    pooled: Floats  # (response, response)

    @classmethod
    def of(cls, rows: LinearRows, shares: Floats, has_correlations: bool = True) -> "GroupFits":
        """Describe the groups that have these shares (group, row)."""
        p, d = len(rows.terms), rows.responses.shape[-2]
        weighted = shares[..., None, :] * rows.terms
        products = weighted @ rows.terms.T
        sizes = products[..., 0, 0]
        on_slopes = np.diag(_LEAST_KAPPA * np.sign(np.arange(p)) + 1e-300)  # If none is fixed.
        fitted = _solve(products + (1 + products) * on_slopes, weighted @ rows.responses.mT)
        residuals = rows.responses - (fitted.mT if p == 1 else fitted.mT @ rows.terms)
        scatters = (residuals * shares[..., None, :]) @ residuals.mT

        freedom = np.maximum(np.maximum(sizes - p, 0).sum(axis=-1), 1.0)[..., None, None]
        pooled = scatters.sum(axis=-3) / freedom
        # Too few rows cannot show the correlations.
        unseen = np.maximum(2 * d / freedom - 1, 0) if has_correlations else 0.0
        identity = np.eye(d)
        floor = (rows.rounding + (_RIDGE**2 + unseen) * pooled) * identity
        ridge = 1 + _RIDGE * identity
        widened = scatters * ridge + sizes[..., None, None] * floor[..., None, :, :]
        return cls(sizes, products, fitted, residuals, scatters, widened, pooled * ridge + floor)

    def tied(self) -> "GroupFits":
        """Return the groups as if each had the pooled covariance."""
        return self._replace(widened=self.sizes[..., None, None] * self.pooled[..., None, :, :])

    def _update(self, prior: Hyperparameters) -> tuple[Floats, Floats]:
        """Return each B_j's posterior mean less its prior's, and the scale that its rows add to."""
        kappa = prior.kappa[..., None, :, :]
        shifts = _solve(self.products + kappa, self.products @ self.fitted)
        return shifts, prior.scale[..., None, :, :] + shifts.mT @ (kappa @ self.fitted)

    def posterior(self, prior: Hyperparameters) -> tuple[Floats, Floats]:
        """Return the posterior means of B_j less its prior's, and of the precisions."""
        shifts, scales = self._update(prior)
        df = np.asarray(prior.df)[..., None] + self.sizes
        return shifts, df[..., None, None] * np.linalg.inv(scales + self.widened)

    def log_marginal(self, prior: Hyperparameters) -> Floats:
        """Return the log density of the responses given the partition, less a constant."""
        from scipy.special import gammaln

        def log_normalizer(kappa: Floats, df: Floats, scale: Floats) -> Floats:
            d = scale.shape[-1]
            gammas: Floats = gammaln((df[..., None] - np.arange(d)) / 2).sum(axis=-1)
            return gammas - (d * _log_determinant(kappa) + df * _log_determinant(scale)) / 2

        after = log_normalizer(
            prior.kappa[..., None, :, :] + self.products,
            prior.df[..., None] + self.sizes,
            self._update(prior)[1] + self.scatters,
        )
        before = log_normalizer(prior.kappa, prior.df, prior.scale)
        return np.asarray((after - before[..., None]).sum(axis=-1))

    def width_ratio(self, prior: Hyperparameters) -> float:
        """Return the widest group's standard deviation over the narrowest's, in a mean column."""
        log_sds = _log_determinant(self.posterior(prior)[1]) / (2 * self.pooled.shape[-1])
        return float(np.exp(np.ptp(log_sds)))

    def _prior(self, stated: Hyperparameters, kappa: Any, covariance: Floats) -> Hyperparameters:
        """Return the prior with these values, where none was stated."""
        ones = np.ones((*self.sizes.shape[:-1], 1, 1))
        kappa = kappa * np.eye(len(stated.mean)) if stated.kappa is None else stated.kappa
        df = np.asarray(stated.df)[..., None, None]
        scale = df * covariance if stated.scale is None else ones * stated.scale
        return Hyperparameters(stated.mean, ones * kappa, stated.df, scale)

    def next_prior(
        self, stated: Hyperparameters, shifts: Floats, precisions: Floats, columns: int = 1
    ) -> Hyperparameters:
        """Take a step to the fixed point, from the posterior under the last prior.

        These rows may be one of several ``columns``, which then share the means' room.
        """
        p, d = stated.mean.shape
        # Up to p rows lie on any plane, and say nothing of the others' widths or places.
        is_group = self.sizes >= np.minimum(p + 0.5, self.sizes.max(axis=-1, keepdims=True))
        count = is_group.sum(axis=-1)[..., None, None]
        precisions = precisions * is_group[..., None, None]
        inverse = np.linalg.inv(precisions.sum(axis=-3) + np.linalg.inv(self.pooled))
        distance = (shifts @ precisions * shifts).sum(axis=(-3, -2, -1))[..., None, None]
        best = 1 / np.maximum(distance / (count * (p * d)), 1 / _MOST_KAPPA)
        kappa = np.maximum(best / _ROOM ** (2 / (columns * p * d)), _LEAST_KAPPA)
        return self._prior(stated, kappa, (count + 1) / 2 * (inverse + inverse.mT))

    def best_prior(
        self, stated: Hyperparameters, start: Hyperparameters | None = None, columns: int = 1
    ) -> Hyperparameters:
        """Move the values that were not stated to the fixed point."""
        prior = start or self._prior(stated, _LEAST_KAPPA, self.pooled)
        for _ in range(_MOST_STEPS):
            before, prior = prior, self.next_prior(stated, *self.posterior(prior), columns)
            if _is_near(prior.scale, before.scale) and _is_near(prior.kappa, before.kappa):
                break
        return prior

    def distances(self, precisions: Floats) -> tuple[Floats, Floats]:
        """Return the squared distances (group, row), and half of each log det of a precision."""
        roots = np.asarray(np.linalg.cholesky(precisions), float)
        scores = roots.mT @ self.residuals
        return np.einsum("...di,...di->...i", scores, scores), np.log(_diagonal(roots)).sum(axis=-1)

    def shares(self, precisions: Floats) -> Floats:
        """Return each group's share (group, row) of each row, under these groups' estimates."""
        distances, heights = self.distances(precisions)
        logits = (np.log(self.sizes + 1e-300) + heights)[..., None] - distances / 2
        odds = np.exp(np.maximum(logits - logits.max(axis=-2, keepdims=True), -200.0))
        return np.asarray(odds / odds.sum(axis=-2, keepdims=True))


def _is_near(matrix: Floats, other: Floats) -> bool:
    return bool(np.abs(_diagonal(matrix) / _diagonal(other) - 1).max() < _SETTLED)
