"""The conjugate chain of a user's own model, estimated row by row (sections 3 and 6.2)."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np

from ..arrays import Floats, Indices
from ..checks import positive, whole
from ..jobs.memory import require_memory
from ..jobs.runner import Seed, start_job
from ..reliability import Caution, Kind, warn_of
from ..spectral.distance import checked_steps
from ..spectral.results import Spectrum
from ..storage import Saveable
from ..tables import paragraphs
from .balance import can_balance
from .errors import Assessment, assess, assessment_seconds
from .moves import NOT_IDEMPOTENT, FiniteMove
from .reversible import pooled
from .rows import BATCHES, Conditionals, RowTally

_MOST_STATES = 4096  # The errors take 33 dense eigenproblems, which is minutes at this size.
_FIRST_DRAWS, _FIRST_DRAWS_IN_ALL = 512, 2**17  # Enough for the check of reversibility to bite.
_HEADROOM = 1.3  # A round aims past its goal, to be the last.
_LEAST_GROWTH, _MOST_GROWTH = 1.5, 256
_EVEN_SHARE = 0.1  # Of the draws, which go to all rows alike: every row has a say in pi.

# Any tol is met by a tiny gap with no correct digit. So the gap's relative error has a goal too,
# and past a limit only a bound is given. Budgets are seconds of one core, by the cost model.
_GAP_ERROR_WANTED, _GAP_ERROR_ALLOWED = 0.1, 0.25
_SECONDS_FOR_TOL, _SECONDS_FOR_GAP = 300.0, 1.0

_LEAST_GAP = 1e-250  # A smaller one may come from the floor on the entries alone.
_PLOTTED = 10  # Eigenvalues.

_NOT_REVERSIBLE = Caution(
    Kind.NOT_REVERSIBLE,
    "the estimated matrix is not reversible and positive, as a DA chain's is, by more than Monte "
    "Carlo error. So draw_x and y_given_x are not the conditionals of one joint law, and these "
    "figures mean nothing. Look for a rate given as a scale, an index that is off by one, or a "
    "term that only one of them has",
)


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedSpectrum(Spectrum):
    """A `Spectrum` with every eigenvalue of an estimated chain on y.

    Attributes
    ----------
    theorem_applies : bool
        As for `FiniteSpectrum`.
    warnings : tuple of str
        Why the estimate cannot be trusted as far as was asked, if it cannot.
    """

    theorem_applies: bool
    warnings: tuple[Caution, ...]

    def __str__(self) -> str:
        notes = [] if self.theorem_applies else [NOT_IDEMPOTENT]
        return "\n".join([super().__str__(), *paragraphs(notes, self.warnings)])


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedDA(Saveable):
    """A DA or sandwich chain, as `estimate` found it.

    Attributes
    ----------
    conjugate_matrix : ndarray
        The transition matrix on y. With K the DA chain's, it is R K R for an idempotent move
        and K R for any other. K is pooled to be reversible, unless ``draws_per_row`` was stated.
    settings : dict
        ``tol`` and ``draws_per_row``, of which one is None, and the ``draws`` of all the rows.
    seed : int or None
        The ``rng`` that repeats this result.
    """

    conjugate_matrix: Floats
    settings: dict[str, Any]
    seed: int | None
    _log_stationary: Floats
    _pooled: Floats  # The matrix whose eigenvalues are given.
    _spectrum: EstimatedSpectrum

    @property
    def stationary(self) -> Floats:
        """The estimated marginal law of y."""
        return np.exp(self._log_stationary)

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Why the estimate cannot be trusted as far as was asked, if it cannot."""
        return self._spectrum.warnings

    def spectrum(self) -> EstimatedSpectrum:
        """Return all the eigenvalues but the trivial 1, with their standard errors."""
        return self._spectrum

    def chi_squared(self, start: int, n: Any) -> Any:
        """Return the chi-squared distance of y from stationarity, ``n`` steps from y = ``start``.

        ``n`` may be an array.
        """
        states = len(self._pooled)
        if not isinstance(start, numbers.Integral) or not 0 <= start < states:
            raise ValueError(f"start must be a value of y, from 0 to {states - 1}, not {start!r}")
        steps = checked_steps(n)

        # By repeated squaring, since eigenfunctions have no correct digit at a very rare start.
        laws, power, left = np.zeros((steps.size, states)), self._pooled, steps.ravel()
        laws[:, start] = 1
        while left.any():
            left, is_odd = left // 2, left % 2 == 1
            laws[is_odd] = laws[is_odd] @ power
            power = power @ power
            power /= power.sum(axis=1, keepdims=True)
        with np.errstate(divide="ignore", over="ignore"):
            terms = np.exp(2 * np.log(np.abs(laws - self.stationary)) - self._log_stationary)
            return terms.sum(axis=1).reshape(steps.shape)[()]

    def plot(self, ax: Any = None) -> Any:
        """Plot the leading eigenvalues with their errors, and return the Matplotlib axes."""
        values, errors = self._spectrum.eigenvalues[:_PLOTTED], self._spectrum.stderr[:_PLOTTED]
        return replace(self._spectrum, eigenvalues=values, stderr=errors).plot(ax)

    def __str__(self) -> str:
        chain = "Sandwich" if self.settings["move"] else "DA"
        seed = "" if self.seed is None else f", seed {self.seed}"
        return (
            f"{chain} chain on {len(self._pooled):,} values of y, from "
            f"{self.settings['draws']:,} draws{seed}\n\n{self._spectrum}"
        )


def _spectrum_of(found: Assessment, move: FiniteMove) -> EstimatedSpectrum:
    """Return the spectrum, with a bound in place of a gap that the draws have not measured."""
    zeros = len(move.block) - 1 - len(found.gaps)
    gaps = np.append(found.gaps.clip(0, 1 if move.idempotent else 2), np.ones(zeros))
    values, stderr = 1 - gaps, np.append(found.stderr, np.zeros(zeros))
    gaps = np.minimum(gaps, 2 - gaps)  # An eigenvalue near -1 is as slow as one near 1.
    gap, error = float(gaps.min()), float(stderr[gaps.argmin()])
    if error < _GAP_ERROR_ALLOWED * gap and gap > _LEAST_GAP:
        return EstimatedSpectrum(values, stderr, gap, error, False, None, move.idempotent, ())

    # At 95%, what no draw has hit has a chance under 3 / draws, in each of the two directions.
    bound = min(gap + 2 * error + 6 / found.slow_draws, 1.0)
    is_bounded = values > 1 - bound
    values[is_bounded], stderr[is_bounded] = 1 - bound, math.nan
    return EstimatedSpectrum(values, stderr, bound, math.nan, True, 0.95, move.idempotent, ())


def _leading_error(spectrum: Spectrum) -> float:
    """Return the error that ``tol`` limits. A bound on the gap spans four standard errors."""
    return spectrum.gap / 4 if spectrum.gap_is_bound else float(spectrum.stderr[0])


def _grown(draws: Indices, mass: Floats, shortfall: float, budget: float) -> Indices:
    """Return the rows' draws that should divide an error by ``shortfall``, within a budget.

    The error's variance is taken to be in proportion to the sum of mass^2 / draws. Draws go by the
    root of the mass, which is near the best if that is so, and is safer if it is not.
    """
    portion = (1 - _EVEN_SHARE) * np.sqrt(mass) / np.sqrt(mass).sum() + _EVEN_SHARE / len(mass)
    as_good = (mass**2 / portion).sum() / (mass**2 / draws).sum()  # In all, in those portions.
    if shortfall <= 1 or _LEAST_GROWTH * as_good > budget:
        return draws
    growth = np.clip(_HEADROOM * shortfall * shortfall, _LEAST_GROWTH, _MOST_GROWTH)
    wanted = portion * min(growth * as_good, budget)
    return np.maximum(draws, BATCHES * np.ceil(wanted / BATCHES).astype(np.int64))


def _draws_wanted(
    spectrum: Spectrum, mass: Floats, draws: Indices, tol: float, draw_seconds: float
) -> Indices:
    """Return the draws in each row after the next round, which are ``draws`` if there is none."""
    for_tol = _grown(draws, mass, _leading_error(spectrum) / tol, _SECONDS_FOR_TOL / draw_seconds)
    # A small gap rests on the rare states between the modes, as much as on the modes themselves.
    gap_error = math.inf if spectrum.gap_is_bound else spectrum.gap_stderr / spectrum.gap
    shortfall = gap_error / _GAP_ERROR_WANTED
    for_gap = _grown(draws, np.ones(len(draws)), shortfall, _SECONDS_FOR_GAP / draw_seconds)
    return np.maximum(for_tol, for_gap)


def _is_reversible(tally: RowTally, move: FiniteMove) -> bool:
    """Say whether the conditionals pass as those of one law. Raise if only the move is at fault."""
    if can_balance(tally, move):
        return True
    states = len(move.block)
    if move.block.max() < states - 1 and can_balance(tally, FiniteMove.staying(states)):
        raise ValueError(
            "move is not reversible for the y-marginal of draw_x and y_given_x, by more than Monte "
            "Carlo error. An estimate without the move gives that marginal, as its stationary"
        )
    return False


def _shortcomings(spectrum: Spectrum, tol: float | None, draws: int) -> list[Caution]:
    """Return the warnings of a gap that is only bounded, and of a ``tol`` that was not met."""
    cautions = []
    if spectrum.gap_is_bound:
        text = (
            f"{draws:,} draws show only that the gap is under {spectrum.gap:.2g}. The chain "
            "may be reducible, and the stationary law may misweigh the states that it keeps apart. "
            "State a larger draws_per_row to look further"
        )
        cautions.append(Caution(Kind.UNTRUSTED, text))
    if tol is not None and (error := _leading_error(spectrum)) > tol:
        text = (
            f"the work allowed gave a standard error of {error:.2g}, not {tol=:g}. "
            "State a draws_per_row to go further"
        )
        cautions.append(Caution(Kind.IMPRECISE, text))
    return cautions


def estimate(
    draw_x: Callable[[int, int, np.random.Generator], Any],
    y_given_x: Callable[[Any], Any],
    states: int,
    *,
    move: Any = None,
    tol: float = 1e-3,
    draws_per_row: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> EstimatedDA:
    """Estimate the spectrum of a DA or sandwich chain whose y takes finitely many values.

    Row y of the conjugate chain is the mean of p(. | x) over draws of x given y. If the two
    functions are not the conditionals of one joint law, that matrix is seldom reversible, and a
    `ReliabilityWarning` says so. With two states every matrix is reversible, so only a negative
    eigenvalue can show a slip.

    Parameters
    ----------
    draw_x : callable
        ``draw_x(y, size, rng)`` returns ``size`` independent draws of x given y along the first
        axis, from the NumPy Generator ``rng``.
    y_given_x : callable
        ``y_given_x(x)`` returns the law of y given each, as (size, states). Both functions are
        vectorised NumPy or compiled by Numba, and may be called from several threads at once.
    states : int
        y lies in ``range(states)``. From 2 to 4,096.
    move : array_like, optional
        A transition matrix R on y, reversible for the y-marginal. It is refused if the draws
        show that it is not.
    tol : float
        Draws are added until the leading eigenvalue's standard error is no larger.
    draws_per_row : int, optional
        Instead take the paper's own estimator, with so many draws.
    rng, n_jobs, progress : optional
        As for `fastda.sample`.
    """
    for name, function in {"draw_x": draw_x, "y_given_x": y_given_x}.items():
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {function!r}")
    states, tol = whole("states", states, 2), positive("tol", tol)
    remedy = "merge values of y, or run the chain with sandwich.run"
    if states > _MOST_STATES:
        raise ValueError(
            f"{states:,} states are too many, as {_MOST_STATES:,} is the most: {remedy}"
        )
    require_memory(8 * 2 * BATCHES * states**2, f"the batches of {states:,} states", remedy)
    middle = FiniteMove.staying(states) if move is None else FiniteMove.of(move, states)
    if draws_per_row is None:
        first = BATCHES * (max(_FIRST_DRAWS, _FIRST_DRAWS_IN_ALL // states) // BATCHES)
    else:
        first = whole("draws_per_row", draws_per_row, 2)

    # So wrapped, lambdas and closures reach the workers of any backend.
    portable = joblib.wrap_non_picklable_objects
    conditionals = Conditionals(portable(draw_x), portable(y_given_x), states)
    wanted, draw_seconds = np.full(states, first), conditionals.draw_seconds
    tally = RowTally(states, min(BATCHES, 2 ** int(math.log2(first))))
    with start_job("conjugate chain", {}, rng, n_jobs, progress) as job:
        for y in (0, states - 1):  # Most slips show here, before any worker has started.
            conditionals.probabilities(y, states + 1, job.generator(states))
        while (tally.draws < wanted).any():
            job.progress.reserve(assessment_seconds(states) + wanted.sum() * draw_seconds / 2)
            tally.extend(job, conditionals, wanted - tally.draws)
            is_reversible = _is_reversible(tally, middle)
            found = assess(job, tally, middle)
            spectrum = _spectrum_of(found, middle)
            if draws_per_row is None and is_reversible:
                wanted = _draws_wanted(spectrum, found.mass, tally.draws, tol, draw_seconds)

        goal, draws = tol if draws_per_row is None else None, int(tally.draws.sum())
        cautions = _shortcomings(spectrum, goal, draws) if is_reversible else [_NOT_REVERSIBLE]
        chain = middle.around(pooled(tally.counts(), found.log_pi))
        if draws_per_row is None:
            matrix = np.maximum(chain, 0)  # Noise can take a diagonal entry just below 0.
            matrix /= matrix.sum(axis=1, keepdims=True)
        else:
            matrix = middle.around(tally.counts() / first)

    warn_of(cautions)
    settings = {
        "move": move is not None,
        "tol": goal,
        "draws_per_row": draws_per_row,
        "draws": draws,
    }
    spectrum = replace(spectrum, warnings=tuple(cautions))
    return EstimatedDA(matrix, settings, job.seed, found.log_pi, chain, spectrum)
