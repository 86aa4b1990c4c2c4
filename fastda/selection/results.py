"""The evidence of one model, and of several k side by side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..families.multivariate_normal import family_title
from ..models.result import Result
from ..posterior.criteria import Criteria, figure
from ..reliability import Caution
from ..storage import Saveable
from ..tables import paragraphs, table
from .estimates import ALLOWANCE

_NEGLIGIBLE = 0.02  # A probability.
_DOUBTED = "An estimate marked ? cannot be trusted. It is at best a lower bound."


@dataclass(frozen=True, eq=False, repr=False)
class Evidence(Result):
    """The marginal likelihood p(data | model).

    Attributes
    ----------
    log_evidence, stderr : float
        Its logarithm, and the standard error of that.
    method : str
        "exact" for a sum over all partitions, "bridge", or "empty components" for a step from
        k - 1. Results of releases before 0.4 may have "smc".
    warnings : tuple of str
        Why the estimate falls short of what was asked, if it does.
    trusted : bool
        False if the estimate may be wrong by more than its standard error says.
    """

    log_evidence: float
    stderr: float
    method: str
    warnings: tuple[Caution, ...]
    trusted: bool = True

    def __str__(self) -> str:
        value = f"{self.log_evidence:.6f}"
        if self.method != "exact":
            value = f"{self.log_evidence:.4f} +- {self.stderr:.4f}{'' if self.trusted else ' ?'}"
        lines = [self._heading("Evidence"), f"log evidence {value} ({self.method})"]
        return "\n".join([*lines, *paragraphs(warnings=self.warnings)])

    def plot(self, ax: Any = None) -> Any:
        """Plot the estimate with its error bar, and return the Matplotlib axes."""
        return Comparison((self,)).plot(ax)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Saveable):
    """The evidence for each of several k.

    Attributes
    ----------
    evidences : tuple of Evidence
        The result for each k, with its own filled model.
    notes : tuple of str
        What else a reader of the table should know.
    """

    evidences: tuple[Evidence, ...]
    notes: tuple[str, ...] = ()
    _criteria: tuple[Criteria, ...] = ()  # Of each k, if they were worked out.

    @property
    def k(self) -> Indices:
        """The numbers of components."""
        return np.array([evidence.model.k for evidence in self.evidences])

    @property
    def log_evidence(self) -> Floats:
        """The log evidence of each."""
        return np.array([evidence.log_evidence for evidence in self.evidences])

    @property
    def stderr(self) -> Floats:
        """The standard error of each log evidence."""
        return np.array([evidence.stderr for evidence in self.evidences])

    @property
    def trusted(self) -> NDArray[np.bool_]:
        """Whether each estimate can be trusted."""
        return np.array([evidence.trusted for evidence in self.evidences])

    @property
    def posterior(self) -> Floats:
        """The probability of each k, if all were equally likely beforehand.

        An estimate that cannot be trusted gets NaN, unless it is too low to matter. The others
        then get what would be left if it were as high as it might be.
        """
        highest = self.log_evidence + np.where(self.trusted, 0.0, ALLOWANCE * (self.stderr + 1))
        at_most = np.exp(highest - np.logaddexp.reduce(highest))
        if (is_unknown := ~self.trusted & (at_most > _NEGLIGIBLE)).any():
            return np.where(is_unknown, np.nan, at_most)
        return np.exp(self.log_evidence - np.logaddexp.reduce(self.log_evidence))

    def _criterion(self, name: str) -> Floats:
        if not self._criteria:
            return np.full(len(self.evidences), np.nan)
        return np.array([getattr(each, name) for each in self._criteria])

    @property
    def aic(self) -> Floats:
        """The AIC of each, as in `Posterior.criteria`, or NaN where there is none."""
        return self._criterion("aic")

    @property
    def bic(self) -> Floats:
        """The BIC of each, or NaN. Lower is better."""
        return self._criterion("bic")

    @property
    def icl(self) -> Floats:
        """The ICL of each, or NaN. Lower is better."""
        return self._criterion("icl")

    @property
    def entropy(self) -> Floats:
        """How sure the rows' components are under each, from 0 to 1, or NaN."""
        return self._criterion("entropy")

    @property
    def seed(self) -> int | None:
        """The ``rng`` that repeats the comparison."""
        return self.evidences[0].seed

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Why any of the estimates falls short of what was asked."""
        return tuple(dict.fromkeys(text for each in self.evidences for text in each.warnings))

    def _probabilities(self, digits: int) -> list[str]:
        """Write each k's probability. An estimate in doubt may be far too low, so it has none."""
        posterior, written = self.posterior, []
        lowest = self.log_evidence - np.where(self.trusted, 0.0, ALLOWANCE * self.stderr)
        at_most = np.exp(lowest - np.logaddexp.reduce(lowest))
        for least, most, is_trusted in zip(posterior, at_most, self.trusted, strict=True):
            text = f"{least:.{digits}f}"
            if np.isnan(posterior).any() and f"{most:.{digits}f}" != text:
                text = f"> {text}" if float(text) else f"< {most:.{digits}f}"
            written.append(text if is_trusted else "?")
        return written

    def __str__(self) -> str:
        first = self.evidences[0]
        seed = "" if self.seed is None else f", seed {self.seed}"
        family = family_title(first.model.family)
        heading = f"Evidence against k: {family}, {first._size()}{seed}"
        header = ["k", "log evidence", "stderr", "posterior"]
        rows = [
            [
                each.model.k,
                f"{each.log_evidence:.3f}",
                f"{each.stderr:.3f}{'' if each.trusted else ' ?'}"
                if each.method != "exact"
                else "exact",
                probability,
            ]
            for each, probability in zip(self.evidences, self._probabilities(3), strict=True)
        ]
        if self._criteria:
            header += ["AIC", "BIC", "ICL", "entropy"]
            for row, each in zip(rows, self._criteria, strict=True):
                row += [figure(value, 1) for value in (each.aic, each.bic, each.icl)]
                row.append(figure(each.entropy, 3))
        body = table(header, rows)
        marks = [] if self.trusted.all() else [_DOUBTED]
        return "\n".join([heading, "", body, *paragraphs([*marks, *self.notes], self.warnings)])

    def plot(self, ax: Any = None) -> Any:
        """Plot the evidence against k, and return the Matplotlib axes."""
        from . import plot

        estimates = self.k, self.log_evidence, self.stderr, self.trusted
        return plot.evidence(*estimates, self._probabilities(2), ax)
