"""Latent classes: categorical columns, independent within a component.

A column's statistics indicate each category but its first, whose count the others imply.
`indicators` says how values may be missing.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..checks import proper
from ..data.matching import places_in_earlier_fit
from ..data.table import Table, as_table
from ..kernels.lgamma import lgamma
from . import categories as coding
from .base import Axes, Family, Packing, Parameters
from .columns import Column
from .counts import log_gamma_sum
from .fields import changed, check_fields, filled, inherits
from .indicators import Places, incomplete_columns

_MOST_CACHED = 2**18  # Indicators. Up to here it is faster to store them than to look them up.


@dataclass(frozen=True, repr=False)
class LatentClass(Family):
    """Categorical columns, whose draws are named ``probability``.

    Categories are text, truth values or whole numbers, and values may be missing at random. The
    draws' last two axes are the column and the category. The category axis runs over those of
    any column, with probability 0 where a column lacks one.

    Parameters
    ----------
    concentration : float, optional
        The symmetric Dirichlet prior of each column. Left out, 1.
    categories : sequence of sequence, optional
        Each column's categories. Left out, those seen in the column; but if the whole table
        has two, or only 0 or 1, every column has both.
    """

    concentration: float | None = None
    _: KW_ONLY
    categories: Any = None
    _incomplete: tuple[int, ...] = field(default=(), init=False, compare=False)
    _fitted_columns: tuple[str, ...] = field(default=(), init=False, repr=False, compare=False)

    multivariate = True
    discrete = True

    def __post_init__(self) -> None:
        check_fields(self, concentration=proper, categories=coding.checked)

    def __repr__(self) -> str:
        categories = self.categories and f"<{len(self.categories)} columns>"
        return f"LatentClass(concentration={self.concentration}, categories={categories})"

    def _for_table(self, table: Table, counts: Floats | None) -> Self:
        columns, categories = range(len(table.names)), self.categories
        if places := places_in_earlier_fit(self._fitted_columns, table):
            categories = [categories[place] for place in places]
        if categories is None:
            for c in columns:
                coding.refuse_id(table, c, counts, "list its categories")
            categories = [coding.seen(table, c, counts) for c in columns]
            every = coding.union(categories)
            if set(every) <= {0, 1}:
                every = [False, True] if isinstance(every[0], bool) else [0, 1]
            if len(every) == 2 and isinstance(every[0], str) == isinstance(every[1], str):
                categories = [tuple(every)] * len(columns)
        if len(categories) != len(columns):
            raise ValueError(
                f"data have {len(columns)} columns, but categories has {len(categories)}"
            )
        return changed(self, categories=tuple(categories), _fitted_columns=table.names)

    def _columns(self, count: int) -> tuple[Column, ...]:
        return tuple(Column("category", each, may_be_missing=True) for each in self.categories)

    def for_data(self, data: Floats, k: int) -> Self:
        family = self if self.categories else self._for_table(as_table(data), None)
        return filled(family, concentration=1.0, _incomplete=incomplete_columns(data))

    def _layout(self) -> Places:
        return Places([len(each) - 1 for each in self.categories], self._incomplete)

    def statistics(self, data: Floats) -> Floats:
        places = self._places(data).astype(np.intp)
        indicators = np.zeros((self._layout().width, len(data)))
        indicators[places, np.arange(len(data))[:, None]] = 1.0
        return indicators[1:].T

    def _packing(self, data: Floats) -> Packing:
        (rows, columns), codes = data.shape, sum(map(len, self.categories))
        is_large = rows * codes > _MOST_CACHED or (codes > 4 * columns and rows > 200)
        if is_large and inherits(self, LatentClass, "statistics"):
            return Packing("coded", self._places)
        return super()._packing(data)

    def _alike(self) -> dict[Any, list[int]]:
        """Return the columns that have each set of categories."""
        columns: dict[Any, list[int]] = {}
        for column, each in enumerate(self.categories):
            columns.setdefault(each, []).append(column)
        return columns

    def _places(self, data: Floats) -> Floats:
        """Return the place of the one statistic that each value makes 1, or 0 if there is none."""
        places, layout = np.empty(data.shape), self._layout()
        for each, columns in self._alike().items():
            level = np.searchsorted(coding.codes(each), data[:, columns]) % len(each)
            places[:, columns] = np.where(level > 0, layout.starts[columns] + level - 1, 0)
        return np.where(np.isnan(data), layout.indicator, places) if self._incomplete else places

    def _constants(self, coefficients: Floats) -> Floats:
        """Return each column's constant term, the log probability of its first category."""
        starts = self._layout().starts - 1
        with_first = np.insert(coefficients[..., 1 : 1 + starts[-1]], starts[:-1], 0.0, axis=-1)
        firsts = starts[:-1] + np.arange(len(self.categories))
        return -np.logaddexp.reduceat(with_first, firsts, axis=-1)

    def _for_any_row(self, coefficients: Floats) -> tuple[Self, Floats]:
        widened = self._layout().with_every_indicator(coefficients, self._constants(coefficients))
        return filled(self, _incomplete=tuple(range(len(self.categories)))), widened

    def prior(self) -> tuple[list[Any], int, int]:
        """The numbers are the concentration, then each column's size and missing place, or 0."""
        sizes, missing = [len(each) for each in self.categories], self._layout().indicator
        return [self.concentration, *np.column_stack([sizes, missing]).ravel()], sum(sizes), 0

    @staticmethod
    def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
        first = 0
        for c in range(len(prior) // 2):
            stop, missing = first + int(prior[1 + 2 * c]), int(prior[2 + 2 * c])
            rest = total[0] - (total[missing] if missing else 0.0)
            for g in range(first + 1, stop):
                out[g] = prior[0] + total[g - c]
                rest -= total[g - c]
            out[first], first = prior[0] + (rest if rest > 0.0 else 0.0), stop

    @staticmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        for i in range(out.shape[1]):
            first, constant = 0, 0.0
            for c in range(len(prior) // 2):
                stop, missing = first + int(prior[1 + 2 * c]), int(prior[2 + 2 * c])
                of_first = log_gamma[first, i] - log_gamma_sum(gamma, log_gamma, first, stop, i)
                for g in range(first + 1, stop):
                    out[g - c, i] = log_gamma[g, i] - log_gamma[first, i]
                if missing:
                    out[missing, i] = -of_first
                first, constant = stop, constant + of_first
            out[0, i] = constant

    @staticmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        s, result = 1, 0.0
        for c in range(len(prior) // 2):
            size, missing = int(prior[1 + 2 * c]), int(prior[2 + 2 * c])
            rest = seen = total[0] - (total[missing] if missing else 0.0)
            for _ in range(size - 1):
                result += lgamma(prior[0] + total[s])
                rest, s = rest - total[s], s + 1
            result += lgamma(prior[0] + rest) - lgamma(size * prior[0] + seen)
        return result

    def parameters(self, coefficients: Floats) -> Parameters:
        every, starts = coding.union(self.categories), self._layout().starts
        probability = np.zeros((*coefficients.shape[:-1], len(self.categories), len(every)))
        for each, columns in self._alike().items():
            logits = [coefficients[..., starts[columns] + level] for level in range(len(each) - 1)]
            top = np.zeros((*coefficients.shape[:-1], len(columns)))
            for logit in logits:
                np.maximum(top, logit, out=top)
            odds = [np.exp(logit - top) for logit in (np.zeros(1), *logits)]
            norm = sum(odds)
            for category, share in zip(each, odds, strict=True):
                probability[..., columns, every.index(category)] = share / norm
        return {"probability": probability}

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Any:
        cumulative = parameters["probability"].cumsum(axis=-1)
        target = rng.random((*cumulative.shape[:-1], 1)) * cumulative[..., -1:]
        every = coding.union(self.categories) if self.categories else range(cumulative.shape[-1])
        labels = np.array(every, dtype=object if isinstance(every[-1], str) else None)
        return labels[(cumulative <= target).sum(axis=-1)]

    def coordinates(self, data: Floats) -> Floats:
        middles = [coding.codes(each).mean() for each in self.categories]
        return np.where(np.isnan(data), middles, data)

    def axes(self, columns: Sequence[str]) -> Axes:
        return {"probability": {"column": columns, "category": coding.union(self.categories)}}
