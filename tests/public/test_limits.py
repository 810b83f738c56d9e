"""The limits that a container, a batch system or a shell sets."""

import dataclasses
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

import gpulamcc as lcc
from gpulamcc._core import limits


@pytest.mark.parametrize(
    "files",
    [
        {
            "own": "0::/slurm/job/step\n",
            "slurm/job/cpu.max": "250000 100000\n",
            "slurm/job/step/cpu.max": "max 100000\n",
            "slurm/job/memory.max": "9000\n",
            "slurm/job/memory.stat": "anon 1000\nfile 5000\n",
        },
        {
            "own": "4:memory:/job\n3:cpu,cpuacct:/job\n",
            "cpu/cpu.cfs_quota_us": "-1\n",
            "cpu/cpu.cfs_period_us": "100000\n",
            "cpu/job/cpu.cfs_quota_us": "300000\n",
            "cpu/job/cpu.cfs_period_us": "100000\n",
            "memory/job/memory.limit_in_bytes": "9000\n",
            "memory/job/memory.stat": "total_rss 1000\n",
        },
    ],
    ids=["v2", "v1"],
)
def test_a_jobs_cgroup(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path)
    monkeypatch.setattr(limits, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    assert (limits.allowed_cores(), limits.available_memory()) == (3, 8000)
    with pytest.raises(lcc.TooLargeError, match=r"1\.00 GiB of memory, and 7\.81 KiB"):
        limits.require_memory(1 << 30, "this")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.parametrize(("mebibytes", "said"), [(250, "1000.0"), (4, "memory")])
def test_verify_within_an_address_space(mebibytes, said, tmp_path):
    graph = lcc.read_graph([(3 * v, 3 * v + leaf) for v in range(2000) for leaf in (1, 2)])
    centers = np.tile(np.arange(0, 6000, 3, dtype="i4"), 2500)
    ones = np.ones(len(centers), "i1")
    dataclasses.replace(
        lcc.cluster(graph, certificate=True).certificate,
        scale=5000,
        centers=centers,
        offsets=np.arange(0, 2 * len(centers) + 1, 2),
        leaves=(centers[:, None] + np.int32([1, 2])).ravel(),
        edge_share=ones,
        pair_share=ones,
    ).save(tmp_path / "p.npz")
    lcc.convert(graph, tmp_path / "g.lcc")
    program = f"""import resource, psutil, gpulamcc as lcc
graph = lcc.read_graph("g.lcc")
most = psutil.Process().memory_info().vms + ({mebibytes} << 20)
resource.setrlimit(resource.RLIMIT_AS, (most, -1))
try: print(lcc.verify(graph, "p.npz"))
except lcc.TooLargeError as error: print(error)"""
    environment = os.environ | {"PYTHONPATH": str(Path(lcc.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, "-c", program],
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env=environment,
    )
    assert said in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("system", "machine", "lacking"),
    [
        ("linux", "x86_64", set()),
        ("linux", "aarch64", {"bioimage-cpp", "chszlablib"}),
        ("darwin", "x86_64", {"chszlablib", "nvidia-cuda-nvrtc"}),
        ("darwin", "arm64", {"nvidia-cuda-nvrtc"}),
    ],
)
def test_peers_are_asked_for_only_where_they_install(system, machine, lacking):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    wanted = map(Requirement, project["project"]["optional-dependencies"]["bench"])
    platform = {"sys_platform": system, "platform_machine": machine}
    assert {
        each.name for each in wanted if each.marker and not each.marker.evaluate(platform)
    } == lacking
    assert "0.12.2" not in Requirement(project["build-system"]["requires"][0]).specifier
