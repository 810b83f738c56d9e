"""The CUDA path: compiled by NVRTC, emulated, and run on hardware where there is some."""

import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import fingerprint_of, graph_of, need_nvrtc, planted, run_on

import gpulamcc as lcc
from bench.occupancy import ARCHITECTURES, Needs, compiler_report, needs_in
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.search.nodes import Nodes, hub_bytes
from gpulamcc._algorithms.spectral.ascent import BOLD, Ascent
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._algorithms.spectral.plan import SpectralPlan
from gpulamcc._algorithms.spectral.spectral_bound import SpectralBound
from gpulamcc._algorithms.spectral.trials import Trials
from gpulamcc._cli.doctor import exercise
from gpulamcc._core.objective import Aim
from gpulamcc._devices.cuda import COMPILER_OPTIONS, CudaDevice, NoCuPyError, NoGpuError
from gpulamcc._devices.source import cuda_source, shared_signatures
from gpulamcc._io.example import example_graph


@pytest.fixture(params=["emulated", pytest.param("real", marks=pytest.mark.gpu)])
def gpu(request, fake_gpu):
    if request.param == "emulated":
        return fake_gpu()
    try:
        return CudaDevice()
    except (NoCuPyError, NoGpuError) as error:
        pytest.skip(str(error))


@pytest.mark.parametrize(
    ("release", "architecture"),
    [
        (13, "sm_86"),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [(12, "sm_80"), (12, "sm_90"), (13, "sm_75"), (13, "sm_100")]
        ),
    ],
)
def test_nvrtc_compiles_what_cupy_is_given(release, architecture, fake_gpu):
    cupy = fake_gpu()
    CudaDevice()
    need_nvrtc(release)
    assert (cupy.log.code, cupy.log.options) == (cuda_source(), COMPILER_OPTIONS)
    report = compiler_report(architecture, release)
    assert "warning" not in report.lower(), report
    needs = needs_in(report)
    assert set(needs) == set(shared_signatures())
    # The limit on registers may push a few words of a thread out to its cache.
    assert max(each.spilled_bytes for each in needs.values()) <= 256
    if architecture in ARCHITECTURES:
        crowded = {k for k, v in needs.items() if v.occupancy(ARCHITECTURES[architecture]) < 0.5}
        assert crowded <= {"add_weights"}  # which runs once


def test_occupancy_worked_by_hand():
    a100, consumer = ARCHITECTURES["sm_80"], ARCHITECTURES["sm_86"]
    assert Needs(32, 0, 0).occupancy(a100) == 1 and Needs(65, 0, 0).occupancy(a100) == 28 / 64
    assert Needs(32, 28 << 10, 0).occupancy(a100) == 20 / 64
    assert Needs(32, 28 << 10, 0).occupancy(consumer) == 12 / 48


def test_every_kernel_equals_the_cpu(gpu):
    graph = example_graph(160)
    run = run_on(graph, device="cuda")
    assert exercise(run) == exercise(run_on(graph, device="cpu"))
    assert run.device.kernels_used == set(shared_signatures())


@pytest.mark.parametrize(
    ("n", "edges", "options"),
    [
        (0, [], {}),
        (3, [], {}),
        (1100, [(7, leaf) for leaf in range(8, 1100)], {"method": "cfp", "bound": "stars"}),
        (
            12,
            [(u, v) for u in range(12) for v in range(u) if (u * v) % 5],
            {"lam": 0.3141592653589},
        ),
        (12, [(u, v) for u in range(12) for v in range(u) if (u * v) % 5], {"method": "lp-full"}),
    ],
)
def test_awkward_graphs_equal_the_cpu(gpu, n, edges, options):
    results = [lcc.cluster(graph_of(n, edges), device=name, **options) for name in ("auto", "cpu")]
    assert [result.device for result in results] == ["cuda", "cpu"]
    assert np.array_equal(results[0].labels, results[1].labels)
    assert results[0].lower_bound == results[1].lower_bound


def cover(device):
    return fingerprint_of(lcc.cluster(planted(100), 0.55, "cfp", device=device, certificate=True))


def test_a_grid_smaller_than_the_work(gpu, monkeypatch):
    monkeypatch.setattr("gpulamcc._devices.cuda._MOST_BLOCKS", 1)
    assert cover("cuda") == cover("cpu")


def planting(old, new):
    def edit(source):
        assert old in source
        return source.replace(old, new)

    return edit


def test_a_planted_race_is_caught(fake_gpu):
    fake_gpu(edit=planting("{ atomicMin(cell, value); }", "{ *cell = value; }"))
    assert cover("cuda") != cover("cpu")


def test_a_planted_missing_barrier_is_caught(fake_gpu):
    fake_gpu(
        edit=planting(
            "    closed = warp_sum(closed);", "    if (lane() < 5) closed = warp_sum(closed);"
        )
    )
    with pytest.raises(RuntimeError, match="did not reach the same"):
        lcc.count_wedges(planted(20), device="cuda")


def test_a_planted_dtype_mismatch_is_caught(fake_gpu, monkeypatch):
    fake_gpu()
    monkeypatch.setattr(
        "gpulamcc._algorithms.run.Run.rows",
        property(
            lambda run: {
                name: run.device.upload(getattr(run.graph, name).astype(np.int64))
                for name in ("offsets", "indices")
            }
        ),
    )
    with pytest.raises(TypeError, match="indices must be int32, not int64"):
        cover("cuda")
    monkeypatch.setattr("gpulamcc._devices.base.Kernel._check_array", lambda *_: None)
    with pytest.raises(TypeError, match=r"int64 array was passed for \*i4"):
        cover("cuda")


def test_host_arrays_are_refused(gpu):
    with pytest.raises(TypeError, match="not an array on this device"):
        CudaDevice().launch("flatten_sets", 1, parents=np.zeros(1, np.int32))


@pytest.mark.parametrize("limit", ["memory", "pool_limit"])
def test_a_large_graph_is_paged_with_the_same_result(limit, fake_gpu):
    cupy = fake_gpu(**{limit: 5000})
    with pytest.warns(lcc.GraphWarning, match="managed memory") as caught:
        assert cover("cuda") == cover("cpu")
    assert cupy.log.managed > 1 and cupy.log.managed_pools == len(caught) == 1


def test_the_estimate_covers_the_hubs_tables(fake_gpu):
    fake_gpu()
    graph = graph_of(3000, [(hub, v) for hub in range(0, 320, 16) for v in range(1000, 3000)])
    run = run_on(graph, device="cuda")
    hubs = Nodes.of_vertices(run, 1).layout.hubs
    tables = [hubs[name] for name in ("hub_keys", "hub_sums", "part_runs")]
    allocated = sum(len(each) * each.dtype.itemsize for each in tables)
    assert allocated <= hub_bytes(run.device, run.graph) <= 3 * allocated


def test_a_gpu_that_cannot_page_says_needed_and_free(fake_gpu):
    fake_gpu(memory=5000, can_page=False)
    with pytest.raises(lcc.TooLargeError, match=r"needs about .* on the GPU, and .* is free"):
        cover("cuda")


@pytest.mark.parametrize(
    ("gpus", "missing"),
    [
        ("no CuPy", r"gpulamcc\[cuda12\]"),
        ("cudaErrorInsufficientDriver", "driver"),
        ("cudaErrorNoDevice", "no GPU"),
        (0, "no GPU"),
    ],
)
def test_no_quiet_fallback(gpus, missing, fake_gpu, monkeypatch):
    fake_gpu(gpus=gpus, driver=0)
    if gpus == "no CuPy":
        monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(lcc.DeviceError, match=missing):
        lcc.cluster([(1, 2)], device="cuda")
    assert lcc.cluster([(1, 2)]).device == "cpu"


@pytest.mark.parametrize(
    "cause", ["ImportError('libcudart.so')", "ModuleNotFoundError('libcudart')"]
)
def test_a_broken_cupy_gives_its_cause(cause, write, tmp_path, monkeypatch):
    write("cupy.py", f"raise ImportError('=' * 60 + '\\nFailed to import CuPy.') from {cause}")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(lcc.DeviceError, match="does not load: libcudart"):
        lcc.cluster([(1, 2)], device="cuda")


def test_a_broken_gpu_is_reported(fake_gpu, command):
    fake_gpu(edit=lambda source: source.remove_everything())
    with pytest.warns(lcc.GraphWarning, match="running on the CPU"):
        assert lcc.count_wedges([(1, 2)]) == (0, 0)
    status, out, _ = command("doctor")
    assert status == 1 and re.search(r"cpu +ok.*\ncuda +FAILED", out)


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        ({"gpus": "cudaErrorInsufficientDriver", "driver": 11040}, "CUDA 11.4, is too old"),
        ({"gpus": "cudaErrorSystemDriverMismatch"}, "cudaErrorSystemDriverMismatch"),
        ({"architecture": (7, 0), "edit": lambda source: source.refused()}, r"gpulamcc\[cuda12\]"),
    ],
)
def test_a_gpu_in_trouble_warns_and_fails_the_doctor(trouble, cause, fake_gpu, command):
    fake_gpu(**trouble)
    with pytest.warns(lcc.GraphWarning, match=cause):
        assert lcc.cluster([(1, 2), (3, 4)]).device == "cpu"
    status, out, _ = command("doctor")
    assert status == 1 and re.search(f"FAILED.*{cause}", out)


def test_another_allocators_pool_is_not_taken_for_a_full_gpu(fake_gpu):
    cupy = fake_gpu(memory=10, rmm_pool=1 << 30)
    assert cover("cuda") == cover("cpu") and not cupy.log.managed


def test_another_allocators_limit_is_heard(fake_gpu):
    fake_gpu(rmm_pool=5000, can_page=False)
    with pytest.raises(lcc.TooLargeError, match="on the GPU"):
        cover("cuda")
    with pytest.raises(lcc.TooLargeError, match="bad_alloc"):
        CudaDevice().empty(5000, np.int64)


def test_the_clock_waits_for_launches_and_their_queue_is_short(fake_gpu):
    queue = fake_gpu(seconds_per_launch=0.001).log.queue
    run = run_on(planted(20), device="cuda", time_limit=1000)
    flatten = run.device.kernel("flatten_sets", parents=run.device.full(1, 0, np.int32))
    for _ in range(300):
        flatten(1)
    assert queue.longest <= 64 and queue.finished < 300  # Ctrl-C is heard within that many
    assert run.time_left() < 1000 - 0.3 and queue.finished == 300


@pytest.mark.parametrize(("rank", "nearest"), [(32, None), (64, None), (64, 6)])
def test_other_ranks_and_a_sparse_pattern_equal_the_cpu(gpu, rank, nearest):
    def claim(device):
        run = run_on(planted(45, outside=2), device=device)
        spectral = SpectralBound(Network(run), objective_for(run, Aim("modularity", 1)))
        plan = SpectralPlan(
            anchor_count=23, nearest=nearest, rank=rank, steps=12, margin=0.01, wedges=40
        )
        problem = spectral.problem(lcc.cluster(run.graph, 0.1, device="cpu").labels, plan)
        links, blocks, diagonal, paths = Ascent(problem, plan, BOLD, 0).climb()
        assert (
            ("repel_cells" in run.device.kernels_used) == (blocks.nnz < 45**2 / 2) == bool(nearest)
        )
        (trials := Trials(problem, links, blocks, diagonal)).restart(0)
        arrays = (diagonal, blocks.data, *paths)
        return *(each.tobytes() for each in arrays), trials.estimate_extremes(4)

    assert claim("cuda") == claim("cpu")


def test_compiling_is_not_on_the_clock(fake_gpu, monkeypatch):
    clock = [0.0]

    def slowly(source):
        clock[0] += 60
        return source

    fake_gpu(edit=slowly)
    monkeypatch.setattr(
        "gpulamcc._algorithms.run.time", SimpleNamespace(monotonic=lambda: clock[0])
    )
    assert run_on(planted(20), "cuda", time_limit=3).time_left() == 3 and clock == [60]


def test_a_gpu_before_sm_70_is_refused_by_name(fake_gpu):
    cupy = fake_gpu(architecture=(6, 0))
    with pytest.raises(lcc.DeviceError, match=r"Emulator, sm_60.* older than sm_70[^[]*$"):
        lcc.cluster([(1, 2)], device="cuda")
    assert cupy.log.code is None


def test_a_compilers_first_error_is_shown(fake_gpu):
    def refuse(source):
        raise RuntimeError(
            "a.cu(1): warning #1: unused\n\na.cu(7): error: first\na.cu(9): error: next"
        )

    fake_gpu(edit=refuse)
    with pytest.raises(lcc.DeviceError, match=r"a.cu\(7\): error: first$"):
        CudaDevice()


def test_sorting_pages_too(fake_gpu):
    fake_gpu(pool_limit=5000, has_lanes=False)
    with pytest.warns(lcc.GraphWarning, match="managed memory"):
        paged = lcc.cluster("example:", objective="modularity", device="cuda")
    assert (
        paged.lower_bound
        == lcc.cluster("example:", objective="modularity", device="cpu").lower_bound
    )


@pytest.mark.parametrize("effort", ["quick", "normal", "thorough"])
def test_a_search_on_the_device_copies_little_and_equals_the_cpu(effort, fake_gpu, monkeypatch):
    fake_gpu(has_lanes=False)
    graph, copied = planted(12_000, size=30, inside=0.5, outside=6), []
    for name in ("upload", "download"):
        copy = getattr(CudaDevice, name)

        def counted(device, array, copy=copy):
            copied.append(len(array) * array.dtype.itemsize)
            return copy(device, array)

        monkeypatch.setattr(CudaDevice, name, counted)
    options = {"objective": "modularity", "bound": "none", "effort": effort}
    labels = [lcc.cluster(graph, device=name, **options).labels for name in ("cuda", "cpu")]
    assert np.array_equal(*labels)
    assert effort == "thorough" or 1 < sum(copied) / (8 * graph.m) < 3
