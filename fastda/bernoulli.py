"""The exact 4 x 4 chains of the toy Bernoulli mixture (section 6.1 and the appendix)."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats
from .families.counts import log_factorial
from .families.two_point_bernoulli import TwoPointBernoulli
from .models.mixture import Mixture
from .models.problem import Problem
from .models.result import Result
from .tables import table

__all__ = ["Eigenanalysis", "ExactChains", "eigenanalysis", "exact_chains"]

_STATES = ("rho, rho", "rho, 1-rho", "1-rho, rho", "1-rho, 1-rho")


class Eigenanalysis(NamedTuple):
    """The appendix's three eigen-solutions, vectors in columns, and the stationary law."""

    eigenvalues: Floats
    eigenvectors: Floats
    stationary: Floats


def _matrix(a: float, b: float, c: float, d: float, e: float, f: float, g: float) -> Floats:
    return np.array([[a, b, b, c], [d, e, f, g], [d, f, e, g], [a, b, b, c]])


def _solve(logs: Any, difference: float) -> Eigenanalysis:
    """Apply the appendix's formulas, from logarithms so that no ratio underflows."""
    log_a, log_b, log_c, log_d = logs
    log_stay, log_ratio = np.logaddexp(log_a, log_c), log_d - log_a
    with np.errstate(over="ignore"):
        alpha = -2 * np.exp(log_b - log_stay - log_ratio)
    log_law = np.array([log_a + log_ratio, log_b, log_b, log_c + log_ratio])
    stationary = np.exp(log_law - log_law.max())
    null = np.exp(np.array([log_c, log_a]) - log_stay)
    vectors = np.array([[0, 1, -1, 0], [alpha, 1, 1, alpha], [null[0], 0, 0, -null[1]]]).T
    second = -math.exp(log_stay) * math.expm1(log_ratio)
    return Eigenanalysis(
        np.array([difference, second, 0.0]), vectors, stationary / stationary.sum()
    )


def eigenanalysis(matrix: Any) -> Eigenanalysis:
    """Solve, in closed form, a positive transition matrix of the appendix's pattern.

    Its rows are (a, b, b, c), (d, e, f, c d / a), (d, f, e, c d / a) and (a, b, b, c).
    The eigenvalues are e - f, (a + c)(a - d) / a and 0, in that order.
    """
    matrix = np.asarray(matrix, dtype=float)
    is_positive = matrix.shape == (4, 4) and (matrix > 0).all()
    if not (is_positive and np.allclose(matrix.sum(axis=1), 1, atol=1e-4)):
        raise ValueError("matrix must be 4 x 4, with positive entries and rows that sum to 1")
    (a, b, _, c), (d, e, f, _) = matrix[:2]
    fits = np.isclose(matrix, _matrix(a, b, c, d, e, f, c * d / a), rtol=1e-6, atol=0)
    if not fits.all():
        entry = tuple(np.argwhere(~fits)[0].tolist())
        raise ValueError(f"matrix breaks the appendix's pattern at entry {entry}")
    return _solve(np.log([a, b, c, d]), e - f)


@dataclass(frozen=True, eq=False, repr=False)
class ExactChains(Result):
    """The MDA and FS chains on the parameters (r, s).

    The states are (rho, rho), (rho, 1 - rho), (1 - rho, rho) and (1 - rho, 1 - rho).

    Attributes
    ----------
    mda, fs : ndarray
        The transition matrices.
    posterior : ndarray
        The probability of each state.
    eigenvalues, eigenvectors : ndarray
        MDA's three eigen-solutions, vectors in columns. FS has the same vectors, and 0
        in place of the first eigenvalue.
    gap : float
        One minus the first eigenvalue, to full relative accuracy.
    """

    mda: Floats
    fs: Floats
    posterior: Floats
    eigenvalues: Floats
    eigenvectors: Floats
    gap: float
    _log_gap: float = 0.0

    def __str__(self) -> str:
        rows = zip(_STATES, self.mda, self.posterior, strict=True)
        body = table(
            ["MDA", *_STATES, "posterior"],
            ([name, *(f"{p:.5f}" for p in (*row, law))] for name, row, law in rows),
        )
        first, second, _ = self.eigenvalues
        last = f"Leading eigenvalue: MDA {first:.5f} (gap {self.gap:.4g}), FS {second:.5f}"
        return f"{self._heading('Exact chains')}\n\n{body}\n\n{last}"

    def plot(self) -> Any:
        """Show both matrices on a logarithmic scale, and return the Matplotlib axes."""
        from .plots import convergence

        return convergence.matrices({"MDA": self.mda, "FS": self.fs})


def exact_chains(rho: float, data: Any) -> ExactChains:
    """Return the exact chains for two equally weighted `TwoPointBernoulli` components.

    The paper's w_k is a sum over the ones i and zeros j in the first component. Apart
    from binomial coefficients its terms depend on u = i + zeros - j alone, so
    Vandermonde's identity makes it a single sum, which is taken in logarithms.
    """
    from scipy.special import logsumexp

    problem = Problem.of(Mixture(TwoPointBernoulli(rho), 2, equal_weights=True), data)
    m, ones = problem.m, int(problem.data.sum())
    zeros, low, high, u = m - ones, math.log(rho), math.log1p(-rho), np.arange(m + 1.0)
    factorials = log_factorial(u)
    terms = factorials[-1] - factorials - factorials[::-1] - m * (low + high) / 2
    for excess in (u - zeros, ones - u):
        terms -= np.logaddexp(excess * (high - low) / 2, excess * (low - high) / 2)
    w0, w1, w2 = (logsumexp(terms + power * (u * low + (m - u) * high)) for power in range(3))

    all_low, all_high = ones * low + zeros * high, zeros * low + ones * high
    halves = m * math.log(2)
    logs = [all_low + w0 - halves, w1 - halves, all_high + w0 - halves, all_low + w1]
    a, b, c, d, e, f, g = np.exp([*logs, w2, m * (low + high) + w0, all_high + w1])
    log_gap = float(logsumexp([m * (low + high) + w0, logs[3], all_high + w1], b=[2, 1, 1]))
    gap = min(2 * f + d + g, 1.0)
    values, vectors, posterior = _solve(logs, 1 - gap if gap < 0.5 else e - f)
    if m == 1:  # FS draws are then independent, which rounding would hide.
        values[1] = 0.0
    mda, fs = _matrix(a, b, c, d, e, f, g), _matrix(a, b, c, d, (e + f) / 2, (e + f) / 2, g)
    mda, fs = (matrix / matrix.sum(axis=1, keepdims=True) for matrix in (mda, fs))
    origin: tuple[Any, Any, Any, Any] = problem.model, problem.data, {}, None
    return ExactChains(*origin, mda, fs, posterior, values.clip(0), vectors, float(gap), log_gap)
