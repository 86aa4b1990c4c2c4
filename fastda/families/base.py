"""The contract between a family of components and everything else."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np

from ..arrays import Floats
from ..data.table import Table, naming
from ..kernels.layout import FamilyKernels
from ..storage import Record
from ..tables import in_brief
from .columns import Column, encoded
from .joint import Joint

Parameters = dict[str, Floats]
Axes = dict[str, dict[str, Sequence[Any]]]

#: A subclass that replaces one of these has a model or a default prior of its own, and keeps it.
MODEL_MEMBERS = "for_data", "statistics", "prior", "gamma_shapes", "draw", "log_normalizer"


class Packing(NamedTuple):
    """One of `kernels.allocation.packings`, and the values that it holds of each row."""

    name: str
    values: Callable[[Floats], Floats]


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

    def __str__(self) -> str:
        shown = []
        for field in dataclasses.fields(cast(Any, self)):
            value = getattr(self, field.name)
            is_unused_option = field.kw_only and in_brief(value) == in_brief(field.default)
            if field.repr and field.init and not is_unused_option:
                shown.append(f"{field.name}={in_brief(value)}")
        return f"{type(self).__name__}({', '.join(shown)})"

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

    # The members below are not public. Their defaults suit any family of plain numbers.

    # 1. How data are encoded.

    def _for_table(self, table: Table, counts: Floats | None) -> Self:
        """Return this family with what it learns of the columns to fit, such as categories."""
        return self

    def _columns(self, count: int) -> tuple[Column, ...]:
        """Describe the columns, of which the data have so many."""
        column = Column("count" if self.discrete else "real")
        return (column,) * count if self.multivariate else (column,)

    def _with_given(self, data: Floats) -> Self:
        """Return the family that simulates at these rows' values of the columns that are given."""
        return self

    def _warn_if_by_position(self, data: Any) -> None:
        """Warn if new rows have no names, and the fit has known its columns in two orders."""
        return

    # 2. How rows are stored.

    def _packing(self, data: Floats) -> Packing:
        """Return how the kernels are to hold these rows."""
        return Packing("linear", self.statistics)

    def _for_any_row(self, coefficients: Floats) -> tuple[Self, Floats]:
        """Return the family and its coefficients, for new rows that lack values the fit had."""
        return self, coefficients

    # 3. How a fit is drawn, beyond what the columns' kinds say.

    def _moments(self, parameters: Parameters, columns: list[int]) -> tuple[Floats, Floats] | None:
        """Return each component's mean and covariance in some columns, or a t's like of them."""
        return None

    # 4. What the components share.

    def _joint(self, k: int) -> Joint:
        """Return the prior of k components. Here they are independent, and share nothing."""
        values, gammas, normals = self.prior()
        widest = 1 + int(gammas) + int(normals)  # The contract's bound on a total.
        return Joint(values, int(gammas), int(normals), FamilyKernels.of(self), widest)


def checked_rows(family: Family, table: Table, counts: Floats | None = None) -> Floats:
    """Return a table's rows as a family takes them, once it has learnt of its columns."""
    with naming(table):
        values = encoded(type(family).__name__, family._columns(len(table.names)), table, counts)
        is_table = family.multivariate or values.shape[1] > 1
        return family.check(values if is_table else values[:, 0])
