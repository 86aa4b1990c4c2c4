"""Rough guesses at the seconds that each kind of work takes on one core.

They cut jobs into tasks and set budgets, so that no result depends on a clock. Throughout,
k is the number of components and ``width`` the length of a component's total.

Any of them may be retuned: a checkpoint repeats the work that no longer matches its record.
"""

import math

#: Compiled code ignores Ctrl-C, so no task should take much longer than this.
TASK_SECONDS = 0.2


def _single(width: int) -> float:
    return 1e-9 * (1.1 + 0.045 * width)


def _group(width: int) -> float:
    return 1e-9 * (60 + 2 * width)


def sweep(k: int, width: int, singles: int, groups: int) -> float:
    """One sweep over single observations and groups of equal ones."""
    draw = 1e-9 * (80 + 25 * width + 0.6 * width**1.5)
    return 3e-7 + k * (draw + singles * _single(width) + groups * _group(width))


def completing(k: int, width: int, rows: int) -> float:
    """What drawing the rows' weights or missing values, and summing them anew, adds to a sweep."""
    return 1e-9 * (rows + 32) * (6 + 0.15 * width + k * (1.5 + 0.04 * width))


def smallest_group(width: int) -> int:
    """How many equal observations are allocated faster by one multinomial draw than singly."""
    return round(_group(width) / _single(width))


def row_draw(k: int, width: int, m: int) -> float:
    """One draw's part in a row of the transition matrix."""
    factorising = 0.5 * k * width**1.5 if width > 3 else 0.0
    return 1e-9 * (0.035 * k**m + k * (3 * width + 0.2 * m * width) + factorising)


def eigenvalue_solve(states: int, k: int) -> float:
    """The leading eigenvalues of both transition matrices, with their errors."""
    codes = states ** math.log(k * (k + 1) / 2, k) if k > 1 else 1
    return 0.002 + 2e-7 * codes


def dense_solve(states: int) -> float:
    """Every eigenvector of a transition matrix."""
    return 2e-10 * states**3


def basis(k: int, width: int) -> float:
    """The chain method's functions of one state."""
    return k * (0.6e-6 + 6e-8 * width)


def particle_step(k: int, width: int) -> float:
    """One particle of sequential Monte Carlo taking one observation, with its sweeps."""
    return 1e-9 * k * (70 + 14 * width)


def proposal(members: int, k: int, width: int) -> float:
    """The probability that a library of so many members proposes one allocation."""
    relabelling = 0.1 * k * 2**k if k <= 8 else 0.8 * k * k
    return 1e-9 * members * (8 + k * k * (1.5 + 0.1 * width) + relabelling)


def change(k: int, width: int, rows: int, axes: int) -> float:
    """One of the search's changes to a state, planned on so many rows."""
    return 1e-9 * rows * (40 + k * (15 + 0.2 * width) + 6 * axes + 0.1 * axes**2)


def diagnosis(k: int, width: int, rows: int) -> float:
    """Relabelling one draw by so many rows, and ranking its parameters."""
    return 1e-9 * k * (100 * width + min(rows, 2048, 256 + 2**15 / width) * (1.5 + 0.06 * width))
