"""A model bound to checked data: what every method starts from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..jobs.memory import require_memory
from ..kernels.compile import LOG_NORMALIZER, Compiled, compiled
from ..kernels.partitions import log_joint
from .mixture import Mixture, checked_data, filled, kernel_prior


@dataclass(frozen=True, eq=False)
class Problem:
    """A filled model, with the data that it is to explain."""

    model: Mixture
    data: Floats

    @classmethod
    def of(cls, model: Mixture, data: Any) -> "Problem":
        """Check a user's arguments, and fill in the prior."""
        if not isinstance(model, Mixture):
            raise TypeError(
                f"model must be a Mixture, such as Mixture(Normal(), k=2), not {model!r:.80}"
            )
        table = checked_data(model.family, data)
        problem = cls(filled(model, table), table)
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

    def log_joint(self, totals: Floats) -> Floats:
        """Return log p(allocation, data) for each set of totals, up to a constant."""
        out = np.empty(len(totals))
        log_joint(log_normalizer(self.model), kernel_prior(self.model), totals, out)
        return out

    def identity(self, **settings: Any) -> dict[str, Any]:
        """Return all that decides a job's result, apart from its seed."""
        return {"data": self.data, "model": self.model, **settings}


def log_normalizer(model: Mixture) -> Compiled:
    """Return the family's compiled ``log_normalizer``."""
    return compiled(model.family.log_normalizer, LOG_NORMALIZER.signature)
