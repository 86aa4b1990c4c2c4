"""The paper's row-wise Monte Carlo estimate of both transition matrices (section 6.2)."""

import dataclasses
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Floats, Indices
from ...checks import one_of, positive, whole
from ...counting import count_states
from ...jobs import costs
from ...jobs.costs import TASK_SECONDS
from ...jobs.memory import require_memory
from ...jobs.runner import Job, Seed, start_job
from ...jobs.workers import interruptibly
from ...models.mixture import Mixture
from ...models.problem import Problem
from ...models.result import Result
from ...priors.defaults import with_fitted_priors
from ...storage import PathLike
from ..distance import Expansion, checked_steps
from ..results import Spectra
from .flows import Flows, solve_both
from .orbits import Orbits
from .rows import RowPlan, Rows, draw_seconds, estimate, log_stationary
from .small_gaps import SMALL, refined

_MOST_DRAWS_BEHIND_A_SMALL_GAP = 2**21
_FEW_ESCAPES = 50
_ALGORITHMS = ("mda", "fs")


@dataclass(frozen=True, eq=False, repr=False)
class TransitionMatrices(Result):
    """The transition matrices of the MDA and FS chains on the k^m allocations.

    One row is kept for each orbit. `mda` and `fs` are expanded when first asked for.
    """

    _rows: Rows
    _log_stationary: Floats

    @cached_property
    def _orbits(self) -> Orbits:
        return Orbits(len(self.data), self.model.k)

    @property
    def states(self) -> Indices:
        """The allocations (k^m x m), with labels from 0, in `itertools.product` order."""
        return self._orbits.states.copy()

    @property
    def stationary(self) -> Floats:
        """The exact posterior probability of each allocation."""
        return np.exp(self._log_stationary)[self._orbits.orbit]

    def _stochastic_rows(self) -> Floats:
        return self._rows.mean / self._rows.mean.sum(axis=1, dtype=np.float64, keepdims=True)

    @cached_property
    def mda(self) -> Floats:
        """The MDA chain's row-stochastic matrix K."""
        return self._orbits.expand(self._stochastic_rows())

    @cached_property
    def fs(self) -> Floats:
        """The FS chain's row-stochastic matrix R K, where R averages over an orbit."""
        orbits = self._orbits
        between_orbits = orbits.lump(self._stochastic_rows()) / orbits.size
        return between_orbits[np.ix_(orbits.orbit, orbits.orbit)]

    def _spare_rows(self) -> Rows:
        return dataclasses.replace(
            self._rows, mean=self._rows.mean.copy(), noise=self._rows.noise.copy()
        )

    @contextmanager
    def _job(self, label: str, seconds: float) -> Iterator[Job]:
        """Open a job on one core, seeded from the rows so that it repeats whatever their seed."""
        seed = zlib.crc32(self._rows.mean[-1].tobytes())
        with start_job(label, {}, seed, 1, None) as job:
            job.progress.expect(seconds)
            yield job

    def spectrum(self, n_eigenvalues: int = 3) -> Spectra:
        """Return both chains' leading eigenvalues, with standard errors.

        The two estimates of each flow, one from either end, are pooled first. The
        eigenvalues are therefore real, and closer to the truth than those of `mda` itself.
        A gap too small for the rows to measure honestly, under 1e-3 or under
        50 / ``draws_per_row``, is estimated again from a few further draws.
        """
        n = whole("n_eigenvalues", n_eigenvalues)
        problem, orbits, log_pi = Problem(self.model, self.data), self._orbits, self._log_stationary
        draws = min(self._rows.draws.sum(), _MOST_DRAWS_BEHIND_A_SMALL_GAP)
        below = max(SMALL, _FEW_ESCAPES / self.settings["draws_per_row"])
        with self._job("spectrum", costs.eigenvalue_solve(len(orbits.states))) as job:
            found = solve_both(job, self._spare_rows(), log_pi, orbits, n)
            mda, fs = (
                refined(job, problem, orbits, log_pi, each, draws, job.key, below) for each in found
            )
        settings = {**self.settings, "n_eigenvalues": n}
        return Spectra(
            self.model, self.data, settings, self.seed, mda.spectrum, fs.spectrum, "matrix"
        )

    @cached_property
    def _modes(self) -> dict[str, tuple[Floats, Floats]]:
        """Each chain's gaps, and its eigenfunctions at each allocation."""
        n = len(self._orbits.states)
        require_memory(48 * n**2, f"the eigenvectors of {n:,} states", "use fewer observations")
        arguments = self._log_stationary, self._orbits
        with self._job("eigenvectors", costs.dense_solve(n)) as job:
            (gaps, functions), mda = (
                interruptibly(
                    chain(job, self._spare_rows(), *arguments).eigenfunctions, job.progress.advance
                )
                for chain in (Flows.of_fs, Flows.of_mda)
            )
        return {"mda": mda, "fs": (gaps, functions[:, self._orbits.orbit])}

    def _modes_from(self, start: Any, algorithm: str) -> Expansion:
        one_of("algorithm", algorithm, _ALGORITHMS)
        labels, k, m = np.asarray(start), self.model.k, len(self.data)
        if labels.dtype.kind not in "iu" or labels.shape not in ((), (m,)):
            raise ValueError(
                f"start must be {m} integer labels, or the number of a row of states, not {start!r}"
            )
        limit = k if labels.ndim else k**m
        if labels.min() < 0 or labels.max() >= limit:
            raise ValueError(f"start must count from 0 to {limit - 1}, not {start!r}")
        state = int(self._orbits.number(labels) if labels.ndim else labels)
        gaps, functions = self._modes[algorithm]
        with np.errstate(over="ignore"):
            at_start = np.expm1(-self._log_stationary[self._orbits.orbit[state]])
        return Expansion(gaps, functions[:, state] ** 2, at_start)

    def chi_squared(self, start: Any, n: Any, *, algorithm: str = "fs") -> Any:
        """Return the chi-squared distance from stationarity after ``n`` sweeps.

        Parameters
        ----------
        start : array_like or int
            An allocation, or its row in `states`.
        n : int or array_like
            The numbers of sweeps.
        algorithm : {"fs", "mda"}
            The chain.
        """
        steps = checked_steps(n)
        return self._modes_from(start, algorithm).distance(steps)

    def steps_to(self, start: Any, distance: float, *, algorithm: str = "fs") -> float:
        """Return the fewest sweeps after which `chi_squared` is below ``distance``."""
        distance = positive("distance", distance)
        return self._modes_from(start, algorithm).steps_to(distance)

    def plot_chi_squared(self, start: Any, ax: Any = None) -> Any:
        """Plot both chains' distances against the sweeps, and return the Matplotlib axes."""
        from ...plots import convergence

        modes = {name.upper(): self._modes_from(start, name) for name in _ALGORITHMS}
        last = min(max(modes["MDA"].steps_to(1e-4), 10), 1e18)
        steps = np.unique(np.geomspace(1, last, 300).round())
        return convergence.distances(
            steps, {name: m.distance(steps) for name, m in modes.items()}, ax
        )

    def plot(self) -> Any:
        """Show both matrices on a logarithmic scale, and return the Matplotlib axes."""
        from ...plots import convergence

        return convergence.matrices({"MDA": self.mda, "FS": self.fs})

    def __str__(self) -> str:
        n, draws = self._rows.mean.shape[1], self.settings["draws_per_row"]
        return f"{self._heading('Transition matrices')}\n{n:,} x {n:,}, from {draws:,} draws a row"


def _equal_rows(orbits: Orbits, draws: int, seconds: float) -> RowPlan:
    """Give each row its draws, and as many noise rows as a few megabytes will hold."""
    n = len(orbits.first)
    slots = int(np.clip(2**21 // (n * len(orbits.states)), 1, min(31, draws - 1)))
    batches = max(slots + 1, math.ceil(draws * seconds / TASK_SECONDS))
    return RowPlan(np.full(n, draws), np.full(n, batches), np.full(n, slots))


def transition_matrix(
    model: Mixture,
    data: Any,
    *,
    draws_per_row: int = 200_000,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> TransitionMatrices:
    """Estimate the transition matrices of the MDA and FS chains on allocations.

    Row y is the mean of p(y' | parameters) over independent draws of the parameters given
    y. Allocations that differ only in their labels share one row's draws.

    Parameters
    ----------
    model : Mixture
        The model. Prior values that are left out are set from the data.
    data : array_like
        A few observations: the matrices are k^m x k^m.
    draws_per_row : int
        The draws for each row.
    rng, n_jobs, progress, checkpoint : optional
        As for `sample`.
    """
    draws = whole("draws_per_row", draws_per_row, least=2)
    problem = Problem.of(model, data)
    k, m = model.k, problem.m
    n = count_states(m, k)
    size = f"{n:,.0f}" if n < 1e12 else f"{k}^{m}"
    require_memory(
        24 * n * n + 2000 * k * m,
        f"two {size} x {size} matrices",
        "use fastda.spectrum for their eigenvalues",
    )
    settings = {"draws_per_row": draws}
    orbits = Orbits(m, k)
    with start_job(
        "transition matrix", problem.identity(**settings), rng, n_jobs, progress, checkpoint
    ) as job:
        (problem,) = with_fitted_priors(job, [problem])
        plan = _equal_rows(orbits, draws, draw_seconds(job, problem))
        rows = estimate(job, problem, orbits, plan, quasi=False, key=job.key)
    return TransitionMatrices(
        problem.model, problem.data, settings, job.seed, rows, log_stationary(problem, orbits)
    )
