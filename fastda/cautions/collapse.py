"""Components that have collapsed: onto a heap of equal values, a grid's point, or a plane.

A continuous density can grow without bound there, so such a component beats every real group.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..data.rounding import grid_steps
from ..families.base import Family
from ..families.fields import parts
from ..families.multivariate_normal import MultivariateNormal, form_of
from ..families.normal import Normal
from ..models.problem import Problem
from ..reliability import Caution, Kind
from .coding import two_valued
from .columns import determined_columns
from .rows import as_table, some_rows, title

_NARROW = 0.55  # A standard deviation, in steps of the grid: that of rows on just two values.
_DENSEST = 2 / 3  # Of a component's rows. About so many share one value at that standard deviation.
_FEWEST_ROWS = 8  # Among those. Fewer can share a value by chance.
_HEAPED = 0.2  # Rows on the two values beside one, over its own. Rounding leaves more.


def _densest_rows(problem: Problem, logits: Floats) -> Iterator[tuple[Indices, Indices]]:
    """Yield the places of each component's rows, and of those where it is densest.

    A t component collapses onto any point that has nu / (nu + d) of its rows: Kent and Tyler
    (1991), Ann. Statist. 19, 2102-2119.
    """
    share = min(_DENSEST, 1 / (1 + len(problem.described) / problem.described[0].nu))
    labels = logits.argmax(axis=0)
    for j, own in enumerate(logits):
        members = np.flatnonzero(labels == j)
        size = max(int(np.ceil(share * len(members))), _FEWEST_ROWS)
        if size <= len(members):
            yield members, members[np.argsort(-own[members], kind="stable")[:size]]


def _spikes(columns: Floats, densest: Floats, steps: Floats) -> dict[int, float]:
    """Return the columns in which one component's rows are all but equal, with their value."""
    seen, is_dense = ~np.isnan(columns), (~np.isnan(densest)).sum(axis=0) >= _FEWEST_ROWS
    count = np.maximum(seen.sum(axis=0), 1)
    centred = np.where(seen, columns - columns.sum(axis=0, where=seen) / count, 0.0)
    is_narrow = np.linalg.norm(centred, axis=0) < _NARROW * steps * np.sqrt(count)
    is_heap = np.fmax.reduce(densest) == np.fmin.reduce(densest)
    return {
        c: float(np.nanquantile(densest[:, c], 0.5, method="higher"))
        for c in np.flatnonzero(is_dense & (steps > 0) & (is_heap | is_narrow)).tolist()
    }


def _is_wide(family: Family, weighted: Floats, steps: Floats) -> NDArray[np.bool_]:
    """Say of each column whether a shared variance holds every component wider than its grid."""
    is_tied, _, is_spherical = form_of(family)
    if not (is_tied or is_spherical):
        return np.zeros(len(steps), bool)
    _, covariances = cast(Any, family._moments(family.parameters(weighted), [*range(len(steps))]))
    return np.sqrt(covariances.diagonal(axis1=1, axis2=2)).min(axis=0) > _NARROW * steps


def _sharing(family: Family) -> str:
    """Return the advice to share one variance, where the family can."""
    if form_of(family).is_tied:
        return ""
    if isinstance(family, MultivariateNormal):
        return ' use covariance="tied" or "tied-diag", which no one component can shrink, or'
    return " use equal_variance=True, or" if isinstance(family, Normal) else ""


def _spike(name: str, values: Floats, step: float, at: float, sharing: str) -> str:
    """Say why a component sits on the value ``at``, and what to do."""
    values = values[~np.isnan(values)]
    on = np.mean(values == at)
    beside = np.mean(np.abs(values - at) < 1.5 * step) - on
    if len(np.unique(values)) == 2:
        return (
            f"there are only two values in {name}, which normal components fit in place of the "
            "groups: give it as categories, to LatentClass or Independent"
        )
    if beside < _HEAPED * on:
        return (
            f"{on:.0%} of the values of {name} are exactly {at:g}, and a component fits that "
            f"heap. Unless it is a group of its own,{sharing} leave those rows out"
        )
    return (
        f"the values of {name} are rounded to steps of {step:.3g}, and a component fits the "
        f"rounding in place of a group. To avoid that,{sharing} add normal noise of standard "
        f"deviation {step / 2:.3g} before fitting, or use a family for counts or categories"
    )


def _exactly_determined(problem: Problem, rows: Floats, places: list[int]) -> set[int]:
    """Return the measured columns that follow exactly from others, in these rows."""
    rows = rows[~np.isnan(rows).any(axis=1)]
    rows = rows[np.lexsort(rows.T)]
    rows = rows[np.diff(rows, axis=0, prepend=np.nan).any(axis=1)]  # Each distinct one, once.
    is_regression = any(column.is_given for column in problem.described)
    points = problem.model.family.coordinates(rows) if is_regression else rows[:, places]
    if len(points) < 2 * points.shape[1] + _FEWEST_ROWS:  # Rounded rows can line up by chance.
        return set()
    found = determined_columns(points, np.zeros(points.shape[1]))
    if is_regression:  # Its response comes last.
        return set(places) if points.shape[1] - 1 in found else set()
    return {places[c] for c in found}


def collapsed_components(problem: Problem, draws: Floats) -> list[Caution]:
    """Warn of each column in which, in most of these draws, a component has collapsed."""
    places = [
        c
        for c, column in enumerate(problem.described)
        if column.kind in ("normal", "real") and not column.is_given
    ]
    if not places or problem.model.k < 2:
        return []
    rows = some_rows(problem)
    table = as_table(problem)[rows]
    columns = table[:, places]
    steps = grid_steps(columns)
    family = problem.model.family
    has_planes = table.shape[1] > 1 and not parts(family) and not any(form_of(family))

    spikes, planes, values = Counter[int](), Counter[int](), dict[int, float]()
    for done, logits in enumerate(problem.logits(draws, rows)):
        if 2 * done >= len(draws) and not spikes and not planes:
            break  # No fault can now show in most draws.
        on_values, on_planes = dict[int, float](), set[int]()
        for members, densest in _densest_rows(problem, logits):
            on_values |= _spikes(columns[members], columns[densest], steps)
            if has_planes:
                on_planes |= _exactly_determined(problem, table[densest], places)
        is_wide = _is_wide(family, draws[done], steps)
        on_values = {c: value for c, value in on_values.items() if not is_wide[c]}
        values |= on_values
        spikes.update(on_values.keys())
        planes.update(on_planes)

    found, named_elsewhere = [], two_valued(problem)
    for c, times in sorted(spikes.items()):
        if 2 * times > len(draws) and places[c] not in named_elsewhere:
            name = title(problem, places[c])
            found.append(_spike(name, columns[:, c], steps[c], values[c], _sharing(family)))
    for c, times in sorted(planes.items()):
        if 2 * times > len(draws) and c not in _exactly_determined(problem, table, places):
            found.append(
                f"in some rows {title(problem, c)} follows exactly from other columns, and a "
                f"component fits that plane. Unless it is a group of its own,{_sharing(family)} "
                "leave those rows out"
            )
    return [Caution(Kind.FITTED_ROUNDING, text) for text in found]
