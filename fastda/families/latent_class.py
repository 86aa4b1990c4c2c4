"""Latent classes: categorical columns, independent within a component."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Floats
from ..checks import proper, whole
from ..data.faults import refuse_non_counts, refuse_rows
from ..kernels.lgamma import lgamma
from .base import Axes, Family, Parameters
from .counts import log_gamma_sum

_MOST_CACHED = 2**18  # Indicators. Up to here it is faster to store them than to look them up.


def _categories(name: str, value: Any) -> tuple[tuple[int, ...], ...]:
    try:
        columns = tuple(
            tuple(sorted({whole(name, code, least=0) for code in codes})) for codes in value
        )
    except TypeError as error:
        raise TypeError(
            f"{name} must hold a list of integer codes for each column, not {value!r}"
        ) from error
    if not columns or not all(columns):
        raise ValueError(f"{name} must hold at least one code for each column, not {value!r}")
    return columns


@dataclass(frozen=True, repr=False)
class LatentClass(Family):
    """Categorical columns coded by whole numbers, whose draws are named ``probability``.

    The draws' last two axes are the column and the category. The category axis runs over
    every code of any column, in order, with probability 0 where a column lacks the code.

    Parameters
    ----------
    concentration : float, optional
        The symmetric Dirichlet prior of each column. Left out, 1.
    categories : sequence of sequence of int, optional
        Each column's codes. Left out, those seen in the column; but if the whole table
        has two codes, or only 0 or 1, every column is binary.
    """

    concentration: float | None = None
    _: KW_ONLY
    categories: Any = None

    multivariate = True
    discrete = True

    def __post_init__(self) -> None:
        self._check_fields(concentration=proper, categories=_categories)

    def __repr__(self) -> str:
        categories = self.categories and f"<{len(self.categories)} columns>"
        return f"LatentClass(concentration={self.concentration}, categories={categories})"

    def _codes(self) -> list[int]:
        return sorted(set().union(*self.categories))

    def check(self, data: Floats) -> Floats:
        refuse_non_counts(data, "category codes")
        if self.categories is not None:
            if len(self.categories) != data.shape[1]:
                raise ValueError(
                    f"data have {data.shape[1]} columns, but categories has {len(self.categories)}"
                )
            unknown = [
                ~np.isin(column, codes)
                for column, codes in zip(data.T, self.categories, strict=True)
            ]
            refuse_rows(
                data, np.transpose(unknown), "that code is not among the column's categories"
            )
        return data

    def for_data(self, data: Floats, k: int) -> Self:
        seen = [tuple(map(int, np.unique(column))) for column in data.T]
        codes = set().union(*seen)
        codes = {0, 1} if codes <= {0, 1} else codes
        categories = [tuple(sorted(codes))] * len(seen) if len(codes) == 2 else seen
        return self._filled(concentration=1.0, categories=tuple(categories))

    def statistics(self, data: Floats) -> Floats:
        """Indicate each code but the first of its column, whose count the others imply."""
        pairs = [(c, code) for c, codes in enumerate(self.categories) for code in codes[1:]]
        columns, codes = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
        return (data.T[columns] == codes[:, None]).astype(np.float64).T

    def _form(self, rows: int) -> str:
        columns, codes = len(self.categories), sum(map(len, self.categories))
        is_ours = type(self).statistics is LatentClass.statistics
        is_large = rows * codes > _MOST_CACHED or (codes > 4 * columns and rows > 200)
        return "coded" if is_large and is_ours else "linear"

    def _compact(self, data: Floats) -> Floats:
        out, start = np.empty(data.shape[::-1]), 0
        for column, codes, places in zip(data.T, self.categories, out, strict=True):
            level = np.searchsorted(codes, column)
            places[:], start = np.where(level > 0, start + level, 0), start + len(codes) - 1
        return out.T

    def prior(self) -> tuple[list[Any], int, int]:
        sizes = [len(codes) for codes in self.categories]
        return [self.concentration, *sizes], sum(sizes), 0

    @staticmethod
    def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
        first = 0
        for c in range(len(prior) - 1):
            stop, rest = first + int(prior[1 + c]), total[0]
            for g in range(first + 1, stop):
                out[g] = prior[0] + total[g - c]
                rest -= total[g - c]
            out[first], first = prior[0] + rest, stop

    @staticmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        for i in range(out.shape[1]):
            first, constant = 0, 0.0
            for c in range(len(prior) - 1):
                stop = first + int(prior[1 + c])
                constant += log_gamma[first, i] - log_gamma_sum(gamma, log_gamma, first, stop, i)
                for g in range(first + 1, stop):
                    out[g - c, i] = log_gamma[g, i] - log_gamma[first, i]
                first = stop
            out[0, i] = constant

    @staticmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        s, result = 1, 0.0
        for size in prior[1:]:
            rest = total[0]
            for _ in range(int(size) - 1):
                result += lgamma(prior[0] + total[s])
                rest -= total[s]
                s += 1
            result += lgamma(prior[0] + rest) - lgamma(size * prior[0] + total[0])
        return result

    def parameters(self, coefficients: Floats) -> Parameters:
        codes = self._codes()
        probability = np.zeros((*coefficients.shape[:-1], len(self.categories), len(codes)))
        starts = np.cumsum([1, *(len(own) - 1 for own in self.categories)])
        for own in set(self.categories):
            alike = np.flatnonzero([other == own for other in self.categories])
            logits = [coefficients[..., starts[alike] + level] for level in range(len(own) - 1)]
            top = np.zeros((*coefficients.shape[:-1], len(alike)))
            for logit in logits:
                np.maximum(top, logit, out=top)
            odds = [np.exp(logit - top) for logit in (np.zeros(1), *logits)]
            norm = sum(odds)
            for code, share in zip(own, odds, strict=True):
                probability[..., alike, codes.index(code)] = share / norm
        return {"probability": probability}

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Any:
        cumulative = parameters["probability"].cumsum(axis=-1)
        target = rng.random((*cumulative.shape[:-1], 1)) * cumulative[..., -1:]
        codes = np.array(self._codes()) if self.categories else np.arange(cumulative.shape[-1])
        return codes[(cumulative <= target).sum(axis=-1)]

    def axes(self, columns: Sequence[str]) -> Axes:
        return {"probability": {"column": columns, "category": self._codes()}}
