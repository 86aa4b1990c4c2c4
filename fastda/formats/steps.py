"""The chain of steps from format 1 to today's. A file takes only those past its own format.

Results and recorded tasks are brought forwards. A checkpoint knows its job only by fingerprints,
so to be compared with those, today's job is taken backwards.
"""

import json
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

from . import to_2, to_3, to_4
from .step import Entry, Fields, Identity, Node, Recorded, Step

STEPS = [to_2.STEP, to_3.STEP, to_4.STEP]


def present_version() -> int:
    """Return the number of the format that is written today."""
    return STEPS[-1].version


def _since(version: int) -> list[Step]:
    return [step for step in STEPS if step.version > version]


def is_retired(version: int, name: str) -> bool:
    """Say whether a record of this format and name has nothing to do with today's class."""
    return any(name in step.retired for step in _since(version))


def upgraded_fields(version: int, lineage: Sequence[str], fields: Fields) -> Fields:
    """Return today's fields of a stored record, whose class and its bases have these names."""
    for step in _since(version):
        for name in lineage:
            fields = {**step.added.get(name, {}), **fields}
        for name in lineage:
            if name in step.mended:
                step.mended[name](fields)
    return fields


def upgraded_tasks(entries: Sequence[Any], version: int) -> list[Entry]:
    """Return the entries of some tasks as today's format has them."""
    for step in _since(version):
        entries = [step.task_entry(entry) for entry in entries]
    return [Entry(*entry) for entry in entries]


def upgraded_stage(entry: Any, version: int) -> Entry:
    """Return the entry of a finished stage as today's format has it."""
    for step in _since(version):
        entry = step.stage_entry(entry)
    return Entry(*entry)


def is_outdated(job: Identity, name: str, version: int) -> bool:
    """Say whether the work in a checkpoint's file of this name and format is to be repeated."""
    patterns = (pattern for step in _since(version) for pattern in step.changed_stages(job))
    return any(fnmatchcase(name, pattern) for pattern in patterns)


def replays_if_finished(version: int, job: Identity) -> bool:
    """Say whether a job's outdated work still gives its result, if nothing is left to run."""
    return any(step.replays_if_finished(job) for step in _since(version))


def log_name(version: int, job: Identity, stage: str) -> str:
    """Return the name under which a checkpoint begun in this format records a stage's tasks."""
    for step in reversed(_since(version)):
        stage = step.older_logs(job).get(stage, stage)
    return stage


def older_findings(version: int, job: Identity, record: Recorded) -> Any:
    """Return what an older release's job found, if it was finished and kept no result."""
    for step in _since(version):
        if (found := step.findings(job, record)) is not None:
            return found
    return None


def older_node(version: int, lineage: Sequence[str], node: Node) -> Node:
    """Return a record's JSON as an older format had it.

    An added field is left out only if it has the value that older records take. Otherwise no
    older job was the same, and the field stays to make the fingerprints differ.
    """
    for step in reversed(_since(version)):
        fields = dict(node["fields"])
        for name in lineage:
            for added, older in step.added.get(name, {}).items():
                if json.dumps(fields[added]) == json.dumps(older):
                    del fields[added]
        node = step.older_node(node | {"fields": fields})
    return node


def older_defaults(version: int, job: Identity) -> dict[str, Any]:
    """Return the settings in which the same call of an older release differed from this one."""
    differences: dict[str, Any] = {}
    for step in reversed(_since(version)):
        differences |= step.older_defaults(job | differences)
    return differences


def older_identity(version: int, job: Identity, record: Recorded) -> Identity:
    """Return a job without what an older release did not fingerprint, if the record suits it."""
    job = dict(job)
    for step in _since(version):
        for added, suits in step.added_settings.items():
            if added in job and suits(job, record):
                del job[added]
    return job


def unrecorded_stages(version: int, job: Identity, record: Recorded) -> dict[str, Any]:
    """Return the results of the named stages that an older release did not record."""
    stages: dict[str, Any] = {}
    for step in reversed(_since(version)):
        stages |= step.unrecorded(job, record)
    return stages
