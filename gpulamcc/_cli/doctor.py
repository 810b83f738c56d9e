"""Runs every kernel on each device, and compares the bytes with those of one CPU thread."""

import hashlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpulamcc import __version__
from gpulamcc._algorithms.auto import search_and_prove
from gpulamcc._algorithms.clusterings import numbered, singletons
from gpulamcc._algorithms.cover.cover_flip_pivot import cover_flip_pivot
from gpulamcc._algorithms.explaining import Explainer
from gpulamcc._algorithms.objectives import objective_for
from gpulamcc._algorithms.outcome import Bound, Outcome
from gpulamcc._algorithms.run import Run
from gpulamcc._algorithms.search.consensus import consensus
from gpulamcc._algorithms.search.lambda_louvain import Search
from gpulamcc._algorithms.shaping.constrained import constrained
from gpulamcc._algorithms.spectral.ascent import STEADY, Ascent
from gpulamcc._algorithms.spectral.links import Links
from gpulamcc._algorithms.spectral.network import Network
from gpulamcc._algorithms.spectral.plan import SpectralPlan
from gpulamcc._algorithms.spectral.spectral_bound import TRIVIAL, SpectralBound
from gpulamcc._algorithms.spread.rehearsal import spread_out
from gpulamcc._algorithms.wedges import list_paths
from gpulamcc._core.constraints import Constraints
from gpulamcc._core.effort import NORMAL
from gpulamcc._core.errors import DeviceError, first_line
from gpulamcc._core.graph import edge_ends, slot_rows, with_weights
from gpulamcc._core.objective import Aim, Objective
from gpulamcc._core.separations import Separations
from gpulamcc._core.settings import Settings
from gpulamcc._devices.cuda import NoCuPyError, NoGpuError
from gpulamcc._devices.source import shared_signatures
from gpulamcc._io.example import example_graph
from gpulamcc._io.graphs import load_graph
from gpulamcc._io.layers import load_layers
from gpulamcc._io.options import ReadOptions
from gpulamcc._lp.first_order import bracket_optimum
from gpulamcc._proof.certificate import certificate_of
from gpulamcc._proof.checker import proven_bounds

_VERTICES, _MOST_VERTICES = 400, 5
# So that a small graph has hubs, and its sums take several warps.
_LONGEST_WALK = 64
_SMALL_PLAN = SpectralPlan(anchor_count=6, nearest=None, rank=32, steps=16, margin=0.02, wedges=60)
_SPARSE_PLAN = SpectralPlan(anchor_count=12, nearest=2, rank=32, steps=3, margin=0.02)
_SHARDED_PLAN = SpectralPlan(anchor_count=_VERTICES, nearest=2, rank=32, steps=1, margin=0.02)


def _digest(run: Run, objective: Objective, bound: Bound, *arrays: np.ndarray) -> str:
    assert bound.packing is not None
    fingerprint = run.graph.fingerprint
    proof = certificate_of(bound.packing, bound.claim, fingerprint, objective, bound)
    if not math.isclose(proven_bounds(run.graph, proof).cost, bound.value, rel_tol=1e-8):
        raise DeviceError("a bound differs from what its certificate proves")
    parts = [proof.centers, proof.leaves, proof.edge_share, *arrays]
    parts += [bound.claim.diagonal, bound.claim.blocks.data] if bound.claim else []
    parts += [each for each in (proof.path_vertices, proof.path_shares) if each is not None]
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def _of_the_paper(run: Run) -> Iterator[tuple[str, str]]:
    paths = (*list_paths(run), *list_paths(run, closed=True))
    yield "wedges", _digest(run, Objective.of(0.5), TRIVIAL, *paths)
    for objective in map(Objective.of, (0.02, 0.5001)):
        cfp = cover_flip_pivot(run, objective, record=True)
        bound = Bound.of(cfp.packing, "wedges")
        yield (
            f"cover at {float(objective.lam)}",
            _digest(run, objective, bound, cfp.clustering.labels),
        )
    bracket = bracket_optimum(run, objective := Objective.of(0.4), eps=1e-4, most_rounds=2)
    yield "LP steps", _digest(run, objective, Bound.of(bracket.packing, "lp"), bracket.point.z)


def _searched(run: Run, aim: Aim, bound_kind: str) -> tuple[Objective, Outcome]:
    objective = objective_for(run, aim)
    return objective, search_and_prove(
        run, objective, with_cfp=False, bound_kind=bound_kind, record=True
    )


def _of_long_paths(run: Run, labels: np.ndarray) -> str:
    """Few graphs call for them, so they get made-up vectors, which all lie on a line."""
    n, device = run.graph.n, run.device
    vectors = device.upload(
        np.outer(np.arange(n) * 37 % 101, np.arange(32)).astype(np.int16).ravel()
    )
    links, clusters = Links(run, np.arange(n, dtype=np.int32)), device.upload(labels)
    turn = links.turn_at_cuts(vectors, clusters)
    paths = links.lengthened(vectors, clusters, 1)[1]
    return hashlib.sha256(f"{turn}".encode() + paths.vertices.tobytes()).hexdigest()


def _of_the_search(run: Run, weighted: Run) -> Iterator[tuple[str, str]]:
    for name, own, lam in (("search and stars", run, 0.75), ("weighted stars", weighted, 0.4)):
        objective, found = _searched(own, Aim("lambdacc", lam), "stars")
        yield name, _digest(own, objective, found.bound, found.clustering.labels)
    objective, found = _searched(weighted, Aim("modularity", 1), "none")
    search, alone = Search(weighted, objective), singletons(run.graph, objective)
    parents = (search.member(each.labels) for each in (alone, found.clustering))
    combined = search.finished(search.crossover(*parents))
    spectral = SpectralBound(Network(weighted), objective)
    bound = spectral.following(_SMALL_PLAN, combined)
    yield "modularity", _digest(weighted, objective, bound, combined.labels)
    problem = spectral.problem(combined.labels, _SPARSE_PLAN)
    yield "long paths", _of_long_paths(weighted, combined.labels)
    # So thin a pattern proves nothing, so the ascent's own numbers are compared.
    _, blocks, diagonal, _ = Ascent(problem, _SPARSE_PLAN, STEADY, 0).climb()
    yield "sparse blocks", _digest(weighted, objective, TRIVIAL, blocks.data, diagonal)


def _of_signs(signed: Run) -> tuple[str, str]:
    objective, found = _searched(signed, Aim("correlation", 0.0), "cycles")
    return "signs and cycles", _digest(signed, objective, found.bound, found.clustering.labels)


def _of_layers(run: Run, weighted: Run) -> tuple[str, str]:
    arcs = np.stack(edge_ends(run.graph), axis=1)
    layers = [load_graph(arcs, ReadOptions(directed=True)), weighted.graph]
    own = run.on(load_layers(layers, None, ReadOptions()))
    objective, found = _searched(own, Aim("modularity", 1), "none")
    bound = SpectralBound(Network(own), objective).following(_SMALL_PLAN, found.clustering)
    return "direction and layers", _digest(own, objective, bound, found.clustering.labels)


def _of_room(run: Run) -> tuple[str, str]:
    settings, wishes = Settings(bound="none"), Constraints(max_size=_MOST_VERTICES)
    groups = Separations(np.arange(run.graph.n, dtype=np.int32) % _MOST_VERTICES)
    objective = objective_for(run, Aim("lambdacc", 0.4), separations=groups)
    _, found = constrained(run, objective, None, settings, wishes, None, None)
    return "constraints", _digest(run, objective, TRIVIAL, found.clustering.labels)


def _of_explaining(weighted: Run) -> tuple[str, str]:
    objective = objective_for(weighted, Aim("modularity", 1))
    search = Search(weighted, objective)
    labels = numbered(weighted, search.finished(consensus(search, 2, None).member).labels)
    explainer = Explainer(
        weighted.on(with_weights(weighted.graph, weighted.graph.weights)), objective, labels
    )
    arrays = labels, *explainer.moves(), *explainer.weights(with_attraction=True)[:3]
    return "consensus and margins", _digest(weighted, objective, TRIVIAL, *arrays)


def _of_shards(weighted: Run) -> tuple[str, str]:
    def work(run: Run) -> bytes:
        objective = objective_for(run, Aim("modularity", 1))
        labels = (network := Network(run)).quick_clusters(objective)
        problem = SpectralBound(network, objective).problem(labels, _SHARDED_PLAN)
        return labels.tobytes() + Ascent(problem, _SHARDED_PLAN, STEADY, 0).climb()[2].tobytes()

    return "shards", hashlib.sha256(b"".join(spread_out(weighted, 2, 2, work))).hexdigest()


def exercise(run: Run) -> dict[str, str]:
    """A digest of each kind of work, which together launch every shared kernel."""
    graph = run.graph
    run.effort, run.small_level = NORMAL._replace(spare=0), graph.n * 2
    run.device.longest_walk = run.device.scan_span = _LONGEST_WALK
    weights = 0.3 + (slot_rows(graph) + graph.indices) % 7 / 5
    weighted, signed = (run.on(with_weights(graph, each)) for each in (weights, weights - 0.8))
    others = [_of_signs(signed), _of_room(run), _of_layers(run, weighted), _of_explaining(weighted)]
    return dict(
        [*_of_the_paper(run), *_of_the_search(run, weighted), *others, _of_shards(weighted)]
    )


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
