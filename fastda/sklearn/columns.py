"""The estimator's view of a table: which columns are categories, and which family suits them."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..data.table import Table
from ..families.base import Family
from ..families.categories import looked_up
from ..families.columns import categories_by_place
from ..families.independent import Independent
from ..families.latent_class import LatentClass
from ..families.multivariate_normal import MultivariateNormal
from ..families.normal import Normal
from ..posterior.posterior import Posterior, fit_of
from ..reliability import Caution, Kind, warn_of

Pairs = dict[int, Floats]  # The two values of each two-valued column.

_ROUNDING = 1e-3  # Of a pair's difference. It allows for rows that were kept in float32.
_MOST_CORRELATED = 30  # Columns. A fit of full covariances in more takes minutes.


def _distinct(values: Floats) -> Floats:
    return np.unique(values[~np.isnan(values)])


def two_valued(table: Table) -> Pairs:
    """Return the columns of numbers that have just two values."""
    numeric = (c for c, labels in enumerate(table.labels) if labels is None)
    return {c: pair for c in numeric if len(pair := _distinct(table.values[:, c])) == 2}


def with_pairs_as_categories(table: Table, pairs: Pairs) -> Table:
    """Mark them as categories. Fractions, such as a scaler makes of 0 and 1, become 0 and 1."""
    values, labels = table.values.copy(), list(table.labels)
    for c, pair in pairs.items():
        labels[c] = ()
        if (pair % 1).any():
            share = (values[:, c] - pair[0]) / (pair[1] - pair[0])
            is_neither = np.abs(share - share.round()) > _ROUNDING
            values[:, c] = np.where(is_neither, -1, share.round())
    return dataclasses.replace(table, values=values, labels=tuple(labels))


def default_family(table: Table) -> Family:
    """Return the family that suits a table's columns."""
    (m, d), are_categories = table.values.shape, [each is not None for each in table.labels]
    if any(are_categories) or (d > 1 and m <= 2 * d) or d > _MOST_CORRELATED:
        is_answers = all(are_categories) and all(
            (census := table.census(c)) is None or census.holds_codes for c in range(d)
        )
        return LatentClass() if is_answers else Independent()
    return Normal() if d == 1 and not np.isnan(table.values).any() else MultivariateNormal()


def with_unseen_as_missing(table: Table, post: Posterior) -> Table:
    """Blank the categories that the fit never saw, as a fold of cross-validation can hold."""
    values, unseen = table.values.copy(), []
    for c, known in categories_by_place(fit_of(post).described).items():
        is_new = np.isnan(looked_up(table, c, known)) & ~np.isnan(values[:, c])
        values[is_new, c] = np.nan
        if is_new.any():
            unseen.append(f"{is_new.sum():,} in {table.title(c)}")
    if unseen:
        text = f"categories that the fit never saw are taken as missing: {', '.join(unseen)}"
        warn_of([Caution(Kind.MISLEADING_COLUMN, text)])
    return dataclasses.replace(table, values=values)


def with_pairs_as_numbers(rows: NDArray[Any], pairs: Pairs) -> NDArray[Any]:
    """Undo `with_pairs_as_categories` on simulated rows."""
    has_text = rows.dtype == object and any(isinstance(cell, str) for cell in rows[0])
    rows = rows if has_text else rows.astype(float)
    for c, pair in pairs.items():
        if (pair % 1).any():
            rows[:, c] = pair[rows[:, c].astype(int)]
    return rows
