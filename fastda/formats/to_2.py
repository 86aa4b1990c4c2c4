"""From format 1 (fastda 0.1) to format 2 (fastda 0.2)."""

from typing import Any

import numpy as np

from ..arrays import Floats
from .step import Fields, Identity, Node, Recorded, Step


def _mend_spectra(fields: Fields) -> None:
    """The chain method measured the bulk alone, and called it FS."""
    if fields["method"] == "chain":
        fields["bulk"] = fields["fs"]


def _mend_evidence(fields: Fields) -> None:
    fields["trusted"] = not any("cannot be trusted" in text for text in fields["warnings"])


def _with_no_jumps(result: Any) -> Any:
    """A task gave an array of rows, or else a segment of a chain, which counted no jumps."""
    return (*result, 0) if isinstance(result, tuple) else result


def _older_defaults(job: Identity) -> dict[str, Any]:
    if job.get("algorithm") == "jump":
        return {"algorithm": "fs", "thin": job["thin"] or 1}
    return {}


def _sweep_seconds(k: int, width: int, data: Floats) -> float:
    smallest_group = round((60 + 2 * (width - 1)) / (0.55 + 0.17 * (width - 1)))
    rows = np.ascontiguousarray(data).reshape(len(data), -1)
    repeats = np.unique(rows.view(f"V{rows[0].nbytes}"), return_counts=True)[1]
    singles = int(repeats[repeats < smallest_group].sum())
    groups = int(np.count_nonzero(repeats >= smallest_group))
    draw = 40 * width + 0.3 * width**1.5
    return 1e-9 * k * (draw + singles * (0.4 + 0.15 * width) + groups * (60 + 2 * width))


def _row_draw_seconds(k: int, width: int, m: int) -> float:
    factorising = 0.5 * k * width**1.5 if width > 3 else 0.0
    return 1e-9 * (0.035 * k**m + k * (3 * width + 0.2 * m * width) + factorising)


def _plan(job: Identity, record: Recorded) -> dict[str, Any]:
    """Return the prior, and the costs that cut the job into tasks, as fastda 0.1 had them."""
    family, k, data = job["model"].family, job["model"].k, job["data"]
    width = 1 + family.statistics(data[:1]).shape[1]
    plan: dict[str, Any] = {"priors": [family], "prior-warnings": []}  # The rough prior.
    if job["kind"] == "transition matrix" or job.get("method") == "matrix":
        return plan | {"row-draw": _row_draw_seconds(k, width, len(data))}
    return plan | {
        "sweep": _sweep_seconds(k, width, data),
        "basis": k * (0.6e-6 + 6e-8 * width),
        "seconds": 0.0,  # The chain method had none for anything but the bulk.
    }


def _older_node(node: Node) -> Node:
    """A user's class was known by its name alone, and categories were all integers."""
    fields = dict(node["fields"])
    if isinstance(categories := fields.get("categories"), list):
        fields["categories"] = _truths_as_integers(categories)
    return {"record": node["record"], "fields": fields}


def _truths_as_integers(value: Any) -> Any:
    if isinstance(value, list):
        return [_truths_as_integers(item) for item in value]
    return int(value) if isinstance(value, bool) else value


STEP = Step(
    version=2,
    added={
        "Comparison": {"notes": ()},
        "Evidence": {"trusted": True},
        "ExactChains": {"_log_gap": 0.0},
        "LatentClass": {"_incomplete": ()},
        "Posterior": {"warnings": ()},
        "Result": {"frequency": None},
        "Spectra": {"bulk": None, "_causes": None},
        "Spectrum": {"_tiny": None},
        "Summary": {"notes": ()},
    },
    mended={"Evidence": _mend_evidence, "Spectra": _mend_spectra},
    task_entry=_with_no_jumps,
    older_defaults=_older_defaults,
    unrecorded=_plan,
    older_node=_older_node,
)
