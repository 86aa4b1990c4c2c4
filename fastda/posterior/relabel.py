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

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Singles
from .likelihood import probabilities, spread_out

Orders = NDArray[np.intp]  # (draw, label): the component that takes each label.

_MOST_ROWS, _TRAINING_DRAWS, _MOST_ROUNDS = 2048, 2000, 30


def _representatives(pivot: Floats, statistics: Floats) -> tuple[Floats, Floats]:
    """Pick rows from each of the pivot draw's clusters, and say how many each stands for."""
    if len(statistics) <= _MOST_ROWS:
        return statistics, np.ones(len(statistics))
    labels = next(probabilities(pivot[None], statistics))[0].argmax(axis=0)
    clusters = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    each, rng = max(_MOST_ROWS // len(clusters), 16), np.random.default_rng(0)
    rows = [rng.choice(cluster, min(each, len(cluster)), replace=False) for cluster in clusters]
    stands_for = [
        np.full(len(own), len(cluster) / len(own))
        for own, cluster in zip(rows, clusters, strict=True)
    ]
    return statistics[np.concatenate(rows)], np.concatenate(stands_for)


def _target(mean: Floats, method: str) -> Floats:
    stephens = np.log(mean + 1e-9)
    if method == "stephens":
        return stephens
    # The small second term settles the labels that the pivot gives to no observation.
    return (mean.argmax(axis=0) == np.arange(len(mean))[:, None]) + 1e-3 * stephens


def _best_orders(scores: Singles) -> Orders:
    """Solve the assignment problem of each draw's scores (label, component)."""
    from scipy.optimize import linear_sum_assignment

    scores = scores - scores.max(axis=1, keepdims=True)
    orders = scores.argmax(axis=2)
    clashes = (np.sort(orders, axis=1) != np.arange(orders.shape[1])).any(axis=1)
    for draw in np.flatnonzero(clashes):
        orders[draw] = linear_sum_assignment(scores[draw], maximize=True)[1]
    return orders


def _assign(
    weighted: Floats, statistics: Floats, target: Floats
) -> Iterator[tuple[Orders, Singles, Singles]]:
    """Yield, by chunks, the orders, the summed relabelled probabilities and the margins.

    A margin is the score that a draw would lose by swapping one pair of labels.
    """
    a, b = np.triu_indices(len(target), 1)
    for chunk in probabilities(weighted, statistics):
        scores = (chunk @ target.T.astype(np.float32)).transpose(0, 2, 1)
        orders = _best_orders(scores)
        scores = np.take_along_axis(scores, orders[:, None], axis=2)
        margins = scores[:, a, a] + scores[:, b, b] - scores[:, a, b] - scores[:, b, a]
        yield orders, chunk[np.arange(len(chunk))[:, None], orders].sum(axis=0), margins


def _unclear(margins: Any, usual: Any) -> int:
    """Count the draws in which some pair of labels has under a third of its usual margin."""
    return int((margins <= usual / 3).any(axis=1).sum())


def by_classification(
    weighted: Floats, pivot: int, statistics: Floats, method: str
) -> tuple[Orders, float]:
    """Return the orders under ECR or Stephens' method, and the share that were ambiguous.

    The target starts from the ``pivot`` draw and is refined on a thinned run.
    """
    statistics, stands_for = _representatives(weighted[pivot], statistics)
    training = spread_out(weighted, _TRAINING_DRAWS)
    mean: Any = next(probabilities(weighted[pivot][None], statistics))[0]
    for _ in range(_MOST_ROUNDS):
        previous, mean, usual = mean, 0.0, 0.0
        for _, summed, margins in _assign(
            training, statistics, _target(previous, method) * stands_for
        ):
            mean, usual = mean + summed / len(training), usual + margins.sum(axis=0) / len(training)
        if np.abs(mean - previous).max() < 1e-3:
            break
    target = _target(previous, method) * stands_for
    chunks = [
        (orders, _unclear(margins, usual))
        for orders, _, margins in _assign(weighted, statistics, target)
    ]
    return np.concatenate([orders for orders, _ in chunks]), sum(n for _, n in chunks) / len(
        weighted
    )


def by_value(values: Floats) -> tuple[Orders, float]:
    """Return the orders that sort each draw's values, and the share that were ambiguous."""
    steps = np.diff(np.sort(values, axis=1), axis=1)
    return values.argsort(axis=1, kind="stable"), _unclear(steps, np.median(steps, axis=0)) / len(
        values
    )
