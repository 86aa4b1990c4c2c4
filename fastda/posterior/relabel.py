"""Undoing label switching, with one labelling for all chains.

Let p[j, i] be a draw's probability that observation i is from its component j. Both methods
give label l to component order[l], where the order maximises

    sum over l and i of  target[l, i] * p[order[l], i].

- Equivalence classes representatives (ECR) match a pivot allocation: target[l, i] is 1 if the
  pivot gives observation i the label l, so the sum is the expected number of agreements.
- Stephens' method minimises the Kullback-Leibler divergence from the mean classification q:
  target[l, i] is log q[l, i].

References
----------
Papastamoulis and Iliopoulos (2010), J. Comput. Graph. Statist. 19, 313-331, for ECR.
Stephens (2000), J. R. Statist. Soc. B 62, 795-809.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Singles
from ..families.base import Family
from ..jobs.runner import Share
from .likelihood import Classifier, mean_probabilities, spread_out

Orders = NDArray[np.intp]  # (draw, label): the component that takes each label.

# Many rows stand for the data, but fewer if they are wide, when each tells components apart.
_MOST_ROWS, _MOST_STATISTICS = (256, 2048), 2**15
_TRAINING_DRAWS = 500  # They give each probability of the target to about 0.02.
_MOST_ROUNDS, _SETTLED = 30, 1e-3  # The target is refined until no probability moves by more.
_MOST_ENUMERATED = 6  # Up to this k, all permutations are tried at once.
_CLOSE_CALL = 1 / 3  # Of what a swap of two labels usually costs.
_TASK = 2**25  # Probabilities times statistics, in some milliseconds of work.
_MOST_TRAINING = 2**21  # Probabilities, which are all held at once.


class Labels(NamedTuple):
    """A labelling of every draw, the share that were close calls, and how it was found."""

    orders: Orders
    ambiguity: float
    method: str


def reordered(values: NDArray[Any], orders: Orders) -> NDArray[Any]:
    """Return values (draw, component, ...) with each draw's components in its order."""
    return values[np.arange(len(orders))[:, None], orders]


def representatives(
    pivot: Floats, family: Family, data: Floats, counts: Floats | None = None
) -> tuple[Floats, Floats]:
    """Pick rows from each of the pivot draw's clusters, and say how many each stands for."""
    most = np.clip(_MOST_STATISTICS // pivot.shape[1], *_MOST_ROWS)
    if counts is not None:
        data, counts = data[counts > 0], counts[counts > 0]
    if len(data) <= most:
        return data, np.ones(len(data)) if counts is None else counts
    labels = mean_probabilities(pivot[None], family, data).argmax(axis=1)
    clusters = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    each, rng = max(most // len(clusters), 16), np.random.default_rng(0)
    if counts is not None:
        sizes = np.array([counts[cluster].sum() for cluster in clusters])
        picks = [rng.choice(c, each, p=counts[c] / n) for c, n in zip(clusters, sizes, strict=True)]
        return data[np.concatenate(picks)], np.repeat(sizes / each, each)
    picks = [rng.choice(cluster, min(each, len(cluster)), replace=False) for cluster in clusters]
    sizes = np.array([[len(cluster) for cluster in clusters], [len(rows) for rows in picks]])
    return data[np.concatenate(picks)], np.repeat(sizes[0] / sizes[1], sizes[1])


def likeliest(mean: Floats) -> Floats:
    """Return the indicators (label, row) of each row's likeliest label."""
    return np.eye(len(mean))[:, mean.argmax(axis=0)]


def _target(mean: Floats, method: str) -> Floats:
    stephens = np.log(mean + 1e-9)
    if method == "stephens":
        return stephens
    # The small second term settles the labels that the pivot gives to no observation.
    return likeliest(mean) + 1e-3 * stephens


def _scores(probability: Singles, target: Singles) -> Singles:
    """Return how well each (draw, component, label) goes together."""
    draws, k, rows = probability.shape
    return (probability.reshape(-1, rows) @ target.T).reshape(draws, k, k)


def _best_orders(scores: Singles) -> Orders:
    """Solve the assignment problem of each draw's scores (component, label)."""
    k = scores.shape[1]
    if k <= _MOST_ENUMERATED:
        orders = np.array(list(itertools.permutations(range(k))))
        picks = (orders[:, None] == np.arange(k)[:, None]).reshape(len(orders), -1)
        return orders[(scores.reshape(len(scores), -1) @ picks.T.astype(float)).argmax(axis=1)]
    from scipy.optimize import linear_sum_assignment

    return np.array([linear_sum_assignment(draw.T, maximize=True)[1] for draw in scores])


def _margins(scores: Singles, orders: Orders) -> Singles:
    """Return the score that each draw would lose by swapping each pair of its labels."""
    a, b = np.triu_indices(orders.shape[1], 1)
    placed = reordered(scores, orders)
    return placed[:, a, a] + placed[:, b, b] - placed[:, a, b] - placed[:, b, a]


def _close_calls(margins: Floats | Singles, usual: Floats) -> Any:
    return (margins <= _CLOSE_CALL * usual).any(axis=1)


class Consensus(NamedTuple):
    """The mean classification (label, row), its target, and the usual cost of each swap."""

    mean: Floats
    target: Singles
    usual: Floats


def consensus(
    weighted: Floats,
    pivot: Floats,
    rows: Classifier,
    method: str,
    stands_for: Floats | float = 1.0,
) -> Consensus:
    """Start from the pivot draw's classification; relabel the draws and average, in turn."""
    probability = np.concatenate(list(rows.probabilities(weighted)))
    (draws, k, _), mean = probability.shape, rows.mean(pivot[None])
    for _ in range(_MOST_ROUNDS):
        target = (_target(mean, method) * stands_for).astype(np.float32)
        orders = _best_orders(scores := _scores(probability, target))
        takes = (orders.T[..., None] == np.arange(k)).reshape(k, -1).astype(np.float32)
        previous, mean = mean, (takes @ probability.reshape(draws * k, -1)).astype(float) / draws
        if np.abs(mean - previous).max() < _SETTLED:
            break
    return Consensus(mean, target, _margins(scores, orders).mean(axis=0, dtype=float))


def by_classification(
    weighted: Callable[[slice], Floats],
    draws: int,
    pivot: Floats,
    rows: Classifier,
    stands_for: Floats,
    method: str,
    share: Share = map,
) -> tuple[Orders, float]:
    """Return the orders under ECR or Stephens' method, and the share that were close calls.

    ``weighted`` gives any slice of the draws.
    """
    size = len(pivot) * max(rows.rows, pivot.shape[1])
    training = weighted(spread_out(draws, np.clip(_MOST_TRAINING / size, 100, _TRAINING_DRAWS)))
    _, target, usual = consensus(training, pivot, rows, method, stands_for)

    def assign(part: slice) -> tuple[Orders, NDArray[np.bool_]]:
        chunks = rows.probabilities(weighted(part))
        scores = np.concatenate([_scores(chunk, target) for chunk in chunks])
        orders = _best_orders(scores)
        return orders, _close_calls(_margins(scores, orders), usual)

    step = int(np.clip(_TASK / (size * pivot.shape[1]), 32, 4096))
    parts = [slice(start, start + step) for start in range(0, draws, step)]
    orders, close = map(np.concatenate, zip(*share(assign, parts), strict=True))
    return orders, float(close.mean())


def by_value(values: Floats) -> tuple[Orders, float]:
    """Return the orders that sort each draw's values, and the share that were close calls."""
    steps = np.diff(np.sort(values, axis=1), axis=1)
    close = _close_calls(steps, np.median(steps, axis=0))
    return values.argsort(axis=1, kind="stable"), float(close.mean())


def disagreement(first: Floats, second: Floats, stands_for: Floats) -> float:
    """Return the share of rows that two sets of indicators (label, row) place differently."""
    shared = (first * stands_for) @ second.T
    order = _best_orders(shared[None].astype(np.float32))[0]
    return float(1 - shared[order].trace() / stands_for.sum())
