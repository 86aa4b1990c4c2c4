"""The flow of a rare move, by shooting both ways from near its bottleneck.

The chain is reversible, so of two independent chains from one state, one can serve as the past.
A *shot* runs two until each meets a core. If the cores differ, they join into a path
y_0, C_1, y_1, ..., C_n, y_n of allocations and parameter values, which scores

    1 / sum over t of  (q(y_t) / pi(y_t) + q'(C_t) / pi(C_t)) / 2,

and otherwise 0. Half of the shots start from an allocation with the library's law q. The rest
start from a parameter value with the law q', since a bottleneck can be one improbable draw
between two ordinary allocations. A path could have been shot from any of its states, so the mean
score is an unbiased estimate of the stationary flow between the cores, for any q and q'.

q' is the mean of p(C | y) over some *anchors* y. By Bayes's rule p(C | y) / pi(C) is
p(y | C) / pi(y), so it is weighed as a library is, with totals and coefficients in each other's
places. Here pi is the joint probability with the data, unnormalised.

References
----------
Bolhuis, Chandler, Dellago and Geissler (2002), Annu. Rev. Phys. Chem. 53, 291-318.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...kernels.random.streams import Streams
from ...kernels.vector.lanes import LANES
from ...models.library import Library
from ...models.sweeper import Sweeper
from ...modes.fitting import resampled
from ...modes.rows import softmax
from ...storage import Record
from .cores import LIFETIME, Cores, Legs

LONGEST = 5 * LIFETIME  # Sweeps, after which a chain is taken to be in a trap with no core.

_LIBRARY = 3 * LANES

# A path stands for the draw at its lowest point, by the score of `modes.states`. But paths with
# many different bottlenecks often share a state between them, so some stand for one midway.
_MIDWAY = 0.4

_MOST_NUMBERS = 2**25  # That a batch of shots could record.


@dataclass(frozen=True, eq=False)
class Paths(Record):
    """The joined paths among some shots, each with a draw that stands for it."""

    shots: int
    sweeps: int
    ends: Indices  # (path, end, place)
    log_score: Floats
    lengths: Indices
    draws: Library
    lost: int  # The chains that met no core.
    lingering: Floats  # Where some were that took long, the slowest first.

    def only(self, which: Indices) -> "Paths":
        """Return these shots with only some of their paths, such as those of one move."""
        draws = Library(self.draws.members[which], self.draws.log_likelihood[which])
        ends, log_score, lengths = self.ends[which], self.log_score[which], self.lengths[which]
        return replace(self, ends=ends, log_score=log_score, lengths=lengths, draws=draws)

    @property
    def log_flow(self) -> float:
        """The log of the flow that the paths carry."""
        return float(np.logaddexp.reduce(self.log_score, initial=-np.inf)) - math.log(self.shots)


def joined(libraries: list[Library]) -> Library:
    """Return one library with the members of all these."""
    members = np.concatenate([library.members for library in libraries])
    return Library(members, np.concatenate([library.log_likelihood for library in libraries]))


class Stock(NamedTuple):
    """A library that stands for all the paths of one move so far, and the log of their weight.

    Each set of shots weighs as the root of the flow that it found, and within it each path as
    the root of its score. No weight is ever forgotten: the route that carries most of the flow
    may be joined only once in several rounds, and an easier one would soon take its place.
    """

    library: Library
    log_weight: float

    def refilled(self, paths: Paths, rng: np.random.Generator) -> "Stock":
        """Return this stock with the draws of these paths taken in."""
        log_roots = paths.log_score / 2
        log_added = paths.log_flow / 2
        of_new = log_added + log_roots - np.logaddexp.reduce(log_roots)
        of_old = np.full(len(self.library), self.log_weight - math.log(len(self.library)))
        both = joined([self.library, paths.draws])
        chosen = resampled(np.append(of_old, of_new), _LIBRARY, rng)
        library = Library(both.members[chosen], both.log_likelihood[chosen])
        return Stock(library, float(np.logaddexp(self.log_weight, log_added)))


def _anchors(sweeper: Sweeper, library: Library, stream: Streams) -> Library:
    """Return totals for each member, with their log pi. They are its mean if that is quick."""
    if (data := sweeper.observations).n_single:
        totals = sweeper.allocate(library.members, stream)[0]
    else:
        totals = (softmax(library.members @ data.repeated.T) * data.repeats) @ data.repeated
    return Library(totals, sweeper.log_joint(totals))


class _Shots(NamedTuple):
    """Each shot's allocation, the draw that gave it, and its two legs: all firsts, then seconds."""

    starts: Floats
    draws: Library
    legs: Legs
    sources: Indices  # The member, or the anchor, that each shot came from.


def _fire(
    sweeper: Sweeper, cores: Cores, library: Library, anchors: Library, n: int, stream: Streams
) -> _Shots:
    """Make n shots from allocations, and then n from parameter values.

    The first leg from an anchor draws the parameter value, and goes on. The second starts from
    another allocation under that value.
    """
    rng = np.random.default_rng(stream["word"])
    of_library, of_anchors = rng.integers(len(library), size=(2, n))
    proposed = sweeper.allocate(library.members[of_library], stream)[0]
    origins = np.vstack([proposed, anchors.members[of_anchors]])
    first = cores.run(sweeper, origins, LONGEST, stream, keep=True)
    drawn = first.weighted[(np.cumsum(first.lengths) - first.lengths)[n:]]
    others, log_likelihood = sweeper.allocate(drawn, stream)
    starts = np.vstack([proposed, others])
    second = cores.run(sweeper, starts, LONGEST, stream, keep=True)
    draws = Library(
        np.vstack([library.members[of_library], drawn]),
        np.append(library.log_likelihood[of_library], log_likelihood),
    )
    legs = Legs._make(map(np.concatenate, zip(first, second, strict=True)))
    return _Shots(starts, draws, legs, np.append(of_library, of_anchors))


class _Path(NamedTuple):
    """The number of a path's shot, the numbers of its one or two legs, and its ends' places."""

    shot: int
    legs: Indices
    ends: Indices


def _paths(cores: Cores, shots: _Shots) -> list[_Path]:
    """Return the paths that join two different places.

    An allocation in a core is a path's end, so each leg from it is a path by itself. But the
    second leg of a shot from a parameter value is then no part of the shot.
    """
    origins = cores.locate(shots.starts)[0]
    places = shots.legs.places
    n = len(shots.starts)
    outside, inside = np.flatnonzero(origins[:, 0] < 0), np.flatnonzero(origins[:, 0] >= 0)
    paths: list[_Path] = []
    for which, offsets in ((outside, [0, n]), (inside, [0]), (inside[inside < n // 2], [n])):
        legs = which[:, None] + offsets
        ends = np.concatenate([origins[which, None], places[legs]], axis=1)[:, -2:]
        is_path = (ends[..., 0] >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1]).any(axis=1)
        paths += map(_Path, which[is_path], legs[is_path], ends[is_path])
    return paths


class _Batch(NamedTuple):
    """The lengths of some shots' legs, where slow ones lingered, and then a row for each path."""

    leg_lengths: Indices
    lingering: Floats
    ends: Indices
    log_score: Floats
    lengths: Indices
    weighted: Floats  # Of the draw that stands for the path.
    log_likelihood: Floats


def _batch(
    sweeper: Sweeper, cores: Cores, library: Library, anchors: Library, n: int, stream: Streams
) -> _Batch:
    """Make 2 n shots, and score their paths."""
    shots = _fire(sweeper, cores, library, anchors, n, stream)
    paths = _paths(cores, shots)
    legs = shots.legs
    k = sweeper.model.k
    ends = np.array([path.ends for path in paths], np.int64).reshape(-1, 2, 1 + k)
    rng = np.random.default_rng(stream["word"])

    # Lay each path's states end to end: the allocation that was shot from, and then its legs'.
    firsts = np.cumsum(legs.lengths) - legs.lengths
    pieces = [
        [[len(legs.visited) + shot], *(firsts[i] + np.arange(legs.lengths[i]) for i in which)]
        for shot, which, _ in paths
    ]
    lengths = np.array([sum(map(len, path)) for path in pieces], dtype=np.int64)
    steps = np.concatenate([np.zeros(0, int), *(piece for path in pieces for piece in path)])
    totals = np.concatenate([legs.visited, shots.starts])[steps]
    weighted = np.concatenate([legs.weighted, shots.draws.members])[steps]
    log_likelihood = np.concatenate([legs.log_likelihood, shots.draws.log_likelihood])[steps]

    log_pi = sweeper.log_joint(totals)
    cuts = np.cumsum(lengths) - lengths
    # A shot's own allocation is its path's first state, and its own draw is the second's.
    shot = np.array([path.shot for path in paths], dtype=np.int64)
    own_member, own_anchor = np.full((2, len(steps)), -1)
    own_member[cuts[shot < n]] = shots.sources[shot[shot < n]]
    own_anchor[cuts[shot >= n] + 1] = shots.sources[shot[shot >= n]]
    of_draws = anchors.log_proposal(weighted, stream, own_anchor) - log_likelihood
    of_draws[cuts] = -np.inf  # That draw is off the path, or else is the first leg's.
    log_ratio = np.logaddexp(library.log_proposal(totals, stream, own_member) - log_pi, of_draws)
    log_ratio -= math.log(2) + math.lgamma(k + 1)
    height = log_pi - np.vecdot(weighted, totals).sum(axis=1) + log_likelihood
    lowest = [
        cut + height[cut : cut + length].argmin() for cut, length in zip(cuts, lengths, strict=True)
    ]
    midway = cuts + (lengths * rng.uniform(0.25, 0.75, len(cuts))).astype(int)
    picks = np.where(rng.random(len(cuts)) < _MIDWAY, midway, np.array(lowest, int))
    log_score = -np.logaddexp.reduceat(log_ratio, cuts) if len(cuts) else np.zeros(0)
    slow = np.flatnonzero(legs.lengths > LIFETIME)
    lingering = legs.visited[firsts[slow] + legs.lengths[slow] * 2 // 3]
    return _Batch(
        legs.lengths, lingering, ends, log_score, lengths, weighted[picks], log_likelihood[picks]
    )


def shoot(
    sweeper: Sweeper,
    cores: Cores,
    library: Library,
    shots: int,
    most_sweeps: float,
    stream: Streams,
) -> Paths:
    """Make so many shots, or fewer if they take more than ``most_sweeps`` in all."""
    stream = stream.copy()
    parts = []
    made = 0
    sweeps = 0
    largest = max(_MOST_NUMBERS // (4 * LONGEST * library.members[0].size), 1)
    anchors = _anchors(sweeper, library, stream)
    while made < shots and (not made or sweeps < most_sweeps):
        n = min(math.ceil((shots - made) / 2), largest, max(made // 2, 4))
        parts.append(_batch(sweeper, cores, library, anchors, n, stream))
        made += 2 * n
        sweeps += int(parts[-1].leg_lengths.sum())
    whole = _Batch._make(map(np.concatenate, zip(*parts, strict=True)))
    draws = Library(whole.weighted, whole.log_likelihood)
    lost = int(np.count_nonzero(whole.leg_lengths == LONGEST))
    slow_lengths = whole.leg_lengths[whole.leg_lengths > LIFETIME]
    lingering = whole.lingering[np.argsort(-slow_lengths)]
    return Paths(made, sweeps, whole.ends, whole.log_score, whole.lengths, draws, lost, lingering)
