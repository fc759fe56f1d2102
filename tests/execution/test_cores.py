"""A container's CPU quota limits the number of threads."""

import os

import pytest

from daskbody.execution import cores

V1 = "5:memory:/docker/a\n4:cpu,cpuacct:/docker/a\n3:cpuset:/\n0::/\n"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": f"{quota}\n", f"{folder}/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "400000 100000\n"}, 4),
        ("0::/\n", {"cpu.max": "150000 100000\n"}, 2),
        ("0::/\n", {"cpu.max": "10000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "max 100000\n"}, 64),
        ("0::/\n", {"cpu.max": "12800000 100000\n"}, 64),
        ("0::/\n", {"cpu.max": ""}, 64),
        ("0::/pod/a:b\n", {"pod/cpu.max": "300000 100000\n", "pod/a:b/cpu.max": "800000 100000\n"}, 3),
        ("0::/mine\n", {"other/cpu.max": "100000 100000\n"}, 64),
        (V1, v1("cpu,cpuacct/docker/a", 200000), 2),
        (V1, v1("cpu", 600000), 6),
        (V1, v1("cpu", -1), 64),
        (None, {}, 64),
    ],
)
def test_the_tightest_quota_counts(tmp_path, monkeypatch, membership, files, expected):
    for name, text in {**files, **({"membership": membership} if membership else {})}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cores, "_HIERARCHY", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)), raising=False)
    assert cores.usable_cores() == expected
