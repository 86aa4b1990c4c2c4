"""The leading eigenvalues of both chains, from the flows, with their standard errors.

To first order, noise N in the operator moves the gap of a unit eigenvector x by x' N x. To second
order it pushes the gap down, by about |N x|^2 / lambda. The standard error holds both.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...jobs import costs
from ...jobs.runner import Job
from ...storage import Record
from ..results import Spectrum, spectrum_of_gaps
from .flows import Flows, Operator
from .krylov import Pairs, smallest_eigenpairs

_TINY = 1e-9  # The operator's rounding, about 1e-14, would show in a smaller gap.

# Below the first a gap is lost in the rows' rounding. Below the second it cannot be told
# from another such gap, so the Rayleigh quotient may be of a blend, and too large.
_LEAST_GAP, _LEAST_GAP_AMONG_OTHERS = 1e-19, 1e-14
_USUAL_STEPS = 25  # Of Lanczos's method on both chains, for the progress bar.


@dataclass(frozen=True, eq=False)
class Solution(Record):
    """One chain's spectrum, and its eigenvectors, from which a further round starts."""

    spectrum: Spectrum
    vectors: Floats


class _Space(NamedTuple):
    """The functions that a chain acts on: of the state for MDA, and of its orbit for FS."""

    examples: np.ndarray  # A state for each coordinate,
    coordinate: np.ndarray  # the coordinate of each state,
    unit: Floats  # and the root of how many states share each coordinate.

    @classmethod
    def both(cls, flows: Flows) -> tuple["_Space", "_Space"]:
        orbits, every = flows.orbits, np.arange(len(flows.root))
        of_fs = cls(orbits.first, orbits.orbit, np.sqrt(orbits.size))
        return cls(every, every, np.ones(len(every))), of_fs

    def on_states(self, x: Floats) -> Floats:
        return (x / self.unit).take(self.coordinate, axis=-1)

    def from_states(self, x: Floats) -> Floats:
        return x.take(self.examples, axis=-1) * self.unit

    def restrict(self, operator: Operator) -> Operator:
        return lambda x: self.from_states(operator(self.on_states(x)))


def eigenfunctions(flows: Flows) -> list[tuple[Floats, Floats]]:
    """Return every gap of MDA and of FS, and in rows the eigenfunctions, with variance 1."""
    operator, found = flows.operator(flows.pooled.sums), []
    for space in _Space.both(flows):
        root = space.from_states(flows.root)
        matrix = space.restrict(operator)(np.eye(len(root)))
        # Adding a multiple of the constant's projection sends that mode to the far end.
        matrix += np.outer(root, root) * (1 + 2 * matrix.diagonal().max())
        gaps, columns = np.linalg.eigh(matrix)
        gaps, vectors = gaps[:-1], space.on_states(columns.T[:-1])
        for i in np.flatnonzero(gaps < _TINY):
            gaps[i] = flows.energy_weights(vectors[i]) @ flows.pooled.sums
        found.append((gaps, vectors / np.maximum(flows.root, 1e-150)))
    return found


def _standard_error(noise: Floats) -> Floats:
    """Add up independent noise terms, widening where a few dominate.

    Student's t would widen by 1.3 over the degrees of freedom, but the terms are skewed.
    """
    squares = (noise / (np.abs(noise).max(axis=0) + 1e-300)) ** 2
    freedom = 3 * squares.sum(axis=0) ** 2 / ((squares**2).sum(axis=0) + 1e-300)
    return np.linalg.norm(noise, axis=0) * (1 + 2.5 / freedom.clip(1, len(noise)))


def _repulsion(gaps: Floats, spread: Floats) -> Floats:
    """Return how far noise of this size, between two eigenvectors, shifts each eigenvalue.

    Far apart the shift is of second order, and it grows to first order as they meet.
    Copies of one eigenvalue, which symmetry keeps exactly equal, do not count.
    """
    spreads = np.concatenate([spread, np.full(len(gaps) - len(spread), spread[-1])])
    half = np.abs(gaps[: len(spread), None] - gaps) / 2
    coupling = np.where(half > 1e-3 * spread[:, None], np.outer(spread, spreads), 0.0)
    return (coupling / (np.sqrt(half**2 + coupling) + half + 1e-300)).sum(axis=1)


def _with_errors(flows: Flows, pairs: Pairs, x: Floats, pushes: Floats, n: int) -> Solution:
    """Return a solution, given its vectors x on the states and N x, as (group, vector, state)."""
    if not len(x):
        return Solution(spectrum_of_gaps(pairs.gaps, pairs.gaps, n), pairs.vectors)
    gaps, noise = pairs.gaps[:n].copy(), np.vecdot(pushes, x)
    for i in np.flatnonzero(gaps < _TINY):
        weights = flows.energy_weights(x[i])
        gaps[i] = weights @ flows.pooled.sums
        noise[:, i] = [weights @ group for group in flows.pooled.noise]

    # Noise pushes an eigenvalue away from the many modes near 0, and from its neighbours.
    scatter = np.vecdot(pushes, pushes).sum(axis=0)
    spread = _standard_error(noise)
    bias = scatter / np.maximum(1 - gaps, np.sqrt(scatter) + 1e-300)
    bias += _repulsion(np.concatenate([gaps, pairs.gaps[n:]]), spread)
    unconverged = np.minimum(pairs.residuals, 100 * pairs.residuals**2)[:n]
    stderr = np.hypot(spread, bias + unconverged)

    is_crowded = len(pairs.gaps) > 1 and pairs.gaps[1] < 1e-10
    floor = _LEAST_GAP_AMONG_OTHERS if is_crowded else _LEAST_GAP
    order = np.argsort(gaps, kind="stable")
    bound = floor if gaps.min() < floor else None
    return Solution(spectrum_of_gaps(gaps[order], stderr[order], n, bound=bound), pairs.vectors)


def solve_both(
    job: Job, flows: Flows, n: int, previous: tuple[Solution, ...] = ()
) -> tuple[Solution, ...]:
    """Return the ``n`` leading eigenvalues of MDA and of FS."""
    spaces, seconds = _Space.both(flows), costs.eigenvalue_solve(len(flows.root), flows.orbits.k)
    guesses: list[Floats | None] = [each.vectors for each in previous] or [None, None]
    job.progress.expect(seconds)

    def leading_pairs() -> list[Pairs]:
        operator = flows.operator(flows.pooled.sums)

        def apply(x: Floats) -> Floats:
            job.progress.advance(seconds / (2 * _USUAL_STEPS))
            return operator(x)

        return [
            smallest_eigenpairs(each.restrict(apply), each.from_states(flows.root), n, guess)
            for each, guess in zip(spaces, guesses, strict=True)
        ]

    found = leading_pairs()
    mda, fs = (
        space.on_states(pairs.vectors[:n]) for space, pairs in zip(spaces, found, strict=True)
    )
    both = np.vstack([mda, fs])
    noises = list(flows.pooled.noise)
    pushes = np.array(list(job.share(lambda noise: flows.operator(noise)(both), noises)))
    job.progress.advance(seconds / 2)
    return (
        _with_errors(flows, found[0], mda, pushes[:, : len(mda)], n),
        _with_errors(flows, found[1], fs, pushes[:, len(mda) :], n),
    )
