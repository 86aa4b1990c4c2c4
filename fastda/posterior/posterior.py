"""The result of `sample`."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..checks import checked_level, one_of, whole
from ..data.groups import Grouping
from ..families.grouped import for_rows
from ..families.multivariate_normal import form_of
from ..families.regression import Regression
from ..jobs.blas import one_blas_thread
from ..jobs.memory import require_memory
from ..jobs.runner import Seed, generator
from ..models.result import Result
from ..reliability import Caution, warn_of
from ..tables import table
from . import export, given, peaks, prediction, rows
from .commentary import describe_run, summarise
from .criteria import Criteria
from .findings.covariates import Covariates, fit_covariates
from .findings.outcomes import Outcomes, fit_outcomes
from .fit import Fit
from .prediction import Density, Prediction
from .relabel import Labels, by_value, reordered
from .summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """Draws from a mixture's posterior.

    Attributes
    ----------
    draws : dict of ndarray
        ``weight`` and the family's parameters, each (chain, draw, component, ...). Under
        FS every component has the same marginal until the draws are relabelled.
    log_likelihood : ndarray
        The log density of the data under each (chain, draw).
    columns : tuple of str
        The names of the data's columns.
    labelling : str or None
        How the draws were relabelled, if they were.
    ambiguity : float or None
        The share of draws whose labelling was a close call.
    warnings : tuple of str
        What is wrong with the run, if anything.
    """

    draws: dict[str, Floats]
    log_likelihood: Floats
    columns: tuple[str, ...]
    _coefficients: Floats
    labelling: str | None = None
    ambiguity: float | None = None
    warnings: tuple[Caution, ...] = ()
    _acceptance: float | None = None  # The share of jumps accepted, if any were proposed.
    _has_rivals: bool | None = None  # Whether the search found rival modes, if that is known.
    _index_digests: tuple[int, int] | None = None  # Of the data's pandas index, if they had one.
    _group_column: str | None = None  # The column that held the groups' labels, if one did.

    @cached_property
    def _fit(self) -> Fit:
        labels = None
        if self.labelling:
            k = self.model.k
            unchanged = np.broadcast_to(np.arange(k), (self.log_likelihood.size, k))
            labels = Labels(unchanged, self.ambiguity or 0.0, self.labelling)
        coefficients, grouping = self._coefficients, None
        if self.groups is not None:
            coefficients = for_rows(coefficients)
            grouping = Grouping(self.groups, self._group_column)
        return Fit(
            self.model,
            self.data,
            self.frequency,
            self.columns,
            self._described(),
            self._observations(),
            self.settings,
            self.draws,
            coefficients,
            self.log_likelihood,
            self._acceptance,
            self._index_digests,
            labels,
            grouping,
        )

    def __getstate__(self) -> dict[str, Any]:
        """Pickle only the fields, since joblib would write the `Fit`'s arrays a second time."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def relabel(self, method: str = "ecr", *, by: Any = None) -> "Posterior":
        """Return the draws with one labelling of the components across all chains.

        Parameters
        ----------
        method : {"ecr", "stephens"}
            Match each draw's classification of the data to a pivot allocation, or to the
            mean classification. Components are then numbered by their first parameter.
        by : str or tuple, optional
            Instead sort each draw by this parameter: a name such as ``"variance"``, or
            a name with indices, such as ``("mean", 1)`` for the second column's mean.
        """
        one_of("method", method, ("ecr", "stephens"))
        if by is not None:
            values = self._fit.scalar(by).reshape(-1, self.model.k)
            is_shared = self.model.k > 1 and not np.ptp(values, axis=1).any()
            if is_shared and any(form_of(self.model.family)):
                raise ValueError(
                    f"by={by!r} is the same in every component, and so cannot order them: "
                    "leave it out, or give a mean"
                )
            labels = Labels(*by_value(values), f"order of {by}")
        elif method == "ecr" and not self.labelling:
            labels = self._fit.labels()
        else:
            labels = self._fit.classified(method)

        def relabelled(values: Floats) -> Floats:
            by_draw = values.reshape(*labels.orders.shape, -1)
            return reordered(by_draw, labels.orders).reshape(values.shape)

        return dataclasses.replace(
            self,
            draws={name: relabelled(values) for name, values in self.draws.items()},
            _coefficients=relabelled(self._coefficients),
            labelling=labels.method,
            ambiguity=labels.ambiguity,
        )

    def summary(self, level: float = 0.95) -> Summary:
        """Return relabelled estimates with intervals, ESS and R-hat, and warn of trouble."""
        level, title = checked_level(level), self._heading("Posterior")
        found = summarise(self._fit, level, title, self.warnings, self._has_rivals)
        warn_of(found.warnings)
        return found

    def missing_information(self) -> Floats:
        """Return the fractions of missing information at the best mode, the largest first.

        They are the eigenvalues of Lambda (Dempster, Laird and Rubin 1977): along each direction
        of the parameters, the share of the information that is lost by not seeing the labels, any
        missing values, and the weights of t components. The mode is that of the likeliest draw.

        With many rows in each component, the largest, lambda, is the rate of EM and of the FS
        sampler within that mode, where (1 + lambda) / (1 - lambda) sweeps make one independent
        draw. Near 1 or over it, the data hardly fix some direction, as when k is too large.

        There is one for each random variate in a draw of the parameters. So each set of
        probabilities that sum to 1 adds a 0, and so does a discrete parameter.

        Raises
        ------
        ValueError
            At once, if there are so many parameters that it would take minutes.
        """
        if self._fit.missing is None:
            raise ValueError(
                "the likeliest draw leads to no mode with a finite curvature, so the missing "
                "information is undefined: try a smaller k or a firmer prior"
            )
        return self._fit.missing.eigenvalues.copy()

    def criteria(self) -> Criteria:
        """Return the maximised log-likelihood, AIC, BIC, ICL and entropy.

        EM climbs from the likeliest draws, without the prior. If it reaches no maximum, as when a
        component collapses, the figures are NaN and a warning says why.
        """
        warn_of(self._fit.criteria.warnings)
        return self._fit.criteria

    def membership(self, data: Any = None, *, groups: Any = None) -> Floats:
        """Return each observation's probability of each relabelled component.

        ``data`` holds new observations, whose columns are matched by name if they and the fit
        have names. Left out, the fitted ones are used.

        ``groups`` says which of the rows share a component, as for `sample`. Left out, the column
        that the fit's ``groups`` named is used if they have it, and otherwise each new row stands
        alone. New rows never join a fitted group, whatever their label.
        """
        return prediction.membership(self._fit, *rows.with_groups(self._fit, data, groups))

    def labels(self, data: Any = None, *, groups: Any = None) -> Indices:
        """Return each row's likeliest component. The arguments are as for `membership`."""
        return self.membership(data, groups=groups).argmax(axis=1)

    def clusters(self, data: Any = None) -> Indices:
        """Return each row's cluster, where components that share a peak of the density are one.

        A row goes to the cluster with the largest summed probability. Clusters are numbered from 0,
        in the order of their components. ``data`` is as for `membership`.

        Raises
        ------
        ValueError
            Unless the components are normal or t in every column, and the rows came without groups.
        """
        with one_blas_thread():
            is_in_cluster = np.eye(self.model.k)[peaks.clusters_of_components(self._fit)]
        return (self.membership(data) @ is_in_cluster).argmax(axis=1)

    def log_density(self, data: Any = None, *, groups: Any = None) -> Floats:
        """Return the log posterior predictive density of each row, or its mass if it is discrete.

        The arguments are as for `membership`. A row with missing values has the density of its
        others. The rows of a group get equal shares of their joint log density, and so sum to it.
        """
        return prediction.log_density(self._fit, *rows.with_groups(self._fit, data, groups))

    def covariates(self, data: Any, *, reference: int = 0, rng: Seed = None) -> Covariates:
        """Return a multinomial logit of the component on other columns: who is in each class.

        The components are held as fitted, and the logit is repeated for many of their draws (the
        two-step estimator of Bakk and Kuha 2018). So the columns do not change the classes.

        Parameters
        ----------
        data : array_like
            A table or series of numbers or text, with a row for each fitted row. Rows with a
            missing value are left out, and counted in the result's notes. If the rows came in
            groups, each group counts once, and its rows that have a value must agree on it.
        reference : int
            The component that the others' log odds are against.
        rng : optional
            As for `sample`.
        """
        return fit_covariates(self._fit, self.warnings, data, reference, rng)

    def outcomes(self, data: Any, *, rng: Seed = None) -> Outcomes:
        """Return each component's mean of other columns, or its shares of their categories.

        They allow for the doubt in each row's component. The arguments are as for `covariates`.
        If the rows came in groups, each group counts once, with the mean of its rows.
        """
        return fit_outcomes(self._fit, self.warnings, data, rng)

    def density(self, x: Any, level: float = 0.95) -> Density:
        """Return the mixture's density or mass at the points ``x``, with a credible band."""
        level = checked_level(level)
        return prediction.density(self._fit, rows.checked(self._fit, x), level)

    def predict(self, data: Any, level: float = 0.95) -> Prediction:
        """Return each component's regression line at new rows, with a credible band.

        ``data`` need hold only the predictors. The three arrays are (row, component).
        """
        family, level = self.model.family, checked_level(level)
        if not isinstance(family, Regression):
            raise ValueError(
                f"predict gives the lines of a Regression, and has no meaning for "
                f"{type(family).__name__}: see labels, membership and predictive"
            )
        terms = family._terms(given.rows_of_given_values(self._fit, data))
        return prediction.lines(self._fit, terms, level)

    def predictive(
        self, draws: int = 100, *, size: int | None = None, rng: Seed = None
    ) -> NDArray[Any]:
        """Return ``draws`` data sets from the posterior predictive, along the first axis.

        Each has ``size`` observations, by default as many as were fitted. Those of a `Regression`
        are responses, at the fitted rows' predictors. If the rows came in groups, each group draws
        one component for all its rows, unless another ``size`` is asked for.
        """
        draws = whole("draws", draws)
        size = self._observations() if size is None else whole("size", size)
        require_memory(
            16 * draws * size * self.data[0].size, f"{draws:,} data sets", "lower draws or size"
        )
        return prediction.replicates(self._fit, draws, size, generator(rng))

    def to_datatree(self, *, log_likelihood: bool = False, relabel: bool = True) -> Any:
        """Return the draws as an `xarray.DataTree`, which needs the ``arviz`` extra.

        Parameters
        ----------
        log_likelihood : bool
            Add each observation's log-likelihood under each draw, as ``arviz.loo`` needs. If the
            rows came in groups, it is each group's.
        relabel : bool
            Relabel the draws first, unless that has been done.
        """
        draws = self.relabel().draws if relabel and not self.labelling else self.draws
        return export.datatree(self._fit, draws, log_likelihood)

    def to_arviz(self, *, log_likelihood: bool = False, relabel: bool = True) -> Any:
        """Return `to_datatree` as the installed ArviZ takes it: InferenceData before 1.0."""
        return export.for_arviz(self.to_datatree(log_likelihood=log_likelihood, relabel=relabel))

    def plot(self, ax: Any = None, *, columns: Any = None) -> Any:
        """Plot the fit over the data, and return the Matplotlib axes.

        ``columns`` names or numbers measured columns, or ones that hold categories. Three or more
        measured columns give each component's profile: its standardised means, with 95% intervals.
        For a regression it names one predictor, and those that are functions of it vary with it.
        Left out, the plot takes the view that best separates the components.
        """
        from .plots import fits

        return fits.plot(self._fit, ax, columns)

    def plot_pairs(self, columns: Any = None) -> Any:
        """Plot the fit over each pair of columns, and return the grid of Matplotlib axes.

        ``columns`` names or numbers them. Left out, the six that best separate the components.
        """
        from .plots import pairs

        return pairs.grid(self._fit, columns)

    def plot_trace(self, parameter: Any = None) -> Any:
        """Plot a parameter's traces before and after relabelling, and return the axes.

        ``parameter`` is given like ``by`` in `relabel`; left out, it is the first.
        """
        from .plots.traces import traces

        return traces(self._fit, parameter or list(self.draws)[1], as_drawn=not self.labelling)

    def __str__(self) -> str:
        shape = self.log_likelihood.shape
        run = describe_run(self.settings, shape, self._acceptance, self.labelling, self.ambiguity)
        shapes = table(["draws", "shape"], ([name, v.shape] for name, v in self.draws.items()))
        return f"{self._heading('Posterior')}\n{run}\n\n{shapes}\n\nCall summary() for estimates."


def fit_of(post: Posterior) -> Fit:
    """Return the one `Fit` behind a posterior, for the rest of the package to read."""
    return post._fit


def with_names(post: Posterior, columns: tuple[str, ...], group_column: str | None) -> Posterior:
    """Return the posterior with these names for its data's columns, and for that of its groups."""
    grouping = post._fit.grouping
    if columns == post.columns and group_column == (grouping.column if grouping else None):
        return post
    return dataclasses.replace(post, columns=columns, _group_column=group_column)


def abridged(post: Posterior, most: int) -> Posterior:
    """Return the posterior with at most so many draws of each chain, evenly spaced.

    Its settings and its warnings remain those of the whole run.
    """
    if (drawn := post.log_likelihood.shape[1]) <= most:
        return post
    kept = np.arange(most) * drawn // most
    return dataclasses.replace(
        post,
        draws={name: values.take(kept, axis=1) for name, values in post.draws.items()},
        log_likelihood=post.log_likelihood.take(kept, axis=1),
        _coefficients=post._fit.as_swept.coefficients.take(kept, axis=1),
    )


def with_warnings(post: Posterior, warnings: list[Caution]) -> Posterior:
    """Return the posterior with these warnings. It keeps what has been worked out of its draws."""
    result = dataclasses.replace(post, warnings=tuple(warnings))
    vars(result)["_fit"] = post._fit
    return result
