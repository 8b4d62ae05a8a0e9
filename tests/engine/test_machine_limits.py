"""A job's own limits count, however deep its control group lies."""

import os

import pytest

from napari_flic._base import cgroups, memory
from napari_flic._engine import workers

GB = 10**9
UNLIMITED = "9223372036854771712"
JOBS = {
    "version 2, limited above our own group": (
        "0::/slurm/job_7/step_0",
        {
            "slurm/memory.max": f"{8 * GB}",
            "slurm/job_7/memory.max": f"{2 * GB}",
            "slurm/job_7/cpu.max": "150000 100000",
            "slurm/job_7/step_0/memory.max": "max",
            "slurm/job_7/step_0/cpu.max": "max 100000",
            "slurm/job_8/memory.max": "1000",
        },
    ),
    "version 2, a container that stalls before it kills": (
        "0::/",
        {"memory.max": f"{3 * GB}", "memory.high": f"{2 * GB}", "cpu.max": "200000 100000"},
    ),
    "version 1": (
        "5:cpu,cpuacct:/a:b/job\n4:memory:/slurm/job\n3:cpuset:/other\n0::/",
        {
            "memory/memory.limit_in_bytes": UNLIMITED,
            "memory/slurm/job/memory.limit_in_bytes": f"{2 * GB}",
            "cpu/a:b/cpu.cfs_quota_us": "100000",
            "cpu/a:b/cpu.cfs_period_us": "50000",
            "cpu/a:b/job/cpu.cfs_quota_us": "-1",
            "cpu/a:b/job/cpu.cfs_period_us": "100000",
        },
    ),
    "version 1, inside a container that sees only its own part": (
        "5:cpu:/docker/abc\n4:memory:/docker/abc/job",
        {
            "memory/memory.limit_in_bytes": f"{4 * GB}",
            "memory/job/memory.limit_in_bytes": f"{2 * GB}",
            "cpu/cpu.cfs_quota_us": "200000",
            "cpu/cpu.cfs_period_us": "100000",
        },
    ),
}


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Make a machine of 64 cores, whose control groups are in the folder that is returned."""
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    caches = (memory.memory_limit, workers._cpu_quota)
    for cache in caches:
        cache.cache_clear()
    yield tmp_path
    for cache in caches:
        cache.cache_clear()


@pytest.mark.parametrize("job", JOBS)
def test_a_job_gets_its_own_memory_and_cores(machine, job):
    membership, files = JOBS[job]
    for name, text in {"membership": membership, **files}.items():
        (machine / name).parent.mkdir(parents=True, exist_ok=True)
        (machine / name).write_text(text + "\n")
    assert memory.memory_limit() == 1.5 * GB
    assert workers.available_cores() == 2


def test_without_control_groups_the_whole_machine_counts(machine):
    assert memory.memory_limit() == memory.psutil.virtual_memory().total * 3 // 4
    assert workers.available_cores() == 64
