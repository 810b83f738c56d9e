"""On real worker processes, on loopback."""

import json
import os
import signal
import socket

import dask.dataframe
import networkx
import numpy as np
import pandas
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin
from helpers import (
    edges_of,
    fingerprint_of,
    graph_of,
    plain_certificate_bound,
    planted,
    signed_grid,
)
from scipy.sparse import block_diag, csr_array

import gpulamcc as lcc
from gpulamcc import distributed
from gpulamcc._core.graph import slot_blocks
from gpulamcc._core.settings import Settings
from gpulamcc._dask.contraction import contracted
from gpulamcc._dask.loading import _read_shard, load_shards
from gpulamcc._dask.packing import _owned_edges
from gpulamcc._io.options import ReadOptions

GRAPH = planted(600)
OPTIONS = {"lam": 0.55, "shards": 3, "seed": 2, "certificate": True}


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def binary(tmp_path_factory):
    lcc.convert(GRAPH, path := tmp_path_factory.mktemp("graph") / "graph.lcc")
    return path


@pytest.fixture(scope="module")
def result(client, binary):
    return distributed.cluster(binary, client=client, **OPTIONS)


@pytest.mark.parametrize(
    ("aim", "form", "is_cut"),
    [
        ({"objective": "correlation"}, "frame", False),
        ({"objective": "correlation"}, "binary", True),
        ({"lam": 0.05, "signed": True, "bound": "cycles"}, "binary", False),
    ],
)
def test_signed_graphs(aim, form, is_cut, client, tmp_path, monkeypatch):
    if is_cut:
        monkeypatch.setattr("gpulamcc._dask.pieces._FITS_ANY_WORKER", 0)
    upper = block_diag([csr_array(np.triu(signed_grid(side))) for side in (6, 7, 18)], "coo")
    upper.eliminate_zeros()
    table = pandas.DataFrame({"source": upper.row, "target": upper.col, "weight": upper.data})
    graph = lcc.read_graph(table, signed=True)
    lcc.convert(graph, path := tmp_path / "signed.lcc")
    given = path if form == "binary" else dask.dataframe.from_pandas(table, npartitions=2)
    spread = distributed.cluster(given, client=client, shards=3, certificate=True, **aim)
    alone = lcc.cluster(graph, **aim)
    graded = lcc.certify(graph, spread.labels, **aim)
    assert spread.cost == graded.cost <= (1.1 if is_cut else 1.02) * alone.cost
    assert lcc.verify(graph, spread.certificate) == pytest.approx(spread.lower_bound, rel=1e-8)
    assert 0.7 * alone.lower_bound <= spread.lower_bound <= alone.cost


def test_close_to_one_machine_and_verified(result):
    assert (
        result.cost == lcc.cost(GRAPH, result.labels, 0.55) <= 1.005 * lcc.cluster(GRAPH, 0.55).cost
    )
    assert (
        lcc.verify(GRAPH, result.certificate)
        == result.lower_bound
        == plain_certificate_bound(GRAPH, result.certificate)
    )
    assert result.ratio < 1.5 and result.guarantee is None
    peer = networkx.Graph(edges_of(GRAPH))
    assert all(networkx.is_connected(peer.subgraph(members)) for members in result.to_sets())


@pytest.mark.parametrize("rows", [range(160), range(160, 400), range(400, 600), range(600)])
def test_a_shard_owns_its_inner_edges_and_those_of_its_leaves(rows, binary, monkeypatch):
    monkeypatch.setattr("gpulamcc._dask.shard.slot_blocks", lambda graph, _: slot_blocks(graph, 99))
    degrees = np.diff(GRAPH.offsets)
    owned = _owned_edges(_read_shard(str(binary), rows, ReadOptions()), degrees)
    expected = graph_of(
        GRAPH.n,
        [edge for edge in edges_of(GRAPH) if min(edge, key=lambda v: (degrees[v], v)) in rows],
    )
    assert np.array_equal(owned.offsets, expected.offsets)
    assert np.array_equal(owned.indices, expected.indices)


def test_small_lam_merges_clusters(client, binary):
    found = distributed.cluster(
        binary, 0.02, client=client, shards=2, bound="stars", certificate=True
    )
    assert found.cost <= 1.03 * lcc.cluster(GRAPH, 0.02).cost
    assert 0 < found.lower_bound == lcc.verify(GRAPH, found.certificate)


def test_parquet_and_dataframes_give_the_same(client, result, tmp_path):
    edges = pandas.DataFrame(sorted(edges_of(GRAPH)), columns=["x", "y"]).sample(
        frac=1, random_state=0
    )
    dask.dataframe.from_pandas(edges, npartitions=6).to_parquet(
        tmp_path, write_index=False, compute_kwargs={"scheduler": "sync"}
    )
    from_files = distributed.certify(tmp_path, result.labels, client=client, **OPTIONS)
    named = dask.dataframe.from_pandas(edges.map("v{:03}".format).assign(z=1), npartitions=5)
    from_frame = distributed.certify(
        named, result.labels, client=client, source="y", target="x", **OPTIONS
    )
    assert fingerprint_of(from_files) == fingerprint_of(from_frame) == fingerprint_of(result)
    assert from_frame.ids[7] == "v007"


class KillOneWorker(SchedulerPlugin):
    name = "kill-one-worker"

    def __init__(self, pid):
        self.pid, self.moves = pid, 0

    def transition(self, key, start, finish, *args, **kwargs):
        if finish == "memory" and str(key).startswith("_move"):
            self.moves += 1
            if self.moves == 60:
                os.kill(self.pid, signal.SIGKILL)


def test_other_workers_and_a_killed_one_change_nothing(binary, result):
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "3s"})
    with impatient, local_cluster(3) as cluster, Client(cluster, set_as_default=False) as client:
        victim = min(client.run(os.getpid).values())
        cluster.scheduler.add_plugin(KillOneWorker(victim))
        assert fingerprint_of(
            distributed.cluster(binary, client=client, **OPTIONS)
        ) == fingerprint_of(result)
        assert victim not in client.run(os.getpid).values()


def test_contracted_shards_equal_a_matrix_product(client, binary):
    groups = np.random.default_rng(0).permutation(GRAPH.n).astype(np.int32) % 70
    sharded = contracted(
        load_shards(client, binary, 3, ReadOptions()), groups, 2.0**-20, Settings()
    )
    found, members = sharded.whole().result(), np.eye(70)[groups]
    rows = (np.ones(2 * GRAPH.m), GRAPH.indices, GRAPH.offsets)
    expected = members.T @ (csr_array(rows) @ members) * (1 - np.eye(70))
    matrix = csr_array((found.weights, found.indices, found.offsets))
    assert np.array_equal(matrix.toarray(), expected) and 2 * sharded.m == matrix.nnz


def test_loose_communities_through_several_levels_and_a_killed_worker(client, tmp_path):
    """Most edges leave the small groups, so the first contraction does not fit one worker."""
    lcc.convert(planted(1500, size=150, inside=0.05, outside=3), path := tmp_path / "loose.lcc")
    options = {"objective": "modularity", "bound": "none"}
    spread = distributed.cluster(path, client=client, shards=3, **options)
    assert spread.modularity > lcc.cluster(path, **options).modularity - 0.005
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "3s"})
    with impatient, local_cluster(2) as cluster, Client(cluster, set_as_default=False) as other:
        cluster.scheduler.add_plugin(KillOneWorker(victim := min(other.run(os.getpid).values())))
        again = distributed.cluster(path, client=other, shards=3, **options)
        assert victim not in other.run(os.getpid).values()
    assert np.array_equal(again.labels, spread.labels)


def test_a_sweep_that_fits_a_worker_is_the_single_machine_one(client, binary):
    lams = [0.3, 0.5, 0.8]
    for spread, alone in zip(
        distributed.sweep(binary, lams, client=client), lcc.sweep(GRAPH, lams), strict=True
    ):
        assert (
            np.array_equal(spread.labels, alone.labels) and spread.lower_bound == alone.lower_bound
        )


@pytest.mark.parametrize("graph", [graph_of(0, []), graph_of(40, [(0, 39)])])
def test_more_shards_than_rows(client, graph, tmp_path):
    lcc.convert(graph, tmp_path / "tiny.lcc")
    [found] = distributed.sweep(tmp_path / "tiny.lcc", [0.5], client=client, shards=50)
    assert found.cost == 0 and len(found.labels) == graph.n


@pytest.fixture(scope="module")
def weighted_edges():
    edges = pandas.DataFrame(sorted(edges_of(planted(200))), columns=["src", "dst"])
    return edges.assign(weight=0.1 + (edges.src * edges.dst) % 7)


def test_weighted_modularity_with_a_spectral_bound(client, weighted_edges, tmp_path):
    lcc.convert(weighted_edges, path := tmp_path / "weighted.lcc", weights=True)
    options = {"objective": "modularity", "certificate": True}
    spread, alone = (
        distributed.cluster(path, client=client, shards=2, **options),
        lcc.cluster(path, **options),
    )
    peer = networkx.from_pandas_edgelist(weighted_edges, "src", "dst", "weight")
    assert spread.modularity == pytest.approx(networkx.community.modularity(peer, spread.to_sets()))
    assert spread.modularity > alone.modularity - 0.01 and spread.bound_source == "spectral"
    assert spread.modularity_bound < alone.modularity_bound + 0.01
    assert lcc.verify(path, spread.certificate) == pytest.approx(spread.lower_bound)


def test_weights_in_folders_and_indices(client, weighted_edges, tmp_path):
    few = weighted_edges[weighted_edges.src < 6]
    few.to_parquet(tmp_path / "hive", partition_cols=["src"], index=False)
    few.set_index("src").to_parquet(tmp_path / "indexed.parquet")
    graph = lcc.read_graph(few, weights=True)
    labels, options = (
        np.arange(graph.n) % 3,
        {"lam": 2.5, "node_weights": 1 + np.arange(graph.n) % 2, "weights": True},
    )
    frame = dask.dataframe.from_pandas(few.set_index("src"), npartitions=2)
    for given in (tmp_path / "hive", tmp_path / "indexed.parquet", frame):
        found = distributed.certify(
            given, labels, client=client, shards=2, bound="stars", certificate=True, **options
        )
        assert found.cost == pytest.approx(lcc.cost(graph, labels, **options))
        assert lcc.verify(graph, found.certificate) == found.lower_bound > 0


def test_bad_input(client, binary, write):
    with pytest.raises(lcc.InputError, match="gpulamcc convert"):
        distributed.cluster(write("e.csv", "1,2\n"), client=client)
    with pytest.raises(lcc.InputError, match="damaged"):
        distributed.cluster(
            write("bad.lcc", binary.read_bytes()[:-4] + b"\xff\xff\xff\x7f"), client=client
        )
    with pytest.raises(lcc.InputError, match="client="):
        distributed.cluster(binary)


def test_the_command(client, binary, result, command, tmp_path):
    result.save(tmp_path / "labels.csv")
    address = client.scheduler.address
    status, out, _ = command(
        "certify",
        binary,
        tmp_path / "labels.csv",
        "--lam",
        0.55,
        "--seed",
        2,
        "--scheduler",
        address,
        "--shards",
        3,
        "--json",
    )
    assert status == 0 and json.loads(out)["lower_bound"] == result.lower_bound


def test_an_unreachable_scheduler(binary, command):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        status, _, err = command(
            "cluster", binary, "--scheduler", f"127.0.0.1:{closed.getsockname()[1]}"
        )
    assert status == 2 and "cannot reach a Dask scheduler" in err and err.count("\n") == 1


@pytest.mark.parametrize(
    "aim",
    [
        {"objective": "modularity"},
        {"objective": "modularity", "resolution": 0},
        {"lam": 0.01, "bound": "spectral"},
        {"lam": 0.3, "node_weights": np.linspace(0.5, 1.5, 300), "bound": "stars"},
    ],
)
def test_real_weights_and_loops_are_verified(client, aim, tmp_path):
    peer = networkx.gnm_random_graph(300, 1500, seed=1)
    peer.add_edges_from([(0, 0), (7, 7)])
    table = networkx.to_pandas_edgelist(peer)
    table.assign(weight=np.random.default_rng(1).uniform(0.1, 1, len(table))).to_parquet(
        path := tmp_path / "edges.parquet"
    )
    found = distributed.cluster(
        path, client=client, shards=2, weights=True, certificate=True, **aim
    )
    assert lcc.verify(path, found.certificate, weights=True) == pytest.approx(found.lower_bound)
    graded = lcc.certify(path, found, weights=True, **aim | {"bound": "none"})
    assert (found.cost, found.modularity) == pytest.approx((graded.cost, graded.modularity))
    assert found.ratio < 2
