"""A result as the command line prints it: a table, or JSON."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from .._version import __version__
from ..data.groups import Grouping
from ..families.base import Family
from ..models.result import Result
from ..posterior.criteria import Criteria
from ..posterior.posterior import Posterior, fit_of
from ..posterior.summary import Summary
from ..reliability import Caution
from ..selection.results import Comparison
from ..spectral.matrix.matrices import TransitionMatrices
from ..spectral.results import Spectra, Spectrum, advised_sweeps

_DERIVED = {
    Spectrum: ("relaxation_time", "log10_gap", "upper_limit"),
    Spectra: ("lower_bound",),
    Comparison: (
        *("k", "log_evidence", "stderr", "trusted", "posterior"),
        *("aic", "bic", "icl", "entropy", "seed", "warnings"),
    ),
}


class _FitReport(NamedTuple):
    """What is shown of a posterior."""

    summary: Summary
    criteria: Criteria

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Those of the summary, and then any reason why there are no criteria."""
        return (*self.summary.warnings, *self.criteria.warnings)

    def __str__(self) -> str:
        return f"{self.summary}\n\n{self.criteria}"


def digest(result: Any) -> Any:
    """Return the part of a result that a person wants to read."""
    if isinstance(result, Posterior):
        return _FitReport(result.summary(), result.criteria())
    return result.spectrum() if isinstance(result, TransitionMatrices) else result


def _is_shown(record: Any, field: dataclasses.Field[Any]) -> bool:
    """Leave out the observations, what is private, and a family's options that were not taken."""
    if field.name in ("data", "frequency", "groups") or field.name.startswith("_"):
        return False
    is_option = isinstance(record, Family) and field.kw_only
    return not (is_option and getattr(record, field.name) == field.default)


def _plain(value: Any) -> Any:
    """Return JSON data, with null for what is not finite, and without the observations."""
    if dataclasses.is_dataclass(value):
        names = [f.name for f in dataclasses.fields(value) if _is_shown(value, f)]
        for kind, derived in _DERIVED.items():
            names += derived if isinstance(value, kind) else ()
        named: dict[str, Any] = {"name": type(value).__name__} if isinstance(value, Family) else {}
        return named | {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _contents(shown: Any) -> dict[str, Any]:
    if isinstance(shown, _FitReport):
        return _contents(shown.summary) | {"criteria": shown.criteria}
    if isinstance(shown, Summary):
        return {
            "summary": {name: shown[name] for name in shown.names},
            "level": shown.level,
            "warnings": shown.warnings,
            "notes": shown.notes,
        }
    if isinstance(shown, Spectra):
        return dict(_plain(shown), advice=advised_sweeps(shown))
    return dict(_plain(shown))


def as_dict(result: Any, shown: Any) -> dict[str, Any]:
    """Return a result's origin, and the digest that is shown of it, as JSON data."""
    fields: dict[str, Any] = {"kind": type(result).__name__, "version": __version__}
    fields |= {
        name: getattr(result, name)
        for name in ("model", "settings", "seed")
        if hasattr(result, name)
    }
    if isinstance(result, Result):
        fields["observations"] = result._observations()
        if result.groups is not None:
            fields["groups"] = len(Grouping(result.groups))
    if isinstance(result, Posterior):
        fields["jumps_accepted"] = fit_of(result).acceptance
    return dict(_plain(fields | _contents(shown)))
