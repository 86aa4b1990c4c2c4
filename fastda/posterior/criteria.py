"""The measures of fit that rest on the maximum of the likelihood."""

import math
import sys
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..data.stand_ins import is_blank
from ..models.freedom import categories_seen, free_parameters
from ..models.observations import group_rows
from ..models.problem import Problem
from ..modes.information import Likelihood
from ..modes.maximum import Climb, Ending, maximise
from ..reliability import Caution, Kind
from ..storage import Saveable
from ..tables import paragraphs, table

_NO_MAXIMUM = Caution(
    Kind.NO_MAXIMUM,
    "the likelihood has no maximum near the fit: a component shrinks onto a few rows, equal values "
    "or a plane, until it is under a millionth as wide as the data. So there is no AIC, BIC or "
    "ICL: try a smaller k, or tied covariances if the family has them, or go by the evidence",
)
_UNFINISHED = Caution(
    Kind.UNCONVERGED,
    "EM was still climbing when its steps ran out, as it does if components overlap almost wholly. "
    "So there is no AIC, BIC or ICL: try a smaller k, or go by the evidence",
)
_FAULTS = {Ending.COLLAPSED: _NO_MAXIMUM, Ending.UNFINISHED: _UNFINISHED}


@dataclass(frozen=True, eq=False, repr=False)
class Criteria(Saveable):
    """Measures of fit at the maximum of the likelihood. They are NaN if none was reached.

    Attributes
    ----------
    log_likelihood : float
        L, at the highest maximum that EM found. The prior has no part in it.
    n_parameters : int
        p, the number of free parameters.
    aic, bic : float
        -2 L + 2 p, and -2 L + p log m for m observations, or m groups of them. Lower is better.
    icl : float
        BIC, less twice the sum of each observation's log probability of its likeliest component.
    entropy : float
        1 if every observation's component is sure, and 0 if all are always equally likely.
    g_squared, df : float and int, or None
        For complete categorical data, the deviance from the table of all patterns, and its degrees
        of freedom.
    warnings : tuple of str
        Why there are no figures, if there are none.
    """

    log_likelihood: float
    n_parameters: int
    aic: float
    bic: float
    icl: float
    entropy: float
    g_squared: float | None = None
    df: int | None = None
    warnings: tuple[Caution, ...] = ()
    _groups: int = 0  # How many groups stood for the observations, if the rows came in groups.

    def __str__(self) -> str:
        cells = {
            "log-likelihood": figure(self.log_likelihood, 2).rjust(len("log-likelihood")),
            "parameters": str(self.n_parameters),
            "AIC": figure(self.aic, 2),
            "BIC": figure(self.bic, 2),
            "ICL": figure(self.icl, 2),
            "entropy": figure(self.entropy, 3),
        }
        notes = note_on_groups(self)
        if self.g_squared is not None and self.df is not None:
            cells |= {"G^2": figure(self.g_squared, 2), "df": f"{self.df:.12g}"}
            if self.df < 0:
                notes.append("There are more parameters than the table of patterns can identify.")
        heading = "At the maximum of the likelihood (lower AIC, BIC and ICL are better)"
        body = table(list(cells), [list(cells.values())])
        return "\n".join([heading, "", body, *paragraphs(notes, self.warnings)])


def note_on_groups(found: Criteria) -> list[str]:
    """Say what was counted, if that was not the rows."""
    if not found._groups:
        return []
    return [f"BIC, ICL and the entropy count the {found._groups:,} groups, not their rows."]


def figure(value: float, decimals: int) -> str:
    """Write a criterion, or a dash if there is none."""
    return "-" if math.isnan(value) else f"{value:z.{decimals}f}"


def distinct_rows(problem: Problem) -> Problem:
    """Return the problem with each row once, and counted. Rows with no value at all are no data."""
    has_values = np.bincount(problem.observations_of(), ~is_blank(problem.ungrouped.data)) > 0
    is_kept = (problem.weights > 0) & has_values
    data, counts = np.ascontiguousarray(problem.data[is_kept]), problem.weights[is_kept]
    example, place = group_rows(data, least=2)
    is_alone = place < 0
    repeats = np.bincount(place[~is_alone], counts[~is_alone], len(example))
    data = np.concatenate([data[example], data[is_alone]])
    counts = np.append(repeats, counts[is_alone])
    return Problem(problem.model, data, counts=counts, source=problem.source)


def _doubt(likelihood: Likelihood, weighted: Floats) -> tuple[float, float]:
    """Return -sum_i log max_j p_ij, and -sum_ij p_ij log p_ij, over the observations i."""
    of_likeliest = of_all = 0.0
    for shares, counts in likelihood.shares(weighted):
        of_likeliest -= float(np.log(shares.max(axis=0)) @ counts)
        of_all -= float((shares * np.log(shares)).sum(axis=0) @ counts)
    return of_likeliest, of_all


def _with_deviance(found: Criteria, problem: Problem) -> Criteria:
    """Add G^2 = 2 sum n log(n / expected n) over the patterns, if the data are a complete table."""
    sizes, counts = categories_seen(problem), problem.weights
    if len(sizes) < len(problem.described) or np.isnan(problem.data).any():
        return found
    if (patterns := math.prod(sizes)) > sys.float_info.max:  # No test could use such a df.
        return found
    saturated = float(counts @ np.log(counts / problem.m))
    g_squared = float(np.maximum(2 * (saturated - found.log_likelihood), 0.0))
    return replace(found, g_squared=g_squared, df=patterns - 1 - found.n_parameters)


def criteria(problem: Problem, starts: Floats, seconds: float) -> Criteria:
    """Return the criteria of some `distinct_rows`. The other arguments are those of `maximise`."""
    likelihood = Likelihood(problem)
    return at_maximum(likelihood, maximise(likelihood, starts, seconds))


def at_maximum(likelihood: Likelihood, top: Climb) -> Criteria:
    """Return the criteria where EM ended, on some `distinct_rows`."""
    problem = likelihood.problem
    parameters, groups = free_parameters(problem.ungrouped), problem.m if problem.source else 0
    if fault := _FAULTS.get(top.ending):
        nan = math.nan
        found = Criteria(nan, parameters, nan, nan, nan, nan, warnings=(fault,), _groups=groups)
        return _with_deviance(found, problem)

    k, m, log_likelihood = problem.model.k, problem.m, top.log_likelihood + problem.log_base
    of_likeliest, of_all = _doubt(likelihood, top.weighted)
    bic = -2 * log_likelihood + parameters * math.log(m)
    found = Criteria(
        log_likelihood,
        parameters,
        aic=-2 * log_likelihood + 2 * parameters,
        bic=bic,
        icl=bic + 2 * of_likeliest,
        entropy=max(1 - of_all / (m * math.log(k)), 0.0) if k > 1 else 1.0,
        _groups=groups,
    )
    return _with_deviance(found, problem)
