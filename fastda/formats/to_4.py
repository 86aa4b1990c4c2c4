"""From format 3 (fastda 0.3) to format 4 (fastda 0.4)."""

from typing import Any

import numpy as np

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
        is_stated = getattr(stated, name, None) is not None
        if is_stated and not np.array_equal(getattr(rough, name), getattr(fitted, name, np.nan)):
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


def _changed_stages(job: Identity) -> list[str]:
    """These tasks have no outlines, so all that a change of plan can reach must be listed."""
    if job["kind"] == "evidence":
        return ["survey-*", "refine-*"]
    if job["kind"] == "sample" and (has_jumps(job) or job["draws"] == "auto"):
        return ["modes*", "library-*", "sweep", "diagnosis", "0-from-*"]
    return ["survey-from-*", "rare-from-*", "limit-from-*"]  # They search, or fit libraries.


STEP = Step(
    version=4,
    added={
        "Design": {"trend": (), "is_reordered": False},
        "LatentClass": {"_fitted_columns": ()},
        "MultivariateNormal": {"_fitted_columns": ()},
        "StudentT": {"_fitted_columns": ()},
    },
    mended={"Posterior": _name_fitted_columns},
    older_node=_without_learnt,
    task_entry=_without_outline,
    stage_entry=_without_outline,
    changed_stages=_changed_stages,
    older_logs={"result": "0"},
    findings=_findings,
    checked_otherwise={"stated prior": _keeps_stated_prior},
)
