import joblib
import pytest

from fastda.jobs import cgroups, memory, workers

VERSION_2 = {
    "self": "0::/slurm/job/step",
    "slurm/job/cpu.max": "250000 100000",
    "slurm/job/memory.max": "5000000",
    "slurm/job/step/cpu.max": "max 100000",
    "slurm/job/step/memory.max": "max",
}
VERSION_1 = {
    "self": "4:memory:/job/step\n3:cpu,cpuacct:/job/step\n2:cpuset:/other",
    "cpu/job/cpu.cfs_quota_us": "250000",
    "cpu/job/cpu.cfs_period_us": "100000",
    "cpu/job/step/cpu.cfs_quota_us": "-1",
    "cpu/job/step/cpu.cfs_period_us": "100000",
    "memory/job/memory.limit_in_bytes": "5000000",
}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(joblib, "cpu_count", lambda: 64)
    return tmp_path


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
def test_limits_on_a_parent_group_bind(files, machine):
    for name, text in files.items():
        (machine / name).parent.mkdir(parents=True, exist_ok=True)
        (machine / name).write_text(text + "\n")
    assert (workers.Workers(None).threads, workers.Workers(-2).threads) == (3, 2)
    assert memory.memory_limit() == 5_000_000


def test_a_system_without_groups_has_its_own_cores_and_memory(machine):
    assert workers.Workers(None).threads == 64
    assert memory.memory_limit() == memory.psutil.virtual_memory().total
