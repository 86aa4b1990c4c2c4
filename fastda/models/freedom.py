"""The number of a model's free parameters, from its family's contract."""

import numpy as np

from ..arrays import Floats
from ..families.base import Family
from ..families.columns import categories_by_place
from ..families.fields import parts
from ..families.joint import Joint
from ..families.latent_class import LatentClass
from .problem import Problem

# A central difference with this step has a relative error of 1e-7, and a rank ignores far more.
_STEP, _DEPENDENT = 1e-3, 1e-5
_MOST_NUMBERS = 2**20  # In one batch of draws.


def _changes(joint: Joint, moved: range) -> Floats:
    """Return the change (variate, coefficient) in a draw from the prior, as each variate moves.

    The variates are the gammas' logarithms, and then the normals. The constant is left out.
    """
    ends = []
    for step in (_STEP, -_STEP):
        # Any point will do, unless it is special, as 0 is to a parameter with two values.
        point = np.linspace(0.3, 0.7, joint.gammas + joint.normals)
        variates = point[:, None].repeat(len(moved), axis=1)
        variates[moved, np.arange(len(moved))] += step
        ends.append(joint.draws_of_prior(*np.split(variates, [joint.gammas]))[1:].T)
    return ends[0] - ends[1]


def _dimension(family: Family, k: int) -> int:
    """Return the number of directions in which the variates of `draw` can move k components.

    Gammas may be tied, as when they are divided by their sum. Normals may be unused, and one that
    picks among a few values moves nothing.
    """
    joint = family._joint(k)
    of_gammas = _changes(joint, range(joint.gammas))
    for axis in (0, 1):  # The rank must not depend on the units.
        largest = np.abs(of_gammas).max(axis=axis, keepdims=True, initial=0.0)
        of_gammas /= np.where(largest > 0, largest, 1.0)
    dimension = int(np.linalg.matrix_rank(of_gammas, _DEPENDENT)) if joint.gammas else 0

    every = range(joint.gammas, joint.gammas + joint.normals)
    batch = _MOST_NUMBERS // (joint.together * joint.width) + 1
    for start in range(0, joint.normals, batch):
        dimension += int(_changes(joint, every[start : start + batch]).any(axis=1).sum())
    return dimension * (k // joint.together)


def categories_seen(problem: Problem) -> list[int]:
    """Return how many of its categories each categorical column takes, in rows that count."""
    columns = (problem.data[problem.weights > 0, c] for c in categories_by_place(problem.described))
    return [len(np.unique(column[~np.isnan(column)])) for column in columns]


def free_parameters(problem: Problem) -> int:
    """Count the parameters. One whose estimate is 0 counts, but not a category that no row has."""
    model = problem.model
    families = parts(model.family).values() or [model.family]
    count = sum(_dimension(each, model.k) for each in families if not isinstance(each, LatentClass))
    count += model.k * sum(seen - 1 for seen in categories_seen(problem))
    return count if model.equal_weights else count + model.k - 1
