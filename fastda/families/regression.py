"""Linear regressions as components, with a normal-inverse-gamma prior."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..checks import positive_definite, proper, vector
from ..data.table import Table
from . import linear, quadratic
from .base import Axes, Family, Packing, Parameters
from .columns import Column
from .design import Design
from .fields import changed, check_fields, filled, inherits
from .location import centre_and_variance

_ROUGH_KAPPA = 0.01


def _column(name: str, value: Any) -> str | int:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise TypeError(f"{name} must be a column's name or position, not {value!r:.60}")
    return value if isinstance(value, str) else int(value)


def _several_columns(name: str, value: Any) -> tuple[str | int, ...]:
    is_several = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(_column(f"each of {name}", each) for each in (value if is_several else [value]))


def _as_tuples(matrix: Floats) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, matrix.tolist()))


@dataclass(frozen=True)
class Regression(Family):
    """A linear regression in each component, whose draws are ``coefficient`` and ``variance``.

    The predictors are given, not modelled. The prior is variance ~ IG(shape, scale), with
    coefficient | variance ~ N(mean, variance / kappa) in the data's units, the intercept included.

    Parameters
    ----------
    response : str or int
        The name or the position of its column.
    predictors : sequence of str or int, optional
        Left out, all the other columns. The terms are the intercept, and then the predictors in the
        table's order. One of text has an indicator for each category but its first.
    mean : float or array_like, optional
        One number, or one for each term. Left out, a flat line through the response's mean, or
        with ``kappa`` also left out, nearly all of any trend that dwarfs the residuals.
    kappa : float or array_like, optional
        A number, one for each term, or a matrix. Left out, it is the matrix that treats the
        standardised terms alike, so that the fit follows any shift or rescaling of a column.
    shape, scale : float, optional
        Left out, they are fitted to the residuals within components, which are thus used twice.
    """

    response: Any
    predictors: Any = None
    _: KW_ONLY
    mean: Any = None
    kappa: Any = None
    shape: float | None = None
    scale: float | None = None
    _design: Any = field(default=None, init=False, repr=False, compare=False)
    # The one kappa of all the standardised terms, if ``kappa`` was made from that.
    _standard_kappa: float = field(default=0.0, init=False, repr=False, compare=False)
    _given: Any = field(default=(), init=False, repr=False, compare=False)  # Rows, to simulate at.

    multivariate = True

    gamma_shapes = staticmethod(linear.gamma_shapes)
    draw = staticmethod(linear.draw)
    log_normalizer = staticmethod(linear.log_normalizer)

    def __post_init__(self) -> None:
        vars(self)["response"] = _column("response", self.response)
        check_fields(self, predictors=_several_columns, mean=vector, kappa=positive_definite)
        check_fields(self, shape=proper, scale=proper)

    def _for_table(self, table: Table, counts: Floats | None) -> Self:
        design = Design.of(table, self.response, self.predictors, counts)
        # A family from an earlier fit keeps its standardisation, and with it its prior's digits.
        if self._design and self._design.centre:
            if self._design.terms != design.terms:
                raise ValueError(
                    f"this family's prior is for the terms {self._design.terms}, but the data have "
                    f"{design.terms}: give a new Regression, or the columns as they were"
                )
            earlier = self._design
            design = replace(design, centre=earlier.centre, unit=earlier.unit, trend=earlier.trend)
        if self._tells_predictors_apart():
            design.warn_of_order("the prior's mean and kappa are read")
        predictors = tuple(design.names[c] for c in design.predictors)
        return changed(
            self, response=design.names[design.response], predictors=predictors, _design=design
        )

    def _tells_predictors_apart(self) -> bool:
        """Say whether the stated prior would change with the predictors' order."""
        kappa = np.atleast_2d(self.kappa or 0.0)[1:, 1:]
        is_alike = np.array_equal(kappa, kappa[:1, :1] * np.eye(len(kappa)))
        return len(set((self.mean or ())[1:])) > 1 or not is_alike

    def _columns(self, count: int) -> tuple[Column, ...]:
        return self._design.columns()

    def _with_given(self, data: Floats) -> Self:
        return changed(self, _given=data)

    def _warn_if_by_position(self, data: Any) -> None:
        self._design.warn_if_by_position(data)

    def _with_standard_kappa(self, kappa: float) -> Self:
        """Return the family in which each standardised term has this kappa."""
        inverse = self._design.from_data()
        return changed(self, kappa=_as_tuples(kappa * inverse.T @ inverse), _standard_kappa=kappa)

    def _centred_on_trend(self) -> Self:
        """Return the family whose prior mean is what the design takes out of the response."""
        if not self._design.trend:
            return self
        return changed(
            self, mean=tuple((self._design.to_data() @ self._design.baseline()).tolist())
        )

    def for_data(self, data: Floats, k: int) -> Self:
        design = self._design if self._design.centre else self._design.with_units(data)
        design.refuse_redundant(data)
        centre, variance = centre_and_variance(data[:, design.response])
        flat = (centre, *[0.0] * (len(design.terms) - 1))
        family = filled(self, _design=design, mean=flat, shape=2.0, scale=variance / k**2)
        for name, allowed in (("mean", 1), ("kappa", 0)):
            value = getattr(family, name)
            if np.ndim(value) and len(value) not in (allowed, len(flat)):
                raise ValueError(
                    f"{name} has {len(value)} values, but the terms are {design.terms}"
                )
        return family if self.kappa is not None else family._with_standard_kappa(_ROUGH_KAPPA)

    def _standard_prior(self) -> tuple[Floats, Floats]:
        """Return the mean b and the precision K of the standardised terms' coefficients."""
        design, p = self._design, len(self._design.terms)
        mean = design.from_data() @ np.broadcast_to(self.mean, p) - design.baseline()
        if self._standard_kappa:
            return mean, self._standard_kappa * np.eye(p)
        kappa = np.array(self.kappa) if np.ndim(self.kappa) else self.kappa * np.eye(p)
        return mean, design.to_data().T @ kappa @ design.to_data()

    def prior(self: Any) -> tuple[list[Any], int, int]:
        self._refuse_to_simulate(self._design is None)
        mean, precision = self._standard_prior()
        p, rows = len(mean), np.column_stack([np.eye(len(mean)), mean])
        start = rows.T @ precision @ rows
        start[p, p] += 2 * self.scale
        # Only p normals are used, but the contract wants a variate for each statistic.
        return [p, self.shape, self.scale, *start[np.tril_indices(p + 1)]], 1, p * (p + 3) // 2 - 1

    def statistics(self, data: Floats) -> Floats:
        return quadratic.statistics(self._design.standardised(data))

    def _packing(self, data: Floats) -> Packing:
        is_large = quadratic.is_large(len(data), len(self._design.terms))
        if is_large and inherits(self, Regression, "statistics"):
            return Packing("quadratic", self._design.standardised)
        return super()._packing(data)

    def log_base(self, data: Floats) -> Floats:
        return np.full(len(data), -0.5 * math.log(math.tau))

    def parameters(self, coefficients: Floats) -> Parameters:
        # The response's own coefficient, and those of its products, come last of their kinds.
        p = len(self._design.terms)
        variance = -0.5 / coefficients[..., -1]
        with_response = np.concatenate(
            [coefficients[..., p, None], coefficients[..., -p:-1]], axis=-1
        )
        standard = with_response * variance[..., None] + self._design.baseline()
        return {"coefficient": standard @ self._design.to_data().T, "variance": variance}

    def _terms(self, data: Floats) -> Floats:
        """Return each row's terms in the data's units, the intercept first."""
        return np.column_stack([np.ones(len(data)), self._design.values(data)[:, :-1]])

    @staticmethod
    def _refuse_to_simulate(lacks_predictors: bool) -> None:
        if lacks_predictors:
            raise ValueError(
                "Regression takes its predictors as given, and so cannot make up rows: use "
                "Posterior.predictive() with no size, which draws responses at the fitted rows"
            )

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Floats:
        coefficient = parameters["coefficient"].reshape(len(parameters["variance"]), -1)
        terms = np.ones((1, 1))
        if coefficient.shape[1] > 1:
            self._refuse_to_simulate(len(self._given) != len(coefficient))
            terms = self._terms(self._given)
        return rng.normal(np.vecdot(coefficient, terms), np.sqrt(parameters["variance"]))

    def coordinates(self, data: Floats) -> Floats:
        return self._design.standardised(data)

    def axes(self, columns: Sequence[str]) -> Axes:
        return {"coefficient": {"term": self._design.terms}}
