import pytest

from fastda.jobs.blas import one_blas_thread


@pytest.fixture(autouse=True, scope="module")
def as_within_a_job():
    """The steps run with BLAS on one thread, which is also far faster on matrices this small."""
    with one_blas_thread():
        yield
