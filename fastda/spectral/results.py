"""Eigenvalues with their errors, and what they say about the two samplers."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..models.result import Result
from ..storage import Saveable
from ..tables import paragraphs, table, to_precision, with_error

_METHODS = {
    "exact": "exact, from closed forms",
    "matrix": "matrix, from a Monte Carlo estimate of every row",
    "chain": "chain, from runs of the sampler",
}


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Saveable):
    """The leading eigenvalues of one Markov chain.

    Attributes
    ----------
    eigenvalues, stderr : ndarray
        Descending, with multiplicity, without the trivial 1; and their standard errors.
    gap, gap_stderr : float
        One minus the first, computed in its own right so that it can be tiny.
    gap_is_bound : bool
        True if the gap was too small to measure. ``gap`` is then an upper bound, the
        eigenvalues that it limits are lower bounds, and their standard errors are NaN.
    gap_confidence : float or None
        The confidence of that bound.
    """

    eigenvalues: Floats
    stderr: Floats
    gap: float
    gap_stderr: float
    gap_is_bound: bool
    gap_confidence: float | None

    @property
    def relaxation_time(self) -> float:
        """One over the gap: the sweeps in which the slowest feature is forgotten."""
        return 1 / self.gap if self.gap else math.inf

    def _cells(self) -> dict[str, str]:
        cells = {
            f"eigenvalue {i}": f"> {to_precision(value, self.gap)}"
            if math.isnan(error)
            else with_error(value, error)
            for i, (value, error) in enumerate(zip(self.eigenvalues, self.stderr, strict=True), 1)
        }
        if self.gap_is_bound:
            return cells | {
                "gap": f"< {self.gap:.2g}",
                "relaxation time": f"> {self.relaxation_time:.2g} sweeps",
            }
        gap = with_error(self.gap, self.gap_stderr)
        return cells | {"gap": gap, "relaxation time": f"{self.relaxation_time:.3g} sweeps"}

    def __str__(self) -> str:
        return table(["", "value"], self._cells().items())

    def plot(self, ax: Any = None) -> Any:
        """Plot the eigenvalues, and return the Matplotlib axes."""
        from ..plots import convergence

        return convergence.spectra({"chain": self}, ax)


class Estimate(NamedTuple):
    """What a Monte Carlo method found, the draws that it spent, and whether it met ``tol``."""

    mda: Spectrum
    fs: Spectrum
    draws: int
    reached: bool


def spectrum_of_gaps(
    gaps: Floats, stderr: Floats, n: int, *, bound: float | None = None, confidence: float = 1.0
) -> Spectrum:
    """Build a spectrum from ascending gaps, of which those up to ``bound`` are unresolved.

    It is filled up to ``n`` with zeros, which are eigenvalues of the parameters' chain.
    """
    missing = max(n - len(gaps), 0)
    gaps = np.concatenate([np.clip(gaps[:n], bound or 0.0, 1.0), np.ones(missing)])
    stderr = np.concatenate([stderr[:n], np.zeros(missing)])
    if bound is not None:
        stderr[gaps <= bound] = np.nan
    return Spectrum(
        1 - gaps, stderr, float(gaps[0]), float(stderr[0]), bound is not None, bound and confidence
    )


@dataclass(frozen=True, eq=False, repr=False)
class Spectra(Result):
    """How fast the MDA and FS samplers converge on one data set.

    Attributes
    ----------
    mda, fs : Spectrum
        Each chain's leading eigenvalues.
    method : str
        The method that was taken: "exact", "matrix" or "chain".
    warnings : tuple of str
        Why an estimate falls short of what was asked, if it does.
    """

    mda: Spectrum
    fs: Spectrum
    method: str
    warnings: tuple[str, ...] = ()

    @property
    def lower_bound(self) -> bool:
        """Whether the eigenvalues are lower bounds, blind to states that were not visited."""
        return self.method == "chain"

    def _verdict(self) -> list[str]:
        notes = []
        if not self.fs.gap_is_bound:
            at_least = "at least " if self.mda.gap_is_bound else ""
            notes.append(
                "FS converges "
                f"{at_least}{self.fs.gap * self.mda.relaxation_time:.3g} times as fast as MDA."
            )
        notes.append(
            "On label-free quantities, such as the fitted density, the two "
            "chains mix alike, at the FS rate."
        )
        if self.lower_bound:
            notes.append(
                "These eigenvalues are lower bounds, blind to states that the run never visited: "
                "either chain may be slower than shown."
            )
        for name, spectrum, moves in (
            ("MDA", self.mda, "label switches"),
            ("FS", self.fs, "moves between modes"),
        ):
            if spectrum.gap_is_bound and self.lower_bound:
                notes.append(
                    f"Too few {moves} were seen to estimate the {name} gap. The figure is an upper "
                    f"bound with {spectrum.gap_confidence:.0%} confidence, and "
                    "the gap may be far smaller."
                )
            elif spectrum.gap_is_bound:
                notes.append(
                    f"The {name} gap is too small for floating point to resolve: "
                    "the figure is an upper bound."
                )
        return notes

    def __str__(self) -> str:
        mda, fs = self.mda._cells(), self.fs._cells()
        body = table(["", "MDA", "FS"], ([name, mda[name], fs[name]] for name in mda))
        heading = [self._heading("Spectra"), f"Method: {_METHODS[self.method]}"]
        return "\n".join([*heading, "", body, *paragraphs(self._verdict(), self.warnings)])

    def plot(self, ax: Any = None) -> Any:
        """Plot the two spectra side by side, and return the Matplotlib axes."""
        from ..plots import convergence

        return convergence.spectra(
            {"MDA": self.mda, "FS": self.fs}, ax, lower_bound=self.lower_bound
        )
