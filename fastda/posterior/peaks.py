"""Clusters: the sets of components that share a peak of the fitted density.

A skewed group takes several components, but has one peak. So the density is climbed from each
component's mean, by the modal EM of Li, Ray and Lindsay (2007), J. Mach. Learn. Res. 8, 1687-1723:

    x  <-  (sum_j w_j P_j)^-1  sum_j w_j P_j mean_j,

where P_j is component j's precision, and w_j its probability at x. For t components, w_j also has
the factor 1 / (nu + delta_j), with delta_j the squared distance of x. No step lowers the density,
and all follow any shift or rescaling of the columns.

Components that fit a steep flank leave ripples on it. So a peak counts only if nearly all the draws
show a valley between it and the nearest higher one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..families.base import Family
from ..families.columns import Column
from ..families.fields import parts
from ..families.regression import Regression
from ..reliability import FEWEST_JUDGED
from .fit import Fit
from .likelihood import log_densities

_DRAWS, _MOST_NUMBERS = (20, 400), 2**19  # Draws to average: fewer if their covariances are large.

_ARRIVED, _MOST_STEPS = 1e-3, 200  # The first is a step's length, in standard deviations.

_POINTS, _VALLEY_DRAWS = 17, 200  # Of a line along which a valley is sought.

# The share of draws that must show a valley. Fewer will do if it is deep, in log density, since a
# small group is now and then lost in a wide component. Ripples are under a third as deep.
_CREDIBLE, _CREDIBLE_IF_DEEP, _DEEP = 0.975, 0.9, 1.0
_ROUNDING = 1e-4  # Of a log density. Two ends at one peak differ by less.


class _Components(NamedTuple):
    """One mixture, whose columns fall into independent blocks: a single one, or one a column."""

    weight: Floats
    mean: Floats  # (component, block, column)
    covariance: Floats  # (component, block, column, column)
    nu: float


def why_no_peaks(family: Family, described: Sequence[Column]) -> str | None:
    """Return the reason why a family's density cannot be climbed, unless it can."""
    kinds = {column.kind for column in described}
    if isinstance(family, Regression):
        return "its components are lines, and the predictors have no density"
    if "category" in kinds:
        return "categories have no order, and so no peaks"
    if "count" in kinds:
        return "counts have no slope to climb"
    return None if kinds == {"normal"} else "the shape of its density is not known"


def _why_no_clusters(fit: Fit) -> str | None:
    if fit.grouping:
        return "its rows come in groups, which tell apart components that share a peak"
    return why_no_peaks(fit.family, fit.described)


def _occupied(fit: Fit) -> Indices:
    """Return the components that mostly hold rows. The others are only their prior."""
    p_empty = fit.occupancy.p_empty
    return np.flatnonzero(p_empty <= max(0.5, p_empty.min()))


def _typical(fit: Fit) -> _Components:
    """Return each relabelled component's mean and spread over the draws.

    A draw counts by the component's weight, since a component without rows may lie anywhere. The
    spread takes in that of the mean, so that a component which is hard to place makes no spike.
    """
    k, d, is_diagonal = fit.model.k, len(fit.described), bool(parts(fit.family))
    blocks, size = (d, 1) if is_diagonal else (1, d)
    draws = fit.thinned(int(np.clip(_MOST_NUMBERS / (k * d * size), *_DRAWS)))
    moments = None if is_diagonal else fit.family._moments(draws, list(range(d)))
    mean, covariance = moments or (draws["mean"], draws["variance"])
    mean, covariance = (
        mean.reshape(-1, k, blocks, size),
        covariance.reshape(-1, k, blocks, size, size),
    )

    weight = draws["weight"] + 1e-300
    share = weight / weight.sum(axis=0)
    centre = np.einsum("nj,njba->jba", share, mean)
    apart = mean - centre
    spread = np.einsum("nj,njbac->jbac", share, covariance + apart[..., None] * apart[..., None, :])
    return _Components(weight.mean(axis=0), centre, spread, fit.described[0].nu)


def _climb(mixture: _Components, among: Indices) -> tuple[Floats, Floats]:
    """Climb the density of some components from every one's mean.

    Returns the ends (start, column), and the squared distance (start, start) from each to the
    others, by the precision of the components that it lies in.
    """
    # In units of the heaviest component, the columns' scales cannot spoil the solves.
    heaviest = mixture.weight.argmax()
    unit = np.sqrt(mixture.covariance[heaviest].diagonal(axis1=1, axis2=2))
    points = (mixture.mean - mixture.mean[heaviest]) / unit
    precision = np.linalg.inv(mixture.covariance[among] / (unit[..., None] * unit[:, None]))
    mean, nu = points[among], mixture.nu
    height = np.log(mixture.weight[among]) + np.linalg.slogdet(precision)[1].sum(axis=1) / 2

    metric, going = np.empty(mixture.covariance.shape), np.arange(len(points))
    for _ in range(_MOST_STEPS):
        towards = mean - points[going, None]  # (start, component, block, column)
        pull = np.matvec(precision, towards)
        delta = (towards * pull).sum(axis=(2, 3))
        # A t's w_j has the power -(nu + d) / 2 of its density, and one more.
        fall = delta if math.isinf(nu) else (nu + unit.size + 2) * np.log1p(delta / nu)
        log_w = height - fall / 2
        w = np.exp(log_w - log_w.max(axis=1, keepdims=True))
        w /= w.sum(axis=1, keepdims=True)
        metric[going], slope = np.tensordot(w, precision, 1), np.einsum("sj,sjba->sba", w, pull)
        step = np.linalg.solve(metric[going], slope[..., None])[..., 0]
        points[going] += step
        going = going[(step * slope).sum(axis=(1, 2)) > _ARRIVED**2]
        if not len(going):
            break
    distances = []
    for point, own in zip(points, metric, strict=True):
        distances.append(((points - point) * np.matvec(own, points - point)).sum(axis=(1, 2)))
    return (mixture.mean[heaviest] + unit * points).reshape(len(points), -1), np.array(distances)


def _log_densities(fit: Fit, points: Floats) -> Floats:
    """Return the log density (draw, point) under some of the draws."""
    rows, weighted = points.reshape(-1, *fit.data.shape[1:]), fit.weighted(fit.some(_VALLEY_DRAWS))
    return np.hstack(list(log_densities(weighted, fit.family, rows)))


def _summits(fit: Fit, ends: Floats, distances: Floats) -> Indices:
    """Return for each end the highest one that it is joined to, by lines that cross no valley."""
    order = np.argsort(-np.median(_log_densities(fit, ends), axis=0), kind="stable")
    summit = np.arange(len(ends))
    for rank, own in enumerate(order[1:], 1):
        nearest = order[distances[own, order[:rank]].argmin()]
        along = _log_densities(fit, np.linspace(ends[own], ends[nearest], _POINTS))
        lowest = np.median(along, axis=0).argmin()
        depth = np.minimum(along[:, 0], along[:, -1]) - along[:, lowest]
        needed = _CREDIBLE_IF_DEEP if np.median(depth) > _DEEP else _CREDIBLE
        if np.mean(depth > _ROUNDING) < needed:
            summit[own] = summit[nearest]
    return summit


def clusters_of_components(fit: Fit) -> Indices:
    """Return each relabelled component's cluster, numbered in the order of the occupied ones."""
    if reason := _why_no_clusters(fit):
        raise ValueError(
            "clusters joins normal or t components that share a peak of the density, and cannot "
            f"serve this {type(fit.family).__name__}, since {reason}: use labels"
        )
    occupied = _occupied(fit)
    summit = _summits(fit, *_climb(_typical(fit), occupied)).tolist()
    in_order = list(dict.fromkeys([summit[j] for j in occupied] + summit))
    return np.array([in_order.index(each) for each in summit])


def shared_peaks(fit: Fit) -> list[list[int]]:
    """Return each set of occupied components that share a peak, if there are rows enough to say."""
    if fit.model.k == 1 or fit.observations < FEWEST_JUDGED or _why_no_clusters(fit):
        return []
    occupied = _occupied(fit)
    cluster = clusters_of_components(fit)[occupied]
    sets = (occupied[cluster == each].tolist() for each in np.unique(cluster))
    return [each for each in sets if len(each) > 1]


#: What to do about components that share a peak.
REMEDY = (
    "Posterior.clusters() joins them, and a transformation such as a logarithm may need a "
    "smaller k."
)


def notes_on_peaks(fit: Fit) -> tuple[str, ...]:
    """Say which components may be one group."""
    if not (sets := shared_peaks(fit)):
        return ()
    first, *others = (f"{', '.join(map(str, each[:-1]))} and {each[-1]}" for each in sets)
    also = "".join(f", as do {each}" for each in others)
    subject = "each set" if others else "they"
    return (
        f"Components {first} share a peak of the density{also}, so {subject} may be one skewed "
        f"group. {REMEDY}",
    )
