"""A model bound to checked data: what every method starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..data.frequency import in_proportion, split_off
from ..data.groups import Grouping, read_groups, without_column
from ..data.table import Table, naming
from ..families.base import Family, checked_rows
from ..families.columns import Column
from ..families.contract import checked_for_data
from ..families.grouped import Grouped
from ..families.regression import Regression
from ..jobs.memory import require_memory
from .mixture import Mixture
from .observations import chunks, lay_out, logits, terms
from .profiles import profiles
from .sweeper import Sweeper


def _columns_named_by(family: Family) -> list[str]:
    """Return the only columns that need be read, if the family has named them all."""
    if not isinstance(family, Regression) or family.predictors is None:
        return []
    names = [family.response, *family.predictors]
    return names if all(isinstance(name, str) for name in names) else []


def _read(
    family: Family, data: Any, frequency: Any, groups: Any
) -> tuple[Table, Floats | None, Grouping | None]:
    """Return the columns to fit, and the rows' counts or their groups."""
    if groups is not None and frequency is not None:
        raise ValueError(
            "frequency and groups cannot be given together: write out each row as often as it was "
            "seen, with the label of its group"
        )
    needed = _columns_named_by(family)
    table, counts = split_off(data, frequency, needed)
    if groups is None:
        return table, counts, None
    grouping = read_groups(groups, data, len(table.values))
    if grouping.column is None or grouping.column in needed:  # It may be a predictor too.
        return table, None, grouping
    if table.names == (grouping.column,):
        raise ValueError(
            f"groups={grouping.column!r} names the only column, which leaves nothing to fit"
        )
    return without_column(table, grouping.column), None, grouping


def _refuse_empty_columns(table: Table, values: Floats, counts: Floats | None) -> None:
    if values.ndim == 2 and np.isnan(values.sum()):
        is_empty = np.isnan(values if counts is None else values[counts > 0]).all(axis=0)
        if is_empty.any():
            title = table.title(int(is_empty.argmax()))
            raise ValueError(f"data {title} has only missing values: leave it out")


def standardised(points: Floats) -> Floats:
    """Return points in units of each column's standard deviation."""
    points = points - points[0]
    spread = points.std(axis=0)
    return points / np.where(spread > 0, spread, 1.0)


@dataclass(frozen=True, eq=False)
class Problem:
    """A filled model, with the data that it is to explain.

    If the user's rows come in groups, each row here is a whole group, and the family is `Grouped`.
    Then `ungrouped` has the user's own family and rows, for priors, warnings and results.
    """

    model: Mixture
    data: Floats
    columns: tuple[str, ...] = ()
    stated: Any = None  # The model with only the prior values that the user gave.
    counts: Floats | None = None  # How often each row was seen, if not once.
    lines: Sequence[int] | None = None  # The line of a file that each row came from.
    index: Any = None  # The pandas index that the rows came with.
    grouping: Grouping | None = None
    source: "Problem | None" = None  # The problem whose rows were grouped to make this one.

    @classmethod
    def of(cls, model: Mixture, data: Any, frequency: Any = None, groups: Any = None) -> "Problem":
        """Check a user's arguments, and fill in a rough prior. `priors.defaults` refines it."""
        if not isinstance(model, Mixture):
            raise TypeError(
                f"model must be a Mixture, such as Mixture(Normal(), k=2), not {model!r:.80}"
            )
        table, counts, grouping = _read(model.family, data, frequency, groups)
        with naming(table):
            family = model.family._for_table(table, counts)
        if picked := [column.name for column in family._columns(len(table.names)) if column.name]:
            table = table.select([table.names.index(name) for name in picked])
        values = checked_rows(family, table, counts)
        _refuse_empty_columns(table, values, counts)
        stated = replace(model, family=family)
        problem = cls(model, values, table.names, stated, counts, table.lines, table.index)
        problem = problem.with_k(model.k)
        size = problem.width if problem.packing == "linear" else values[0].size
        what = f"{len(values):,} rows of {size:,} numbers each"
        require_memory(24 * len(values) * (size + 1), what, "use fewer rows, columns or categories")
        with naming(table):
            return problem.in_groups(grouping)

    def in_groups(self, grouping: Grouping | None, points: Floats | None = None) -> "Problem":
        """Return the problem whose observations are these groups of its rows, if there are any.

        The groups' ``points`` are worked out, unless they are given.
        """
        if grouping is None:
            return self
        what = f"{len(grouping):,} groups of {self.width:,} statistics each"
        require_memory(40 * len(grouping) * self.width, what, "use fewer columns or categories")
        family, sums = Grouped.of(self.model.family, self.data, grouping)
        if points is None:
            points = profiles(self.points(), grouping, self.has_response)
        model, data = replace(self.model, family=family), np.hstack([sums, points])
        return Problem(model, data, stated=self.stated, grouping=grouping, source=self)

    @property
    def ungrouped(self) -> "Problem":
        """The user's own family and rows, each as an observation of its own."""
        return self.source or self

    @property
    def groups(self) -> NDArray[Any] | None:
        """The label of each of the user's rows, if they come in groups."""
        return None if self.grouping is None else self.grouping.labels

    def observations_of(self, rows: Any = slice(None)) -> Indices:
        """Return the row here that holds each of these of the user's rows."""
        return (np.arange(len(self.data)) if self.grouping is None else self.grouping.numbers)[rows]

    @cached_property
    def m(self) -> int:
        """The number of observations."""
        return len(self.data) if self.counts is None else int(self.counts.sum())

    @property
    def weights(self) -> Floats:
        """How often each row was seen."""
        return np.broadcast_to(1.0, len(self.data)) if self.counts is None else self.counts

    @cached_property
    def width(self) -> int:
        """The length of a component's total, and of its coefficients."""
        return 1 + self.model.family.statistics(self.data[:1]).shape[1]

    @cached_property
    def statistics(self) -> Floats:
        """T(z), with a row for each row of the data."""
        return np.asarray(self.model.family.statistics(self.data), dtype=np.float64)

    @cached_property
    def log_base(self) -> float:
        """The part of the log-likelihood that has no parameter in it."""
        return float((self.model.family.log_base(self.data) * self.weights).sum())

    @cached_property
    def packing(self) -> str:
        """How the kernels hold the rows: one of `kernels.allocation.packings`."""
        return self.model.family._packing(self.data).name

    @property
    def is_completed(self) -> bool:
        """Whether each sweep draws more than the labels: missing values, or the weights of a t."""
        return self.packing == "completed"

    def refuse_completed(self, what: str) -> None:
        """Raise if the chain's state is more than an allocation."""
        if self.is_completed:
            raise ValueError(
                f"{what} is for chains on allocations, but with StudentT or missing values the "
                "sampler also draws each row's weight or its missing values: use Normal, or "
                'MultivariateNormal on complete rows or with covariance="diag"'
            )

    def logits(self, weighted: Floats, rows: Any) -> Floats:
        """Return log(weight x density) at these rows, as (..., component, row)."""
        family, data = self.model.family, self.data[rows]
        return logits(family, weighted, data) + family.log_base(data)

    def all_rows(self) -> Indices:
        """Return the number of each observation's row."""
        return np.arange(len(self.data)).repeat(self.weights.astype(np.intp))

    def random_rows(self, size: int, rng: np.random.Generator) -> Indices:
        """Return the rows of so many observations, drawn without replacement."""
        chosen = rng.choice(self.m, size, replace=False)
        return chosen if self.counts is None else self.counts.cumsum().searchsorted(chosen, "right")

    def written_out(self) -> "Problem":
        """Return the problem with a row for each observation."""
        if self.counts is None:
            return self
        require_memory(
            100 * self.m * self.data[0].size, "writing out the rows", 'use method="chain"'
        )
        return replace(self, data=self.data[self.all_rows()], counts=None)

    def with_k(self, k: int) -> "Problem":
        """Return the same problem with this number of components, and its rough prior."""
        stated, rows = replace(self.stated, k=k), self.ungrouped
        family = checked_for_data(stated.family, in_proportion(rows.data, rows.counts), k)
        return self._with(model=replace(stated, family=family), stated=stated)

    def with_family(self, family: Family) -> "Problem":
        """Return the same problem, with the user's family under another prior."""
        return self._with(model=replace(self.model, family=family))

    def _with(self, **models: Any) -> "Problem":
        """Replace the user's models. Groups are summed again, as statistics may follow a prior."""
        rows = replace(self.ungrouped, **models)
        if self.grouping is None:
            return rows
        return rows.in_groups(self.grouping, self.model.family.coordinates(self.data))

    def part(self, rows: Indices) -> "Problem":
        """Return the same model on these rows alone."""
        return Problem(self.model, self.data[rows])

    def terms(self, rows: Any) -> Floats:
        """Return what each of these rows adds to a total: a 1, and then its statistics."""
        return terms(self.model.family, self.data[rows])

    def points(self, rows: Any = slice(None)) -> Floats:
        """Return these observations as standardised points, to measure distances between."""
        return standardised(self.model.family.coordinates(self.data[rows]))

    def totals(self, labels: NDArray[np.integer]) -> Floats:
        """Return the totals (allocation, component, statistic) of allocations of the rows."""
        k, totals = self.model.k, np.zeros((len(labels), self.model.k, self.width))
        for part in chunks(len(self.data), max(self.width, k)):
            is_member = labels[:, None, part] == np.arange(k)[:, None]
            totals += np.where(is_member, self.weights[part], 0.0) @ self.terms(part)
        return totals

    def totals_in_one(self) -> Floats:
        """Return the totals of one allocation, which puts every row in the first component."""
        return self.totals(np.zeros((1, len(self.data)), np.int8))

    @cached_property
    def sweeper(self) -> Sweeper:
        """The model and the data, as the sweeps take them."""
        observations = lay_out(self.model.family, self.data, self.counts, self.model.k)
        return Sweeper(self.model, observations, self.packing)

    @cached_property
    def described(self) -> tuple[Column, ...]:
        """What the family says of each of the data's columns."""
        return self.model.family._columns(self.data[0].size)

    @property
    def has_response(self) -> bool:
        """Whether a point's last coordinate is a response to the others."""
        is_conditional = any(column.is_given for column in self.described)
        return is_conditional and self.model.family.coordinates(self.data[:1]).shape[1] > 1

    def identity(self, **settings: Any) -> dict[str, Any]:
        """Return all that decides a job's result, apart from its seed."""
        if self.source:
            return self.source.identity(groups=self.groups, **settings)
        counted = {} if self.counts is None else {"frequency": self.counts}
        model = {"model": self.model, "stated prior": self.stated.family}
        return {"data": self.data, **model, **counted, **settings}
