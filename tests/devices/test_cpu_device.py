import _thread
import multiprocessing
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import fingerprint_of, planted

import gpulamcc as lcc
from gpulamcc._devices.cpu import CpuDevice


def solve(threads, lam=0.55, method="auto", n=3000, **options):
    return fingerprint_of(
        lcc.cluster(planted(n), lam, method, 7, "cpu", threads, certificate=True, **options)
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lam": 0.1},
        {"lam": 0.8},
        {"lam": 0.004},
        {"lam": None, "objective": "modularity"},
        {"lam": None, "objective": "modularity", "initial": np.arange(3000) % 7},
        {"method": "cfp", "lam": 0.3},
        {"method": "lp", "eps": 0.01, "n": 600},
    ],
    ids=str,
)
def test_same_bytes_on_any_thread_count(options):
    assert solve(1, **options) == solve(2, **options) == solve(8, **options)


def test_the_seed_matters():
    graph = planted(500)
    assert not np.array_equal(
        *(lcc.cluster(graph, method="cfp", seed=seed).labels for seed in (0, 1))
    )


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_in_a_worker_after_the_parent(start):
    expected, still_open = solve(2, n=300), CpuDevice(2)
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert pool.apply_async(solve, (2,), {"n": 300}).get(120) == expected
    del still_open


def test_calls_from_several_threads():
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(lambda threads: solve(threads, n=300), [1, 2, 3]))) == 1


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_ctrl_c_stops_a_call_and_the_next_one_works(method):
    expected, graph = solve(2, n=300), planted(120, inside=0.5, outside=10)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(1, _thread.interrupt_main).start()
        lcc.cluster(graph, method=method, time_limit=600)
    assert solve(2, n=300) == expected


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"labels": np.zeros(4, np.int64)}, "must be int32"),
        ({"labels": np.zeros(8, np.int32)[::2]}, "not contiguous"),
        ({"labels": [0, 0]}, "not an array"),
        ({"sizes": np.frombuffer(bytes(8), np.int64)}, "read-only"),
        ({"typo": 1}, "not one of"),
    ],
)
def test_arguments_are_checked(change, problem):
    sound = {"labels": np.zeros(4, np.int32), "mass": None, "sizes": np.zeros(1, np.int64)}
    with pytest.raises(TypeError, match=problem):
        CpuDevice(1).launch("add_sizes", 1, node_count=4, **sound | change)
    with pytest.raises(TypeError, match="mass is not set"):
        CpuDevice(1).launch(
            "add_sizes", 1, node_count=4, labels=sound["labels"], sizes=sound["sizes"]
        )
