"""A model bound to checked data: what every method starts from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..data.table import names_of_columns
from ..jobs.memory import require_memory
from .mixture import Mixture, checked_data, filled
from .observations import chunks, lay_out, terms
from .sweeper import Sweeper


@dataclass(frozen=True, eq=False)
class Problem:
    """A filled model, with the data that it is to explain."""

    model: Mixture
    data: Floats
    columns: tuple[str, ...] = ()
    stated: Any = None  # The model as the user gave it.

    @classmethod
    def of(cls, model: Mixture, data: Any) -> "Problem":
        """Check a user's arguments, and fill in the prior."""
        if not isinstance(model, Mixture):
            raise TypeError(
                f"model must be a Mixture, such as Mixture(Normal(), k=2), not {model!r:.80}"
            )
        table = checked_data(model.family, data)
        problem = cls(filled(model, table), table, names_of_columns(data, table), model)
        is_linear = problem.model.family._form(len(table)) == "linear"
        size = problem.width if is_linear else table[0].size
        what = f"{len(table):,} observations of {size:,} numbers each"
        require_memory(24 * len(table) * (size + 1), what, "use fewer rows, columns or categories")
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

    def with_k(self, k: int) -> "Problem":
        """Return the same problem with another number of components."""
        stated = replace(self.stated, k=k)
        return replace(self, model=filled(stated, self.data), stated=stated)

    def part(self, rows: Indices) -> "Problem":
        """Return the same model on these rows alone."""
        return Problem(self.model, self.data[rows])

    def terms(self, rows: Any) -> Floats:
        """Return what each of these rows adds to a total: a 1, and then its statistics."""
        return terms(self.model.family, self.data[rows])

    def points(self, rows: Any = slice(None)) -> Floats:
        """Return these observations as standardised points, to measure distances between."""
        points = self.model.family.coordinates(self.data[rows])
        points = points - points[0]
        spread = points.std(axis=0)
        return points / np.where(spread > 0, spread, 1.0)

    def totals(self, labels: NDArray[np.integer]) -> Floats:
        """Return the totals (allocation, component, statistic) of allocations of the rows."""
        k, totals = self.model.k, np.zeros((len(labels), self.model.k, self.width))
        for part in chunks(len(self.data), max(self.width, k)):
            totals += (labels[:, None, part] == np.arange(k)[:, None]) @ self.terms(part)
        return totals

    @cached_property
    def sweeper(self) -> Sweeper:
        """The model and the data, as the sweeps take them."""
        family, form = self.model.family, self.model.family._form(len(self.data))
        return Sweeper(self.model, lay_out(family, self.data, None, self.model.k, form), form)

    def identity(self, **settings: Any) -> dict[str, Any]:
        """Return all that decides a job's result, apart from its seed."""
        return {"data": self.data, "model": self.model, **settings}
