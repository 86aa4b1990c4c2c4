"""From format 3 (fastda 0.3) to format 4 (fastda 0.4)."""

from typing import Any

import numpy as np

from ..reliability import FEWEST_JUDGED, ONE_GROUP
from .finished import has_jumps, older_estimates, older_run
from .step import Entry, Fields, Identity, Node, Recorded, Step

_FITTED = "kappa", "shape", "df", "scale"  # The prior values that were fitted to the groups.


def _without_learnt(node: Node) -> Node:
    """What is learnt from the data tells no two of an older release's jobs apart."""
    learnt = ["trend", "is_reordered"] if node["record"] == "Design" else ["_fitted_columns"]
    kept = {name: value for name, value in node["fields"].items() if name not in learnt}
    return node | {"fields": kept}


def _name_fitted_columns(fields: Fields) -> None:
    family = vars(fields["model"].family)  # The record is frozen, but was only just read.
    if "_fitted_columns" in family:
        family["_fitted_columns"] = fields["columns"]


def _without_outline(result: Any) -> Entry:
    return Entry(None, result)


def _keeps(stated: Any, rough: Any, fitted: Any) -> bool:
    """Say whether a fitted family has the stated values, in the form that the rough one has."""
    for name in _FITTED:
        if getattr(stated, name, None) is None:
            continue
        ours, theirs = (np.ravel(getattr(family, name, ())) for family in (rough, fitted))
        if not np.array_equal(ours, theirs):  # Flat, since a number can become a 1 x 1 matrix.
            return False
    columns = [getattr(family, "columns", None) for family in (stated, rough, fitted)]
    if not all(isinstance(each, dict) for each in columns):
        return True
    return all(map(_keeps, *(each.values() for each in columns if each)))


def _keeps_stated_prior(job: Identity, record: Recorded) -> bool:
    """A stated value was not told from an equal rough one, which the fitted prior replaced."""
    entry = record.stage("priors")
    families = entry.result if entry else ()
    return all(_keeps(job["stated prior"], job["model"].family, each) for each in families)


def _findings(job: Identity, record: Recorded) -> Any:
    if job["kind"] == "sample":
        return older_run(job, record.before(4))
    return older_estimates(job, record.before(4)) if job["kind"] == "evidence" else None


def _unrecorded(job: Identity, record: Recorded) -> dict[str, Any]:
    """The one warning of a prior was recorded as a truth value, whatever the number of rows."""
    if not record.before(4).stage("priors"):
        return {}
    one_group = record.stage("one-group")
    rows = job["frequency"].sum() if "frequency" in job else len(job["data"])
    is_warned = one_group and one_group.result and rows >= FEWEST_JUDGED
    return {"prior-warnings": [ONE_GROUP] if is_warned else []}


def _starts_again(job: Identity) -> bool:
    """Say whether a job that was left unfinished keeps nothing but its prior."""
    if job["kind"] == "sample":
        return has_jumps(job) or job["draws"] == "auto"
    return job["kind"] == "evidence"


def _changed_stages(job: Identity) -> list[str]:
    """Older tasks have no outlines, so all that a change of plan can reach must be listed."""
    if _starts_again(job):
        return ["modes*", "library-*", "sweep", "diagnosis", "0-from-*", "survey-*", "refine-*"]
    return ["survey", "survey-from-*", "rare-from-*", "limit-from-*"]  # These hold libraries.


STEP = Step(
    version=4,
    added={
        "Comparison": {"_criteria": ()},
        "Design": {"trend": (), "is_reordered": False},
        "LatentClass": {"_fitted_columns": ()},
        "MultivariateNormal": {"covariance": "full", "_fitted_columns": (), "_incomplete": ()},
        "Normal": {"equal_variance": False},
        "Poisson": {"exposure": None, "_is_reordered": False},
        "Posterior": {"_has_rivals": None, "_index_digests": None, "_group_column": None},
        "Result": {"groups": None},
        "StudentT": {"_fitted_columns": ()},
        "Summary": {"_columns": ()},
    },
    mended={"Posterior": _name_fitted_columns},
    older_node=_without_learnt,
    retired={"Estimate", "Library", "Modes", "States", "Survey", "_Search"},
    task_entry=_without_outline,
    stage_entry=_without_outline,
    changed_stages=_changed_stages,
    # The survey's libraries are used only to run the stage "rare".
    replays_if_finished=lambda job: job.get("method") == "chain",
    older_logs=lambda job: {} if _starts_again(job) else {"result": "0"},
    findings=_findings,
    added_settings={"stated prior": _keeps_stated_prior},
    unrecorded=_unrecorded,
)
