"""``fastda compile``: filling the cache ahead of any job, as for a cluster or an image."""

from ..jobs.runner import start_job
from ..kernels.cache import is_stored
from ..models.kernels import built_in

_NO_FOLDER = "the compiled code could not be stored: set NUMBA_CACHE_DIR to a folder with room"


def compile_everything(n_jobs: int | None) -> str:
    """Compile every built-in kernel that is not yet on disk, and return a report."""
    kernels = built_in()
    stored = [is_stored(kernel.py_func) for kernel in kernels]
    if None in stored:
        raise OSError(_NO_FOLDER)
    with start_job("compile", {}, 0, n_jobs, False) as job:
        job.compile(kernels)
    for kernel in kernels:  # To load each one also replaces a damaged file.
        kernel.compiled()
    if not all(is_stored(kernel.py_func) for kernel in kernels):
        raise OSError(_NO_FOLDER)
    return f"{len(kernels)} kernels are ready for this processor; {stored.count(False)} were new"
