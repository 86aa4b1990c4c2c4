"""Components that are spent on a few far rows."""

import math

import numpy as np

from ..arrays import Floats, Indices
from ..families.grouped import for_rows
from ..models.problem import Problem
from ..modes.rows import needs_a_part, softmax
from ..posterior.fit import Fit
from ..reliability import Caution, Kind
from ..tables import first_few
from .rows import all_logits

# A component is small with fewer rows than this, and under a tenth of all. Of its rows only a few
# may be far, or it is a group. The others are stragglers, which a wide component takes in.
_SMALL, _FEW = 15, 6
# Nats by which a far row's density, without its component, is under that of 95% of the others.
# In one normal column that is 8 standard deviations. Nearer rows can well be a small group.
_FAR = 30.0
_WITHIN_THE_DATA = 4.0  # Its standard deviations. Several rows that are no farther are a group too.


def _far_rows(problem: Problem, weighted: Floats) -> Indices:
    """Return the rows of one draw's small components that its other components cannot explain."""
    logits = all_logits(problem, weighted)
    sizes = softmax(logits[None])[0] @ problem.weights
    is_small = sizes < min(_SMALL, problem.m / 10)
    if not is_small.any() or is_small.all():
        return np.zeros(0, np.intp)
    single, labels = problem.ungrouped, logits.argmax(axis=0)[problem.observations_of()]
    if problem.grouping:  # A group goes to a component as a whole, but it is rows that lie far.
        logits = all_logits(single, for_rows(weighted))
    densities = logits[~is_small].max(axis=0)
    usual = np.quantile(densities, 0.05 + sizes[is_small].sum() / problem.m)
    is_far = is_small[labels] & (densities < usual - _FAR) & (single.weights > 0)
    are_few = np.bincount(labels, is_far * single.weights, len(sizes)) <= _FEW
    return np.flatnonzero(is_far & are_few[labels])


def _scores(problem: Problem, rows: Indices) -> Floats:
    """Return these rows in standard deviations of the others."""
    points = problem.model.family.coordinates(problem.data)
    others = np.delete(points, rows, axis=0)
    return (points[rows] - others.mean(axis=0)) / np.maximum(others.std(axis=0), 1e-100)


def outliers(problem: Problem, fit: Fit) -> list[Caution]:
    """Warn if, in most draws, a component is spent on a few far rows."""
    least_weight = np.median(fit.draws["weight"].min(axis=2))
    if least_weight * problem.m > 2 * _SMALL and not problem.model.equal_weights:
        return []
    single = problem.ungrouped
    draws = fit.weighted(fit.some(3 if needs_a_part(single) else 25))
    rows, times = np.unique(np.hstack([_far_rows(problem, w) for w in draws]), return_counts=True)
    if not len(rows := rows[2 * times > len(draws)]):
        return []
    if len(rows) > 1 and np.abs(_scores(single, rows)).max() < _WITHIN_THE_DATA:
        return []
    word = "line" if single.lines else "row"
    numbers = [single.lines[row] for row in rows] if single.lines else rows.tolist()
    named = f"{word}{'s' if len(rows) > 1 else ''} {first_few(numbers, 10)}"
    counting = "" if single.lines else " (counting from 0)"
    is_normal = all(c.kind == "normal" and math.isinf(c.nu) for c in problem.described)
    heavy_tails = ", use StudentT" if is_normal else ""
    text = (
        f"a small component is spent on far rows, which are {named}{counting}, so the others must "
        f"share the groups. If these are outliers, mend or drop them{heavy_tails}, or raise k"
    )
    if any(c.kind in ("normal", "real") and not c.is_given for c in single.described):
        text += ". If they end a skewed tail, fit logarithms"
    return [Caution(Kind.OUTLIERS, text)]
