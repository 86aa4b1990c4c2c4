"""What draws say of new rows: the mixture's density, and the lines of a regression."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..families.base import Family
from ..models.observations import chunks
from .likelihood import log_densities
from .rows import able_to_take


class Density(NamedTuple):
    """The posterior mean of the mixture's density, with a pointwise credible band."""

    mean: Floats
    lower: Floats
    upper: Floats


class Prediction(NamedTuple):
    """The posterior mean of each component's line, with a pointwise credible band."""

    mean: Floats
    lower: Floats
    upper: Floats


def _mean_and_band(draws: Floats, level: float) -> list[Floats]:
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return [draws.mean(axis=0), lower, upper]


def _log_mean(logs: Floats) -> Floats:
    top = logs.max(axis=0)
    return top + np.log(np.exp(np.maximum(logs - top, -700.0)).mean(axis=0))


def log_density(weighted: Floats, family: Family, rows: Floats) -> Floats:
    """Return the log of each row's mean density under the draws."""
    parts = log_densities(*able_to_take(rows, family, weighted), rows)
    return np.concatenate([_log_mean(logs) for logs in parts])


def density(weighted: Floats, family: Family, rows: Floats, level: float) -> Density:
    """Return the mixture's density at each row."""
    parts = log_densities(*able_to_take(rows, family, weighted), rows)
    return Density(*np.concatenate([_mean_and_band(np.exp(logs), level) for logs in parts], axis=1))


def lines(coefficient: Floats, terms: Floats, level: float) -> Prediction:
    """Return the heights of lines (draw, component, term) at rows of terms."""
    pieces = chunks(len(terms), coefficient[..., 0].size // 16)
    parts = [_mean_and_band(coefficient @ terms[piece].T, level) for piece in pieces]
    return Prediction(*np.concatenate(parts, axis=2).mT)
