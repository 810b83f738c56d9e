"""Runs every kernel on each device, and compares the bytes with those of one CPU thread."""

import hashlib
from typing import Any

import numpy as np

from gpulamcc import __version__
from gpulamcc._algorithms.auto import search_and_prove
from gpulamcc._algorithms.cover.cover_flip_pivot import cover_flip_pivot
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.wedges import list_paths
from gpulamcc._core.errors import DeviceError, first_line
from gpulamcc._core.objective import Objective
from gpulamcc._core.packing import Packing
from gpulamcc._devices.cuda import NoCuPyError, NoGpuError
from gpulamcc._devices.source import shared_signatures
from gpulamcc._io.example import example_graph
from gpulamcc._lp.first_order import bracket_optimum
from gpulamcc._proof.certificate import certificate_of
from gpulamcc._proof.checker import proven_bound

_VERTICES = 400


def exercise(run: Run) -> dict[str, str]:
    """A digest of each kind of work, which together launch every shared kernel."""

    def digest(packing: Packing, lam: float, *arrays: np.ndarray) -> str:
        certificate = certificate_of(packing, run.graph._fingerprint, lam)
        if proven_bound(run.graph, certificate) != packing.bound:
            raise DeviceError("a bound differs from what its certificate proves")
        parts = (certificate.centers, certificate.leaves, certificate.edge_share, *arrays)
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()

    digests = {
        "wedges": digest(Packing(0, 1), 0.5, *list_paths(run), *list_paths(run, closed=True))
    }
    for lam in (0.02, 0.5001):
        cfp = cover_flip_pivot(run, Objective.of(lam), record=True)
        digests[f"cover at {lam}"] = digest(cfp.packing, lam, cfp.clustering.labels)
    for lam in (0.2, 0.75):
        found = search_and_prove(
            run, Objective.of(lam), with_cfp=False, bound_kind="stars", record=True
        )
        assert found.bound.packing is not None
        digests[f"search and stars at {lam}"] = digest(
            found.bound.packing, lam, found.clustering.labels
        )
    bracket = bracket_optimum(run, Objective.of(0.4), eps=1e-4, most_rounds=2)
    return digests | {"LP steps": digest(bracket.packing, 0.4, bracket.point.z)}


def examine_devices() -> tuple[dict[str, Any], bool]:
    """A line for each device, and whether all that are present work."""
    graph = example_graph(_VERTICES)
    expected = exercise(Run(graph, device="cpu", threads=1))
    report, is_sound = {"version": __version__}, True
    for name in ("cpu", "cuda"):
        try:
            run = Run(graph, device=name)
            differing = [work for work, digest in exercise(run).items() if digest != expected[work]]
            if differing:
                raise DeviceError(f"results differ from one CPU thread's in {', '.join(differing)}")
            count = len(run.device.kernels_used & set(shared_signatures()))
            report[name] = (
                f"ok: {run.device.describe()}; {count} of {len(shared_signatures())} kernels ran, "
                "and match one CPU thread"
            )
        except (NoCuPyError, NoGpuError) as error:
            report[name] = f"absent: {error}"
        except Exception as error:  # reporting a broken driver is this command's job
            report[name], is_sound = f"FAILED: {first_line(error)}", False
    return report, is_sound
