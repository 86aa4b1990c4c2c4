"""The number of a model's free parameters, from its family's contract."""

import numpy as np

from ..arrays import Floats
from ..families.base import Family
from ..families.columns import categories_by_place
from ..families.fields import parts
from ..families.latent_class import LatentClass
from ..kernels.compile import read_only
from ..kernels.layout import FamilyKernels
from .problem import Problem

# A central difference with this step has a relative error of 1e-7, and a rank ignores far more.
_STEP, _DEPENDENT = 1e-3, 1e-5
_MOST_NUMBERS = 2**20  # In one batch of draws.


def _changes(family: Family, moved: range) -> Floats:
    """Return the change (variate, coefficient) in a draw from the prior, as each variate moves.

    The variates are the gammas' logarithms, and then the normals. The constant is left out.
    """
    values, gammas, normals = family.prior()
    prior, size = read_only(np.array(values, dtype=float)), gammas + normals
    ends = []
    for step in (_STEP, -_STEP):
        # Any point will do, unless it is special, as 0 is to a parameter with two values.
        variates = np.linspace(0.3, 0.7, size)[:, None].repeat(len(moved), axis=1)
        variates[moved, np.arange(len(moved))] += step
        log_gamma, normal = variates[:gammas], variates[gammas:]
        no_rows, out = read_only(np.zeros(1 + size)), np.zeros((1 + size, len(moved)))
        FamilyKernels.of(family).draw(prior, no_rows, np.exp(log_gamma), log_gamma, normal, out)
        ends.append(out[1:].T)
    return ends[0] - ends[1]


def _dimension(family: Family) -> int:
    """Return the number of directions in which the variates of `draw` can move a component.

    Gammas may be tied, as when they are divided by their sum. Normals may be unused, and one that
    picks among a few values moves nothing.
    """
    _, gammas, normals = family.prior()
    of_gammas = _changes(family, range(gammas))
    for axis in (0, 1):  # The rank must not depend on the units.
        largest = np.abs(of_gammas).max(axis=axis, keepdims=True, initial=0.0)
        of_gammas /= np.where(largest > 0, largest, 1.0)
    dimension = int(np.linalg.matrix_rank(of_gammas, _DEPENDENT)) if gammas else 0

    every, batch = range(gammas, gammas + normals), _MOST_NUMBERS // (1 + gammas + normals) + 1
    for start in range(0, normals, batch):
        dimension += int(_changes(family, every[start : start + batch]).any(axis=1).sum())
    return dimension


def categories_seen(problem: Problem) -> list[int]:
    """Return how many of its categories each categorical column takes, in rows that count."""
    columns = (problem.data[problem.weights > 0, c] for c in categories_by_place(problem.described))
    return [len(np.unique(column[~np.isnan(column)])) for column in columns]


def free_parameters(problem: Problem) -> int:
    """Count the parameters. One whose estimate is 0 counts, but not a category that no row has."""
    model = problem.model
    families = parts(model.family).values() or [model.family]
    each = sum(_dimension(family) for family in families if not isinstance(family, LatentClass))
    each += sum(seen - 1 for seen in categories_seen(problem))
    return model.k * each + (0 if model.equal_weights else model.k - 1)
