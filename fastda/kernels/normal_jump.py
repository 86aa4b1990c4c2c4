"""The jump whose proposal is a normal law about each mode, in the coordinates of `chart`.

Draw variates v from a law g, and an allocation y' from p(y | C(v)). For the present allocation y,
draw v from a law r(v | y). The jump is then a Metropolis-Hastings step for pi(y) r(v | y), with

    w(y, v) = pi(y) r(v | y) / (g(v) p(y | C(v))),    log p(y | C) = C . T(y) - L(C).

So it is reversible for pi whatever g and r are. The best r would be the posterior of v given y,
which is N(0, I) tilted by exp(C(v) . D), for D = T(y) - T0. To second order in each variate, it is

    r(v | y) = N(J D / h, 1 / h),    h = 1 - H D,    J = dC / dv,    H = d^2 C / dv^2.

A law holds for one mode and one labelling, and these are drawn too. For each mode the clusters in
turn take a free component of C(0), as in `proposal`, which gives the term

    mass x p(y, so labelled | C(0)) / probability of that labelling.

One mode is taken in proportion to its term. With q(y) the sum of the terms, that multiplies w by
p(y | C(0)) / q(y). A proposal has the mode and the labelling that it was drawn with.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from ..arrays import Floats, Indices
from .allocation.allocate import call_allocate
from .allocation.shards import allocator_at
from .chart import fill_coefficients
from .compile import helper, inline, read_only, reader, reads, reduction, step, writes
from .jump import JUMP
from .parameters import Drawer, drawer_at
from .partitions import log_joint
from .proposal import log_add, order_turns
from .random.streams import Stream, normal, uniform

_LEAST_PRECISION = 0.25  # Of r. Far from T0, the expansion could make it negative.

_SLOPE, _PRECISION = range(2)  # The rows of `Laws.tilts`.
_LABELLED, _WEIGHTED, _SPARE = range(3)  # Those of `Laws.matched`.


class Laws(NamedTuple):
    """A normal law for each mode, with the space to weigh an allocation."""

    jump: int  # The address of `normal_jump`, or 0 if there are no laws.
    places: Indices  # (component, variate): where in v each component's variates are.
    centres: Floats  # (mode, component, total): T0.
    at_centres: Floats  # (mode, component, coefficient): C(0).
    slopes: Floats  # (mode, component, variate, coefficient): J.
    bends: Floats  # Likewise, H.
    roots: Floats  # (mode, variate, variate): an upper triangle R, with R'R the precision of g.
    means: Floats  # (mode, variate)
    log_likelihoods: Floats  # L(C(0)).
    log_masses: Floats
    variates: Floats
    tilts: Floats  # (2, variate): J D, and h.
    matched: Floats  # (3, component, total): T(y) as labelled, C(v), and totals to throw away.
    scores: Floats  # (component,)
    ways: Indices  # (1 + mode, component): the turns, and the cluster that each component took.

    @classmethod
    def new(cls, places: Indices, *laws: Floats) -> "Laws":
        """Make room for the laws, which are given as the fields from ``centres`` to the masses."""
        centres, _, _, _, _, means, _, _ = laws
        (modes, k, width), size = centres.shape, means.shape[1]
        space = np.zeros(size), np.zeros((2, size)), np.zeros((3, k, width)), np.zeros(k)
        jump = normal_jump.address if modes else 0
        fixed = map(read_only, (places, *laws))
        return cls._make((jump, *fixed, *space, np.zeros((1 + modes, k), np.int64)))

    @classmethod
    def none(cls) -> "Laws":
        """Return no laws, for a chain that does not jump by them."""
        return cls.new(np.zeros((0, 0), np.int64), *(np.zeros((0,) * ndim) for ndim in _DIMENSIONS))


_DIMENSIONS = 3, 3, 4, 4, 3, 2, 1, 1
LAWS = types.NamedTuple(
    (
        types.int64,
        reads(types.int64, 2),
        *(reads(types.float64, ndim) for ndim in _DIMENSIONS),
        *(writes(types.float64, ndim) for ndim in (1, 2, 3, 1)),
        writes(types.int64, 2),
    ),
    Laws,
)
_laws_at = reader(LAWS)


@reduction
def _dot(a: Floats, b: Floats) -> float:
    summed = 0.0
    for i in range(len(a)):
        summed += a[i] * b[i]
    return summed


@inline
def _label(laws: Laws, mode: int, totals: Floats, is_source: bool, stream: Stream) -> float:
    """Draw a mode's labelling of the clusters, and return the log of its term in q."""
    k, way, scores = len(totals), laws.ways[1 + mode], laws.scores
    term = laws.log_masses[mode] - laws.log_likelihoods[mode]
    for j in range(k):
        way[j] = -1
    for cluster in laws.ways[0]:
        log_norm, taken = -math.inf, cluster
        for j in range(k):
            if way[j] < 0:
                scores[j] = _dot(laws.at_centres[mode, j], totals[cluster])
                log_norm = log_add(log_norm, scores[j])
        left = uniform(stream)
        for j in range(k):
            if way[j] < 0 and left > 0.0 and not is_source:
                left, taken = left - math.exp(scores[j] - log_norm), j
        way[taken] = cluster
        term += log_norm
    return term


@inline
def _match(laws: Laws, totals: Floats, source: int, stream: Stream) -> tuple[int, float]:
    """Draw a mode, and fill the totals as it labels them; return it and log(p(y | C(0)) / q)."""
    order_turns(totals, stream, laws.ways[0])
    mode, log_q = max(source, 0), -math.inf
    for each in range(len(laws.centres)):
        term = _label(laws, each, totals, each == source, stream)
        log_q = log_add(log_q, term)
        if source < 0 and math.log(uniform(stream)) < term - log_q:
            mode = each
    log_p = -laws.log_likelihoods[mode]
    for j in range(len(totals)):
        for s in range(totals.shape[1]):
            laws.matched[_LABELLED, j, s] = totals[laws.ways[1 + mode, j], s]
        log_p += _dot(laws.at_centres[mode, j], laws.matched[_LABELLED, j])
    return mode, log_p - log_q


@inline
def _draw_from_law(laws: Laws, stream: Stream) -> int:
    """Draw a mode, and fill v from its law by solving R (v - mean) = standard normals."""
    mode, left = 0, uniform(stream) - math.exp(laws.log_masses[0])
    while left > 0.0 and mode < len(laws.centres) - 1:
        mode += 1
        left -= math.exp(laws.log_masses[mode])
    v, root = laws.variates, laws.roots[mode]
    for a in range(len(v) - 1, -1, -1):
        v[a] = (normal(stream) - _dot(root[a, a + 1 :], v[a + 1 :])) / root[a, a]
    for a in range(len(v)):
        v[a] += laws.means[mode, a]
    return mode


@inline
def _log_r(laws: Laws, mode: int, is_given: bool, stream: Stream) -> float:
    """Return log r(v | y), up to the constant that g shares. Unless v is given, draw it first."""
    v, shift = laws.variates, laws.matched[_SPARE, 0]  # The shift is one component's D.
    slope, precision = laws.tilts[_SLOPE], laws.tilts[_PRECISION]
    for a in range(len(v)):
        slope[a], precision[a] = 0.0, 1.0
    for j in range(len(laws.places)):
        for s in range(len(shift)):
            shift[s] = laws.matched[_LABELLED, j, s] - laws.centres[mode, j, s]
        for a in range(laws.places.shape[1]):
            slope[laws.places[j, a]] += _dot(laws.slopes[mode, j, a], shift)
            precision[laws.places[j, a]] -= _dot(laws.bends[mode, j, a], shift)
    log_r = 0.0
    for a in range(len(v)):
        h = max(precision[a], _LEAST_PRECISION)
        if not is_given:
            v[a] = slope[a] / h + normal(stream) / math.sqrt(h)
        log_r += 0.5 * (math.log(h) - h * (v[a] - slope[a] / h) ** 2)
    return log_r


@inline
def _log_g(laws: Laws, mode: int) -> float:
    """Return log g(v), which uses v up."""
    v, root, log_g = laws.variates, laws.roots[mode], 0.0
    for a in range(len(v)):
        v[a] -= laws.means[mode, a]
    for a in range(len(v)):
        log_g += math.log(root[a, a]) - 0.5 * _dot(root[a, a:], v[a:]) ** 2
    return log_g


@helper
def _log_weight(
    drawer: Drawer, of_allocator: int, laws: Laws, totals: Floats, is_new: bool, stream: Stream
) -> float:
    """Return log w of an allocation. If it ``is_new``, first fill its totals with a proposal."""
    k, weighted = len(totals), laws.matched[_WEIGHTED]
    log_matching = log_r = 0.0
    if is_new:
        mode = _draw_from_law(laws, stream)
    else:
        mode, log_matching = _match(laws, totals, -1, stream)
        log_r = _log_r(laws, mode, False, stream)
    fill_coefficients(drawer, laws.centres[mode], laws.variates, weighted)
    allocate, drawn = allocator_at(of_allocator).address, totals if is_new else laws.matched[_SPARE]
    log_p = -call_allocate(allocate, of_allocator, weighted, stream, drawn)
    if is_new:
        _, log_matching = _match(laws, totals, mode, stream)
        log_r = _log_r(laws, mode, True, stream)
    for j in range(k):
        log_p += _dot(weighted[j], laws.matched[_LABELLED, j])
    return log_joint(drawer.prior, totals) + log_matching + log_r - _log_g(laws, mode) - log_p


@step(JUMP)
def normal_jump(
    of_drawer: int, of_allocator: int, at: int, totals: Floats, proposed: Floats, stream: Stream
) -> tuple[float, float]:
    """Fill a proposal, and return its log w and that of the present totals."""
    drawer, laws = drawer_at(of_drawer), _laws_at(at)
    # The proposal goes last, since the next pass is then quick if it is accepted.
    of_present = _log_weight(drawer, of_allocator, laws, totals, np.bool_(False), stream)
    return _log_weight(drawer, of_allocator, laws, proposed, np.bool_(True), stream), of_present
