"""Free memory in control groups, on trees of files laid out as Linux does."""

import math

import numpy as np
import pytest

import napari_local_kernels as lk
from napari_local_kernels._engine import memory
from napari_local_kernels._engine.cgroups import free_in_groups

NO_LIMIT_1 = 9223372036854771712
V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw,nsdelegate"


def version_2(limit="max", used=0, high="max", **entries):
    stat = "".join(f"{name} {size}\n" for name, size in entries.items())
    return {"max": limit, "high": high, "current": used, "stat": stat}


def version_1(limit=NO_LIMIT_1, used=0, **entries):
    return {"limit_in_bytes": limit, "usage_in_bytes": used, "stat": version_2(**entries)["stat"]}


@pytest.fixture
def free(tmp_path):
    def free(membership, system, groups, top="/"):
        tree = tmp_path / "control groups"
        for group, files in groups.items():
            (tree / group).mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                (tree / group / f"memory.{name}").write_text(f"{str(content).strip()}\n".lstrip())
        mounted = tree.as_posix().replace(" ", r"\040")
        (tmp_path / "cgroup").write_text(membership)
        (tmp_path / "mountinfo").write_text(
            "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
            f"30 22 0:26 / {mounted}/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
            f"31 22 0:27 {top} {mounted} rw,nosuid shared:9 - {system}\n",
            encoding="utf-8",
        )
        return free_in_groups(tmp_path)

    return free


def test_cache_counts_as_free_and_shared_memory_does_not(free):
    job = version_2(1000, 900, file=650, shmem=150, active_file=200, inactive_file=300)
    assert free("0::/job\n", V2, {"job": job}) == 600


def test_the_tightest_group_counts_and_holds_what_its_other_members_use(free):
    groups = {
        "slurm": version_2(10_000, 2000),
        "slurm/job": version_2(1000, 700),
        "slurm/job/step": version_2(500, 100),
        "slurm/job/step/task": {},
        "slurm/other": version_2(10, 10),
    }
    assert free("0::/slurm/job/step/task\n", V2, groups) == 300


def test_a_container_sees_its_group_as_the_root(free):
    assert free("0::/\n", V2, {".": version_2(1000, 100, high=800)}) == 700


def test_version_1_counts_the_cache_of_groups_below(free):
    job = version_1(1000, 900, inactive_file=1, total_inactive_file=300, total_active_file=50)
    groups = {".": version_1(used=5000), "job": job, "job/step": version_1(used=10)}
    assert free("5:cpu,cpuacct:/other\n4:memory:/job/step\n0::/\n", V1, groups) == 450


def test_version_1_in_a_container_whose_limit_is_out_of_sight(free):
    groups = {".": version_1(used=100, hierarchical_memory_limit=1000)}
    assert free("4:memory:/docker/a:b\n", V1, groups, top="/docker/a:b") == 900


def test_a_group_past_its_limit_has_nothing_left(free):
    assert free("0::/\n", V2, {".": version_2(1000, 1100)}) == 0


@pytest.mark.parametrize("membership", ["0::/job\n", "0::/../tight\n", "4:memory:/tight\n", "?"])
def test_without_a_limit_of_its_own_nothing_is_taken_off(free, membership):
    groups = {"job": version_2(used=100), "tight": version_2(10), "../tight": version_2(10)}
    assert free(membership, V2, groups) == math.inf


def test_other_systems_have_no_groups(tmp_path):
    assert free_in_groups(tmp_path) == math.inf


def test_work_past_the_groups_limit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "free_in_groups", lambda: 10**8)
    with pytest.raises(MemoryError, match=r"0\.1 GB is free"):
        lk.map_denoise(np.broadcast_to(np.uint8(1), (3000, 3000)), lk.losses.Huber(1))
