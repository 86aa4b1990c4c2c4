"""The estimator's view of a table: which columns are categories, and which family suits them."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..data.table import Table
from ..families.base import Family
from ..families.binomial import Binomial
from ..families.independent import Independent
from ..families.latent_class import LatentClass
from ..families.multivariate_normal import MultivariateNormal
from ..families.normal import Normal
from ..families.regression import Regression
from ..reliability import Caution, Kind
from ..tables import first_few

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
        if (texts := labels[c]) and isinstance(texts[0], str):
            continue  # New rows have text here, whose codes must not pass for the pair.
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


def lost_means(table: Table, pairs: Pairs) -> list[Caution]:
    """Warn if it is only columns of two numbers or truth values that cost a fit its `means_`."""
    two = [c for c, labels in enumerate(table.labels) if c in pairs or labels == (False, True)]
    others = [labels for c, labels in enumerate(table.labels) if c not in two]
    if not two or not others or any(labels is not None for labels in others):
        return []
    text = (
        f"there are only two values in {first_few([table.title(c) for c in two], 10)}, which are "
        "fitted as categories. So the columns are independent within a component, and there are "
        "no means_, covariances_ or precisions_. To keep those, leave such columns out, or state a "
        "covariance_type. To accept it, give such columns a pandas categorical dtype"
    )
    return [Caution(Kind.MISLEADING_COLUMN, text)]


def as_measurements(table: Table) -> Table:
    """Return the table with every column as plain numbers, or refuse its text."""
    every = range(len(table.names))
    table = table.with_digits_read(every)
    table.refuse_text(every, "drop it, or leave out covariance_type to have it fit as categories")
    return dataclasses.replace(table, labels=(None,) * len(every), is_vetted=True)


def takes_text(family: Family | None) -> bool:
    """Say whether a column may hold text, under this family or the default one."""
    return family is None or isinstance(family, Independent | LatentClass | Regression)


def takes_holes(family: Family | None) -> bool:
    """Say whether values may be missing, under this family or the default one."""
    if family is None or isinstance(family, Independent | LatentClass):
        return True
    if not isinstance(family, Family) or isinstance(family, Regression):
        return False
    if family.multivariate:
        return family._columns(1)[0].may_be_missing
    if isinstance(family, Binomial):
        return isinstance(family.trials, int)
    try:
        Independent({0: family})
    except ValueError:  # It has an option that `Independent` lacks.
        return False
    return True


def for_holes(family: Family, table: Table) -> Family:
    """Return the same model. A family of one column takes missing values inside `Independent`."""
    is_alone = takes_holes(family) and not family.multivariate and len(table.names) == 1
    if is_alone and np.isnan(table.values).any():
        return Independent({0: family})
    return family


def with_pairs_as_numbers(rows: NDArray[Any], pairs: Pairs) -> NDArray[Any]:
    """Undo `with_pairs_as_categories` on simulated rows."""
    has_text = rows.dtype == object and any(isinstance(cell, str) for cell in rows[0])
    rows = rows if has_text else rows.astype(float)
    for c, pair in pairs.items():
        if (pair % 1).any():
            rows[:, c] = pair[rows[:, c].astype(int)]
    return rows
