"""Rows on their way into and out of a fitted model."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..data.matching import matched
from ..families import categories
from ..families.base import Family
from ..families.binomial import Binomial
from ..models.mixture import Mixture, checked_data


def checked(family: Family, columns: tuple[str, ...], data: Any) -> Floats:
    """Return new observations in the form, and the column order, of the fitted ones."""
    table = matched(data, columns, family.multivariate, family._takes_exposure)
    return checked_data(family, replace(table, names=columns) if family.multivariate else table)[1]


def able_to_take(rows: Floats, family: Family, weighted: Floats) -> tuple[Floats, Family]:
    """Return the draws and their family, widened if the rows lack values that the fit had."""
    if family._takes_missing and np.isnan(rows).any():
        family, weighted = family._for_any_row(weighted)
    return weighted, family


def written_out(model: Mixture, frequency: Floats | None) -> Mixture:
    """Return the model with trials for each observation, where it has them for each row."""
    family = model.family
    if frequency is None or not (isinstance(family, Binomial) and isinstance(family.trials, tuple)):
        return model
    trials = np.repeat(family.trials, frequency.astype(np.intp))
    return replace(model, family=replace(family, trials=trials))


def with_labels(family: Family, data: Floats) -> NDArray[Any]:
    """Return stored rows with text in place of its codes, and "" for text that is missing."""
    texts = {c: each for c, each in family._categories().items() if categories.is_text(each)}
    if not texts:
        return data
    cells = np.where(np.isnan(data), "", np.char.mod("%.15g", data)).astype(object)
    for column, each in texts.items():
        cells[:, column] = categories.decoded(data[:, column], each)
    return cells.astype(str)
