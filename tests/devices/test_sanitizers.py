"""Both branches of the kernels under AddressSanitizer and UBSan, in a process of their own."""

import os
import subprocess
import sys
from pathlib import Path

import emulator
import pytest

pytestmark = pytest.mark.slow

FLAGS = ("-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")

PROGRAM = """
import sys, warnings
import emulator, numpy as np
from helpers import graph_of, run_on
import gpulamcc as lcc
from gpulamcc._core.effort import NORMAL
from gpulamcc._core.objective import Aim
from gpulamcc._core.settings import Settings
from gpulamcc._public.problem import Problem
from gpulamcc._public.solving import solve
from gpulamcc._cli.doctor import exercise
from gpulamcc._io.example import example_graph
from gpulamcc._devices import cpu
from gpulamcc._devices.source import host_signatures
from gpulamcc._io.matrices import row_faults_and_balance
from devices.test_sanitizers import FLAGS

warnings.simplefilter("ignore")
cpu.installed_file = lambda name: sys.argv[1]  # for every instruction set
if sys.argv[2] == "overflow":
    labels, sizes = np.full(1, 2000, "i4"), np.zeros(2000, "i8")
    cpu.CpuDevice(1).launch("add_sizes", 1, labels=labels, mass=None, node_count=1, sizes=sizes)
elif sys.argv[2] == "cuda":
    sys.modules["cupy"] = emulator.stand_in(flags=FLAGS)
    exercise(run_on(example_graph(26), device="cuda"))
else:
    exercise(run_on(example_graph(300), device="cpu", threads=3))
    hub = graph_of(70_000, [(69_999, leaf) for leaf in range(0, 69_999, 20)] + [(0, 20), (1, 2)])
    for graph in (graph_of(0, []), graph_of(2, []), example_graph(50), hub):
        row_faults_and_balance(graph)
        for lam in (0.2, 0.5, 0.876543219876):
            lcc.cluster(graph, lam, device="cpu", threads=2, bound="stars")
        lcc.cluster(graph, objective="modularity", device="cpu", bound="none", max_size=9)
        brisk = run_on(graph, device="cpu", threads=2)
        brisk.effort = NORMAL._replace(spare=0)
        solve(Problem(brisk.graph, [Aim("modularity", 1)]), Settings(), brisk)
    extremes = [(v, v * v % 31, 10.0 ** (v % 25 - 12)) for v in range(60)]
    for aim in ({"lam": 1e-9}, {"lam": 1e9}, {"objective": "modularity"}):
        lcc.cluster(extremes, weights=True, device="cpu", **aim)
    for method in ("cfp", "lp"):
        lcc.cluster(example_graph(50), 0.3, method, device="cpu", pivot="deterministic")
print("clean")
"""


@pytest.fixture(scope="module")
def sanitized():
    compiler = os.environ.get("CXX", "c++")
    runtimes = [
        subprocess.check_output([compiler, f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    if not os.path.isabs(runtimes[0]):
        pytest.skip("this compiler has no libasan.so")
    library = emulator.compile_library('#include "host/library.cpp"', *FLAGS)
    environment = os.environ | {
        "LD_PRELOAD": " ".join(runtimes),
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[1:3])),
    }

    def run(mode):
        arguments = [sys.executable, "-c", PROGRAM, library, mode]
        return subprocess.run(arguments, env=environment, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("device", ["cpu", "cuda"])
def test_kernels_are_clean(sanitized, device):
    done = sanitized(device)
    assert done.stdout == "clean\n", done.stderr


def test_a_planted_overflow_is_caught(sanitized):
    assert "heap-buffer-overflow" in sanitized("overflow").stderr
