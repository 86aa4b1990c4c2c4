"""Signs that a fit is not to be believed, however well its chains have converged."""

import math

import numpy as np

from ..arrays import Floats, Indices
from ..families.binomial import Binomial
from ..families.columns import normal_places
from ..families.fields import left_out, parts
from ..families.poisson import Poisson
from ..kernels.random.streams import new_stream
from ..models.observations import chunks
from ..models.problem import Problem
from ..modes.rows import needs_a_part, softmax
from ..posterior.posterior import Posterior
from ..posterior.summary import mostly_empty
from ..reliability import FEWEST_JUDGED, ONE_GROUP, Caution, Kind
from ..tables import first_few
from .swaps import tradable_categories

_DRAWS, _MOST_ROWS = 200, 2000

# A component is small with fewer rows than this, and under a tenth of all. Of its rows only a few
# may be far, or it is a group. The others are stragglers, which a wide component takes in.
_SMALL, _FEW = 15, 6
# Nats by which a far row's density, without its component, is under that of 95% of the others.
# In one normal column that is 8 standard deviations. Nearer rows can well be a small group.
_FAR = 30.0
_WITHIN_THE_DATA = 4.0  # Its standard deviations. Several rows that are no farther are a group too.

# Counts are overdispersed if their Pearson statistic is so many times that of their replicates,
# and hardly any replicate reaches it.
_DISPERSION, _P_VALUE = 1.25, 0.01


def _log_bayes_factor_of_one(problem: Problem, post: Posterior) -> float:
    """Estimate log p(data | k = 1) / p(data | k), by the ratio of Savage and Dickey.

    It is the posterior probability that one component holds every row, over the prior one.
    """
    k, m, alpha, some = problem.model.k, problem.m, problem.model.concentration, post._some(4000)
    total = problem.totals_in_one()[0, 0]
    log_likelihood = post.log_likelihood.ravel()[some] - problem.log_base
    log_all_in_one = post._weighted(some) @ total - log_likelihood[:, None]
    posterior = np.logaddexp.reduce(log_all_in_one.ravel()) - math.log(len(log_all_in_one))
    if problem.model.equal_weights:
        return posterior - (1 - m) * math.log(k)
    prior = math.lgamma(k * alpha) - math.lgamma(k * alpha + m)
    return posterior - (math.log(k) + prior + math.lgamma(alpha + m) - math.lgamma(alpha))


def _is_one_group(problem: Problem, post: Posterior, prefers_one_group: bool) -> bool:
    if not normal_places(problem.described):
        is_default = len(left_out(problem.stated.family)) > 0
        return is_default and _log_bayes_factor_of_one(problem, post) > 0
    saw_every_row = problem.m <= _MOST_ROWS // 2 and math.isinf(problem.described[0].nu)
    if not prefers_one_group or saw_every_row:
        return prefers_one_group
    # The prior saw a part, or no far rows. All of them may show groups, by Schwarz's criterion.
    one = problem.with_k(1)
    start, last = one.totals_in_one(), range(19, 20)
    of_one = one.sweeper.run(start, new_stream(0, 0), 20, last).trace.log_likelihood[0]
    penalty = 0.5 * (problem.model.k - 1) * problem.width * math.log(problem.m)
    return bool(post.log_likelihood.mean() - penalty < of_one + one.log_base)


def _far_rows(problem: Problem, weighted: Floats) -> Indices:
    """Return the rows of one draw's small components that its other components cannot explain."""
    pieces = chunks(len(problem.data), problem.width)
    logits = np.hstack([problem.logits(weighted, rows) for rows in pieces])
    sizes = softmax(logits[None])[0] @ problem.weights
    is_small = sizes < min(_SMALL, problem.m / 10)
    if not is_small.any() or is_small.all():
        return np.zeros(0, np.intp)
    densities = logits[~is_small].max(axis=0)
    usual = np.quantile(densities, 0.05 + sizes[is_small].sum() / problem.m)
    labels = logits.argmax(axis=0)
    is_far = is_small[labels] & (densities < usual - _FAR) & (problem.weights > 0)
    are_few = np.bincount(labels, is_far * problem.weights, len(sizes)) <= _FEW
    return np.flatnonzero(is_far & are_few[labels])


def _scores(problem: Problem, rows: Indices) -> Floats:
    """Return these rows in standard deviations of the others."""
    points = problem.model.family.coordinates(problem.data)
    others = np.delete(points, rows, axis=0)
    return (points[rows] - others.mean(axis=0)) / np.maximum(others.std(axis=0), 1e-100)


def _outliers(problem: Problem, post: Posterior) -> list[Caution]:
    """Warn if, in most draws, a component is spent on a few far rows."""
    least_weight = np.median(post.draws["weight"].min(axis=2))
    if least_weight * problem.m > 2 * _SMALL and not problem.model.equal_weights:
        return []
    draws = post._weighted(post._some(3 if needs_a_part(problem) else 25))
    rows, times = np.unique(np.hstack([_far_rows(problem, w) for w in draws]), return_counts=True)
    if not len(rows := rows[2 * times > len(draws)]):
        return []
    if len(rows) > 1 and np.abs(_scores(problem, rows)).max() < _WITHIN_THE_DATA:
        return []
    word = "line" if problem.lines else "row"
    numbers = [problem.lines[row] for row in rows] if problem.lines else rows.tolist()
    named = f"{word}{'s' if len(rows) > 1 else ''} {first_few(numbers, 10)}"
    counting = "" if problem.lines else " (counting from 0)"
    is_normal = all(c.kind == "normal" and math.isinf(c.nu) for c in problem.described)
    heavy_tails = ", use StudentT" if is_normal else ""
    text = (
        f"a small component is spent on far rows, which are {named}{counting}, so the others must "
        f"share the groups. If these are outliers, mend or drop them{heavy_tails}, or raise k. If "
        "they end a skewed tail, fit logarithms"
    )
    return [Caution(Kind.OUTLIERS, text)]


def _count_laws(problem: Problem, post: Posterior) -> dict[int, Floats]:
    """Return the rate or the probability (draw, component) of each column of counts."""
    family, some = problem.model.family, post._some(_DRAWS)
    if isinstance(family, Poisson | Binomial):
        name = "rate" if isinstance(family, Poisson) else "probability"
        return (
            {0: post.draws[name].reshape(-1, problem.model.k)[some]} if name in post.draws else {}
        )
    columns = [c for c, part in enumerate(parts(family).values()) if type(part) is Poisson]
    draws = {name: each.reshape(-1, *each.shape[2:])[some] for name, each in post.draws.items()}
    moments = family._moments(draws, columns) if columns else None
    return dict(zip(columns, np.moveaxis(moments[0], -1, 0), strict=True)) if moments else {}


def _overdispersion(problem: Problem, post: Posterior) -> list[Caution]:
    """Check the spread of counts within components, against replicates from the posterior.

    The discrepancy is Pearson's, with each row's component drawn given the parameters: Gelman,
    Meng and Stern (1996), Statistica Sinica 6, 733-807.
    """
    if not (laws := _count_laws(problem, post)):
        return []
    rng = np.random.default_rng(0)
    rows = problem.random_rows(min(problem.m, _MOST_ROWS), rng)
    shares = softmax(problem.logits(post._weighted(post._some(_DRAWS)), rows))
    labels = (shares.cumsum(axis=1)[:, :-1] < rng.random((len(shares), 1, len(rows)))).sum(axis=1)
    data, found = problem.data[rows].reshape(len(rows), -1), []
    for column, law in laws.items():
        is_seen = ~np.isnan(data[:, column])
        counts, own = data[is_seen, column], np.take_along_axis(law, labels[:, is_seen], axis=1)
        if isinstance(problem.model.family, Binomial):
            trials = data[:, 1].astype(np.int64)
            name, mean, variance = "binomial", trials * own, trials * own * (1 - own)
            replicates = rng.binomial(trials, own)
        else:
            name, mean, variance = "Poisson", own, own
            replicates = rng.poisson(np.minimum(own, 1e18))
        seen, expected = (
            ((z - mean) ** 2 / (variance + 1e-9)).sum(axis=1) for z in (counts, replicates)
        )
        ratio = np.median(seen) / (np.median(expected) + 1e-300)
        if ratio > _DISPERSION and np.mean(expected >= seen) < _P_VALUE:
            title = f" in column {problem.columns[column]!r}" if parts(problem.model.family) else ""
            found.append(
                f"the counts{title} vary {ratio:.2g} times as much as {name} components allow. "
                "With such overdispersion the intervals are too narrow, and the components may not "
                "be groups: raise k (see compare_k), or fit the counts' roots as normal"
            )
    return [Caution(Kind.OVERDISPERSED, text) for text in found[:3]]


def misfits(problem: Problem, post: Posterior, prefers_one_group: bool) -> list[Caution]:
    """Return the warnings that the fit calls for. The prior may have found only one group."""
    if problem.m < FEWEST_JUDGED:
        return []
    found = _overdispersion(problem, post)
    if problem.model.k == 1:
        return found
    if _is_one_group(problem, post, prefers_one_group):
        found.append(ONE_GROUP)
    if post.settings["algorithm"] == "jump":  # The others leave relabelling to the summary.
        found += mostly_empty(post._occupancy().p_empty)
    return found + _outliers(problem, post) + tradable_categories(problem, post)
