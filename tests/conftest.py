import importlib
import sys

import emulator
import pytest
from hypothesis import HealthCheck, settings

from gpulamcc._cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


SLOWEST_FILES = [
    "test_sanitizers.py",
    "test_distributed.py",
    "test_cuda_device.py",
    "test_bench.py",
]


def pytest_addoption(parser):
    parser.addoption(
        "--stand-in", action="store_true", help="make CuPy's stand-in the default device"
    )


def pytest_configure(config):
    if config.getoption("--stand-in"):
        importlib.import_module("scanpy")  # which would otherwise look for the rest of CuPy
        sys.modules["cupy"] = emulator.stand_in(has_lanes=False)
    config.option.loadscopereorder = False  # xdist would start with the files of most tests


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no worker is left alone with one at the end."""
    ranks = {name: rank for rank, name in enumerate(SLOWEST_FILES)}
    items.sort(key=lambda item: ranks.get(item.path.name, len(ranks)))


@pytest.fixture
def fake_gpu(monkeypatch):
    """Call it to put an emulated GPU behind "import cupy"."""

    def install(**options):
        monkeypatch.setitem(sys.modules, "cupy", cupy := emulator.stand_in(**options))
        return cupy

    return install


@pytest.fixture
def write(tmp_path):
    def write_file(name, contents):
        path = tmp_path / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return path

    return write_file


@pytest.fixture
def command(capsys):
    """Runs the command in this process, and returns its status, stdout and stderr."""

    def run(*arguments):
        capsys.readouterr()
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return run
