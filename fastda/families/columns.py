"""What a family says of each column, and how a table is encoded to suit that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Floats
from ..data.faults import refuse_rows
from ..data.table import Table
from . import categories as coding


@dataclass(frozen=True)
class Column:
    """One column of a family's data. Encoding, warnings, plots and exports all go by this.

    Attributes
    ----------
    kind : str
        "normal" for a measurement with normal components, and "real" for any other.
    categories : tuple
        Those of a "category" column.
    is_given : bool
        Whether the model conditions on the column, as on a binomial's trials.
    may_be_missing : bool
        Whether a row may lack the value.
    nu : float
        If it is finite, a "normal" column has t components with these degrees of freedom.
    name : str
        Set if the family picks its own columns from a table, and leaves the others.
    denominator : str
        "trials" or "exposure", if the column says what the counts beside it are out of.
    """

    kind: Literal["normal", "real", "count", "category"]
    categories: coding.Categories = ()
    is_given: bool = False
    may_be_missing: bool = False
    nu: float = math.inf
    name: str = ""
    denominator: str = ""


def normal_places(columns: Sequence[Column]) -> list[int]:
    """Return the places of the columns that have normal components."""
    return [c for c, column in enumerate(columns) if column.kind == "normal"]


def categories_by_place(
    columns: Sequence[Column], given_too: bool = False
) -> dict[int, coding.Categories]:
    """Return the categories of each categorical column that is modelled, or of all."""
    return {
        c: column.categories
        for c, column in enumerate(columns)
        if column.categories and (given_too or not column.is_given)
    }


def encoded(name: str, columns: Sequence[Column], table: Table, counts: Floats | None) -> Floats:
    """Return a table's values as the family of this name takes them, or refuse them."""
    categories = categories_by_place(columns, given_too=True)
    numeric = [c for c in range(len(table.names)) if c not in categories]
    if table.is_named:
        table = table.with_digits_read(numeric)
    table.refuse_text(numeric, "drop it, or fit it as categories with LatentClass or Independent")
    if len(table.names) > len(columns):
        listed = f" ({', '.join(table.names[:10])})" if table.is_named else ""
        remedy = "pick a column, or use MultivariateNormal, Independent or LatentClass"
        if columns[0].kind == "count":
            remedy += (
                ". If one column says how much was at risk, name it in Poisson(exposure=...), "
                "or give --exposure"
            )
        raise ValueError(
            f"{name} takes one column, but data have shape {table.values.shape}{listed}: {remedy}"
        )

    values = table.values.copy() if categories else table.values
    for c, each in categories.items():
        values[:, c] = coding.encoded(table, c, each, counts)
    if np.isnan(values.min()):
        is_needed = np.array([not column.may_be_missing for column in columns])
        remedy = f"{name} takes no missing or masked values. Drop such rows"
        if not any(column.is_given for column in columns):
            remedy += (
                ", or use MultivariateNormal" if normal_places(columns) else ", or use Independent"
            )
        refuse_rows(values, np.isnan(values) & is_needed, remedy)
    return values
