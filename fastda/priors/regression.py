"""The default prior of `Regression`, set from the residual spread *within* components.

It follows `priors.groups`. On standardised data, let group j of g have the posterior mean
coefficients b_j and precision t_j, and let w be the pooled residual variance. With p terms,

    scale = shape (g + 1) / (t_1 + ... + t_g + 1 / w),
    kappa = min(p / mean of t_j |b_j - b|^2, 0.1) / 3^(2 / p),   for the prior mean b.
"""

import dataclasses
from typing import Any, NamedTuple, cast

import numpy as np

from ..arrays import Floats
from ..data.rounding import grid_steps, without_last_bits
from ..families.design import Design
from ..families.fields import changed
from ..families.location import centre_and_variance
from ..families.normal import Normal
from ..families.regression import Regression
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..modes.rows import SearchRows, rows_with_outliers, softmax
from ..modes.search import quick_search
from .groups import fitted_kappa
from .ladder import Ladder, evidence_bound
from .normal import NormalPriors

_SHAPE = 2.5  # That of `priors.normal` for one column.
_RUNS, _EM_STEPS, _SETTLED, _SEARCHES = 20, 100, 1e-4, 3
# Of the variance of the response less any trend, for each row: a sum of squares can hold no less.
# It serves rows that lie exactly on their lines, and a fit that comes down to it warns.
_LEAST_VARIANCE = 1e-15
_GAIN = 1.0  # In log evidence. A search that gains less has found the same partition.


class _Lines(NamedTuple):
    """A soft partition (group, row), the standardised problem under its prior, and their bound."""

    shares: Floats
    problem: Problem
    bound: float


class RegressionPriors(Ladder):
    """The priors of one data set, for any k."""

    def __init__(self, problem: Problem) -> None:
        self._stated: Any = problem.stated.family
        self._rough = cast(Any, problem.model.family)
        if self._stated.mean is None and self._stated.kappa is None:
            self._rough = self._rough._centred_on_trend()
        design = self._rough._design
        rows = problem.data[rows_with_outliers(problem, np.random.default_rng(0))]
        points = design.standardised(rows)
        self._unit = np.sqrt(centre_and_variance(points[:, -1])[1])
        points[:, -1] /= self._unit
        self._points = without_last_bits(points)
        self._terms = np.column_stack([np.ones(len(points)), self._points[:, :-1]])
        step = max(grid_steps(self._points[:, -1:]).item(), design.hidden_step(rows) / self._unit)
        self._least = max(step**2 / 12, _LEAST_VARIANCE * problem.m)
        mean, self._precision = self._rough._standard_prior()
        self._mean = mean / self._unit
        is_shape_fixed = self._stated.shape or self._stated.scale
        self._shape = self._rough.shape if is_shape_fixed else _SHAPE
        super().__init__(len(points) // len(design.terms))

    def _problem(self, precision: Floats, scale: float, groups: int) -> Problem:
        p = len(precision)
        names = tuple(map(str, range(p)))
        design = Design(names, ((),) * p, p - 1, p, (0.0,) * p, (1.0,) * p)
        prior = {"mean": self._mean, "kappa": precision, "shape": self._shape, "scale": scale}
        return Problem(
            Mixture(changed(Regression(p - 1), _design=design, **prior), groups), self._points
        )

    def settled(self, shares: Floats) -> _Lines:
        """Fit the prior to the partition, and the partition to the prior, in turn."""
        x, y, p = self._terms, self._points[:, -1], self._terms.shape[1]
        vague = 1e-4 / max(self._mean @ self._mean, 1.0)  # So that a far mean pulls no line.
        precision, scale = self._precision * (1.0 if self._stated.kappa else vague), None
        for step in range(_EM_STEPS):
            last_scale = scale
            sizes, weighted = shares.sum(axis=1), shares[:, None] * x.T
            products = weighted @ x + precision
            lines = np.linalg.solve(products, (weighted @ y + precision @ self._mean)[..., None])[
                ..., 0
            ]
            squares, shift = (y - lines @ x.T) ** 2, lines - self._mean
            residuals = np.vecdot(shares, squares) + sizes * self._least
            pooled = residuals.sum() / max(np.maximum(sizes - p, 0).sum(), 1.0)
            scale = (
                self._stated.scale / self._unit**2
                if self._stated.scale
                else scale or self._shape * pooled
            )
            misfit = residuals + np.vecdot(shift @ precision, shift)
            tightness = (self._shape + sizes / 2) / (scale + misfit / 2)

            is_group = sizes >= min(p + 0.5, sizes.max())  # Fewer rows lie on any plane.
            if not self._stated.scale:
                scale = (
                    self._shape * (is_group.sum() + 1) / (tightness[is_group].sum() + 1 / pooled)
                )
            if not self._stated.kappa:
                distance = (tightness * np.vecdot(shift, shift))[is_group].mean() / p
                # A trend costs no digits, so kappa needs no floor however far the mean is.
                precision = min(fitted_kappa(distance, p), 1 / (distance + 1e-300)) * np.eye(p)
            heights = np.log(sizes + 1e-300) + 0.5 * np.log(tightness)
            logits = heights[:, None] - 0.5 * tightness[:, None] * squares
            shares, before = softmax(logits[None])[0], shares
            is_steady = step > 2 and np.isclose(scale, last_scale, rtol=0.01, atol=0)
            if is_steady and np.abs(shares - before).max() < _SETTLED:
                break
        problem = self._problem(precision, float(scale or 0), len(shares))
        return _Lines(shares, problem, evidence_bound(problem, shares))

    def _partition(self, groups: int, searches: int) -> _Lines:
        """Return the best of some planes at random, and of short searches from there."""
        rng, problem = np.random.default_rng(groups), self._problem(self._precision, 1.0, groups)
        rows = SearchRows.of(problem, problem.all_rows())
        best = self.settled(rows.best_clusters(groups, _RUNS, rng))
        for _ in range(searches if groups > 1 else 0):
            weighted = quick_search(best.problem.sweeper, rows, rows.totals(best.shares[None]), rng)
            found = self.settled(rows.shares(weighted[None])[0])
            if found.bound < best.bound + _GAIN:
                break
            best = found
        return best

    def fit(self, groups: int, thoroughly: bool) -> tuple[float, Any]:
        """Return a bound on the log evidence of so many groups, and the family that suits them."""
        found = self._partition(groups, _SEARCHES if thoroughly else 0)
        fitted: Any = found.problem.model.family
        scale = self._stated.scale or float(fitted.scale * self._unit**2)
        family = changed(self._rough, shape=self._shape, scale=scale)
        if not self._stated.kappa:
            family = family._with_standard_kappa(float(fitted.kappa[0, 0]))
        return found.bound, family


class InterceptPriors(NormalPriors):
    """With no predictors the model is `Normal`'s, and so is its prior."""

    def __init__(self, problem: Problem) -> None:
        stated: Any = problem.stated.family
        mean, kappa = (value and float(np.ravel(value)[0]) for value in (stated.mean, stated.kappa))
        model = Mixture(Normal(mean, kappa, stated.shape, stated.scale), 1)
        self._regression: Any = problem.model.family
        super().__init__(
            dataclasses.replace(problem, data=problem.data[:, 0], stated=model).with_k(1)
        )

    def fit(self, groups: int, thoroughly: bool) -> tuple[float, Any]:
        """Return the bound of so many normal groups, and their prior as a regression's."""
        bound, normal = super().fit(groups, thoroughly)
        family = changed(self._regression, shape=normal.shape, scale=normal.scale)
        return bound, family._with_standard_kappa(normal.kappa)
