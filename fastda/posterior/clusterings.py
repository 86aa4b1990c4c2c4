"""Different clusterings of the data that each hold a real share of the posterior.

A draw is described by its log density at each row, which ignores the labels. In that metric,
Fisher's, one mode is a round cloud. So the draws are split in two, again and again, for as
long as there is an empty valley between the halves.
"""

import numpy as np

from ..arrays import Floats, Indices
from ..modes.kmeans import kmeans
from . import likelihood, relabel
from .fit import Fit
from .likelihood import Classifier

_DRAWS = 1000  # They give a share to within 3%.

_MOST_ROWS, _AXES = 300, 8
_LEAST_SHARE = 0.05

# The most draws in the middle third between two halves, over the smaller's. One mode has 0.35 to
# 0.5, and the two of iris at k = 3 have 0.12. Fewer draws are noisier, and need a deeper valley.
_VALLEY = 0.2

_LEAST_DIFFERENCE = 0.01  # The share of rows that two clusterings must place differently.


def _leading_axes(features: Floats) -> Floats:
    """Return the scores on about the first few principal axes, by a randomised method."""
    centred = features - features.mean(axis=0)
    sketch = np.random.default_rng(0).standard_normal((len(centred), _AXES))
    return centred @ np.linalg.qr(centred.T @ (centred @ (centred.T @ sketch)))[0]


def _groups(features: Floats, draws: Indices, least: float) -> list[Indices]:
    """Return the groups of these draws, of at least ``least`` each, that valleys keep apart."""
    if len(draws) < 2 * least:
        return [draws] if len(draws) >= least else []
    points, valley = _leading_axes(features[draws]), _VALLEY * np.sqrt(len(draws) / len(features))
    splits, scatter = kmeans(points, 2, 4, 10, np.random.default_rng(0))
    for first in splits[scatter.argsort(), 0] > 0:
        if first.all() or not first.any():
            continue
        start, end = points[first].mean(axis=0), points[~first].mean(axis=0)
        along = (points - start) @ (end - start) / ((end - start) @ (end - start))
        if (np.abs(along - 0.5) < 1 / 6).sum() <= valley * min(first.sum(), (~first).sum()):
            return _groups(features, draws[first], least) + _groups(features, draws[~first], least)
    return [draws]


def _partition(weighted: Floats, rows: Classifier) -> Floats:
    """Return the indicators (label, row) of the clustering that some draws agree on."""
    mean = relabel.consensus(weighted, weighted[0], rows, "ecr").mean
    return relabel.likeliest(mean)


def rival_clusterings(fit: Fit) -> tuple[str, ...]:
    """Describe a fit's rival clusterings, if there are any."""
    swept, units = fit.as_swept, "groups" if fit.grouping else "rows"
    family, weighted = swept.family, swept.weighted(fit.some(_DRAWS), relabelled=True)
    _, data, stands_for = swept.pivot
    if len(weighted) < 10 / _LEAST_SHARE or weighted.shape[1] == 1:
        return ()
    some = likelihood.spread_out(len(data), _MOST_ROWS)
    rows, stands_for = data[some], stands_for[some]
    features = np.hstack(list(likelihood.log_densities(weighted, family, rows)))
    features *= np.sqrt(stands_for / stands_for.mean())
    groups = _groups(features, np.arange(len(weighted)), _LEAST_SHARE * len(weighted))
    if len(groups) < 2:
        return ()
    shares, partitions = list[float](), list[Floats]()
    for group in sorted(groups, key=len, reverse=True):
        partition = _partition(weighted[group], Classifier.of(family, rows))
        moved = [relabel.disagreement(partition, other, stands_for) for other in partitions]
        if min(moved, default=1.0) < _LEAST_DIFFERENCE:
            shares[int(np.argmin(moved))] += len(group) / len(weighted)
        else:
            shares, partitions = [*shares, len(group) / len(weighted)], [*partitions, partition]
    if len(shares) < 2:
        return ()
    difference = relabel.disagreement(partitions[0], partitions[1], stands_for)
    *larger, last = (f"{share:.0%}" for share in shares)
    return (
        f"{len(shares)} different clusterings hold about {', '.join(larger)} and {last} of the "
        f"posterior, and the first two place {difference:.0%} of the {units} "
        "differently. The estimates average over them: see plot_trace(), or try another k.",
    )
