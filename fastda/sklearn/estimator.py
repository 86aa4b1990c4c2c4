"""`compare_k` and `sample`, behind scikit-learn's interface."""

import dataclasses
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
from ..posterior.posterior import fit_of
from ..sampling.sample import sample, sample_on
from ..selection.evidence import choose_k
from . import columns

_DRAWS = 4000  # Of the posterior, that means are taken over and that rows are simulated from.


class BayesianMixture(DensityMixin, BaseEstimator):
    """A Bayesian finite mixture, for clustering and density estimation.

    Parameters
    ----------
    n_components : int or "auto"
        With "auto", the number of components that has the most evidence.
    family : Family, optional
        Left out, it follows the columns: normal with full covariances for measurements, and
        independent columns if any holds text or only two values, or if the table is wide.
    max_components : int
        The most components that "auto" tries.
    random_state : int or RandomState, optional
        The seed.
    n_jobs : int, optional
        The cores to use, as for `fastda.sample`.

    Attributes
    ----------
    n_components_ : int
        The number of components.
    weights_, labels_ : ndarray
        The posterior mean weights, and each fitted row's likeliest component.
    means_, covariances_ : ndarray
        Their posterior means, if the family gives them for every column.
    posterior_ : Posterior
        The draws, with error bars, plots and warnings.
    comparison_ : Comparison or None
        The evidence for each number of components, with "auto".
    """

    def __init__(
        self,
        n_components: int | str = "auto",
        *,
        family: Family | None = None,
        max_components: int = 9,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_components = n_components
        self.family = family
        self.max_components = max_components
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _table(self, X: Any, reset: bool) -> Table:
        """Check the shape and the names as scikit-learn does, and keep each column's own type."""
        if hasattr(type(X), "columns"):
            validate_data(self, X, reset=reset, skip_check_array=True)
        else:
            X = unmasked(X)
            cells = np.array(X, dtype=object) if isinstance(X, list | tuple) else X
            X = validate_data(self, cells, reset=reset, dtype=None, ensure_all_finite=False)
        return as_table(X)

    def _seed(self) -> int:
        if isinstance(self.random_state, numbers.Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31 - 1))

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the number of components if need be, and draw from the posterior."""
        is_automatic = isinstance(self.n_components, str)
        if is_automatic and self.n_components != "auto":
            raise ValueError(f'n_components must be a number or "auto", not {self.n_components!r}')
        table = self._table(X, reset=True)
        self._pairs = columns.two_valued(table) if self.family is None else {}
        table = columns.with_pairs_as_categories(table, self._pairs)
        family = columns.default_family(table) if self.family is None else self.family
        self.comparison_ = None
        if is_automatic:
            most = min(whole("max_components", self.max_components), len(table.values))
            problem = Problem.of(Mixture(family, most), table)
            with start_job("fit", {}, self._seed(), self.n_jobs, progress=False) as job:
                self.comparison_, chosen, modes, of_prior = choose_k(job, problem)
                post = sample_on(job, chosen, modes, of_prior)
        else:
            model = Mixture(family, whole("n_components", self.n_components))
            post = sample(
                model, table, draws="auto", rng=self._seed(), n_jobs=self.n_jobs, progress=False
            )
        self.posterior_, self.n_components_, self._names = post, post.model.k, table.names
        self.labels_ = post.labels()
        draws = fit_of(post).thinned(_DRAWS)
        self.weights_ = draws["weight"].mean(axis=0)
        for name in ("means_", "covariances_"):
            if hasattr(self, name):
                delattr(self, name)
        if moments := post.model.family._moments(draws, list(range(len(table.names)))):
            self.means_, nu = moments[0].mean(axis=0), fit_of(post).described[0].nu
            if nu > 2:
                self.covariances_ = moments[1].mean(axis=0) / (1 - 2 / nu)
        return self

    def fit_predict(self, X: Any, y: Any = None) -> Indices:
        """Fit the mixture, and return each row's likeliest component."""
        return self.fit(X).labels_

    def _new_rows(self, X: Any) -> Table:
        check_is_fitted(self, "posterior_")
        # scikit-learn checks the names of only some kinds of table.
        table = matched(self._table(X, reset=False), self._names, multivariate=True)
        table = dataclasses.replace(table, names=self._names)
        table = columns.with_pairs_as_categories(table, self._pairs)
        return columns.with_unseen_as_missing(table, self.posterior_)

    def predict_proba(self, X: Any) -> Floats:
        """Return each row's probability of each component."""
        rows = self._new_rows(X)
        return self.posterior_.membership(rows)

    def predict(self, X: Any) -> Indices:
        """Return each row's likeliest component."""
        return self.predict_proba(X).argmax(axis=1)

    def score_samples(self, X: Any) -> Floats:
        """Return each row's log posterior predictive density."""
        rows = self._new_rows(X)
        return self.posterior_.log_density(rows)

    def score(self, X: Any, y: Any = None) -> float:
        """Return the rows' mean log posterior predictive density."""
        return float(self.score_samples(X).mean())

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
