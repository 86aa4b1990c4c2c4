"""Compiled code is never stale, and its cache is never in the way."""

import math
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest

import fastda
from fastda.kernels import cache
from fastda.kernels import compile as compiling
from fastda.kernels.partitions import log_joints
from fastda.kernels.random.variates import offset

# A kernel in one file, with its callee in another.
PROBE = """
from numba import types
from .compile import kernel
from .random.variates import offset

@kernel(types.float64)
def probe(shape):
    return offset(shape)
"""
RUN = "from fastda.kernels.probe import probe; print(round(probe(2.0), 2))"


@pytest.fixture
def copy(tmp_path):
    """A copy of the package with one tiny kernel, and a function that runs it afresh."""
    ignore = shutil.ignore_patterns("*.nb?")
    shutil.copytree(Path(fastda.__file__).parent, tmp_path / "fastda", ignore=ignore)
    (tmp_path / "fastda/kernels/probe.py").write_text(PROBE)

    def run(**variables):
        env = os.environ | {"PYTHONPATH": "", "NUMBA_CACHE_DIR": ""} | variables
        done = subprocess.run(
            [sys.executable, "-c", RUN], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        return (done.stdout + done.stderr).strip()

    return run


def test_a_change_to_a_callee_in_another_file_is_compiled(copy, tmp_path):
    assert copy() == "1.67"
    assert "data loaded" in copy(NUMBA_DEBUG_CACHE="1")
    callee = tmp_path / "fastda/kernels/random/variates.py"
    callee.write_text(callee.read_text().replace("-1.0 / 3.0", "-0.25"))
    assert copy() == "1.75"
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_an_edit_to_one_family_reaches_no_kernel_and_no_other_family():
    touched = {
        name for name in cache.SOURCES if "fastda.families.poisson" in cache.sources_of(name)
    }
    assert {name.removeprefix("fastda.families.") for name in touched} == {
        "poisson",
        "draw_names",
        "independent",
    }


def test_a_folder_that_cannot_be_written_is_still_read(monkeypatch):
    def read_only(*arguments):
        raise OSError(30, "Read-only file system")

    log_joints.compiled()
    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", read_only)
    dispatcher = numba.njit(log_joints.py_func)
    cache.keep_on_disk(dispatcher)
    dispatcher.compile(log_joints.signature)
    assert dispatcher.stats.cache_hits


def test_processors_keep_apart_and_a_damaged_file_is_compiled_again(copy, tmp_path):
    assert copy() == copy(NUMBA_CPU_NAME="generic") == "1.67"
    indices = list(tmp_path.rglob("*.nbi"))
    assert len(indices) == 2
    for path in indices:
        path.write_bytes(path.read_bytes()[:40])
    assert copy() == "1.67"


def test_damaged_code_is_not_loaded_and_lost_code_is_not_counted(monkeypatch, tmp_path):
    def is_loaded():
        dispatcher = numba.njit(offset.py_func)
        cache.keep_on_disk(dispatcher)
        assert dispatcher(2.0) == pytest.approx(5 / 3)
        return bool(dispatcher.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert not is_loaded() and is_loaded()
    (path,) = tmp_path.rglob("*.nbc")
    stored = path.read_bytes()
    path.write_bytes(stored[:500] + bytes(300) + stored[800:])
    assert not is_loaded() and is_loaded()
    path.unlink()
    assert cache.is_stored(offset.py_func) is False


def test_disabling_the_compiler_is_explained(copy):
    assert "cannot run with NUMBA_DISABLE_JIT=1" in copy(NUMBA_DISABLE_JIT="1")


@pytest.mark.parametrize(
    "step", ["_CacheLocator.ensure_cache_path", "IndexDataCacheFile._open_for_write"]
)
def test_a_folder_or_a_file_that_cannot_be_written_costs_only_the_compile(
    monkeypatch, tmp_path, step
):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(f"numba.core.caching.{step}", full)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    dispatcher = numba.njit(offset.py_func)
    cache.keep_on_disk(dispatcher)
    assert dispatcher(2.0) == pytest.approx(5 / 3)
    assert not cache.is_stored(offset.py_func)


SHAPE, TABLE, SETTINGS = 1.0, np.zeros(1), ModuleType("settings")
SETTINGS.extra = 0.0


@numba.njit
def prior_shape():
    return SHAPE


@dataclass(frozen=True)
class Counts(fastda.Poisson):
    @staticmethod
    def gamma_shapes(prior, total, out):
        out[0] = prior_shape() + TABLE[0] + SETTINGS.extra + total[1]


@pytest.mark.parametrize(
    "change",
    [
        lambda patch: patch.setitem(globals(), "SHAPE", 41.0),
        lambda patch: patch.setitem(globals(), "TABLE", np.array([40.0])),
        lambda patch: patch.setitem(globals(), "prior_shape", numba.njit(lambda: 41.0)),
        lambda patch: patch.setattr(SETTINGS, "extra", 40.0),
    ],
)
def test_a_users_family_follows_what_it_reads(change, monkeypatch):
    def shape():
        post = fastda.sample(fastda.Mixture(Counts(1, 1), 1), [0], algorithm="fs", rng=0)
        return 2 * post.draws["rate"].mean()

    assert shape() == pytest.approx(1, abs=4 / math.sqrt(20_000))
    change(monkeypatch)
    assert shape() == pytest.approx(41, abs=4 * math.sqrt(41 / 20_000))
    assert not list(Path(__file__).parent.rglob("*Counts*.nb?"))


def test_a_users_function_that_is_unchanged_is_compiled_once():
    first, again = (compiling.Kernel(lambda x: x + SHAPE, "f8(f8)").compiled() for _ in range(2))
    assert first is again
