"""How much memory this process may use, so that a job too large is refused at once."""

from contextlib import suppress

import psutil

from . import cgroups

USABLE_SHARE = 0.9  # Of the limit. Python and the data need the rest.


def memory_limit() -> int:
    """Return the least of the machine's memory, its cgroups' limits and ``ulimit -v``."""
    limits = [psutil.virtual_memory().total, *cgroups.memory_limits()]
    with suppress(ImportError):  # Windows has no such limit.
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            limits.append(cap - psutil.Process().memory_info().vms)
    return min(limits)


def in_units(size: float) -> str:
    """Write a number of bytes for a person to read."""
    for unit, scale in (("MB", 1e6), ("GB", 1e9), ("TB", 1e12), ("PB", 1e15)):
        if size < 1000 * scale:
            return f"{size / scale:.3g} {unit}"
    return f"{size:.1e} bytes" if size < 1e300 else "over 1e300 bytes"


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse ``what``, which needs ``size`` bytes, if it cannot fit."""
    if size > 2**24 and size > (limit := USABLE_SHARE * memory_limit()):
        raise ValueError(
            f"{what} would need {in_units(size)} of memory, and "
            f"{in_units(limit)} is available: {remedy}"
        )
