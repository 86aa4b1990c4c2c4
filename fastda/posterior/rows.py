"""Rows on their way into and out of a fitted model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..data.matching import matched
from ..families import categories
from ..families.base import Family, checked_rows
from ..families.binomial import Binomial
from ..families.columns import Column, categories_by_place
from ..models.mixture import Mixture
from ..models.result import Result


def checked(fit: Result, names: tuple[str, ...], data: Any) -> Floats:
    """Return new observations in the form, and the column order, of the fitted ones."""
    family, has_given = fit.model.family, any(column.is_given for column in fit._described())
    table = matched(data, names, family.multivariate, has_given)
    new = checked_rows(family, replace(table, names=names) if family.multivariate else table)
    took_the_fits_own = has_given and len(table.names) < new.shape[1]
    if took_the_fits_own and np.ptp(new[:, -1]) and not np.array_equal(new, fit.data):
        raise ValueError(
            "the fit has trials for each of its own rows, which say nothing of these: give the "
            "new rows their trials, as a second column"
        )
    return new


def able_to_take(rows: Floats, family: Family, weighted: Floats) -> tuple[Floats, Family]:
    """Return the draws and their family, widened if the rows lack values that the fit had."""
    if np.isnan(rows).any():
        family, weighted = family._for_any_row(weighted)
    return weighted, family


def written_out(model: Mixture, frequency: Floats | None) -> Mixture:
    """Return the model with trials for each observation, where it has them for each row."""
    family = model.family
    if frequency is None or not (isinstance(family, Binomial) and isinstance(family.trials, tuple)):
        return model
    trials = np.repeat(family.trials, frequency.astype(np.intp))
    return replace(model, family=replace(family, trials=trials))


def with_labels(columns: Sequence[Column], data: Floats) -> NDArray[Any]:
    """Return stored rows with text in place of its codes, and "" for text that is missing."""
    texts = {
        c: each for c, each in categories_by_place(columns).items() if categories.is_text(each)
    }
    if not texts:
        return data
    cells = np.where(np.isnan(data), "", np.char.mod("%.15g", data)).astype(object)
    for column, each in texts.items():
        cells[:, column] = categories.decoded(data[:, column], each)
    return cells.astype(str)
