"""How one format differs from the one before it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

Fields = dict[str, Any]  # A record's values, by name.
Identity = dict[str, Any]  # A job's kind, data, model and settings.
Node = dict[str, Any]  # A record as JSON data: see `storage.encode`.


def _unchanged(value: Any) -> Any:
    return value


def _nothing(identity: Identity) -> dict[str, Any]:
    return {}


def _none(identity: Identity) -> list[str]:
    return []


@dataclass(frozen=True)
class Step:
    """What a file of the format before ``version`` needs, to be read as one of ``version``.

    A class is given by its name, and stands for its subclasses too.

    Attributes
    ----------
    added : dict
        For each class, its new fields, with the values that older records take.
    mended : dict
        For each class, a function that corrects an older record's fields in place.
    task_result : callable
        Turns the result of an older checkpoint's task into today's.
    changed_stages : callable
        Given a job, names the stages that must begin again if unfinished, by glob patterns.
        Stages without a name are numbered.
    added_settings : dict
        For each kind of job, its new settings, with the values that older jobs ran under.
    older_defaults : callable
        Given a call, returns the settings in which the same call of the older release differed.
    unrecorded : callable
        Given a job, returns the results of the named stages that its release did not record.
    older_node : callable
        Undoes any other change to a record's JSON, which a job's fingerprint is made from.
    """

    version: int
    added: Mapping[str, Fields] = field(default_factory=dict)
    mended: Mapping[str, Callable[[Fields], None]] = field(default_factory=dict)
    task_result: Callable[[Any], Any] = _unchanged
    changed_stages: Callable[[Identity], list[str]] = _none
    added_settings: Mapping[str, dict[str, Any]] = field(default_factory=dict)
    older_defaults: Callable[[Identity], dict[str, Any]] = _nothing
    unrecorded: Callable[[Identity], dict[str, Any]] = _nothing
    older_node: Callable[[Node], Node] = _unchanged
