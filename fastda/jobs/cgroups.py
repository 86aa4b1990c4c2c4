"""The limits that Linux's control groups put on this process.

A limit on any group above the process's own binds it too, as under SLURM or systemd. Neither
joblib nor psutil looks at those.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ROOT, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's group and those above it, in version 1 or 2."""
    try:
        lines = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        mount = _ROOT / controller if controllers else _ROOT
        for level in (Path(group), *Path(group).parents):
            yield mount / level.relative_to("/")


def _numbers(folder: Path, *names: str) -> list[int]:
    """Return the numbers in these files, or none if one is absent or says there is no limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for name in names for word in (folder / name).read_text().split()]
        if min(numbers) > 0:
            return numbers
    return []


def memory_limits() -> list[int]:
    """Return each limit, in bytes."""
    names = "memory.max", "memory.limit_in_bytes"
    return [n for folder in _folders("memory") for name in names for n in _numbers(folder, name)]


def cpu_quotas() -> list[float]:
    """Return each quota, as a number of cores."""
    quotas = []
    for folder in _folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            if found := _numbers(folder, *names):
                quota, period = found
                quotas.append(quota / period)
    return quotas
