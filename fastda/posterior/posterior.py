"""The result of `sample`."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..checks import finite, one_of, warn, whole
from ..jobs.blas import one_blas_thread
from ..jobs.memory import require_memory
from ..jobs.runner import Seed, generator
from ..models.mixture import checked_data
from ..models.result import Result
from ..tables import table
from . import likelihood, relabel
from .summary import Summary, summarise

_DENSITY_DRAWS = 4000


class Density(NamedTuple):
    """The posterior mean of the mixture's density, with a pointwise credible band."""

    mean: Floats
    lower: Floats
    upper: Floats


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
    """

    draws: dict[str, Floats]
    log_likelihood: Floats
    columns: tuple[str, ...]
    _coefficients: Floats
    labelling: str | None = None
    ambiguity: float | None = None

    def _weighted(self) -> Floats:
        weighted = self._coefficients.copy()
        weighted[..., 0] += np.log(np.maximum(self.draws["weight"], 1e-300))
        return weighted.reshape(-1, *weighted.shape[2:])

    def _checked(self, data: Any) -> Floats:
        """Return new observations in the form, and the column order, of the fitted ones."""
        if hasattr(data, "columns") and set(self.columns) <= set(
            names := [str(c) for c in data.columns]
        ):
            data = data.iloc[:, [names.index(name) for name in self.columns]]
        elif np.ndim(data) == 0 or (
            np.shape(data) == self.data.shape[1:] and self.model.family.multivariate
        ):
            data = np.asanyarray(data)[None]
        new = checked_data(self.model.family, data)
        if new.shape[1:] != self.data.shape[1:]:
            raise ValueError(
                f"data must have {self.data.shape[1]} columns, as in the fit, not {new.shape[1]}"
            )
        return new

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
        k = self.model.k
        if by is not None:
            orders, ambiguity = relabel.by_value(self._scalar(by).reshape(-1, k))
        else:
            statistics, pivot = (
                self.model.family.statistics(self.data),
                int(self.log_likelihood.argmax()),
            )
            with one_blas_thread():
                orders, ambiguity = relabel.by_classification(
                    self._weighted(), pivot, statistics, method
                )
            first = list(self.draws.values())[1].reshape(len(orders), k, -1)[:, :, 0]
            orders = orders[
                :,
                np.median(np.take_along_axis(first, orders, axis=1), axis=0).argsort(kind="stable"),
            ]
        picks = (orders + k * np.arange(len(orders))[:, None]).ravel()

        def reordered(values: Floats) -> Floats:
            return values.reshape(len(picks), -1)[picks].reshape(values.shape)

        return dataclasses.replace(
            self,
            draws={name: reordered(values) for name, values in self.draws.items()},
            _coefficients=reordered(self._coefficients),
            labelling=method if by is None else f"order of {by}",
            ambiguity=ambiguity,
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
    def _default_labelling(self) -> "Posterior":
        return self.relabel()

    @property
    def _relabelled(self) -> "Posterior":
        return self if self.labelling else self._default_labelling

    def summary(self, level: float = 0.95) -> Summary:
        """Return relabelled estimates with intervals, ESS and R-hat, and warn of trouble."""
        level, own, family = _checked_level(level), self._relabelled, self.model.family
        empty = likelihood.probability_empty(own._weighted(), family.statistics(self.data))
        summary = summarise(
            own._description(),
            own.draws,
            family.axes(self.columns),
            level,
            empty,
            own.ambiguity or 0.0,
        )
        for warning in summary.warnings:
            warn(warning)
        return summary

    def membership(self, data: Any = None) -> Floats:
        """Return each observation's probability of each relabelled component.

        ``data`` holds new observations; left out, the fitted ones are used.
        """
        statistics = self.model.family.statistics(
            self.data if data is None else self._checked(data)
        )
        return likelihood.mean_probabilities(self._relabelled._weighted(), statistics)

    def density(self, x: Any, level: float = 0.95) -> Density:
        """Return the mixture's density or mass at the points ``x``, with a credible band."""
        level, x, family = _checked_level(level), self._checked(x), self.model.family
        draws, parts = likelihood.spread_out(self._weighted(), _DENSITY_DRAWS), []
        for chunk in likelihood.log_densities(draws, family.statistics(x), family.log_base(x)):
            values = np.exp(chunk)
            parts.append(
                [
                    values.mean(axis=0),
                    *np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0),
                ]
            )
        return Density(*np.concatenate(parts, axis=1))

    def predictive(
        self, draws: int = 100, *, size: int | None = None, rng: Seed = None
    ) -> NDArray[Any]:
        """Return ``draws`` data sets from the posterior predictive, along the first axis.

        Each has ``size`` observations, by default as many as were fitted.
        """
        draws, size = whole("draws", draws), len(self.data) if size is None else whole("size", size)
        require_memory(
            16 * draws * size * self.data[0].size, f"{draws:,} data sets", "lower draws or size"
        )
        rng = generator(rng)
        picks = zip(*(rng.integers(n, size=draws) for n in self.log_likelihood.shape), strict=True)
        parameters = ({name: values[pick] for name, values in self.draws.items()} for pick in picks)
        return np.stack([self.model.simulate(size, parameters=own, rng=rng) for own in parameters])

    def to_datatree(self, *, log_likelihood: bool = False, relabel: bool = True) -> Any:
        """Return the draws as an `xarray.DataTree`, which needs the ``arviz`` extra.

        Parameters
        ----------
        log_likelihood : bool
            Add each observation's log-likelihood under each draw, as ``arviz.loo`` needs.
        relabel : bool
            Relabel the draws first, unless that has been done.
        """
        from .export import datatree

        own, family, pointwise = self._relabelled if relabel else self, self.model.family, None
        if log_likelihood:
            size = 16 * self.log_likelihood.size * len(self.data)
            require_memory(size, "the pointwise log-likelihood", "sample fewer draws, with thin")
            chunks = likelihood.log_densities(
                self._weighted(), family.statistics(self.data), family.log_base(self.data)
            )
            pointwise = np.concatenate(list(chunks), axis=1).reshape(*self.log_likelihood.shape, -1)
        return datatree(
            own.draws, family.axes(self.columns), self.log_likelihood, self.data, pointwise
        )

    def to_arviz(self, *, log_likelihood: bool = False, relabel: bool = True) -> Any:
        """Return `to_datatree` as the installed ArviZ takes it: InferenceData before 1.0."""
        from .export import for_arviz

        return for_arviz(self.to_datatree(log_likelihood=log_likelihood, relabel=relabel))

    def plot(self, ax: Any = None) -> Any:
        """Plot the fit over the data, and return the Matplotlib axes."""
        from ..plots import fits

        return fits.fit(self._relabelled, ax)

    def plot_trace(self, parameter: Any = None) -> Any:
        """Plot a parameter's traces before and after relabelling, and return the axes.

        ``parameter`` is given like ``by`` in `relabel`; left out, it is the first.
        """
        from ..plots import fits

        parameter = parameter or list(self.draws)[1]
        panels = {} if self.labelling else {"as drawn": self._scalar(parameter)}
        return fits.traces(
            panels | {"relabelled": self._relabelled._scalar(parameter)}, str(parameter)
        )

    def _description(self) -> str:
        chains, draws = self.log_likelihood.shape
        run = f"{self.settings['algorithm'].upper()} sampler, {chains} x {draws:,} draws"
        labels = (
            f"relabelled by {self.labelling} ({self.ambiguity:.0%} ambiguous)"
            if self.labelling
            else "not relabelled"
        )
        return f"{self._heading('Posterior')}\n{run}, {labels}"

    def __str__(self) -> str:
        rows = ([name, values.shape] for name, values in self.draws.items())
        shapes = table(["draws", "shape"], rows)
        return f"{self._description()}\n\n{shapes}\n\nCall summary() for estimates."
