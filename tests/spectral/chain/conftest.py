import pytest

from fastda.jobs.blas import one_blas_thread
from fastda.spectral.chain import bulk


@pytest.fixture(autouse=True, scope="module")
def as_within_a_job():
    """The steps run with BLAS on one thread, which is also far faster on matrices this small."""
    with one_blas_thread():
        yield


@pytest.fixture
def short_bulk(monkeypatch):
    """Run the bulk an eighth as long, for a test of the estimators that come before or after it."""
    monkeypatch.setattr(bulk, "_TRAINING_SWEEPS", bulk._TRAINING_SWEEPS // 8)
    monkeypatch.setattr(bulk, "_LONGEST_BATCH", bulk._LONGEST_BATCH // 8)
