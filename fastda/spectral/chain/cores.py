"""Cores: sets of allocations that mark a mode, so that a chain can be said to have reached it.

With C a typical draw of the mode, its core holds the allocations whose score sum_j C_j . T_j
is above its median there, and whose clusters have sizes that were seen there. Each of the k!
ways to label the clusters is a *labelled* core of its own.

A mode needs no probability to count. An improbable *trap*, which a chain is slow to leave,
is a mode like any other.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...jobs.runner import Job, Task
from ...kernels.compile import read_only
from ...kernels.cores import Locator, locate, run_to_cores
from ...kernels.random.streams import Streams, new_stream
from ...kernels.vector.lanes import LANES
from ...models.library import Library
from ...models.sweeper import Sweeper
from ...storage import Record

#: A state is a new mode if most chains from it meet no known core in so many sweeps. Faster
#: moves between probable states are seen by the bulk's runs.
LIFETIME = 200

#: The same for a trap. It is shorter, since paths that linger in one are slow and noisy.
TRAP_LIFETIME = 40

_MOST_CORES = 16
_TRIALS = 8  # Chains.
_CANDIDATE_DRAWS = 16  # Of which the most typical defines the core.
_LIBRARY = 4 * LANES
_FAST_SWAP = 1 / 100  # Labels that trade places this often in a sweep are not told apart.


class Legs(NamedTuple):
    """Chains that ran until they met a core, with their sweeps end to end if those were kept."""

    ends: Floats
    lengths: Indices
    places: Indices  # (chain, 1 + k): the core or -1, and the label of each of its components.
    visited: Floats
    weighted: Floats
    log_likelihood: Floats


@dataclass(frozen=True, eq=False)
class Core(Record):
    """One mode's core, with what else is known of the mode."""

    typical: Floats
    threshold: float
    sizes: Floats  # (component, least and most)
    inside: Floats  # Some allocations in the core, labelled as ``typical`` is.
    library: Library  # Draws from the mode.
    blocks: Indices  # Components share a number if their labels trade places fast.

    def aligned(self, totals: Floats) -> Floats:
        """Return any allocations with their clusters labelled as this core's components are."""
        places = _unbounded(self.typical).locate(totals)[0]
        return np.take_along_axis(totals, places[:, 1:, None], axis=1)


class Cores(tuple[Core, ...]):
    """Cores, in the order in which they are tested."""

    def _for_kernel(self, k: int, width: int) -> Locator:
        typical = np.reshape([core.typical for core in self], (-1, k, width))
        threshold = np.array([core.threshold for core in self], dtype=float)
        sizes = np.reshape([core.sizes for core in self], (-1, k, 2))
        space = np.zeros((k, k)), np.zeros((2, k), np.int64)
        return Locator._make((*map(read_only, (typical, threshold, sizes)), *space))

    def locate(self, totals: Floats) -> tuple[Indices, Floats]:
        """Return each allocation's place, as in `Legs`, and its score under the last core tried."""
        n, k, width = totals.shape
        places = np.zeros((n, 1 + k), np.int64)
        scores = np.empty(n)
        locate(self._for_kernel(k, width), np.ascontiguousarray(totals), places, scores)
        return places, scores

    def run(
        self, sweeper: Sweeper, starts: Floats, longest: int, stream: Streams, keep: bool = False
    ) -> Legs:
        """Run a chain from each start until it meets a core, for ``longest`` sweeps at most."""
        n, k, width = starts.shape
        ends = np.array(starts, order="C")
        lengths = np.zeros(n, np.int64)
        places = np.zeros((n, 1 + k), np.int64)
        room = n * longest if keep else 0  # Pages that are never written take no memory.
        record = np.empty((room, k, width)), np.empty((room, k, width)), np.empty(room)
        steps = sweeper.for_kernel(), self._for_kernel(k, width)
        run_to_cores(*steps, ends, longest, stream, lengths, places, *record)
        return Legs(ends, lengths, places, *(array[: lengths.sum()] for array in record))


def _unbounded(typical: Floats) -> Cores:
    """Return a core that holds every allocation, by which to score and to label them."""
    sizes = np.tile([0.0, np.inf], (len(typical), 1))
    nothing = np.zeros(0)
    core = Core(typical, -np.inf, sizes, nothing, Library(nothing, nothing), np.zeros(0, int))
    return Cores([core])


def around(typical: Floats, visited: Floats, share: float) -> tuple[float, Floats, Floats]:
    """Return the threshold and the sizes of a core that holds this share of the allocations.

    Those allocations come third, labelled as ``typical`` is.
    """
    places, scores = _unbounded(typical).locate(visited)
    threshold = float(np.quantile(scores, 1 - share))
    threshold -= 1e-6 + 1e-10 * abs(threshold)  # Equal allocations can differ by rounding.
    inside = np.take_along_axis(visited, places[:, 1:, None], axis=1)[scores >= threshold]
    sizes = np.stack([inside[..., 0].min(axis=0), inside[..., 0].max(axis=0)], axis=1)
    return threshold, sizes, inside


def _blocks(core: Core, legs: Legs) -> Indices:
    """Number the components so that those whose labels traded places often share a number."""
    places, _ = Cores([core]).locate(legs.visited)
    is_inside = places[:, 0] == 0
    k = len(core.typical)
    labels = places[is_inside, 1:]
    chain = np.repeat(range(len(legs.ends)), legs.lengths)[is_inside]
    moved_to = np.take_along_axis(labels[1:].argsort(axis=1), labels[:-1], axis=1)
    moves = (np.arange(k) * k + moved_to)[chain[1:] == chain[:-1]]
    counts = np.bincount(moves.ravel(), minlength=k * k).reshape(k, k)
    is_joined = (counts + counts.T >= 2 * _FAST_SWAP * len(legs.visited)) | np.eye(k, dtype=bool)
    is_connected = np.linalg.matrix_power(is_joined, k)
    first_in_block = is_connected.argmax(axis=1)
    return np.unique(first_in_block, return_inverse=True)[1]


def new_core(
    sweeper: Sweeper, known: Cores, start: Floats, lifetime: int, stream: Streams
) -> Core | None:
    """Return the core of the mode that a state settles in, or None if it reaches a known one."""
    stream = stream.copy()
    for keep in (False, True):  # The first runs settle the state, and the second describe it.
        chains = _TRIALS * (LIFETIME // lifetime) if keep else _TRIALS
        starts = start[None].repeat(chains, axis=0)
        legs = known.run(sweeper, starts, lifetime, stream, keep)
        stayed = legs.places[:, 0] < 0
        if stayed.mean() < 0.5:
            return None
        start = legs.ends[stayed][sweeper.log_joint(legs.ends[stayed]).argmax()]

    # The typical draw is the one under which the allocations are likeliest, by the median.
    spread = np.linspace(0, len(legs.visited) - 1, _LIBRARY).astype(int)
    library = Library(legs.weighted[spread], legs.log_likelihood[spread])
    candidates = range(0, _LIBRARY, _LIBRARY // _CANDIDATE_DRAWS)
    scores = [_unbounded(library.members[r]).locate(legs.visited[spread])[1] for r in candidates]
    best = candidates[(np.median(scores, axis=1) - library.log_likelihood[candidates]).argmax()]
    threshold, sizes, inside = around(library.members[best], legs.visited, share=0.5)
    some = inside[np.linspace(0, len(inside) - 1, LANES).astype(int)]
    core = Core(library.members[best], threshold, sizes, some, library, np.zeros(0, int))
    return replace(core, blocks=_blocks(core, legs))


def with_new_cores(
    job: Job,
    sweeper: Sweeper,
    cores: Cores,
    states: Floats,
    lifetime: int,
    rng: np.random.Generator,
) -> Cores:
    """Return the cores, and one more for each new mode that these states settle in."""
    key = int(rng.integers(2**63))
    seconds = _TRIALS * LIFETIME * sweeper.seconds
    for number, state in enumerate(states):
        if len(cores) < _MOST_CORES:
            task = Task((sweeper, cores, state, lifetime, new_stream(key, number)), seconds)
            (found,) = job.map(new_core, [task])
            if found:
                cores = Cores([*cores, found])
    return cores
