"""DA and sandwich chains on finite spaces, where everything can be computed (sections 3, 4).

With A = p(x, y) / sqrt(p(x) p(y)), and R the move in symmetric form, the chain on x is A R A' in
symmetric form. It is 0 off the span of A's columns, so the eigenproblem is only as large as the
smaller side of the table.
"""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..jobs.memory import require_memory
from ..reliability import Caution, Kind, warn_of
from ..spectral.distance import Expansion, checked_steps
from ..spectral.results import Spectrum
from .moves import NOT_IDEMPOTENT, ROUNDING, checked_move, checked_table, symmetrised

_NEAR_ONE = 1 - 1e-6  # Past this, 1 - eigenvalue has lost too many digits.
_NEAR_ZERO = 1e-6  # Under this, so has a quotient by the eigenvalue.
_UNDERFLOW = 1e-300  # A smaller flow may have lost all of its own.


class _Deferred:
    """A dataclass field that may be given a function, which is called when it is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, record: Any, owner: type | None = None) -> Floats:
        if record is None:
            raise AttributeError(self._name)  # This tells dataclasses that there is no default.
        fields = vars(record)
        if callable(value := fields[self._name]):
            value = fields[self._name] = value()
        return value

    def __set__(self, record: Any, value: Floats | Callable[[], Floats]) -> None:
        vars(record)[self._name] = value


@dataclass(frozen=True, eq=False, repr=False)
class FiniteSpectrum(Spectrum):
    """A `Spectrum` with every eigenvalue of a finite chain on x.

    Attributes
    ----------
    eigenfunctions : ndarray
        One in each column, with mean 0 and variance 1 under the marginal law of x. They are
        computed when first read. A row of no probability has its indicator, with eigenvalue 0.
    theorem_applies : bool
        False if the move is not idempotent, so that Theorem 1 does not cover the chain.
        Eigenvalues may then be negative, and ``gap`` is 1 less the largest in size.
    """

    eigenfunctions: _Deferred = _Deferred()
    theorem_applies: bool  # type: ignore[misc]

    def __str__(self) -> str:
        note = "" if self.theorem_applies else f"\n\n{NOT_IDEMPOTENT}"
        return super().__str__() + note


def _check_reversible(move: Floats, marginal: Floats) -> None:
    flow = marginal[:, None] * move
    allowed = ROUNDING * np.minimum.outer(marginal, marginal) + _UNDERFLOW
    excess = np.abs(flow - flow.T) / allowed
    if excess.max() > 1:
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        raise ValueError(
            f"move is not reversible for the y-marginal: the flow from y = {i} to y = {j} "
            f"is {flow[i, j]:.6g}, but the flow back is {flow[j, i]:.6g}"
        )


def _conditional(joint: Floats) -> Floats:
    """Return the law of the column given each row. A row of no probability takes the marginal."""
    totals = joint.sum(axis=1, keepdims=True)
    marginal = np.tile(joint.sum(axis=0) / totals.sum(), (len(joint), 1))
    return np.divide(joint, totals, out=marginal, where=totals > 0)


def _divisor(root: Floats) -> Floats:
    """Return the roots of a law's probabilities, with 1 in place of 0."""
    return np.where(root > 0, root, 1.0)


def _require_square(size: int, what: str) -> None:
    require_memory(24 * size**2, f"{what}, at {size:,} x {size:,},", "take a coarser table")


class _Span(NamedTuple):
    """The eigen-solutions in the span of A, the largest first. All the other eigenvalues are 0."""

    values: Floats  # (solution,)
    gaps: Floats  # (solution,): 1 - |value|.
    vectors: Floats  # (x, solution): sqrt(p(x)) g(x), for each eigenfunction g.
    means: Floats  # (y, solution): E[g(X') | y], where the move comes before X'.


def _all_eigenfunctions(span: _Span, root: Floats) -> Floats:
    """Return the span's eigenfunctions, with those of the eigenvalue 0 in their place."""
    from scipy.linalg import qr

    _require_square(len(root), "the eigenfunctions")
    rows = np.argsort(-root, kind="stable")  # In this order, rare rows keep their digits.
    known = np.column_stack([root, span.vectors])[rows]
    others = qr(known)[0][np.argsort(rows), known.shape[1] :]
    is_negative = span.values < 0
    vectors = np.hstack([span.vectors[:, ~is_negative], others, span.vectors[:, is_negative]])
    vectors /= _divisor(root)[:, None]
    return vectors


class FiniteDA:
    """The DA chain of a finite joint distribution or, given a move, its sandwich chain.

    Parameters
    ----------
    joint : array_like
        The probabilities, or numbers in proportion to them, with x on rows and y on columns.
        A row or column of zeros keeps its number. The chain never enters it, and would leave it
        for the stationary law.
    move : array_like, optional
        A transition matrix R on y, reversible for the y-marginal.

    Attributes
    ----------
    matrix : ndarray
        The transition matrix on x. Both matrices are computed when first read.
    conjugate_matrix : ndarray
        The transition matrix on y, with the same non-zero eigenvalues. With K the DA
        chain's, it is R K R for an idempotent move and K R for any other.
    stationary : ndarray
        The marginal law of x.
    idempotent : bool
        Whether R R = R, which Theorem 1 requires.
    """

    def __init__(self, joint: Any, move: Any = None) -> None:
        joint = checked_table("joint", joint)
        if not joint.any():
            raise ValueError("joint has no probability: all its entries are 0")
        joint /= joint.max()  # Not by the sum, which can overflow, or flush subnormal entries.
        of_x, of_y, total = joint.sum(axis=1), joint.sum(axis=0), joint.sum()
        self.stationary, self._marginal = of_x / total, of_y / total
        self._root, self._root_of_y = (np.sqrt(each) / np.sqrt(total) for each in (of_x, of_y))
        self._y_given_x, self._x_given_y = _conditional(joint), _conditional(joint.T)
        self._empty_rows, self._empty_columns = of_x == 0, of_y == 0

        self._move, self.idempotent = None, True
        if move is not None:
            self._move = move = checked_move(move, len(of_y))
            _check_reversible(move, self._marginal)
            self.idempotent = bool(np.allclose(move @ move, move, rtol=0, atol=ROUNDING))
        if self._empty_rows.any() and self._empty_columns.any():
            text = (
                f"joint has {self._empties()}. If they underflowed, they may hide a slow mode "
                "among them, which the spectrum of this table does not have"
            )
            warn_of([Caution(Kind.LOST_DIGITS, text)])

    def _moved(self, of_y: Floats) -> Floats:
        """Return R times a matrix that has y on its rows."""
        return of_y if self._move is None else self._move @ of_y

    @cached_property
    def matrix(self) -> Floats:
        """The transition matrix on x."""
        _require_square(len(self.stationary), "the matrix on x")
        return self._y_given_x @ self._moved(self._x_given_y)

    @cached_property
    def conjugate_matrix(self) -> Floats:
        """The transition matrix on y."""
        _require_square(len(self._marginal), "the matrix on y")
        conjugate = self._x_given_y @ self._y_given_x
        if self._move is not None:
            conjugate = conjugate @ self._move
        return self._moved(conjugate) if self.idempotent else conjugate

    @cached_property
    def _span(self) -> _Span:
        from scipy.linalg import qr

        # With the rows in order and the columns pivoted, rare rows keep their digits.
        rows = np.argsort(-self._root, kind="stable")[: np.count_nonzero(self._root)]
        scaled = self._y_given_x[rows] * self._root[rows, None] / _divisor(self._root_of_y)  # A
        basis = qr(scaled, mode="economic", pivoting=True)[0]
        left = right = basis.T @ scaled
        if self._move is not None:
            left = right @ symmetrised(self._move)
        # The constant function is sent below -1, where it cannot be taken for another.
        constant = self._root[rows] @ basis
        values, small = np.linalg.eigh(left @ right.T - 3 * np.outer(constant, constant))
        values, small = values[:0:-1].clip(0.0 if self.idempotent else -1.0, 1.0), small[:, :0:-1]

        # One step of the chain, g <- K g / lambda, makes g as accurate at a rare x as at any other.
        found, is_clear = basis @ small, np.abs(values) > _NEAR_ZERO
        found[:, is_clear] = scaled @ (left.T @ small[:, is_clear]) / values[is_clear]
        vectors = np.zeros((len(self._root), len(values)))
        vectors[rows] = found
        functions = vectors / _divisor(self._root)[:, None]
        means, gaps = self._x_given_y @ functions, 1 - np.abs(values)
        for i in np.flatnonzero(values > _NEAR_ONE):
            gaps[i] = self._energy(functions[:, i], means[:, i])
        return _Span(values, gaps, vectors, self._moved(means))

    def _energy(self, g: Floats, h: Floats) -> float:
        """Return the gap of an eigenfunction g, with h = E[g | y], as a sum of squares.

        It is E[(g(X) - h(Y))^2] + E[(h(Y) - h(Y'))^2] / 2, where the move takes Y to Y'.
        """
        root_joint = self._root[:, None] * np.sqrt(self._y_given_x)
        energy = ((root_joint * np.subtract.outer(g, h)) ** 2).sum()
        if self._move is not None:
            root_flow = np.sqrt(self._marginal[:, None] * self._move)
            energy += ((root_flow * np.subtract.outer(h, h)) ** 2).sum() / 2
        return float(energy)

    def spectrum(self) -> FiniteSpectrum:
        """Return all the eigenvalues but the trivial 1, with their eigenfunctions."""
        span = self._span
        zeros = np.zeros(len(self.stationary) - 1 - len(span.values))
        values = np.insert(span.values, np.count_nonzero(span.values >= 0), zeros)
        return FiniteSpectrum(
            eigenvalues=values,
            stderr=np.zeros(len(values)),
            gap=float(span.gaps.min(initial=1.0)),
            gap_stderr=0.0,
            gap_is_bound=False,
            gap_confidence=None,
            eigenfunctions=partial(_all_eigenfunctions, span, self._root),
            theorem_applies=self.idempotent,
        )

    def chi_squared(self, start: int, n: Any) -> Any:
        """Return the chi-squared distance from stationarity, ``n`` steps from row ``start``.

        It is the sum of lambda^(2n) g(start)^2 over the eigen-solutions. ``n`` may be an array.
        """
        rows = len(self.stationary)
        if not isinstance(start, numbers.Integral) or not 0 <= start < rows:
            raise ValueError(f"start must be a row of joint, from 0 to {rows - 1}, not {start!r}")
        if self._empty_rows[start]:
            raise ValueError(f"row {start} of joint has no probability, so y has no law given it")
        steps = checked_steps(n)
        with np.errstate(divide="ignore", over="ignore"):
            at_start = 1 / self.stationary[start] - 1
            # lambda g(start) is taken as a mean over y, which is accurate at a rare start too.
            weights = np.nan_to_num((self._y_given_x[start] @ self._span.means) ** 2)
            after_one = Expansion(self._span.gaps, weights, weights.sum())
            return np.where(steps == 0, at_start, after_one.distance(np.maximum(steps - 1, 0)))[()]

    def _empties(self) -> str:
        counts = {"row": self._empty_rows.sum(), "column": self._empty_columns.sum()}
        parts = (f"{n:,} {side}{'s' if n > 1 else ''}" for side, n in counts.items() if n)
        return f"{' and '.join(parts)} of no probability"

    def __repr__(self) -> str:
        text = f"FiniteDA on {len(self.stationary)} values of x and {len(self._marginal)} of y"
        if self._empty_rows.any() or self._empty_columns.any():
            text += f", with {self._empties()}, which the chain never enters"
        return text
