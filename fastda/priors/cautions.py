"""Data on which a fit misleads, whatever its prior."""

import numpy as np

from ..arrays import Floats, Indices
from ..data.rounding import grid_steps
from ..families.columns import normal_places
from ..families.multivariate_normal import MultivariateNormal
from ..families.regression import Regression
from ..families.student_t import StudentT
from ..models.problem import Problem
from ..modes.rows import softmax
from ..reliability import Caution, Kind
from .coding import miscoded_columns, two_valued

_MOST_ROWS = 2000
_DETERMINED = 1e-10  # The share of a column's variance that the columns before it leave.
_NARROW = 0.55  # A standard deviation, in steps of the grid: that of rows on just two values.
_FEWEST_ROWS = 8  # In a component. Fewer can share a value by chance.
_HEAPED = 0.2  # Rows on the two values beside one, over its own. Rounding leaves more.
_WIDE = 5  # Columns.


def _normal_columns(problem: Problem) -> tuple[Indices, Floats, list[str]]:
    """Return some rows, their normal columns, and what to call those."""
    rows = problem.random_rows(min(problem.m, _MOST_ROWS), np.random.default_rng(0))
    places = normal_places(problem.described)
    is_named = problem.data.ndim == 2 or problem.columns != ("0",)
    names = [f"column {problem.columns[c]!r}" if is_named else "the data" for c in places]
    return rows, problem.data[rows].reshape(len(rows), -1)[:, places], names


def _redundant_columns(problem: Problem) -> list[str]:
    """Warn of columns that add no information, but reward large components with a high density."""
    _, columns, names = _normal_columns(problem)
    is_too_small = len(problem.columns) < 2 or len(columns) < len(names) + 5
    if not names or problem.model.k < 2 or is_too_small:
        return []
    whole = problem.data[:, normal_places(problem.described)]
    is_constant = np.fmax.reduce(whole) == np.fmin.reduce(whole)
    faults = [f"{name} is constant" for name, bad in zip(names, is_constant, strict=True) if bad]
    # Far rows are weighted down, or one of them would line the columns up by itself.
    filled = np.nan_to_num(columns - np.fmin.reduce(columns))
    centred = filled - np.median(filled, axis=0)
    spread = np.quantile(np.abs(centred), 0.9, axis=0)
    weight = 1 / np.maximum(np.abs(centred / np.where(spread > 0, spread, np.inf)).max(axis=1), 1)
    centred, basis = centred * weight[:, None], weight[:, None] / np.linalg.norm(weight)
    for name, column in zip(names, centred.T, strict=True):
        left = column - basis @ (basis.T @ column)
        if left @ left > _DETERMINED * (column @ column):
            basis = np.column_stack([basis, left / np.linalg.norm(left)])
        elif column.any():
            faults.append(f"{name} follows from the columns before it")
    advice = "which distorts the fit and the choice of k: leave out such columns"
    return [f"{' and '.join(faults)}, {advice}"] if faults else []


def _too_wide(problem: Problem) -> list[str]:
    """Warn if the rows are too few for the covariances or planes that a default prior must fit."""
    stated, d = problem.stated.family, len(problem.columns)
    if isinstance(stated, Regression) and stated.kappa is None:
        terms, k = len(stated._design.terms), problem.model.k
        if problem.m <= k * terms and terms > 2:
            return [f"{problem.m:,} rows are too few for {k} planes of {terms} terms: use fewer"]
    is_open = isinstance(stated, MultivariateNormal | StudentT) and stated.scale is None
    if not is_open or problem.model.k < 2 or d < _WIDE or problem.m > 2 * d:
        return []
    return [
        f"{problem.m:,} rows are too few for full covariances in {d} columns, so groups may be "
        "missed: use Independent, or fewer columns"
    ]


def misleading_columns(problem: Problem) -> list[Caution]:
    """Return the warnings that the columns call for, whatever the fit."""
    found = _redundant_columns(problem) + miscoded_columns(problem) + _too_wide(problem)
    return [Caution(Kind.MISLEADING_COLUMN, text) for text in found]


def _spike(name: str, values: Floats, step: float, at: float) -> str:
    """Say why a component sits on the value nearest to ``at``, and what to do."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    nearest = np.abs(distinct - at).argmin()
    beside = counts[np.abs(distinct - distinct[nearest]) < 1.5 * step].sum() - counts[nearest]
    if len(distinct) == 2:
        return (
            f"there are only two values in {name}, which normal components fit in place of the "
            "groups: give it as categories, to LatentClass or Independent"
        )
    if beside < _HEAPED * counts[nearest]:
        return (
            f"{counts[nearest] / counts.sum():.0%} of the values of {name} are exactly "
            f"{distinct[nearest]:g}, and a component fits that heap. Unless it is a group of its "
            "own, leave those rows out"
        )
    return (
        f"the values of {name} are rounded to steps of {step:.3g}, and a component fits the "
        f"rounding in place of a group. Add normal noise of standard deviation {step / 2:.3g} "
        "before fitting, or use a family for counts or categories"
    )


def fitted_rounding(problem: Problem, weighted: Floats) -> list[Caution]:
    """Warn if a component mostly sits on one or two values of a column."""
    rows, columns, names = _normal_columns(problem)
    if not names or problem.model.k < 2:
        return []
    shares = softmax(problem.logits(weighted, rows))
    steps, lowest = grid_steps(columns), np.fmin.reduce(columns)
    values = np.nan_to_num((columns - lowest) / np.where(steps > 0, steps, 1.0))
    sizes = shares @ ~np.isnan(columns) + 1e-300
    means = shares @ values / sizes
    variances = shares @ values**2 / sizes - means**2
    is_resolved = (steps > 0) & (values < 1e6).all(axis=0)
    is_narrow = (variances < _NARROW**2) & (sizes >= _FEWEST_ROWS) & is_resolved
    is_named_elsewhere = np.isin(normal_places(problem.described), two_valued(problem))
    found = []
    for c in np.flatnonzero((is_narrow.any(axis=1).mean(axis=0) > 0.5) & ~is_named_elsewhere):
        largest = np.where(is_narrow[..., c], sizes[..., c], 0).argmax()
        at = lowest[c] + steps[c] * means[..., c].flat[largest]
        found.append(Caution(Kind.FITTED_ROUNDING, _spike(names[c], columns[:, c], steps[c], at)))
    return found
