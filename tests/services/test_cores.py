"""The number of threads follows a container's quota."""

import os

import pytest

from tiltproof.app.settings import Settings
from tiltproof.services.common import cores

OLD_STYLE = "5:memory:/docker/a\n4:cpu,cpuacct:/docker/a"


@pytest.fixture(autouse=True)
def large_host(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(cores, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(cores, "MEMBERSHIP", tmp_path / "membership")
    for name in ("OMP_NUM_THREADS", "TILTPROOF_THREADS"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/", {"cpu.max": "50000 100000\n"}, 1),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/pod/a", {"pod/cpu.max": "250000 100000\n", "pod/a/cpu.max": "max 100000\n"}, 3),
        (OLD_STYLE, {"cpu/cpu.cfs_quota_us": "200000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 2),
        (OLD_STYLE, {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_a_quota_sets_the_threads(tmp_path, membership, files, threads):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    assert Settings().threads == threads


@pytest.mark.parametrize(("asked", "threads"), [("3", 3), ("4,2", 4), ("0", 64), ("many", 64)])
def test_a_schedulers_share_sets_the_threads(monkeypatch, asked, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", asked)
    assert cores.usable_cores() == threads
