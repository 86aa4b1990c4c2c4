"""How much memory this process may use, so that a job too large is refused at once."""

import os
from contextlib import suppress
from pathlib import Path

_CGROUPS = Path("/sys/fs/cgroup")


def _cgroup_limits() -> list[int]:
    """Read the limits of this process's control group and of those above it."""
    limits = []
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        folder, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        if controllers and "memory" not in controllers.split(","):
            continue
        for level in (Path(group), *Path(group).parents):
            with suppress(OSError, ValueError):
                limits.append(int((_CGROUPS / folder / level.relative_to("/") / name).read_text()))
    return limits


def _address_space_left() -> list[int]:
    import resource

    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap == resource.RLIM_INFINITY:
        return []
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    return [cap - pages * resource.getpagesize()]


def memory_limit() -> int:
    """Return the least of the machine's memory, its cgroup's limit and ``ulimit -v``."""
    limits = []
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits += _cgroup_limits()
    with suppress(ImportError, OSError):
        limits += _address_space_left()
    return min(limits, default=2**36)


def in_units(size: float) -> str:
    """Write a number of bytes for a person to read."""
    for unit, scale in (("MB", 1e6), ("GB", 1e9), ("TB", 1e12), ("PB", 1e15)):
        if size < 1000 * scale:
            return f"{size / scale:.3g} {unit}"
    return f"{size:.1e} bytes" if size < 1e300 else "over 1e300 bytes"


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse ``what``, which needs ``size`` bytes, if it cannot fit."""
    if size > 2**24 and size > (limit := 0.9 * memory_limit()):
        raise ValueError(
            f"{what} would need {in_units(size)} of memory, and "
            f"{in_units(limit)} is available: {remedy}"
        )
