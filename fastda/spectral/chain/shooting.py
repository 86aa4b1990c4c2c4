"""The flow of a rare move, by shooting both ways from near its bottleneck.

Draw y from a library's law q, and run two independent chains from it until each meets a core.
The chain is reversible, so one of them serves as the past. If the cores differ, the joined path
y_0, ..., y_n scores

    1 / sum over t of  q(y_t) / pi(y_t),

and otherwise 0. A path could have been shot from any of its states, so the mean score is an
unbiased estimate of the stationary flow between the cores, for any q. A y that is in a core is
a path's end, so each of its two chains is a path by itself. Here pi is p(y, data), unnormalised.

References
----------
Bolhuis, Chandler, Dellago and Geissler (2002), Annu. Rev. Phys. Chem. 53, 291-318.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Indices
from ...kernels.vector.lanes import LANES
from ...models.library import Library
from ...models.sweeper import Streams, Sweeper
from ...modes.fitting import resampled
from ...storage import Record
from .cores import LIFETIME, Cores, Legs

LONGEST = 5 * LIFETIME  # Sweeps, after which a chain is taken to be in a trap with no core.

_LIBRARY, _KEPT = 3 * LANES, 1 / 8  # The share kept of the first members guards against drift.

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

    def log_flow(self, which: Indices) -> float:
        """Return the log of the flow of a move, given its paths."""
        return float(np.logaddexp.reduce(self.log_score[which], initial=-np.inf)) - math.log(
            self.shots
        )

    def refilled(self, which: Indices, first: Library, rng: np.random.Generator) -> Library:
        """Return a library of these paths' draws, chosen by the roots of their scores."""
        old = rng.integers(len(first), size=int(_KEPT * _LIBRARY))
        new = which[resampled(self.log_score[which] / 2, _LIBRARY - len(old), rng)]
        return Library(
            np.concatenate([first.members[old], self.draws.members[new]]),
            np.concatenate([first.log_likelihood[old], self.draws.log_likelihood[new]]),
        )


def blended(parts: list[tuple[float, Library]], rng: np.random.Generator) -> Library:
    """Return a library drawn from several, by the roots of their flows, which come in logs."""
    log_weight = np.concatenate(
        [np.full(len(part), flow / 2 - math.log(len(part))) for flow, part in parts]
    )
    members = np.concatenate([part.members for _, part in parts])
    log_likelihood = np.concatenate([part.log_likelihood for _, part in parts])
    order = rng.permutation(len(members))
    chosen = order[resampled(log_weight[order], _LIBRARY, rng)]
    return Library(members[chosen], log_likelihood[chosen])


def _joined(origins: Indices, legs: Legs) -> tuple[Indices, Indices, Indices]:
    """Return each path's shot, its ends, and its two legs. The first is -1 if there is none."""
    shots, places = np.arange(len(origins)), legs.places.reshape(len(origins), 2, -1)
    outside, inside = shots[origins[:, 0] < 0], shots[origins[:, 0] >= 0].repeat(2)
    alone = 2 * inside + np.arange(len(inside)) % 2
    which = np.vstack(
        [2 * outside[:, None] + [0, 1], np.column_stack([np.full_like(alone, -1), alone])]
    )
    ends = np.vstack([places[outside], np.stack([origins[inside], legs.places[alone]], axis=1)])
    is_path = (ends[..., 0] >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1]).any(axis=1)
    return np.append(outside, inside)[is_path], ends[is_path], which[is_path]


def _batch(sweeper: Sweeper, cores: Cores, library: Library, n: int, stream: Streams) -> tuple:
    rng = np.random.default_rng(stream["word"])
    sources = rng.integers(len(library), size=n)
    starts = sweeper.allocate(library.members[sources], stream)[0]
    is_allowed = np.isfinite(library.log_proposal(starts, sources))
    starts, sources = starts[is_allowed], sources[is_allowed]
    legs = cores.run(sweeper, starts.repeat(2, axis=0), LONGEST, stream, keep=True)
    shots, ends, which = _joined(cores.locate(starts)[0], legs)

    # Lay each path's states end to end: the one that was shot from, and then its legs'.
    firsts = np.cumsum(legs.lengths) - legs.lengths
    pieces = [
        [
            [len(legs.visited) + shot],
            *(firsts[i] + np.arange(legs.lengths[i]) for i in pair if i >= 0),
        ]
        for shot, pair in zip(shots, which, strict=True)
    ]
    lengths = np.array([sum(map(len, path)) for path in pieces], dtype=np.int64)
    steps = np.concatenate([np.zeros(0, int), *(piece for path in pieces for piece in path)])
    totals = np.concatenate([legs.visited, starts])[steps]
    weighted = np.concatenate([legs.weighted, library.members[sources]])[steps]
    log_likelihood = np.concatenate([legs.log_likelihood, library.log_likelihood[sources]])[steps]

    log_pi, cuts = sweeper.log_joint(totals), np.cumsum(lengths) - lengths
    log_q = library.log_proposal(totals) - math.lgamma(sweeper.model.k + 1)
    height = log_pi - np.vecdot(weighted, totals).sum(axis=1) + log_likelihood
    picks = np.array(
        [a + height[a : a + n].argmin() for a, n in zip(cuts, lengths, strict=True)], int
    )
    midway = cuts + (lengths * rng.uniform(0.25, 0.75, len(cuts))).astype(int)
    picks = np.where(rng.random(len(cuts)) < _MIDWAY, midway, picks)
    log_score = -np.logaddexp.reduceat(log_q - log_pi, cuts) if len(cuts) else np.zeros(0)
    slow = np.flatnonzero(legs.lengths > LIFETIME)
    lingering = legs.visited[firsts[slow] + legs.lengths[slow] * 2 // 3]
    paths = ends, log_score, lengths, weighted[picks], log_likelihood[picks]
    return legs.lengths, lingering, *paths


def shoot(
    sweeper: Sweeper,
    cores: Cores,
    library: Library,
    shots: int,
    most_sweeps: float,
    stream: Streams,
) -> Paths:
    """Make so many shots, or fewer if they take more than ``most_sweeps`` in all."""
    stream, parts, made, sweeps = stream.copy(), [], 0, 0
    largest = max(_MOST_NUMBERS // (2 * LONGEST * library.members[0].size), 1)
    while made < shots and (not made or sweeps < most_sweeps):
        n = min(shots - made, largest, max(made, 8))
        parts.append(_batch(sweeper, cores, library, n, stream))
        made, sweeps = made + n, sweeps + int(parts[-1][0].sum())
    legs, lingering, ends, log_score, lengths, *draws = map(
        np.concatenate, zip(*parts, strict=True)
    )
    lost, slowest = int((legs == LONGEST).sum()), lingering[np.argsort(-legs[legs > LIFETIME])]
    return Paths(made, sweeps, ends, log_score, lengths, Library(*draws), lost, slowest)
