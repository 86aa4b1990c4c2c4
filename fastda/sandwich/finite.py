"""DA and sandwich chains on finite spaces, where everything can be computed (sections 3, 4)."""

import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats
from ..spectral.distance import Expansion, checked_steps
from ..spectral.results import Spectrum

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class FiniteSpectrum(Spectrum):
    """A `Spectrum` with every eigenvalue of a finite chain on x.

    Attributes
    ----------
    eigenfunctions : ndarray
        One in each column, with mean 0 and variance 1 under the marginal law of x.
    theorem_applies : bool
        False if the move is not idempotent, so that Theorem 1 does not cover the chain.
        Eigenvalues may then be negative, and ``gap`` is 1 less the largest in size.
    """

    eigenfunctions: Floats
    theorem_applies: bool

    def __str__(self) -> str:
        note = (
            ""
            if self.theorem_applies
            else "\n\nThe move is not idempotent, so Theorem 1 does not cover this chain."
        )
        return super().__str__() + note


def _probabilities(name: str, value: Any) -> Floats:
    try:
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a matrix of numbers: {error}") from error
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"{name} must be a matrix, not of shape {matrix.shape}")
    if len(bad := np.argwhere(~(np.isfinite(matrix) & (matrix >= 0)))):
        i, j = bad[0]
        raise ValueError(
            f"{name}[{i}, {j}] is {matrix[i, j]}: entries must be finite and not negative"
        )
    return matrix


def _checked_move(value: Any, marginal: Floats) -> Floats:
    move, n = _probabilities("move", value), len(marginal)
    if move.shape != (n, n):
        raise ValueError(f"move must be {n} x {n}, to match the columns of joint, not {move.shape}")
    if len(bad := np.flatnonzero(np.abs(move.sum(axis=1) - 1) > _ROUNDING)):
        raise ValueError(f"row {bad[0]} of move sums to {move[bad[0]].sum():.12g}, not 1")
    flow = marginal[:, None] * move
    excess = np.abs(flow - flow.T) / np.minimum.outer(marginal, marginal)
    if excess.max() > _ROUNDING:
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        raise ValueError(
            f"move is not reversible for the y-marginal: the flow from y = {i} to y = {j} "
            f"is {flow[i, j]:.6g}, but the flow back is {flow[j, i]:.6g}"
        )
    return move


class FiniteDA:
    """The DA chain of a finite joint distribution or, given a move, its sandwich chain.

    Parameters
    ----------
    joint : array_like
        The probabilities, or numbers in proportion to them, with x on rows and y on columns.
    move : array_like, optional
        A transition matrix R on y, reversible for the y-marginal.

    Attributes
    ----------
    matrix : ndarray
        The transition matrix on x.
    conjugate_matrix : ndarray
        The transition matrix on y, with the same non-zero eigenvalues. With K the DA
        chain's, it is R K R for an idempotent move and K R for any other.
    stationary : ndarray
        The marginal law of x.
    idempotent : bool
        Whether R R = R, which Theorem 1 requires.
    """

    def __init__(self, joint: Any, move: Any = None) -> None:
        joint = _probabilities("joint", joint)
        for axis, name in enumerate(("column", "row")):
            if len(empty := np.flatnonzero(joint.sum(axis=axis) == 0)):
                raise ValueError(f"{name} {empty[0]} of joint has no probability: remove it")
        joint /= joint.sum()
        self.stationary, marginal = joint.sum(axis=1), joint.sum(axis=0)
        move = np.eye(len(marginal)) if move is None else _checked_move(move, marginal)
        self.idempotent = bool(np.allclose(move @ move, move, rtol=0, atol=_ROUNDING))
        y_given_x, x_given_y = joint / self.stationary[:, None], joint.T / marginal[:, None]
        self.matrix = y_given_x @ move @ x_given_y
        conjugate = x_given_y @ y_given_x @ move
        self.conjugate_matrix = move @ conjugate if self.idempotent else conjugate

    @cached_property
    def _eigensolutions(self) -> tuple[Floats, Floats]:
        root = np.sqrt(self.stationary)
        # The constant function is sent below -1, where it cannot be taken for another.
        symmetric = root[:, None] * self.matrix / root - 3 * np.outer(root, root)
        values, vectors = np.linalg.eigh(symmetric)
        lowest = 0.0 if self.idempotent else -1.0
        return values[:0:-1].clip(lowest, 1.0), vectors[:, :0:-1] / root[:, None]

    def _gaps(self) -> Floats:
        """Return 1 - |eigenvalue| for each; near 1, as a sum of squared differences."""
        values, functions = self._eigensolutions
        gaps, flow = 1 - np.abs(values), self.stationary[:, None] * self.matrix
        for i in np.flatnonzero(values > 1 - 1e-6):
            gaps[i] = 0.5 * (flow * np.subtract.outer(functions[:, i], functions[:, i]) ** 2).sum()
        return gaps

    def spectrum(self) -> FiniteSpectrum:
        """Return all the eigenvalues but the trivial 1, with their eigenfunctions."""
        values, functions = self._eigensolutions
        gap = float(self._gaps().min(initial=1.0))
        return FiniteSpectrum(
            values.copy(),
            np.zeros(len(values)),
            gap,
            0.0,
            False,
            None,
            functions.copy(),
            self.idempotent,
        )

    def chi_squared(self, start: int, n: Any) -> Any:
        """Return the chi-squared distance from stationarity, ``n`` steps from row ``start``.

        It is the sum of lambda^(2n) g(start)^2 over the eigen-solutions. ``n`` may be an array.
        """
        if not isinstance(start, numbers.Integral) or not 0 <= start < len(self.matrix):
            raise ValueError(
                f"start must be a row of joint, from 0 to {len(self.matrix) - 1}, not {start!r}"
            )
        modes = Expansion(
            self._gaps(), self._eigensolutions[1][start] ** 2, 1 / self.stationary[start] - 1
        )
        return modes.distance(checked_steps(n))

    def __repr__(self) -> str:
        return f"FiniteDA on {len(self.matrix)} values of x and {len(self.conjugate_matrix)} of y"
