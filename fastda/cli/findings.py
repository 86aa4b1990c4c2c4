"""``--covariate`` and ``--outcome``: the second steps of ``fastda sample``, and their output."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..posterior.findings.columns import one_for_each_group
from ..posterior.findings.covariates import read_covariates
from ..posterior.findings.outcomes import read_outcomes
from ..posterior.findings.result import SecondStep
from ..posterior.posterior import Posterior
from . import report
from .reader.table import Input

_STEPS = "covariates", "outcomes"


def steps_asked_for(args: Namespace) -> list[str]:
    """Return the names of the second steps that the flags ask for."""
    return [step for step in _STEPS if getattr(args, step, None)]


def path_for(step: str, path: str) -> str:
    """Return where a step's file goes: fit.covariates.npz stands beside fit.npz."""
    return str(Path(path).with_suffix(f".{step}{Path(path).suffix}"))


def older_files(path: str, found: dict[str, SecondStep]) -> list[str]:
    """Return the second steps that are stored beside a fit, but were not just written."""
    others = (path_for(step, path) for step in _STEPS if step not in found)
    return [each for each in others if Path(each).exists()]


def refuse_unusable(rows: Input, k: int) -> None:
    """Raise now any error that the columns would cause once the sampling was done."""
    counts = np.ones(len(rows.lines)) if rows.frequency is None else rows.frequency
    if rows.covariates:
        grouping = rows.grouping()
        table = one_for_each_group(rows.covariates, grouping)
        read_covariates(table, counts if grouping is None else np.ones(len(grouping)), k)
    if rows.outcomes:
        read_outcomes(rows.outcomes, counts)


def second_steps(post: Posterior, rows: Input) -> dict[str, SecondStep]:
    """Return the results by their steps' names. They take the fit's seed."""
    found: dict[str, SecondStep] = {}
    if rows.covariates:
        found["covariates"] = post.covariates(rows.covariates, rng=post.seed)
    if rows.outcomes:
        found["outcomes"] = post.outcomes(rows.outcomes, rng=post.seed)
    return found


def _contents(result: SecondStep) -> dict[str, Any]:
    contents = report.as_dict(result, result.summary())
    return contents | ({"reference": result.reference} if hasattr(result, "reference") else {})


def as_json(result: Any, shown: Any, found: dict[str, SecondStep]) -> str:
    """Return a result as JSON, with each second step under its name."""
    if isinstance(result, SecondStep):
        contents = _contents(result)
    else:
        steps = {step: _contents(each) for step, each in found.items()}
        contents = report.as_dict(result, shown) | steps
    return json.dumps(contents, indent=2, allow_nan=False)
