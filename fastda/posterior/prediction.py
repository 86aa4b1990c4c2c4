"""What a fit says of rows: their components, their density, and the lines of a regression.

Each answer is taken over some evenly spaced draws. The fit and the row alone decide which, so a row
gets the same answer whatever rows come with it, apart from those of its own group.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..data.groups import Grouping
from ..families.base import Family, Parameters
from ..families.grouped import Grouped, for_groups
from ..models.observations import chunks, group_rows, logits
from ..models.sweeper import with_weights
from . import given, likelihood
from .fit import Fit

# Under one draw a row costs about k (width + 10) products, where the 10 is for the exponential.
# It costs several times that if missing values must be integrated out.
_EXPONENTIAL, _INTEGRATION = 10, 5
_ALWAYS_AFFORDED = 250  # Draws, however wide the rows.

# A far row owes its density to the few widest draws, so a density takes all that it can afford.
# Likely rows would do with fewer, but only under one set of draws does it integrate to 1.
_DENSITY_PRODUCTS = 6e4

# A probability is bounded, so 400 draws give it to about 0.01. Its posterior variance goes as the
# parameters over the observations, so a large fit needs fewer.
_MEMBERSHIP_PRODUCTS, _MEMBERSHIP_DRAWS, _DRAWS_BY_VARIANCE = 3e4, (100, 400), 40_000

_BEYOND_A_BAND = 30  # Draws past each end, which place it to under a tenth of a standard deviation.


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


def _in_batches(answer: Callable[[Floats], Floats], data: Floats) -> Floats:
    """Answer each distinct row once, together with those that lack as many values."""
    example, place = group_rows(data, least=2)
    alone = np.flatnonzero(place < 0)
    place[alone] = len(example) + np.arange(len(alone))
    rows = data[np.append(example, alone)] if len(example) else data
    if not np.isnan(rows).any():
        return answer(rows)[place]
    holes = np.isnan(rows).reshape(len(rows), -1).sum(axis=1)
    batches = [np.flatnonzero(holes == count) for count in np.unique(holes)]
    found = np.concatenate([answer(rows[batch]) for batch in batches])
    return found[np.concatenate(batches).argsort()[place]]


def _affordable(fit: Fit, products: float) -> float:
    """Return how many draws a row may take, for so many products."""
    k, width = fit.coefficients.shape[2:]
    return max(products / (k * (width + _EXPONENTIAL)), _ALWAYS_AFFORDED)


def _draws_for(
    fit: Fit, rows: Floats, most: float, relabelled: bool = False
) -> tuple[Floats, Family]:
    """Return some draws and their family, widened if the rows lack values that the fit had."""
    family, weighted = fit.family, fit.weighted(fit.some(most), relabelled=relabelled)
    if np.isnan(rows).any():
        family, weighted = family._for_any_row(weighted)
    return weighted, family


def _draws_for_groups(
    fit: Fit, rows: Floats, grouping: Grouping, most: float
) -> tuple[Floats, Family, Floats]:
    """Return the same for groups of the rows, relabelled, and those groups as the family's data."""
    part = fit.some(most)
    family, coefficients = fit.family, fit.relabelled_coefficients(part)
    if np.isnan(rows).any():
        family, coefficients = family._for_any_row(coefficients)
    weighted = with_weights(for_groups(coefficients), fit.relabelled("weight", part))
    return weighted, *Grouped.of(family, rows, grouping)


def membership(fit: Fit, rows: Floats, grouping: Grouping | None = None) -> Floats:
    """Return the mean probabilities (row, component) of the relabelled components."""
    parameters, observations = fit.coefficients[0, 0].size, fit.as_swept.observations
    needed = np.clip(_DRAWS_BY_VARIANCE * parameters / observations, *_MEMBERSHIP_DRAWS)
    most = min(needed, _affordable(fit, _MEMBERSHIP_PRODUCTS))
    if grouping:
        groups = _draws_for_groups(fit, rows, grouping, most)
        return likelihood.mean_probabilities(*groups)[grouping.numbers]

    def of_batch(batch: Floats) -> Floats:
        weighted, family = _draws_for(fit, batch, most, relabelled=True)
        return likelihood.mean_probabilities(weighted, family, batch)

    return _in_batches(of_batch, rows)


def fitted_membership(fit: Fit, rows: Indices) -> Floats:
    """Return the `membership` of the fitted rows that have these numbers, given their groups."""
    if fit.grouping:
        return membership(fit, fit.data, fit.grouping)[rows]
    return membership(fit, fit.data[rows])


def log_density(fit: Fit, rows: Floats, grouping: Grouping | None = None) -> Floats:
    """Return the log of each row's mean density. A group's rows share that of the group equally."""
    if grouping:
        groups = _draws_for_groups(fit, rows, grouping, _affordable(fit, _DENSITY_PRODUCTS))
        return (likelihood.log_mean_density(*groups) / grouping.sizes)[grouping.numbers]

    def of_batch(batch: Floats) -> Floats:
        products = _DENSITY_PRODUCTS
        if np.isnan(batch[0]).any() and fit.family._packing(batch).name == "completed":
            products /= _INTEGRATION
        weighted, family = _draws_for(fit, batch, _affordable(fit, products))
        return likelihood.log_mean_density(weighted, family, batch)

    return _in_batches(of_batch, rows)


def _simulated_groups(
    family: Family, parameters: Parameters, grouping: Grouping, rng: np.random.Generator
) -> NDArray[Any]:
    """Draw a component for each group, and then its rows, under one draw's parameters."""
    weight = parameters["weight"]
    labels = rng.choice(len(weight), len(grouping), p=weight)[grouping.numbers]
    own = {name: values[labels] for name, values in parameters.items() if name != "weight"}
    return family.simulate(own, rng)


def replicates(fit: Fit, count: int, size: int, rng: np.random.Generator) -> NDArray[Any]:
    """Return so many data sets of ``size`` rows, each simulated under a random draw."""
    model, simulated = given.at_fitted_rows(fit), []
    chains, draws = (rng.integers(n, size=count) for n in fit.log_likelihood.shape)
    for chain, draw in zip(chains, draws, strict=True):
        parameters = {name: values[chain, draw] for name, values in fit.draws.items()}
        if fit.grouping and size == len(fit.data):
            simulated.append(_simulated_groups(model.family, parameters, fit.grouping, rng))
        else:
            simulated.append(model.simulate(size, parameters=parameters, rng=rng))
    return np.stack(simulated)


def component_densities(fit: Fit, rows: Floats) -> Floats:
    """Return each relabelled component's weighted density (draw, component, row)."""
    weighted, family = _draws_for(fit, rows, _band_draws(0.95), relabelled=True)
    return np.exp(logits(family, weighted, rows) + family.log_base(rows))


def _band_draws(level: float) -> int:
    """Return how many draws a band needs. A narrower one than 95% takes as many as that."""
    tail = (1 - max(level, 0.95)) / 2
    return round(_BEYOND_A_BAND / tail)


def _band(values: Floats, level: float) -> Floats:
    """Return the two ends of the central interval of the draws, which lie along the last axis.

    On average the r-th least of n draws has r / (n + 1) of the posterior below it. To select two
    draws, in place, is many times faster than `numpy.quantile`.
    """
    n = values.shape[-1]
    outside = max(round((n + 1) * (1 - level) / 2) - 1, 0)
    values.partition(outside)
    lower = values[..., outside].copy()
    values.partition(n - 1 - outside)
    return np.array([lower, values[..., n - 1 - outside]])


def density(fit: Fit, rows: Floats, level: float) -> Density:
    """Return the mixture's density at each row."""
    weighted, family = _draws_for(fit, rows, _band_draws(level))
    parts = likelihood.log_densities(weighted, family, rows)
    lower, upper = np.hstack([_band(logs.T.copy(), level) for logs in parts])
    return Density(np.exp(log_density(fit, rows)), np.exp(lower), np.exp(upper))


def lines(fit: Fit, terms: Floats, level: float) -> Prediction:
    """Return the heights (row, component) of a regression's lines, at rows of its terms."""
    coefficient = fit.relabelled("coefficient")
    mean = terms @ coefficient.mean(axis=0).T  # A height is linear, so this takes in every draw.
    some = coefficient[fit.some(_band_draws(level))].transpose(1, 2, 0).copy()
    k, _, draws = some.shape
    bands = [_band(terms[part] @ some, level) for part in chunks(len(terms), k * draws)]
    lower, upper = np.concatenate(bands, axis=2).mT
    return Prediction(mean, lower, upper)
