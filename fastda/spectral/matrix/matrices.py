"""Row-wise Monte Carlo estimates of both transition matrices (section 6.2)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Floats, Indices
from ...checks import one_of, positive, whole
from ...counting import count_states
from ...data.groups import Grouping
from ...jobs import costs
from ...jobs.memory import require_memory
from ...jobs.runner import Seed, start_job
from ...jobs.workers import interruptibly
from ...models import kernels
from ...models.mixture import Mixture
from ...models.problem import Problem
from ...models.result import Result
from ...priors.defaults import with_fitted_prior
from ...reliability import Caution, Kind, warn_of
from ...storage import PathLike
from ..distance import Expansion, checked_steps
from ..results import Spectra
from .accuracy import accurate_rows
from .eigenvalues import eigenfunctions, solve_both
from .flows import Flows
from .orbits import Orbits
from .pooling import Pooled, pool_rows
from .rows import Rows, estimate_plainly, log_stationary

_ALGORITHMS = ("mda", "fs")


@dataclass(frozen=True, eq=False, repr=False)
class TransitionMatrices(Result):
    """The transition matrices of the MDA and FS chains on the k^m allocations.

    What is kept is each class's pooled entries, or else one row for each orbit. `mda` and `fs`
    are expanded when first asked for. If the rows came in groups, an allocation has a label for
    each group, in the order of their first rows.
    """

    _rows: Pooled | Rows
    _log_stationary: Floats

    @property
    def _m(self) -> int:
        return len(self.data if self.groups is None else Grouping(self.groups))

    @cached_property
    def _orbits(self) -> Orbits:
        return Orbits(self._m, self.model.k)

    @property
    def states(self) -> Indices:
        """The allocations (k^m x m), with labels from 0, in `itertools.product` order."""
        return self._orbits.states.copy()

    @property
    def stationary(self) -> Floats:
        """The exact posterior probability of each allocation."""
        return np.exp(self._log_stationary)[self._orbits.orbit]

    def _flows(self) -> Flows:
        pooled = self._rows
        if isinstance(pooled, Rows):
            pooled = pool_rows(pooled, self._orbits)
        return Flows(pooled, self._orbits, self._log_stationary)

    def _stochastic_rows(self) -> Floats:
        """Return the row of each orbit's first state."""
        if isinstance(self._rows, Rows):
            rows = self._rows.mean.astype(np.float64)
        else:
            rows = self._flows().rows(self._orbits.first, self._rows.sums)
        rows /= rows.sum(axis=1, keepdims=True)
        return rows

    @cached_property
    def mda(self) -> Floats:
        """The MDA chain's row-stochastic matrix K."""
        return self._orbits.expand(self._stochastic_rows())

    @cached_property
    def fs(self) -> Floats:
        """The FS chain's row-stochastic matrix R K, where R averages over an orbit."""
        orbits = self._orbits
        between_orbits = orbits.lump(self._stochastic_rows()) / orbits.size
        return between_orbits.take(orbits.orbit, axis=1).take(orbits.orbit, axis=0)

    def spectrum(self, n_eigenvalues: int = 3) -> Spectra:
        """Return both chains' leading eigenvalues, with standard errors.

        All the entries that share a flow are pooled first, also for the paper's estimator. The
        eigenvalues are therefore real, and closer to the truth than those of its `mda` itself.
        """
        n = whole("n_eigenvalues", n_eigenvalues)
        with start_job("spectrum", {}, 0, 1, None) as job:
            mda, fs = solve_both(job, self._flows(), n)
        settings = {**self.settings, "n_eigenvalues": n}
        origin = self.model, self.data, settings, self.seed
        return Spectra(*origin, mda.spectrum, fs.spectrum, "matrix", groups=self.groups)

    @cached_property
    def _modes(self) -> dict[str, tuple[Floats, Floats]]:
        """Each chain's gaps, and its eigenfunctions at each allocation."""
        n = len(self._orbits.states)
        require_memory(48 * n**2, f"the eigenvectors of {n:,} states", "use fewer observations")
        with start_job("eigenvectors", {}, 0, 1, None) as job:
            job.progress.expect(costs.dense_solve(n))
            found = interruptibly(lambda: eigenfunctions(self._flows()), job.progress.advance)
        return dict(zip(_ALGORITHMS, found, strict=True))

    def _modes_from(self, start: Any, algorithm: str) -> Expansion:
        one_of("algorithm", algorithm, _ALGORITHMS)
        labels, k, m = np.asarray(start), self.model.k, self._m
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
        n, draws = self.model.k**self._m, self.settings["draws_per_row"]
        kind = "draws a row" if isinstance(self._rows, Rows) else "Sobol points a row, pooled"
        return f"{self._heading('Transition matrices')}\n{n:,} x {n:,}, from {draws:,} {kind}"


def transition_matrix(
    model: Mixture,
    data: Any,
    *,
    tol: float | None = None,
    draws_per_row: int | None = None,
    groups: Any = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> TransitionMatrices:
    """Estimate the transition matrices of the MDA and FS chains on allocations.

    Row y is the mean of p(y' | parameters) over draws of the parameters given y. By default they
    are Sobol points, and all entries that share a flow are pooled. Draws are added until the
    matrices are at least as accurate as the paper's. ``settings["draws_per_row"]`` has the number.

    Parameters
    ----------
    model : Mixture
        The model. Prior values that are left out are set from the data.
    data : array_like
        A few observations: the matrices are k^m x k^m.
    tol : float, optional
        Instead add draws until no entry has a larger standard error than this.
    draws_per_row : int, optional
        Instead take the paper's own estimator: so many independent draws, and no pooling.
    groups, rng, n_jobs, progress, checkpoint : optional
        As for `sample`.
    """
    if tol is not None and draws_per_row is not None:
        raise ValueError("give tol for pooled rows, or draws_per_row for the paper's, but not both")
    if draws_per_row is not None:
        draws_per_row = whole("draws_per_row", draws_per_row, 2)
    if tol is not None:
        tol = positive("tol", tol)
    settings: dict[str, Any] = {"draws_per_row": draws_per_row, "tol": tol}
    problem = Problem.of(model, data, groups=groups)
    problem.refuse_completed("transition_matrix")
    k, m = model.k, problem.m
    n = count_states(m, k)
    size = f"{n:,.0f}" if n < 1e12 else f"{k}^{m}"
    require_memory(
        24 * n * n + 2000 * k * m,
        f"two {size} x {size} matrices",
        "use fastda.spectrum for their eigenvalues",
    )
    orbits = Orbits(m, k)
    with start_job(
        "transition matrix", problem.identity(**settings), rng, n_jobs, progress, checkpoint
    ) as job:
        job.compile(kernels.for_matrices(problem))
        problem, _ = with_fitted_prior(job, problem)  # Its rows are too few to be judged.
        settings |= job.begun_with
        log_pi, shortfall = log_stationary(problem, orbits), 0.0
        rows: Pooled | Rows
        if settings["draws_per_row"] is None:
            rows, shortfall = job.result(
                lambda: accurate_rows(job, problem, orbits, log_pi, settings["tol"])
            )
            settings["draws_per_row"] = int(rows.draws[0])
        else:
            rows = job.result(
                lambda: estimate_plainly(job, problem, orbits, settings["draws_per_row"])
            )
    if tol is not None and shortfall > 1:
        text = f"the work allowed gave standard errors of up to {shortfall * tol:.2g}, not {tol=:g}"
        warn_of([Caution(Kind.IMPRECISE, text)])
    origin = problem.ungrouped.model, problem.ungrouped.data, settings, job.seed
    return TransitionMatrices(*origin, rows, log_pi, groups=problem.groups)
