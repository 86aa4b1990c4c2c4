"""The rows that a warning is judged on, and how it names their columns."""

import numpy as np

from ..arrays import Floats, Indices
from ..models.observations import chunks
from ..models.problem import Problem

MOST_ROWS = 2000  # They show a fault in a group of 1%, and take a millisecond.


def some_rows(problem: Problem) -> Indices:
    """Return the rows of some observations at random, which are the same in every call."""
    return problem.random_rows(min(problem.m, MOST_ROWS), np.random.default_rng(0))


def as_table(problem: Problem) -> Floats:
    """Return the data as (row, column)."""
    return problem.data.reshape(len(problem.data), -1)


def all_logits(problem: Problem, weighted: Floats) -> Floats:
    """Return one draw's log(weight x density) at every row, as (component, row)."""
    pieces = chunks(len(problem.data), problem.width)
    return np.hstack([problem.logits(weighted, rows) for rows in pieces])


def title(problem: Problem, column: int) -> str:
    """Return what to call a column."""
    return "the data" if problem.columns == ("0",) else f"column {problem.columns[column]!r}"
