"""What a table of several k says beside their evidence: the criteria, and any shared peaks."""

import dataclasses

import numpy as np

from ..jobs.runner import Job, Task
from ..kernels.random.streams import new_stream
from ..models.problem import Problem
from ..modes.maximum import step_seconds
from ..modes.search import Modes
from ..posterior import peaks
from ..posterior.criteria import Criteria, criteria, distinct_rows, note_on_groups
from ..posterior.fit import Fit
from ..reliability import Caution, Kind
from .candidates import Candidate
from .results import Comparison

# Seconds of one core, by the cost model.
_EM_SECONDS = 0.03  # For each k. Once they are spent, EM takes no further start.
_USUAL_STEPS = 60  # Of one climb.
_SWEEPING_SECONDS, _DRAWS = 0.02, (20, 400)  # For the draws in which peaks are sought.

_WHY_NONE = {
    Kind.NO_MAXIMUM: "a component collapses, so the likelihood has no maximum",
    Kind.UNCONVERGED: "EM had not converged, though Posterior.criteria() allows it longer",
}


def _criteria(job: Job, candidates: list[Candidate]) -> tuple[Criteria, ...]:
    rows, tasks = distinct_rows(candidates[0].problem), []
    for each in candidates:
        problem = dataclasses.replace(rows, model=each.problem.model, source=each.problem.source)
        seconds = _EM_SECONDS + _USUAL_STEPS * step_seconds(problem)
        tasks.append(Task((problem, each.likeliest(), _EM_SECONDS), seconds))
    job.progress.expect(sum(task.seconds for task in tasks))
    return tuple(job.map(criteria, tasks))


def _notes_on_dashes(comparison: Comparison, found: tuple[Criteria, ...]) -> list[Caution]:
    notes = []
    for kind, reason in _WHY_NONE.items():
        is_so = [any(warning.kind is kind for warning in each.warnings) for each in found]
        if listed := ", ".join(map(str, comparison.k[is_so])):
            notes.append(Caution(kind, f"There are no criteria at k = {listed}: {reason}."))
    return notes


def _brief_fit(job: Job, problem: Problem, modes: Modes) -> Fit:
    """Return a short chain in the best mode."""
    model, sweeper = problem.model, problem.sweeper
    size = int(np.clip(_SWEEPING_SECONDS / sweeper.seconds, *_DRAWS))
    stream = new_stream(int(job.generator(model.k, 3).integers(2**63)), 0)
    trace = sweeper.run(modes.states.totals[:1], stream, size, range(size), totals=False).trace
    coefficients = trace.coefficients[None]
    return Fit(
        *(model, problem.data, problem.counts, problem.columns, problem.described, problem.m),
        settings={},
        draws={"weight": trace.weight[None], **model.family.parameters(coefficients)},
        coefficients=coefficients,
        log_likelihood=trace.log_likelihood[None],
        acceptance=None,
    )


def _notes_on_peaks(job: Job, best: Candidate) -> list[str]:
    if best.problem.grouping:  # Groups tell apart components that share a peak.
        return []
    if not best.modes or peaks.why_no_peaks(best.problem.model.family, best.problem.described):
        return []
    if not (sets := peaks.shared_peaks(_brief_fit(job, best.problem, best.modes))):
        return []
    k = best.problem.model.k
    left = k - sum(len(each) - 1 for each in sets)
    counted = "only one peak" if left == 1 else f"only {left} peaks"
    return [
        f"At k = {k} the density has {counted}. Components that share a peak may be one skewed "
        f"group. {peaks.REMEDY}"
    ]


def with_measures(job: Job, comparison: Comparison, candidates: list[Candidate]) -> Comparison:
    """Return the comparison with each k's criteria, and with notes on them and on the best k."""
    found, best = _criteria(job, candidates), candidates[comparison.log_evidence.argmax()]
    notes = (*comparison.notes, *_notes_on_peaks(job, best), *_notes_on_dashes(comparison, found))
    notes += tuple(note_on_groups(found[0]))
    return Comparison(comparison.evidences, notes, found)
