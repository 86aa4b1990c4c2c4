"""From format 2 (fastda 0.2) to format 3 (fastda 0.3)."""

import math
from typing import Any

from ..reliability import Caution, Kind
from .step import Fields, Identity, Recorded, Step

# Warnings were bare text, in which these words tell the kind.
_WORDINGS = {
    " converged: ": Kind.UNCONVERGED,
    "cannot be trusted": Kind.UNTRUSTED,
    "did not agree on the best mode": Kind.UNCONFIRMED_MODE,
    "tol=": Kind.IMPRECISE,
    "rounding affects": Kind.LOST_DIGITS,
    "mostly empty": Kind.EMPTY_COMPONENT,
    "labelling was ambiguous": Kind.AMBIGUOUS_LABELS,
}


def _with_kind(text: str) -> Caution:
    kinds = (kind for words, kind in _WORDINGS.items() if words in text)
    return Caution(next(kinds, Kind.OTHER), text)


def _give_warnings_kinds(fields: Fields) -> None:
    fields["warnings"] = tuple(map(_with_kind, fields["warnings"]))


def _limit_by_its_error(spectrum: Any) -> None:
    vars(spectrum)["_least_gap"] = None  # The record is frozen, but was only just read.


def _mend_spectra(fields: Fields) -> None:
    """A spectrum alone does not say whether its errors give an upper limit. Its method does."""
    _give_warnings_kinds(fields)
    if fields["method"] != "chain":
        _limit_by_its_error(fields["mda"])
        _limit_by_its_error(fields["fs"])


def _mend_solution(fields: Fields) -> None:
    """Each row's part in the eigenvalues steered the next round, which now needs no steering."""
    del fields["energy"], fields["error"]
    _limit_by_its_error(fields["spectrum"])


def _older_defaults(job: Identity) -> dict[str, Any]:
    is_default_matrix = job["kind"] == "transition matrix" and job["draws_per_row"] is None
    return {"draws_per_row": 200_000} if is_default_matrix else {}


def _matrices_had_no_tol(job: Identity, record: Recorded) -> bool:
    return job["kind"] == "transition matrix" and job["tol"] is None


def _unrecorded(job: Identity, record: Recorded) -> dict[str, Any]:
    return {
        "solve": 0.0,  # The matrix method's first round was the smallest.
        "bulk-limits": (math.inf, math.inf),  # It was one stage, and could spend all its budget.
    }


def _changed_stages(job: Identity) -> list[str]:
    """The matrix method's next round is now of pooled rows, and rare moves take fewer rounds."""
    return ["[0-9]*-from-*"] if job.get("method") == "matrix" else ["rare-from-*"]


STEP = Step(
    version=3,
    added={
        "Independent": {"_sizes": ()},
        "Posterior": {"_acceptance": None},
        "Spectrum": {"_least_gap": 0.0},
        "Summary": {"_overview": ""},
    },
    mended={
        "Evidence": _give_warnings_kinds,
        "FiniteSpectrum": lambda fields: fields.update(_least_gap=None),  # It is exact.
        "Posterior": _give_warnings_kinds,
        "Solution": _mend_solution,
        "Spectra": _mend_spectra,
        "Summary": _give_warnings_kinds,
    },
    added_settings={"tol": _matrices_had_no_tol},
    older_defaults=_older_defaults,
    unrecorded=_unrecorded,
    changed_stages=_changed_stages,
)
