"""A model bound to checked data: what every method starts from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..data.table import names_of_columns
from ..jobs.memory import require_memory
from .mixture import Mixture, checked_data, filled
from .observations import lay_out
from .sweeper import Sweeper


@dataclass(frozen=True, eq=False)
class Problem:
    """A filled model, with the data that it is to explain."""

    model: Mixture
    data: Floats
    columns: tuple[str, ...] = ()

    @classmethod
    def of(cls, model: Mixture, data: Any) -> "Problem":
        """Check a user's arguments, and fill in the prior."""
        if not isinstance(model, Mixture):
            raise TypeError(
                f"model must be a Mixture, such as Mixture(Normal(), k=2), not {model!r:.80}"
            )
        table = checked_data(model.family, data)
        problem = cls(filled(model, table), table, names_of_columns(data, table))
        what = f"{problem.m:,} observations with {problem.width:,} statistics each"
        require_memory(
            24 * problem.m * problem.width, what, "use fewer rows, columns or categories"
        )
        return problem

    @property
    def m(self) -> int:
        """The number of observations."""
        return len(self.data)

    @cached_property
    def width(self) -> int:
        """The length of a component's total, and of its coefficients."""
        return 1 + self.model.family.statistics(self.data[:1]).shape[1]

    @cached_property
    def statistics(self) -> Floats:
        """T(z), with a row for each observation."""
        return np.asarray(self.model.family.statistics(self.data), dtype=np.float64)

    @cached_property
    def log_base(self) -> float:
        """The part of the log-likelihood that has no parameter in it."""
        return float(self.model.family.log_base(self.data).sum())

    def all_rows(self) -> Indices:
        """Return the number of each observation's row."""
        return np.arange(self.m)

    def random_rows(self, size: int, rng: np.random.Generator) -> Indices:
        """Return the rows of so many observations, drawn without replacement."""
        return rng.choice(self.m, size, replace=False)

    def part(self, rows: Indices) -> "Problem":
        """Return the same model on these rows alone."""
        return Problem(self.model, self.data[rows])

    def terms(self, rows: Any) -> Floats:
        """Return what each of these rows adds to a total: a 1, and then its statistics."""
        statistics = self.model.family.statistics(self.data[rows])
        return np.column_stack([np.ones(len(statistics)), statistics])

    def points(self, rows: Any = slice(None)) -> Floats:
        """Return these observations as standardised points, to measure distances between."""
        points = self.model.family.coordinates(self.data[rows])
        points = points - points[0]
        spread = points.std(axis=0)
        return points / np.where(spread > 0, spread, 1.0)

    def totals(self, labels: NDArray[np.integer], rows: Any = slice(None)) -> Floats:
        """Return the totals (allocation, component, statistic) of allocations of these rows."""
        k, statistics = self.model.k, self.statistics[rows]
        bins = (labels + k * np.arange(len(labels))[:, None]).ravel()
        terms = (None, *(np.tile(column, len(labels)) for column in statistics.T))
        sums = [np.bincount(bins, term, minlength=k * len(labels)) for term in terms]
        return np.stack(sums, axis=-1, dtype=np.float64).reshape(len(labels), k, -1)

    @cached_property
    def sweeper(self) -> Sweeper:
        """The model and the data, as the sweeps take them."""
        return Sweeper(self.model, lay_out(self.statistics), self.width)

    def identity(self, **settings: Any) -> dict[str, Any]:
        """Return all that decides a job's result, apart from its seed."""
        return {"data": self.data, "model": self.model, **settings}
