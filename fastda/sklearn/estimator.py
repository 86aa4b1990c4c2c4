"""`compare_k` and `sample`, behind scikit-learn's interface."""

import dataclasses
import math
import numbers
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data

from ..arrays import Floats, Indices
from ..checks import whole
from ..data.containers import unmasked
from ..data.matching import matched
from ..data.table import Table, as_table
from ..families.base import Family
from ..jobs.runner import start_job
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..posterior.posterior import Posterior, fit_of
from ..reliability import Caution, Kind, warn_of
from ..sampling.sample import sample, sample_on
from ..selection.evidence import choose_k
from ..selection.results import Comparison
from . import columns, covariances, pickling, scores
from .advice import rewording

_DRAWS = 4000  # Of the posterior, that rows are simulated from.


class BayesianMixture(DensityMixin, BaseEstimator):
    """A Bayesian finite mixture, for clustering and density estimation.

    Parameters
    ----------
    n_components : int or "auto"
        With "auto", the number of components that has the most evidence.
    covariance_type : {"full", "tied", "diag", "tied-diag", "spherical"}, optional
        As for `GaussianMixture`, where "tied-diag" is one diagonal covariance for all components.
        Every column is then a measurement. Left out, ``family`` decides.
    family : Family, optional
        Left out, it follows the columns: normal with full covariances for measurements, and
        independent columns if any holds text or only two values, or if the table is wide.
    max_components : int
        The most components that "auto" tries.
    random_state : int or RandomState, optional
        The seed.
    n_jobs : int, optional
        The cores to use. Unlike in scikit-learn, None takes every core, unless a surrounding
        `joblib.parallel_config` says otherwise.

    Attributes
    ----------
    n_components_ : int
        The number of components, k.
    weights_, labels_ : ndarray
        The posterior mean weights, and each fitted row's likeliest component.
    means_, covariances_ : ndarray
        Their posterior means, if the family gives them for every column. For d columns the
        covariances are (k, d, d), but (d, d) if "tied", (k, d) if "diag", (d,) if "tied-diag",
        and (k,) if "spherical".
    precisions_ : ndarray
        The inverses of those covariances, in the same shape.
    converged_ : bool
        Whether the run met its thresholds for R-hat and for the effective draws.
    posterior_ : Posterior
        The relabelled draws, with error bars, plots and warnings. Of a large run it keeps a part.
    comparison_ : Comparison or None
        The evidence for each number of components, with "auto".
    """

    posterior_: Posterior
    comparison_: Comparison | None

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        covariance_type: str | None = None,
        family: Family | None = None,
        max_components: int = 9,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.covariance_type = covariance_type
        self.family = family
        self.max_components = max_components
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = columns.takes_holes(self.family)
        tags.input_tags.string = self.covariance_type is None and columns.takes_text(self.family)
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "posterior_" in state:
            state["posterior_"] = pickling.without_parameters(self.posterior_)
            if self.comparison_:
                state["comparison_"] = pickling.with_data(self.comparison_, np.zeros(0))
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "posterior_" in state:
            self.posterior_ = pickling.with_parameters(self.posterior_)
            if self.comparison_:
                self.comparison_ = pickling.with_data(self.comparison_, self.posterior_.data)

    def _table(self, X: Any, reset: bool) -> Table:
        """Check the shape and the names as scikit-learn does, and keep each column's own type."""
        if hasattr(type(X), "columns"):
            validate_data(self, X, reset=reset, skip_check_array=True)
        else:
            X = unmasked(X)
            cells = np.array(X, dtype=object) if isinstance(X, list | tuple) else X
            dtype = None if self.covariance_type is None else "numeric"
            X = validate_data(self, cells, reset=reset, dtype=dtype, ensure_all_finite=False)
        return as_table(X)

    def _seed(self) -> int:
        if isinstance(self.random_state, numbers.Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def _for_fitting(self, table: Table) -> tuple[Family, Table, columns.Pairs]:
        """Return the family, the table as it is to take it, and the columns of two values."""
        if self.family is not None and not isinstance(self.family, Family):
            raise TypeError(
                f"family must be an instance such as fastda.Normal(), not {self.family!r}"
            )
        if self.covariance_type is not None:
            covariances.check_type(self.covariance_type, self.family)
            table = columns.as_measurements(table)
        if self.family is not None:
            return columns.for_holes(self.family, table), table, {}
        if self.covariance_type is not None:
            return covariances.family_of_type(self.covariance_type, len(table.names)), table, {}
        pairs = columns.two_valued(table)
        warn_of(columns.lost_means(table, pairs))
        table = columns.with_pairs_as_categories(table, pairs)
        return columns.default_family(table), table, pairs

    def _run(self, family: Family, table: Table) -> tuple[Posterior, Comparison | None]:
        """Return the draws, and the evidence if that is to choose the number of components."""
        seed = self._seed()
        if not isinstance(self.n_components, str):
            model = Mixture(family, whole("n_components", self.n_components))
            post = sample(model, table, draws="auto", rng=seed, n_jobs=self.n_jobs, progress=False)
            return post, None
        if self.n_components != "auto":
            raise ValueError(f'n_components must be a number or "auto", not {self.n_components!r}')
        most = min(whole("max_components", self.max_components), len(table.values))
        problem = Problem.of(Mixture(family, most), table)
        with start_job("fit", {}, seed, self.n_jobs, progress=False) as job:
            comparison, chosen, modes, of_prior = choose_k(job, problem)
            post = sample_on(job, chosen, modes, of_prior)
        if post.model.k == self.max_components > 1:
            text = (
                f'"auto" picked {most} components, the largest number that it tried, and more may '
                "be better: raise max_components"
            )
            warn_of([Caution(Kind.OTHER, text)])
        return post, comparison

    def _set_estimates(self) -> None:
        """Set the posterior means that the family has, and remove those of an earlier fit."""
        for name in ("means_", "covariances_", "precisions_"):
            if hasattr(self, name):
                delattr(self, name)
        fit = fit_of(self.posterior_)
        estimates = {name: values.mean(axis=(0, 1)) for name, values in fit.draws.items()}
        self.weights_ = estimates["weight"]
        # The moments are linear in the parameters, so these are their posterior means.
        if moments := fit.family._moments(estimates, list(range(len(fit.columns)))):
            self.means_, dispersions = moments
            if (nu := fit.described[0].nu) > 2:  # It is infinite for normal components.
                matrices = dispersions / (1 - 2 / nu)
                self.covariances_ = covariances.in_shape(matrices, self.covariance_type)
                inverses = np.asarray(np.linalg.inv(matrices), float)
                self.precisions_ = covariances.in_shape(inverses, self.covariance_type)

    @rewording
    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the number of components if need be, and draw from the posterior."""
        family, table, pairs = self._for_fitting(self._table(X, reset=True))
        post, self.comparison_ = self._run(family, table)
        self._names, self._pairs = table.names, pairs
        self.posterior_, self.n_components_ = pickling.bounded(post), post.model.k
        self.converged_ = all(each.kind is not Kind.UNCONVERGED for each in post.warnings)
        self.labels_ = self.posterior_.labels()
        self._set_estimates()
        return self

    def fit_predict(self, X: Any, y: Any = None) -> Indices:
        """Fit the mixture, and return each row's likeliest component."""
        return self.fit(X).labels_

    def _new_rows(self, X: Any) -> scores.NewRows:
        check_is_fitted(self, "posterior_")
        # scikit-learn checks the names of only some kinds of table.
        table = matched(self._table(X, reset=False), self._names, multivariate=True)
        table = dataclasses.replace(table, names=self._names)
        table = columns.with_pairs_as_categories(table, self._pairs)
        return scores.new_rows(fit_of(self.posterior_), table)

    @rewording
    def predict_proba(self, X: Any) -> Floats:
        """Return each row's probability of each component."""
        rows = self._new_rows(X)
        return scores.membership(fit_of(self.posterior_), rows, self.weights_)

    def predict(self, X: Any) -> Indices:
        """Return each row's likeliest component."""
        return self.predict_proba(X).argmax(axis=1)

    @rewording
    def score_samples(self, X: Any) -> Floats:
        """Return each row's log posterior predictive density.

        A category that the fit never saw scores lower than any that it did. A row with missing
        values has the density of its others, so compare it only with rows that lack the same.
        """
        rows = self._new_rows(X)
        return scores.log_density(fit_of(self.posterior_), rows)

    def score(self, X: Any, y: Any = None) -> float:
        """Return the rows' mean log posterior predictive density."""
        return float(self.score_samples(X).mean())

    @rewording
    def bic(self, X: Any) -> float:
        """Return -2 L + p log m, for these m rows and p parameters. Lower is better.

        L is their log-likelihood under the maximum likelihood estimate from the fitted rows. If
        there is none, as when a component collapses, it warns and returns infinity.
        """
        rows = self._new_rows(X)
        return scores.criterion(fit_of(self.posterior_), rows, math.log(max(len(rows.values), 1)))

    @rewording
    def aic(self, X: Any) -> float:
        """Return -2 L + 2 p, with L and p as in `bic`."""
        rows = self._new_rows(X)
        return scores.criterion(fit_of(self.posterior_), rows, 2.0)

    @rewording
    def sample(self, n_samples: int = 1) -> tuple[NDArray[Any], Indices]:
        """Return rows from the posterior predictive, and the component of each."""
        check_is_fitted(self, "posterior_")
        rng, draws = np.random.default_rng(self._seed()), fit_of(self.posterior_).thinned(_DRAWS)
        weights = draws.pop("weight")
        picks = rng.choice(
            weights.size, whole("n_samples", n_samples), p=weights.ravel() / weights.sum()
        )
        draw, labels = np.divmod(picks, self.n_components_)
        parameters = {name: values[draw, labels] for name, values in draws.items()}
        rows = self.posterior_.model.family.simulate(parameters, rng).reshape(len(labels), -1)
        return columns.with_pairs_as_numbers(rows, self._pairs), labels
