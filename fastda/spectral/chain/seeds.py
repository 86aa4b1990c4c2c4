"""First libraries for shooting, from the edges of a mode's basin.

Totals can be blended. Along the line from a mode's totals to some far target, bisection finds
where chains stop returning to the mode. Shots from there go both ways.
"""

import itertools

import numpy as np

from ...arrays import Floats
from ...kernels.random.streams import Streams
from ...kernels.vector.lanes import LANES
from ...models.library import Library
from ...models.sweeper import Sweeper, with_weights
from ...modes.changes import changed
from ...modes.rows import SearchRows
from .cores import TRAP_LIFETIME, Core, Cores
from .escape import random_allocations
from .network import Move

_NEIGHBOURS = 2
_BISECTIONS = 8  # An edge is about 1 / sqrt(m) of a line wide.


def _mixed(inside: Floats, i: int, j: int, rng: np.random.Generator) -> Floats:
    """Return totals with two components swapped, or else merged and cut into lopsided parts."""
    targets = inside.copy()
    both = inside[:, i] + inside[:, j]
    small = both[:, :1].clip(2) ** -rng.random((len(inside), 1))
    kind = np.arange(len(inside))[:, None] % 4
    share = np.where(kind == 2, small, 1 - small)
    targets[:, i] = np.where(kind < 2, inside[:, j], share * both)
    targets[:, j] = both - targets[:, i]
    return targets


def swaps(core: Core, rng: np.random.Generator) -> list[Floats]:
    """Return a set of far totals for each pair of labels that do not trade places fast."""
    pairs = itertools.combinations(range(len(core.blocks)), 2)
    distinct = {tuple(sorted(core.blocks[[i, j]])): (i, j) for i, j in pairs}
    return [_mixed(core.inside, *pair, rng) for (a, b), pair in distinct.items() if a != b]


def exits(
    cores: Cores, mode: int, sweeper: Sweeper, rows: SearchRows, stream: Streams
) -> list[Floats]:
    """Return sets of far totals: the first mode's, the nearest others', and random ones."""
    core = cores[mode]
    rng = np.random.default_rng(stream["word"])
    others = {i: core.aligned(other.inside) for i, other in enumerate(cores) if i != mode}
    nearest = sorted(others, key=lambda i: -np.vdot(core.typical, others[i].mean(axis=0)))
    found = [others[i] for i in sorted({0, *nearest[:_NEIGHBOURS]} - {mode})]
    found.append(random_allocations(sweeper, LANES, stream))
    return [*found, changed(rows, core.typical[None].repeat(LANES, axis=0), rng)]


def edge_library(
    sweeper: Sweeper, cores: Cores, mode: int, far: Floats, stream: Streams
) -> tuple[Library, int]:
    """Return draws from where the lines to these totals leave the mode, and the sweeps taken."""
    near = cores[mode].inside
    stream = stream.copy()
    sweeps = 0
    home = np.append(mode, np.arange(sweeper.model.k))
    place = np.full(len(far), 0.5)
    step = 0.25

    def blend() -> Floats:
        return near + place[:, None, None] * (far - near)

    for _ in range(_BISECTIONS):
        legs = cores.run(sweeper, blend(), 2 * TRAP_LIFETIME, stream)
        is_home = [end[0] >= 0 and not Move.between(cores, home, end) for end in legs.places]
        place = place + np.where(is_home, step, -step)
        step = step / 2
        sweeps = sweeps + legs.lengths.sum()
    trace = sweeper.run(blend(), stream, 1, range(1)).trace
    weighted = with_weights(trace.coefficients, trace.weight)
    return Library(weighted, trace.log_likelihood), int(sweeps)
