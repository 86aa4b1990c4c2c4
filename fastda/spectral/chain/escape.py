"""The slow escape from improbable states, which no stationary run would visit.

Let D be the allocations outside cores that hold nearly all of the posterior, and s the leading
eigenvalue of the chain killed on leaving D. Its eigenfunction is 0 outside D, so

    FS gap <= (1 - s) / (1 - pi(D)).

Many chains start in D. After each sweep those that have left it are replaced by copies of the
others, and the share that survives a sweep settles at s.

References
----------
Burdzy, Hołyst and March (2000), Comm. Math. Phys. 214, 679-703, for these Fleming-Viot chains.
"""

import dataclasses
import math

import numpy as np

from ...arrays import Floats
from ...jobs.costs import TASK_SECONDS
from ...jobs.runner import Job, Task
from ...kernels.random.streams import Streams, new_stream
from ...models.sweeper import Sweeper
from .cores import LIFETIME, TRAP_LIFETIME, Core, Cores, around
from .gaps import Gap

_HELD = 0.998  # By a wide core. The bound loses the rest, and needs a run 1 / that long to see it.
_CALIBRATION_SWEEPS = 4000, 40_000
_POPULATIONS = 2
_SWEEPS = 300  # Of each population.
_SETTLING = 100  # The first of those sweeps, which are not measured.
_CHAINS = 50, 2000  # In a population. Few would miss a rare start that survives long.

# Of a sweep. Copies of fewer are so alike that the share comes out too high.
_FEWEST_SURVIVORS = 20

_BATCHES = 8  # Of a population's sweeps, for the standard error.
_SPARSE = 0.5  # The Dirichlet prior of the starts' weights, which makes many lopsided.
_MOST_NUMBERS = 2**21  # That a run to widen a core may record.


def blind_values(sweeper: Sweeper, n: int, rng: np.random.Generator) -> Floats:
    """Return weighted coefficients under which the labels ignore the data, with likelihood 1."""
    weighted = np.zeros((n, sweeper.model.k, sweeper.width))
    gammas = rng.gamma(_SPARSE, size=weighted.shape[:2]) + 1e-300
    weighted[..., 0] = np.log(gammas / gammas.sum(axis=1, keepdims=True))
    return weighted


def random_allocations(sweeper: Sweeper, n: int, stream: Streams) -> Floats:
    """Return the totals of allocations that ignore the data."""
    weighted = blind_values(sweeper, n, np.random.default_rng(stream["word"]))
    return sweeper.allocate(weighted, stream)[0]


def _widened(sweeper: Sweeper, core: Core, sweeps: int, stream: Streams) -> tuple[Core, float]:
    """Return a wide core for the mode, and the share of a second run that falls outside it."""
    thinning = math.ceil(sweeps * core.typical.size / _MOST_NUMBERS)
    kept = range(0, sweeps, thinning)
    first, second = (
        sweeper.run(core.inside[:1], stream, sweeps, kept, coefficients=False).trace.totals
        for _ in range(2)
    )
    threshold, sizes, _ = around(core.typical, first, _HELD)
    wide = dataclasses.replace(core, threshold=threshold, sizes=sizes)
    return wide, float((Cores([wide]).locate(second)[0][:, 0] < 0).mean())


def _survive(
    sweeper: Sweeper, cores: Cores, states: Floats | int, stream: Streams, sweeps: int
) -> tuple[Floats, Streams, Floats]:
    """Run a population on, or start one of this size; return the share that survived each sweep."""
    stream = stream.copy()
    shares = np.zeros(sweeps)
    chains = random_allocations(sweeper, states, stream) if isinstance(states, int) else states
    rng = np.random.default_rng(stream["word"])
    for sweep in range(sweeps):
        legs = cores.run(sweeper, chains, 1, stream)
        chains = legs.ends
        alive = np.flatnonzero(legs.places[:, 0] < 0)
        dead = np.flatnonzero(legs.places[:, 0] >= 0)
        if not len(alive):
            chains = random_allocations(sweeper, len(chains), stream)
            continue
        shares[sweep] = len(alive) / len(chains)
        chains[dead] = chains[rng.choice(alive, len(dead))]
    return chains, stream, shares


def escape(
    job: Job, sweeper: Sweeper, cores: Cores, seconds: float, rng: np.random.Generator
) -> tuple[Gap | None, Floats]:
    """Return the bound on the FS gap, and any states that may be in traps with no core yet."""
    key = int(rng.integers(2**63))
    each = 1.3 * sweeper.seconds
    sweeps = int(np.clip(seconds / (8 * each), *_CALIBRATION_SWEEPS))
    task = Task((sweeper, cores[0], sweeps, new_stream(key, -1)), 2 * sweeps * each)
    ((wide, outside),) = job.map(_widened, [task])
    size = int(np.clip(seconds / (_POPULATIONS * _SWEEPS * each), *_CHAINS))
    job.progress.expect(_POPULATIONS * _SWEEPS * size * each)

    killing = Cores([wide, *cores[1:]])
    populations = [(size, new_stream(key, number)) for number in range(_POPULATIONS)]
    shares = np.zeros((_POPULATIONS, 0))  # That survived each sweep.
    step = int(np.clip(TASK_SECONDS / (size * each), 1, _SETTLING // 2))
    for start in range(0, _SWEEPS, step):
        n = min(step, _SWEEPS - start)
        tasks = [
            Task((sweeper, killing, states, stream, n), n * size * each)
            for states, stream in populations
        ]
        results = list(job.map(_survive, tasks))
        populations = [(states, stream) for states, stream, _ in results]
        survivors = np.concatenate([states[:2] for states, _, _ in results])
        shares = np.hstack([shares, [latest for _, _, latest in results]])
        recent = shares[:, -TRAP_LIFETIME // 2 :].mean(axis=1)
        if start + n >= _SETTLING and recent.max() > 1 - 1 / LIFETIME:  # Too slow to measure so.
            return None, survivors

    batches = shares[:, _SETTLING:].reshape(_POPULATIONS, _BATCHES, -1).mean(axis=2)
    may_be_trapped = batches[:, -1].max() > 1 - 1 / TRAP_LIFETIME
    trapped = survivors if may_be_trapped else survivors[:0]
    # Populations that differ have settled in different places, and the slower is the better.
    errors = batches.std(axis=1, ddof=1) / math.sqrt(_BATCHES)
    if np.ptp(batches.mean(axis=1)) > 4 * np.linalg.norm(errors):
        batches = batches[batches.mean(axis=1).argmax()]
    loss = 1 - batches.mean()
    error = batches.std(ddof=1) / math.sqrt(batches.size)
    are_too_few = loss * size * _SWEEPS < 100 or (1 - loss) * size < _FEWEST_SURVIVORS
    if are_too_few or loss / (1 - outside) >= 1 or outside > 0.5:
        return None, trapped
    error = math.hypot(error / loss, outside)
    return Gap(math.log(loss / (1 - outside)), error, "escape"), trapped
