"""The result of `sample`."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..checks import finite, one_of, whole
from ..families.regression import Regression
from ..jobs.blas import one_blas_thread
from ..jobs.memory import require_memory
from ..jobs.runner import Seed, Share, generator
from ..models.observations import logits
from ..models.result import Result
from ..models.sweeper import with_weights
from ..reliability import Caution, Kind, warn_of
from ..tables import table
from . import clusterings, export, given, likelihood, prediction, relabel, rows, scalars, verdict
from .likelihood import Classifier
from .overview import overview
from .prediction import Density, Prediction
from .summary import Summary, blank_rows, remarks

_SAMPLERS = {"jump": "Jump", "fs": "FS", "mda": "MDA"}


class _Labels(NamedTuple):
    orders: relabel.Orders
    ambiguity: float
    method: str


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{share:.2%}"


def _checked_level(level: float) -> float:
    if not 0 < finite("level", level) < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, not {level}")
    return float(level)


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

    def _weighted(self, part: slice = slice(None), *, relabelled: bool = False) -> Floats:
        """Return the weighted coefficients of some draws, counted with the chains end to end."""
        coefficients = self._coefficients.reshape(-1, *self._coefficients.shape[2:])[part]
        weighted = with_weights(coefficients, self.draws["weight"].reshape(-1, self.model.k)[part])
        if relabelled:
            return weighted[np.arange(len(weighted))[:, None], self._labels().orders[part]]
        return weighted

    def _some(self, most: float) -> slice:
        return likelihood.spread_out(self.log_likelihood.size, most)

    def _checked(self, data: Any) -> Floats:
        return rows.checked(self, self.columns, data)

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
            values = self._scalar(by).reshape(-1, self.model.k)
            return self._reordered(_Labels(*relabel.by_value(values), f"order of {by}"))
        is_default = method == "ecr" and not self.labelling
        return self._reordered(self._labels() if is_default else self._classified(method))

    def _pivot(self) -> tuple[Floats, Floats, Floats]:
        """Return the likeliest draw, rows to stand for the data, and how many each stands for."""
        if "pivot" not in self._known:
            best = int(self.log_likelihood.argmax())
            pivot = self._weighted(slice(best, best + 1))[0]
            some = relabel.representatives(pivot, self.model.family, self.data, self.frequency)
            self._known["pivot"] = pivot, *some
        return self._known["pivot"]

    def _classified(self, method: str, share: Share = map) -> _Labels:
        pivot, data, stands_for = self._pivot()
        draws, some = self.log_likelihood.size, Classifier.of(self.model.family, data)
        with one_blas_thread():
            orders, ambiguity = relabel.by_classification(
                self._weighted, draws, pivot, some, stands_for, method, share
            )
        first = self._scalar(list(self.draws)[1]).reshape(orders.shape)
        typical = np.median(np.take_along_axis(first, orders, axis=1), axis=0)
        return _Labels(orders[:, typical.argsort(kind="stable")], ambiguity, method)

    def _reordered(self, labels: _Labels) -> "Posterior":
        picks = (labels.orders + self.model.k * np.arange(len(labels.orders))[:, None]).ravel()

        def reordered(values: Floats) -> Floats:
            return values.reshape(len(picks), -1)[picks].reshape(values.shape)

        return dataclasses.replace(
            self,
            draws={name: reordered(values) for name, values in self.draws.items()},
            _coefficients=reordered(self._coefficients),
            labelling=labels.method,
            ambiguity=labels.ambiguity,
        )

    def _scalar(self, by: Any) -> Floats:
        """Return one number for each (chain, draw, component)."""
        name, *index = by if isinstance(by, tuple | list) else (by,)
        values = self.draws[one_of("the parameter", name, self.draws)]
        shape = values.shape[3:]
        if len(index) > len(shape) or not all(
            0 <= whole("index", i, 0) < n for i, n in zip(index, shape, strict=False)
        ):
            raise ValueError(
                f"{name} has shape {shape} in each component, so "
                f"{tuple(index)} is not an index of it"
            )
        return values[:, :, :, *index, *[0] * (len(shape) - len(index))]

    @cached_property
    def _known(self) -> dict[str, Any]:
        """What `sample` worked out to judge the run, and `summary` needs again."""
        return {}

    def _labels(self, share: Share = map) -> _Labels:
        """Return the labelling that the draws have, or else the default one."""
        if self.labelling:
            orders = np.broadcast_to(
                np.arange(self.model.k), (self.log_likelihood.size, self.model.k)
            )
            return _Labels(orders, self.ambiguity or 0.0, self.labelling)
        if "labels" not in self._known:
            self._known["labels"] = self._classified("ecr", share)
        return self._known["labels"]

    def _scalars(self, share: Share = map) -> list[scalars.Block]:
        axes = self.model.family.axes(self.columns)
        return list(scalars.blocks(self.draws, axes, self._labels(share).orders))

    def _convergence(self, share: Share = map) -> scalars.Convergence:
        if "convergence" not in self._known:
            self._known["convergence"] = scalars.Convergence.of(self._scalars(share), share)
        return self._known["convergence"]

    def _with_warnings(self, warnings: list[Caution]) -> "Posterior":
        result = dataclasses.replace(self, warnings=tuple(warnings))
        result._known.update(self._known)
        return result

    @cached_property
    def _relabelled(self) -> "Posterior":
        return self if self.labelling else self.relabel()

    def _occupancy(self) -> likelihood.Occupancy:
        """Return how many observations each relabelled component holds."""
        if "occupancy" not in self._known:
            weighted = self._weighted(self._some(clusterings.DRAWS), relabelled=True)
            _, data, stands_for = self._pivot()
            some = Classifier.of(self.model.family, data)
            self._known["occupancy"] = likelihood.occupancy(weighted, some, stands_for)
        return self._known["occupancy"]

    def _commentary(self) -> tuple[tuple[Caution, ...], tuple[str, ...]]:
        """Return the summary's warnings, those of the run first, and its notes."""
        faults = verdict.faults(self._convergence(), self.settings)
        # The empty components are named again, by the labels that the draws now have.
        others = [each for each in self.warnings if each.kind is not Kind.EMPTY_COMPONENT]
        if faults:  # They cover every parameter, so they replace the run's own verdict.
            others = [each for each in others if each.kind is not Kind.UNCONVERGED]
        weighted = self._weighted(self._some(clusterings.DRAWS), relabelled=True)
        family, (_, data, stands_for) = self.model.family, self._pivot()
        empty = self._occupancy().p_empty
        # The shares of chains that have not converged mean nothing.
        rivals = () if faults else clusterings.rival_clusterings(weighted, family, data, stands_for)
        notes = (*rivals, *blank_rows(self.data))
        return (*faults, *others, *remarks(empty, self._labels().ambiguity)), notes

    def summary(self, level: float = 0.95) -> Summary:
        """Return relabelled estimates with intervals, ESS and R-hat, and warn of trouble."""
        level = _checked_level(level)
        with one_blas_thread():
            mean, sd, lower, upper = scalars.describe(self._scalars(), level)
            (names, ess, r_hat), (warnings, notes) = self._convergence(), self._commentary()
        warn_of(warnings)
        table = tuple(names), mean, sd, lower, upper, ess.copy(), r_hat.copy()
        heading = self._description(self._labels())
        lines = overview(self, dict(zip(names, mean.tolist(), strict=True)))
        return Summary(*table, level, warnings, heading, notes, lines)

    def membership(self, data: Any = None) -> Floats:
        """Return each observation's probability of each relabelled component.

        ``data`` holds new observations, whose columns are matched by name if they and the fit
        have names. Left out, the fitted ones are used.
        """
        return self._membership(self._rows(data))

    def labels(self, data: Any = None) -> Indices:
        """Return each row's likeliest component. ``data`` is as for `membership`."""
        return self.membership(data).argmax(axis=1)

    def log_density(self, data: Any = None) -> Floats:
        """Return the log posterior predictive density of each row, or its mass if it is discrete.

        ``data`` is as for `membership`. A row with missing values has the density of its others.
        """
        x, place = likelihood.distinct_rows(self._rows(data))
        most = likelihood.draws_for_density(self.model.k, self._coefficients.shape[3], len(x))
        return prediction.log_density(self._weighted(self._some(most)), self.model.family, x)[place]

    def _rows(self, data: Any) -> Floats:
        return self.data if data is None or data is self.data else self._checked(data)

    def _membership(self, data: Floats) -> Floats:
        x, place = likelihood.distinct_rows(data)
        most = likelihood.draws_for_membership(self.model.k, self._coefficients.shape[3], len(x))
        weighted = self._weighted(self._some(most), relabelled=True)
        draws = rows.able_to_take(x, self.model.family, weighted)
        return likelihood.mean_probabilities(*draws, x)[place]

    def _component_densities(self, x: Floats, draws: int) -> Floats:
        """Return each relabelled component's weighted density (draw, component, row)."""
        weighted = self._weighted(self._some(draws), relabelled=True)
        weighted, family = rows.able_to_take(x, self.model.family, weighted)
        return np.exp(logits(family, weighted, x) + family.log_base(x))

    def density(self, x: Any, level: float = 0.95) -> Density:
        """Return the mixture's density or mass at the points ``x``, with a credible band."""
        level, weighted = (
            _checked_level(level),
            self._weighted(self._some(likelihood.DENSITY_DRAWS)),
        )
        return prediction.density(weighted, self.model.family, self._checked(x), level)

    def predict(self, data: Any, level: float = 0.95) -> Prediction:
        """Return each component's regression line at new rows, with a credible band.

        ``data`` need hold only the predictors. The three arrays are (row, component).
        """
        family, level = self.model.family, _checked_level(level)
        if not isinstance(family, Regression):
            raise ValueError(
                f"predict gives the lines of a Regression, and has no meaning for "
                f"{type(family).__name__}: see labels, membership and predictive"
            )
        terms = family._terms(given.rows_of_given_values(self, self.columns, data))
        coefficient = self._thinned(likelihood.DENSITY_DRAWS)["coefficient"]
        return prediction.lines(coefficient, terms, level)

    def predictive(
        self, draws: int = 100, *, size: int | None = None, rng: Seed = None
    ) -> NDArray[Any]:
        """Return ``draws`` data sets from the posterior predictive, along the first axis.

        Each has ``size`` observations, by default as many as were fitted. Those of a `Regression`
        are responses, at the fitted rows' predictors.
        """
        draws = whole("draws", draws)
        size = self._observations() if size is None else whole("size", size)
        require_memory(
            16 * draws * size * self.data[0].size, f"{draws:,} data sets", "lower draws or size"
        )
        rng = generator(rng)
        picks = zip(*(rng.integers(n, size=draws) for n in self.log_likelihood.shape), strict=True)
        parameters = ({name: values[pick] for name, values in self.draws.items()} for pick in picks)
        model = given.at_fitted_rows(self)
        return np.stack([model.simulate(size, parameters=each, rng=rng) for each in parameters])

    def to_datatree(self, *, log_likelihood: bool = False, relabel: bool = True) -> Any:
        """Return the draws as an `xarray.DataTree`, which needs the ``arviz`` extra.

        Parameters
        ----------
        log_likelihood : bool
            Add each observation's log-likelihood under each draw, as ``arviz.loo`` needs.
        relabel : bool
            Relabel the draws first, unless that has been done.
        """
        draws = (self._relabelled if relabel else self).draws
        return export.datatree(self, draws, log_likelihood)

    def to_arviz(self, *, log_likelihood: bool = False, relabel: bool = True) -> Any:
        """Return `to_datatree` as the installed ArviZ takes it: InferenceData before 1.0."""
        return export.for_arviz(self.to_datatree(log_likelihood=log_likelihood, relabel=relabel))

    def plot(self, ax: Any = None, *, columns: Any = None) -> Any:
        """Plot the fit over the data, and return the Matplotlib axes.

        ``columns`` names or numbers one or two measured columns, or any that hold categories.
        Left out, the plot takes the view that best separates the components.
        """
        from .plots import fits

        return fits.fit(self, ax, columns)

    def plot_pairs(self, columns: Any = None) -> Any:
        """Plot the fit over each pair of columns, and return the grid of Matplotlib axes.

        ``columns`` names or numbers them. Left out, the six that best separate the components.
        """
        from .plots import pairs

        return pairs.grid(self, columns)

    def _thinned(self, most: int) -> dict[str, Floats]:
        """Return some of the relabelled draws, each (draw, component, ...)."""
        part = self._some(most)
        picks = np.arange(self.log_likelihood.size)[part, None], self._labels().orders[part]
        return {name: v.reshape(-1, *v.shape[2:])[picks] for name, v in self.draws.items()}

    def plot_trace(self, parameter: Any = None) -> Any:
        """Plot a parameter's traces before and after relabelling, and return the axes.

        ``parameter`` is given like ``by`` in `relabel`; left out, it is the first.
        """
        from .plots.traces import traces

        parameter = parameter or list(self.draws)[1]
        panels = {} if self.labelling else {"as drawn": self._scalar(parameter)}
        panels["relabelled"] = self._relabelled._scalar(parameter)
        name, *index = parameter if isinstance(parameter, tuple | list) else (parameter,)
        axes = self.model.family.axes(self.columns).get(name, {}).values()
        entry = [str(axis[i]) for axis, i in zip(axes, [*index, 0, 0], strict=False)]
        return traces(panels, f"{name} of {', '.join(entry)}" if entry else name)

    def _description(self, labels: _Labels | None) -> str:
        chains, draws = self.log_likelihood.shape
        algorithm, thin = self.settings["algorithm"], self.settings["thin"]
        run = f"{_SAMPLERS[algorithm]} sampler, {chains} x {draws:,} draws"
        if algorithm == "jump" and thin > 1:
            run += f" thinned by {thin:,}"
        if self._acceptance is not None:
            run += f", {_percent(self._acceptance)} of jumps accepted"
        state = "not relabelled"
        if labels:
            state = f"relabelled by {labels.method} ({labels.ambiguity:.0%} ambiguous)"
        return f"{self._heading('Posterior')}\n{run}, {state}"

    def __str__(self) -> str:
        heading = self._description(self._labels() if self.labelling else None)
        shapes = table(["draws", "shape"], ([name, v.shape] for name, v in self.draws.items()))
        return f"{heading}\n\n{shapes}\n\nCall summary() for estimates."
