"""Kernels are compiled side by side, and a process that fails costs only time."""

import os
import sys
import time
from collections import deque

import numba
import psutil
import pytest

from fastda.cli.main import main
from fastda.jobs import compilers
from fastda.kernels import cache
from fastda.kernels.compile import Kernel
from fastda.kernels.matrix.classes import add_parts
from fastda.models.kernels import built_in


@pytest.fixture
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def test_another_process_stores_code_that_this_one_loads(empty_cache):
    assert cache.is_stored(add_parts.py_func) is False
    waiting = deque([add_parts])
    other, deadline = compilers._Compiler(waiting), time.monotonic() + 120
    while waiting and time.monotonic() < deadline:
        time.sleep(0.05)
    other.finish()
    other.close()
    assert Kernel(add_parts, add_parts.signature)._compile().stats.cache_hits


class Waiting:
    """Stands in for a kernel that is not on disk."""

    is_worth_storing, is_compiled = True, False

    def compiled(self):
        self.is_compiled = True


@pytest.mark.parametrize("program", ["exit 1", "echo other words; exec sleep 100", None])
def test_all_is_compiled_here_if_no_other_process_answers(program, monkeypatch, tmp_path):
    if program:
        (tmp_path / "python").write_text(f"#!/bin/sh\n{program}\n")
        os.chmod(tmp_path / "python", 0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    kernels, before = [Waiting() for _ in range(9)], set(psutil.Process().children())
    compilers.compile_side_by_side(kernels, 3)
    assert all(kernel.is_compiled for kernel in kernels)
    assert set(psutil.Process().children()) <= before


def test_one_core_starts_no_process(monkeypatch):
    started = []
    monkeypatch.setattr(compilers, "_Compiler", started.append)
    compilers.compile_side_by_side([Waiting() for _ in range(9)], 1)
    assert not started


def test_the_command_leaves_nothing_to_compile(capsys):
    assert main(["compile"]) == main(["compile", "--jobs", "1"]) == 0
    assert capsys.readouterr().out.endswith("; 0 were new\n")
    names = {kernel.py_func.__qualname__ for kernel in built_in()}
    assert {"run_chains", "estimate_rows", "completed_logits", "LatentClass.draw"} <= names
    assert all(cache.is_stored(kernel.py_func) for kernel in built_in())


def test_the_command_fails_at_once_if_nothing_can_be_stored(empty_cache, monkeypatch, capsys):
    monkeypatch.setattr(cache._Folder, "from_function", lambda *_: None)
    assert main(["compile"]) == 1
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err
