"""Eigenvalues with their errors, and what they say about the two samplers."""

import math
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..checks import positive
from ..models.result import Result
from ..reliability import Caution, Kind
from ..storage import Saveable
from ..tables import paragraphs, power_of_ten, table, to_precision, with_error
from .advice import Advice, Lengths, advise_on_chain, lengths_at
from .explanation import Rate, explain, over_tol

_METHODS = {
    "exact": "exact, from closed forms",
    "matrix": "matrix, from a Monte Carlo estimate of every row",
    "chain": "chain, from runs of the sampler",
}
_LEAST_LOG = math.log(1e-300)
_RESOLUTION = 1e-15
_ERRORS = 2  # In a 95% limit. It is over 1.64, since the standard error is itself an estimate.
_NEAR_ONE = 1e-6  # An eigenvalue with a smaller gap is written as 1 - gap.
_MOST_PRINTED = 10  # Eigenvalues of one chain. A finite one can have thousands.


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
    _: KW_ONLY
    _tiny: tuple[float, float] | None = None  # Log gap, and relative error.
    _least_gap: float | None = None  # 1 - upper_limit, unless the standard error gives that.

    @property
    def log10_gap(self) -> float:
        """The logarithm of the gap, which is still accurate where ``gap`` has underflowed to 0."""
        if self._tiny:
            return self._tiny[0] / math.log(10)
        return math.log10(self.gap) if self.gap else -math.inf

    @property
    def relaxation_time(self) -> float:
        """One over the gap: the sweeps in which the slowest feature is forgotten."""
        return 1 / self.gap if self.gap else math.inf

    @property
    def upper_limit(self) -> float:
        """A 95% upper limit on the leading eigenvalue. It is 1 where nothing better is known."""
        return 1 - self._gap_interval()[0]

    def sweeps_for(self, effective_draws: float) -> float:
        """Return the sweeps, after the warm-up, that give so many effective draws of any quantity.

        They are ``effective_draws`` (1 + lambda) / (1 - lambda), with lambda the first eigenvalue.
        A long run of a reversible chain needs that many for its slowest quantity, and fewer for
        any other. Negative eigenvalues slow only the warm-up.

        If lambda is a lower bound, as with ``gap_is_bound`` or the "chain" method, then so is the
        answer. It is infinite past the range of a float, where `log10_gap` still gives its size.
        """
        effective_draws = positive("effective_draws", effective_draws)
        gap = 1 - float(self.eigenvalues[0]) if self._is_slowest_negative() else self.gap
        return effective_draws * (2 - gap) / gap if gap else math.inf

    def _is_slowest_negative(self) -> bool:
        """Say whether ``gap`` is the last eigenvalue's distance from -1, not the first's from 1."""
        return len(self.eigenvalues) > 0 and -self.eigenvalues[-1] > self.eigenvalues[0]

    def _rate(self) -> Rate:
        # A gap that has underflowed is marked as a bound, but is known by its logarithm.
        is_unknown = self.gap_is_bound and not self._tiny
        return Rate(self.log10_gap, is_unknown, self.gap_confidence)

    def _lengths(self) -> Lengths:
        if self._tiny:
            log10_sweeps_a_draw = math.log10(2) - self.log10_gap
        else:  # An eigenvalue of -1 would make them 0.
            log10_sweeps_a_draw = math.log10(max(self.sweeps_for(1), _RESOLUTION))
        is_from_runs = self._least_gap is not None
        return lengths_at(self.log10_gap, log10_sweeps_a_draw)._replace(
            is_lower_bound=is_from_runs or self._rate().is_bound, is_estimate=self.gap_stderr > 0
        )

    def _lengths_at_limit(self) -> Lengths | None:
        """Return the lengths at the upper limit, if runs have found one under 1."""
        if not (gap := self._least_gap):
            return None
        return lengths_at(math.log10(gap), math.log10((2 - gap) / gap))

    def _gap_interval(self) -> tuple[float, float]:
        """Return the lower and the upper 95% limit on the gap."""
        if self.gap_is_bound:
            least, most = 0.0, self.gap
        else:
            margin = _ERRORS * self.gap_stderr
            least, most = max(self.gap - margin, 0.0), min(self.gap + margin, 1.0)
        return least if self._least_gap is None else self._least_gap, most

    def _interval_cells(self) -> dict[str, str]:
        least, most = self._gap_interval()
        width = abs(most - least)

        def eigenvalue(gap: float) -> str:
            if gap == 0:
                return "1"
            return f"1 - {gap:.3g}" if gap < _NEAR_ONE else to_precision(1 - gap, width)

        shortest = power_of_ten(-self.log10_gap if self._tiny else -math.log10(most))
        return {
            "eigenvalue 1, interval": f"{eigenvalue(most)} to {eigenvalue(least)}",
            "relaxation time, interval": f"{shortest} to {1 / least:.3g}"
            if least
            else f"{shortest} or more",
        }

    def _cells(self, most: int | None = None) -> dict[str, str]:
        """Return a table's column, with at most so many eigenvalues and a count of the rest."""
        cells = {}
        shown = zip(self.eigenvalues[:most], self.stderr[:most], strict=True)
        for i, (value, error) in enumerate(shown, 1):
            if math.isnan(error):
                text = f"> {to_precision(value, max(1 - value, self.gap))}"
            else:  # An error that the digits shown cannot feel is left to the gap's row.
                text = with_error(value, error if error > _RESOLUTION else 0.0)
            cells[f"eigenvalue {i}"] = text
        if rest := len(self.eigenvalues) - len(cells):
            cells[f"and {rest:,} more"] = f"down to {self.eigenvalues[-1]:.3g}"
        gap, time = with_error(self.gap, self.gap_stderr), power_of_ten(-self.log10_gap)
        if self._tiny:  # It is known, though `gap` may only be a bound on it.
            gap = power_of_ten(self.log10_gap)
            if relative_error := self._tiny[1]:
                gap += f" +- {relative_error:.0%}"
        elif self.gap_is_bound:
            gap, time = f"< {self.gap:.2g}", f"> {self.relaxation_time:.2g}"
        return cells | {"gap": gap, "relaxation time": f"{time} sweeps"}

    def __str__(self) -> str:
        advice = advise_on_chain(self._lengths(), self._lengths_at_limit())
        return "\n".join([table(["", "value"], self._cells(_MOST_PRINTED).items()), *advice])

    def plot(self, ax: Any = None) -> Any:
        """Plot the eigenvalues, and return the Matplotlib axes."""
        from ..plots import convergence

        return convergence.spectra({"chain": self}, ax)


def with_log_gap(spectrum: Spectrum, log_gap: float, relative_error: float) -> Spectrum:
    """Return the spectrum, remembering a gap that a float cannot hold in full."""
    return replace(spectrum, _tiny=(log_gap, relative_error)) if log_gap < _LEAST_LOG else spectrum


class Findings(NamedTuple):
    """What a Monte Carlo method found, the draws that it spent, and whether it met ``tol``."""

    mda: Spectrum
    fs: Spectrum
    draws: int
    reached: bool
    bulk: Spectrum | None = None
    causes: tuple[str, str] | None = None
    modes: Floats | None = None  # Some allocations in each mode and trap that a search found.
    warnings: tuple[Caution, ...] = ()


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
    is_bound = bound is not None
    gap = float(gaps[0]), float(stderr[0])
    return Spectrum(1 - gaps, stderr, *gap, is_bound, confidence if is_bound else None)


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
    bulk : Spectrum or None
        For "chain", the FS spectrum among the probable states that a run moves through. It
        governs the effective draws of a chain that has found its mode.
    """

    mda: Spectrum
    fs: Spectrum
    method: str
    warnings: tuple[Caution, ...] = ()
    bulk: Spectrum | None = None
    _causes: tuple[str, str] | None = None  # Of each rate. None if only the bulk was run.

    @property
    def lower_bound(self) -> bool:
        """Whether the eigenvalues are lower bounds, since a search can miss something."""
        return self.method == "chain"

    def _chains(self) -> dict[str, Spectrum]:
        chains = {"MDA": self.mda, "FS": self.fs}
        return chains | {"FS, bulk": self.bulk} if self.bulk and self._causes else chains

    def _notes(self) -> list[str]:
        causes = self._causes if self.bulk else None
        imprecise = []
        if causes and not any(warning.kind is Kind.IMPRECISE for warning in self.warnings):
            errors = {name: each.gap_stderr for name, each in self._chains().items()}
            imprecise = over_tol(errors, self.settings["tol"])
        return explain(
            self.mda._rate(),
            self.fs._rate(),
            causes,
            imprecise,
            is_from_runs=self.lower_bound,
            has_limit=self.fs.upper_limit < 1,
        )

    def _advice(self) -> Advice:
        mda, fs = self.mda._lengths(), self.fs._lengths()
        if self.bulk and self._causes and self._causes[1] == "escape":
            # Once it has left the improbable states, a run does not return to them.
            fs = fs._replace(log10_run=self.bulk._lengths().log10_run)
        return Advice(mda, fs, self.fs._lengths_at_limit())

    def _data_arguments(self) -> str:
        """Return how a call of `sample` must give the data, to run the chains measured here."""
        if self.groups is not None:
            return "data, groups=groups"
        return "data" if self.frequency is None else "data, frequency=frequency"

    def __str__(self) -> str:
        columns = {name: spectrum._cells() for name, spectrum in self._chains().items()}
        if self.settings.get("two_sided") and self.method != "exact":
            for name, spectrum in self._chains().items():
                intervals = spectrum._interval_cells()
                columns[name] |= (
                    dict.fromkeys(intervals, "") if spectrum is self.bulk else intervals
                )
        rows = ([row, *(cells[row] for cells in columns.values())] for row in columns["MDA"])
        heading = [self._heading("Spectra"), f"Method: {_METHODS[self.method]}"]
        notes = paragraphs(self._notes(), self.warnings)
        advice = self._advice().lines(self._data_arguments())
        return "\n".join([*heading, "", table(["", *columns], rows), *notes, *advice])

    def plot(self, ax: Any = None) -> Any:
        """Plot the two spectra side by side, and return the Matplotlib axes."""
        from ..plots import convergence

        return convergence.spectra(self._chains(), ax, lower_bound=self.lower_bound)


def advised_sweeps(spectra: Spectra) -> dict[str, Any]:
    """Return the figures of the advice that ends the printed spectra."""
    return spectra._advice().figures()
