"""The contract between a family of components and everything else."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Floats
from ..data.frequency import in_proportion
from ..data.table import Table
from ..storage import Record

Parameters = dict[str, Floats]
Axes = dict[str, dict[str, Sequence[Any]]]


class Family(Record, ABC):
    """A conjugate exponential family with its prior. Subclass it as a frozen dataclass.

    An observation z has statistics T(z), and a component's log density at z is
    ``c[0] + c[1:] @ T(z) + log_base(z)`` for its *coefficients* c. A component's *total*
    is its number of observations followed by the sum of their statistics.

    The three static methods are compiled with Numba. Their ``prior`` argument is the
    array that `prior` returns.
    """

    #: Whether an observation is a row of several columns, rather than one number.
    multivariate: ClassVar[bool] = False
    #: Whether observations are whole numbers, to be plotted as bars.
    discrete: ClassVar[bool] = False
    #: Whether the one number may have a second column beside it, such as its trials.
    _takes_exposure: ClassVar[bool] = False
    #: Whether values may be missing. Such a family has `_for_any_row`.
    _takes_missing: ClassVar[bool] = False

    def check(self, data: Floats) -> Floats:
        """Return finite data as the other methods want them, or raise `ValueError`."""
        return data

    def for_data(self, data: Floats, k: int) -> Self:
        """Return this family with every value that was left out set from the data."""
        return self

    @abstractmethod
    def statistics(self, data: Floats) -> Floats:
        """Return T(z), with a row for each observation."""

    def log_base(self, data: Floats) -> Floats:
        """Return each observation's part of the log density that has no parameter in it."""
        return np.zeros(len(data))

    @abstractmethod
    def prior(self) -> tuple[Sequence[float], int, int]:
        """Return the prior's numbers, and how many gammas and normals one draw takes.

        Together they must be at least as many as the statistics.
        """

    @staticmethod
    @abstractmethod
    def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
        """Fill ``out`` with the shapes of the gamma variates that `draw` is to be given."""

    @staticmethod
    @abstractmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        """Turn standard variates into coefficients that follow the posterior of ``total``.

        Each of the last four arrays has a column for each draw of a batch. A gamma
        variate of small shape may be 0, while its logarithm is always finite.
        """

    @staticmethod
    @abstractmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        """Return the log of the integral of ``exp(c @ total)`` over the prior.

        It may be off by a term that does not depend on ``total``.
        """

    @abstractmethod
    def parameters(self, coefficients: Floats) -> Parameters:
        """Return the named parameters, given coefficients along the last axis."""

    @abstractmethod
    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Floats:
        """Draw one observation for each entry along the parameters' first axis."""

    def coordinates(self, data: Floats) -> Floats:
        """Return each observation as a row of numbers, near those of similar observations."""
        return data.reshape(len(data), -1)

    def axes(self, columns: Sequence[str]) -> Axes:
        """Return the names and labels of the axes of parameters that are not scalars."""
        return {}

    def _encoded(self, table: Table, counts: Floats | None) -> tuple[Self, Floats]:
        """Return the family with what it learns of the columns, and their values as numbers."""
        table = table.with_digits_read() if table.is_named else table
        table.refuse_text(range(len(table.names)), "drop it, or use LatentClass or Independent")
        return self, table.values

    def _for_table(self, data: Floats, counts: Floats | None, k: int) -> Self:
        """Return `for_data` of rows that were each seen so many times."""
        return self.for_data(in_proportion(data, counts), k)

    def _for_any_row(self, coefficients: Floats) -> tuple[Self, Floats]:
        """Return the family and its coefficients, widened so that any value may be missing."""
        raise NotImplementedError

    def _view(self, data: Floats, column: int) -> str:
        """Return how a column is drawn: as "density", "counts", "proportions" or "categories"."""
        return "counts" if self.discrete else "density"

    def _moments(self, parameters: Parameters, columns: list[int]) -> tuple[Floats, Floats] | None:
        """Return each component's mean and covariance in some of several columns, if known."""
        return None

    def _categories(self) -> dict[int, tuple[Any, ...]]:
        """Return the categories of each categorical column, by its place."""
        return {}

    def _normal_columns(self, data: Floats) -> list[int]:
        """Return the places of the columns that have normal components."""
        return []

    def _form(self, rows: int) -> str:
        """Return how so many rows are best stored: see `kernels.allocation.forms`."""
        return "linear"

    def _compact(self, data: Floats) -> Floats:
        """Return the rows' values in a form other than "linear"."""
        raise NotImplementedError

    def _left_out(self) -> list[str]:
        """Return the names of the prior's values that are still to be set."""
        return [name for name, value in vars(self).items() if value is None]

    def _check_fields(self, **checks: Callable[[str, Any], Any]) -> None:
        """Check, and convert in place, those of the named fields that were given."""
        vars(self).update(
            (name, check(name, value))
            for name, check in checks.items()
            if (value := getattr(self, name)) is not None
        )

    def _filled(self, **values: Any) -> Self:
        """Return a copy with these values in its private fields and in those left out."""
        filled = copy.copy(self)
        vars(filled).update(
            (name, value)
            for name, value in values.items()
            if name.startswith("_") or getattr(self, name) is None
        )
        return filled
