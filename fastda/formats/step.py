"""How one format differs from the one before it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

Fields = dict[str, Any]  # A record's values, by name.
Identity = dict[str, Any]  # A job's kind, data, model and settings.
Node = dict[str, Any]  # A record as JSON data: see `storage.encode`.


class Entry(NamedTuple):
    """What a checkpoint holds of a task or a stage. See `jobs.outline`."""

    outline: str | None
    result: Any


class Recorded(Protocol):
    """A checkpoint's entries, as `jobs.record.Files` reads them."""

    def stage(self, name: str) -> Entry | None:
        """Return a finished stage's entry, or None."""

    def tasks(self, name: str, first: int) -> list[Entry]:
        """Return the entries in the file that starts at this task of a stage, if there is one."""

    def before(self, version: int) -> "Recorded":
        """Return only what formats before this one wrote."""


def _unchanged(value: Any) -> Any:
    return value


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
    retired : collection of str
        Classes that are free to change or to go. Their older records are read as plain namespaces.
    task_entry, stage_entry : callable
        Turn what an older checkpoint holds of a task, and of a finished stage, into today's.
    changed_stages : callable
        Given a job, returns glob patterns for the work that is to be repeated: ``NAME`` for a
        finished stage, and ``NAME-from-*`` for its tasks. Stages without a name are numbered.
    replays_if_finished : callable
        Given a job, says whether its changed stages still serve if nothing is left to run.
    older_logs : callable
        Given a job, returns for a stage the name under which its tasks were recorded.
    findings : callable
        Given a job and its record, returns what it found if it was finished, or else None.
    added_settings : dict
        For each new part of a job's identity, a function of the job and an older record that says
        whether the older job ran under the same.
    older_defaults : callable
        Given a call, returns the settings in which the same call of the older release differed.
    unrecorded : callable
        Given a job and its record, returns the results of the named stages that its release lacked.
    older_node : callable
        Undoes any other change to a record's JSON, which a job's fingerprint is made from.
    """

    version: int
    added: Mapping[str, Fields] = field(default_factory=dict)
    mended: Mapping[str, Callable[[Fields], None]] = field(default_factory=dict)
    retired: Collection[str] = ()
    task_entry: Callable[[Any], Any] = _unchanged
    stage_entry: Callable[[Any], Any] = _unchanged
    changed_stages: Callable[[Identity], list[str]] = lambda job: []
    replays_if_finished: Callable[[Identity], bool] = lambda job: False
    older_logs: Callable[[Identity], dict[str, str]] = lambda job: {}
    findings: Callable[[Identity, Recorded], Any] = lambda job, record: None
    added_settings: Mapping[str, Callable[[Identity, Recorded], bool]] = field(default_factory=dict)
    older_defaults: Callable[[Identity], dict[str, Any]] = lambda job: {}
    unrecorded: Callable[[Identity, Recorded], dict[str, Any]] = lambda job, record: {}
    older_node: Callable[[Node], Node] = _unchanged
