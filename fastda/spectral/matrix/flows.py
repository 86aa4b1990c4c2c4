"""Eigenvalues from estimated rows, by way of the flows between states.

The flow pi(y) K(y, y') is symmetric and pi is known, so rows y and y' both estimate it.
With n(y) draws in row y and C = n K, they are pooled as

    F = (C + C') / (n(y) / pi(y) + n(y') / pi(y')).

The eigenvalues of L = D (diag(F 1) - F) D, with D = diag(pi)^(-1/2), are the gaps
1 - lambda. Each is finally taken as a sum of squared differences, never as 1 - lambda.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices, Singles
from ...jobs import costs
from ...jobs.runner import Job
from ...kernels.matrix.flows import add_energies, weigh_rows
from ...storage import Record
from ..results import Spectrum, spectrum_of_gaps
from .krylov import smallest_eigenpairs
from .orbits import Orbits
from .rows import Rows

# Below the first a gap is lost in the rows' rounding. Below the second it cannot be told
# from another such gap, so the Rayleigh quotient may be of a blend, and too large.
_LEAST_GAP, _LEAST_GAP_AMONG_OTHERS = 1e-19, 1e-14
_USUAL_STEPS = 25  # Of Lanczos's method, for the progress bar.


class _Symmetry(NamedTuple):
    """The members of `Orbits` that the flows need."""

    first: Indices
    orbit: Indices
    size: Indices
    image: NDArray[np.int32]
    used: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Solution(Record):
    """One chain's spectrum, and what a further round of draws can learn from it."""

    spectrum: Spectrum
    vectors: Floats
    energy: Floats  # (orbit, eigenvalue): each row's part in each gap,
    error: Floats  # and in its squared error.


def _slices(length: int, step: int) -> list[slice]:
    step = max(step, 1)
    return [slice(start, start + step) for start in range(0, length, step)]


class Flows:
    """The operator L of one chain. It takes over, and overwrites, the rows that it is given."""

    def __init__(self, job: Job, rows: Rows, log_stationary: Floats, symmetry: _Symmetry) -> None:
        self._job, self._rows, self._symmetry = job, rows, symmetry
        first, orbit, size = symmetry[:3]
        self._log_root = 0.5 * log_stationary[orbit]
        self.root = np.exp(self._log_root)
        escape, draws = np.zeros(len(orbit)), (rows.draws / size)[orbit]
        for block, owner, out in (
            (rows.mean, np.arange(len(first)), escape),
            (rows.noise, rows.owner, escape.copy()),
        ):
            for part in _slices(len(block), 2**24 // len(orbit)):
                states, sizes = first[owner[part]], size[owner[part]].astype(float)
                weigh_rows(block[part], states, sizes, self.root, self._log_root, draws, out)
        self._escape = (np.bincount(orbit, escape) / size)[orbit]
        self._doubles = rows.mean.astype(np.float64) if rows.mean.size <= 2**24 else rows.mean

    @classmethod
    def of_mda(cls, job: Job, rows: Rows, log_stationary: Floats, orbits: Orbits) -> "Flows":
        """Return the operator of the MDA chain, on all states."""
        symmetry = _Symmetry(orbits.first, orbits.orbit, orbits.size, *orbits.relabellings)
        return cls(job, rows, log_stationary, symmetry)

    @classmethod
    def of_fs(cls, job: Job, rows: Rows, log_stationary: Floats, orbits: Orbits) -> "Flows":
        """Return the operator of the FS chain, which is the MDA chain seen on orbits."""
        each = np.arange(len(orbits.first))
        lumped = Rows(orbits.lump(rows.mean), rows.draws, orbits.lump(rows.noise), rows.owner)
        identity, everywhere = each[None].astype(np.int32), np.ones((1, len(each)), bool)
        none = _Symmetry(each, each, np.ones_like(each), identity, everywhere)
        return cls(job, lumped, log_stationary + np.log(orbits.size), none)

    def _relabelled(
        self, x: Floats
    ) -> Iterator[tuple[NDArray[np.int32], NDArray[np.bool_], Floats]]:
        """Yield some relabellings at a time, with x(relabelled state) under each."""
        image, used = self._symmetry.image, self._symmetry.used
        for part in _slices(len(image), 2**22 // x.size):
            moved = np.stack([x.take(states, axis=1) for states in image[part]])
            yield image[part], used[part], moved

    def _products(self, across: Floats, down: Floats, columns: slice) -> tuple[Floats, Floats]:
        """Return ``across @ rows.T`` and ``down @ rows``, as far as these columns go."""
        rows, across = self._doubles[:, columns], np.ascontiguousarray(across[:, columns])
        forward, backward = np.empty_like(down), np.zeros_like(across)
        height = len(rows) if rows.dtype == np.float64 else max(2**17 // rows.shape[1], 64)
        for part in _slices(len(rows), height):  # Converted tiles stay in the cache.
            tile = rows[part].astype(np.float64, copy=False)
            forward[:, part] = across @ tile.T
            backward += down[:, part] @ tile
        return forward, backward

    def apply(self, x: Floats) -> Floats:
        """Return L x for each row x."""
        first, n_states = self._symmetry.first, x.shape[1]
        out = x * self._escape
        for image, used, moved in self._relabelled(x):
            across = moved.reshape(-1, n_states)
            down = (moved[:, :, first] * used[:, None]).reshape(-1, len(first))
            columns = _slices(n_states, max(2**28 // (down.size + 20 * len(first)), 256))
            forward = np.zeros_like(down)
            flows: Floats = np.empty_like(across)
            products = self._job.share(partial(self._products, across, down), columns)
            for (ahead, behind), part in zip(products, columns, strict=True):
                forward += ahead
                flows[:, part] = behind
            flows = flows.reshape(moved.shape)
            flows[:, :, first] += forward.reshape(len(image), len(x), -1) * used[:, None]
            for states, flow in zip(image, flows, strict=True):
                out[:, states] -= flow
        return out

    def _energies(self, rows: Singles, owner: Indices, x: Floats) -> Floats:
        """Return each row's part in x' L x and in |L x|^2, for each x."""

        def of_rows(used: NDArray[np.bool_], moved: Floats, part: slice) -> Floats:
            states = self._symmetry.first[owner[part]]
            mask = np.ascontiguousarray(used[:, owner[part]])
            sums = np.zeros((2, len(states), len(x)))
            add_energies(rows[part], states, mask, self.root, self._log_root, moved, sums)
            return sums

        out: Floats = np.zeros((2, len(rows), len(x)))
        for _, used, moved in self._relabelled(x):
            parts = _slices(len(rows), 2**26 // moved.size)
            sums = self._job.share(partial(of_rows, used, moved), parts)
            out += np.concatenate(list(sums), axis=1)
        return out

    def eigenfunctions(self) -> tuple[Floats, Floats]:
        """Return every gap, and in rows the eigenfunctions, with variance 1 under pi."""
        # Adding a multiple of the constant's projection sends that mode to the far end.
        operator = self.apply(np.eye(len(self.root)))
        operator += np.outer(self.root, self.root) * (1 + 2 * self._escape.max())
        gaps, vectors = np.linalg.eigh(operator)
        gaps, vectors = gaps[:-1], vectors.T[:-1]
        if (tiny := gaps < 1e-8).any():
            each = np.arange(len(self._rows.mean))
            gaps[tiny] = self._energies(self._rows.mean, each, vectors[tiny])[0].sum(axis=0)
        return gaps, vectors / np.maximum(self.root, 1e-150)

    def solve(self, n: int, guess: Floats | None = None) -> Solution:
        """Return the ``n`` leading eigenvalues, with standard errors that allow for bias."""
        rows, n_rows = self._rows, len(self._rows.mean)
        if len(self.root) == 1:
            nothing = np.zeros((1, 0))
            return Solution(
                spectrum_of_gaps(nothing[0], nothing[0], n), nothing.T, nothing, nothing
            )

        def apply(x: Floats) -> Floats:
            self._job.progress.advance(costs.eigenvalue_solve(len(self.root)) / _USUAL_STEPS)
            return self.apply(x)

        rough, vectors, residuals = smallest_eigenpairs(apply, self.root, n, guess)
        energy = self._energies(rows.mean, np.arange(n_rows), vectors[:n])[0]
        noise, scatter = self._energies(rows.noise, rows.owner, vectors[:n])
        gaps = energy.sum(axis=0)

        # Noise pushes an eigenvalue away from the many modes near 0, and from its neighbours.
        far = scatter / np.maximum(1 - gaps, np.sqrt(scatter.sum(axis=0)) + 1e-300)
        spread = _standard_error(noise)
        bias = far.sum(axis=0) + _repulsion(np.concatenate([gaps, rough[n:]]), spread)
        unconverged = np.minimum(residuals, 100 * residuals**2)[:n]
        stderr = np.sqrt(spread**2 + (bias + unconverged) ** 2)
        error = np.zeros_like(energy)
        np.add.at(error, rows.owner, noise**2 + far * far.sum(axis=0))

        crowded = len(rough) > 1 and rough[1] < 1e-10
        floor = _LEAST_GAP_AMONG_OTHERS if crowded else _LEAST_GAP
        order = np.argsort(gaps, kind="stable")
        bound = floor if gaps.min() < floor else None
        spectrum = spectrum_of_gaps(gaps[order], stderr[order], n, bound=bound)
        vectors[: len(order)] = vectors[order]
        return Solution(spectrum, vectors, energy[:, order], error[:, order])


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


def solve_both(
    job: Job,
    rows: Rows,
    log_stationary: Floats,
    orbits: Orbits,
    n: int,
    previous: tuple[Solution, ...] = (),
) -> tuple[Solution, Solution]:
    """Return the MDA and the FS solutions, overwriting the rows."""
    mda_guess, fs_guess = [solution.vectors for solution in previous] or (None, None)
    fs = Flows.of_fs(job, rows, log_stationary, orbits).solve(n, fs_guess)
    return Flows.of_mda(job, rows, log_stationary, orbits).solve(n, mda_guess), fs
