"""Columns that a component's rows never show, or never show together."""

import numpy as np

from ..arrays import Floats, Indices
from ..families.multivariate_normal import form_of
from ..models.observations import chunks
from ..models.problem import Problem
from ..modes.rows import softmax
from ..reliability import Caution, Kind
from ..tables import first_few
from .rows import MOST_ROWS, as_table, some_rows, title

_FEWEST_ROWS = 5  # In a component. A smaller one is mostly the prior in every column.
_FOR_A_SPREAD, _FOR_A_CORRELATION = 2, 3  # The fewest rows that say anything of each.


def _tallies(
    problem: Problem, draws: Floats, rows: Indices, counts: Floats
) -> tuple[Floats, Floats]:
    """Return how many of these rows each component holds, and how many with each pair of columns.

    They are (draw, component) and (draw, component, column, column).
    """
    table = as_table(problem.ungrouped)
    d, observations = table.shape[1], problem.observations_of(rows)
    sizes, together = np.zeros(draws.shape[:2]), np.zeros((*draws.shape[:2], d, d))
    for part in chunks(len(rows), sizes.size * d):
        shares = softmax(problem.logits(draws, observations[part])) * counts[part]
        is_seen = 1.0 - np.isnan(table[rows[part]])
        sizes += shares.sum(axis=2)
        together += (shares[:, :, None] * is_seen.T) @ is_seen
    return sizes, together


def _columns(rows: Problem, sizes: Floats, together: Floats) -> list[Caution]:
    """Warn of each column that, in most draws, a component's rows all but lack."""
    if rows.model.k < 2:
        return []
    seen = together.diagonal(axis1=2, axis2=3)
    is_unseen = (sizes[..., None] >= _FEWEST_ROWS) & (seen < _FOR_A_SPREAD)
    return [
        Caution(
            Kind.UNSEEN_COLUMN,
            f"{title(rows, c)} is missing from all or nearly all the rows of one component, "
            "whose estimates for it thus come from the prior alone: do not report them",
        )
        for c in np.flatnonzero(is_unseen.any(axis=1).mean(axis=0) > 0.5).tolist()
    ]


def _pairs(rows: Problem, sizes: Floats, together: Floats) -> list[Caution]:
    """Warn of the correlated columns that, in most draws, a component shows only apart."""
    if not rows.is_completed:  # With holes, that means that no columns are correlated.
        return []
    is_shared = form_of(rows.model.family).is_tied or rows.model.k == 1
    if is_shared:
        sizes, together = sizes.sum(axis=1, keepdims=True), together.sum(axis=1, keepdims=True)
    is_shown = together.diagonal(axis1=2, axis2=3) >= _FOR_A_SPREAD
    is_shown &= sizes[..., None] >= _FEWEST_ROWS
    # Shares sum to a whole number only nearly.
    is_apart = (
        is_shown[..., None] & is_shown[..., None, :] & (together.round() < _FOR_A_CORRELATION)
    )
    found = np.argwhere(np.triu(is_apart.any(axis=1).mean(axis=0) > 0.5, 1))
    if not len(found):
        return []
    pairs = [f"{rows.columns[a]!r} with {rows.columns[b]!r}" for a, b in found]
    where = "" if is_shared else " in one component"
    text = (
        f"some columns are never or hardly ever seen in the same row{where} "
        f"({first_few(pairs, 3)}). Their covariance thus comes from the prior, and from their ties "
        "to other columns: do not report it"
    )
    return [Caution(Kind.UNSEEN_COLUMN, text)]


def unseen(problem: Problem, draws: Floats) -> list[Caution]:
    """Warn of the estimates that missing values leave to the prior, under most of these draws."""
    single = problem.ungrouped
    if not np.isnan(single.data.sum()):
        return []

    def judged(rows: Indices, counts: Floats) -> list[Caution]:
        tallies = _tallies(problem, draws, rows, counts)
        return _columns(single, *tallies) + _pairs(single, *tallies)

    rows = some_rows(single)
    found = judged(rows, np.ones(len(rows)))
    if found and single.m > MOST_ROWS:  # The other rows may show what these lack.
        return judged(np.arange(len(single.data)), single.weights)
    return found
