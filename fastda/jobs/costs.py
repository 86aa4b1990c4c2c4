"""Rough guesses at the seconds that each kind of work takes on one core.

They cut jobs into tasks and set budgets, so that no result depends on a clock. Throughout,
k is the number of components and ``width`` the length of a component's total.

Any of them may be retuned: a checkpoint repeats the work that no longer matches its record.
"""

import math

#: Compiled code ignores Ctrl-C, so no task should take much longer than this.
TASK_SECONDS = 0.2

#: What a generation of the search takes in Python, however small it is.
GENERATION = 7e-4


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


def proposal(members: int, k: int, width: int) -> float:
    """The probability that a library of so many members proposes one allocation."""
    relabelling = 0.1 * k * 2**k if k <= 8 else 0.8 * k * k
    return 1e-9 * members * (8 + k * k * (1.5 + 0.1 * width) + relabelling)


def normal_weight(modes: int, k: int, variates: int, width: int) -> float:
    """The weight of one allocation under the normal laws of some modes, but for its pass."""
    matching = modes * k * k * (20 + 0.2 * width)
    return 1e-9 * (matching + k * variates * (40 + 0.2 * width + 0.15 * k * variates))


def newton_step(k: int, variates: int, width: int, rows: int) -> float:
    """The missing information at one point, its factor, and the E steps that go with it."""
    each_row = 40 * k + min(k, 4) * variates * (10 + 0.15 * (variates + width))
    return 3e-4 + 2e-5 * k * k + 1e-9 * (rows * each_row + 0.03 * (k * variates) ** 3)


def curvature(k: int, variates: int, width: int, rows: int, sampled: int) -> float:
    """What completed rows add to a Newton step, if so many of each component are sampled."""
    logits = 2 * variates * min(k, 4) * rows + k * variates**2 * min(rows, sampled)
    return 1e-9 * logits * (4 + 0.15 * width)


def change(k: int, width: int, rows: int, axes: int) -> float:
    """One of the search's changes to a state, planned on so many rows."""
    return 1e-9 * rows * (40 + k * (15 + 0.2 * width) + 6 * axes + 0.1 * axes**2)


def diagnosis(k: int, width: int, rows: int) -> float:
    """Relabelling one draw by so many rows, and ranking its parameters."""
    return 1e-9 * k * (100 * width + min(rows, 2048, 256 + 2**15 / width) * (1.5 + 0.06 * width))
