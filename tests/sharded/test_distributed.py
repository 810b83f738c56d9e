"""On real worker processes, on loopback."""

import json
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import dask.dataframe
import networkx
import numpy as np
import pandas
import pytest
from distributed import Client, LocalCluster
from helpers import (
    edges_of,
    fingerprint_of,
    graph_of,
    plain_certificate_bound,
    planted,
    signed_grid,
)

import gpulamcc as lcc
from gpulamcc import distributed
from gpulamcc._dask import job
from gpulamcc._dask.post import WorkerTeam

GRAPH = planted(600)
OPTIONS = {"lam": 0.55, "shards": 3, "seed": 2, "certificate": True}
QUICK = {"objective": "modularity", "effort": "quick"}


@pytest.fixture(scope="module", autouse=True)
def small_graphs_are_cut_too():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(job, "_LEAST_WORK_TO_CUT", -1)
        yield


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


@pytest.mark.parametrize("form", ["frame", "binary"])
def test_signed_graphs(form, client, tmp_path):
    rows, columns = np.nonzero(matrix := np.triu(signed_grid(18)))
    table = pandas.DataFrame({"source": rows, "target": columns, "weight": matrix[rows, columns]})
    lcc.convert(graph := lcc.read_graph(table, signed=True), path := tmp_path / "signed.lcc")
    given = path if form == "binary" else dask.dataframe.from_pandas(table, npartitions=2)
    options = {"client": client, "shards": 3, "effort": "quick", "certificate": True}
    spread = distributed.cluster(given, objective="correlation", **options)
    assert (
        spread.cost == lcc.cost(graph, spread, objective="correlation") < 1.3 * spread.lower_bound
    )
    assert lcc.verify(graph, spread.certificate) == pytest.approx(spread.lower_bound, rel=1e-8)
    with pytest.raises(lcc.InputError, match="negative weights does not go with Dask"):
        distributed.cluster(given, objective="modularity", signed=True, **options)


def test_close_to_one_machine_and_verified(result):
    assert (
        result.cost == lcc.cost(GRAPH, result.labels, 0.55) <= 1.01 * lcc.cluster(GRAPH, 0.55).cost
    )
    assert (
        lcc.verify(GRAPH, result.certificate)
        == result.lower_bound
        == plain_certificate_bound(GRAPH, result.certificate)
    )
    assert result.ratio < 1.5 and result.guarantee is None
    peer = networkx.Graph(edges_of(GRAPH))
    assert all(networkx.is_connected(peer.subgraph(members)) for members in result.to_sets())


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


@pytest.mark.slow
def test_other_workers_and_their_deaths_change_nothing(client, binary, tmp_path):
    def die_at_letter(count):
        send = WorkerTeam.send

        def fatal_send(team, *arguments):
            if team.sent_count == count:
                os.kill(os.getpid(), signal.SIGKILL)
            send(team, *arguments)

        WorkerTeam.send = fatal_send

    pandas.DataFrame(sorted(edges_of(GRAPH)), columns=["x", "y"]).to_parquet(
        table := tmp_path / "edges.parquet"
    )
    options = QUICK | {"shards": 3, "certificate": True}
    expected = fingerprint_of(distributed.cluster(binary, client=client, **options))
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "3s"})
    with impatient, local_cluster(3) as cluster, Client(cluster, set_as_default=False) as other:
        for given, letter in ((binary, 60), (table, 400)):
            address, victim = min(other.run(os.getpid).items())
            other.run(die_at_letter, letter, workers=[address])
            assert fingerprint_of(distributed.cluster(given, client=other, **options)) == expected
            assert victim not in other.run(os.getpid).values()


def test_workers_within_this_process(binary, result, monkeypatch):
    """They share the arrays that they send, so none may change one afterwards."""
    monkeypatch.setattr("gpulamcc._dask.post._SMALL_BUFFER", 0)
    options = {"n_workers": 3, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(processes=False, **options) as cluster, Client(cluster) as client:
        found = distributed.cluster(binary, client=client, **OPTIONS)
    assert fingerprint_of(found) == fingerprint_of(result)


def test_two_calls_at_once_do_not_wait_for_each_other(client, binary, result):
    with ThreadPoolExecutor(2) as threads:
        found = threads.map(lambda _: distributed.cluster(binary, client=client, **OPTIONS), "ab")
        assert list(map(fingerprint_of, found)) == [fingerprint_of(result)] * 2


def test_an_interrupted_call_leaves_no_task_behind(client, binary, monkeypatch):
    def open_jobs():
        from gpulamcc._dask import post

        return len(post._boxes)

    def interrupt_once_at_work(futures, seconds, wait=job.wait):
        if any(worker.long_running for worker in client.cluster.scheduler.workers.values()):
            raise KeyboardInterrupt
        return wait(futures, 0.01)

    monkeypatch.setattr(job, "wait", interrupt_once_at_work)
    with pytest.raises(KeyboardInterrupt):  # a call that would take minutes
        distributed.cluster(binary, objective="modularity", client=client, shards=2, runs=500)
    for _ in range(300):
        if not any(client.run(open_jobs).values()):
            break
        time.sleep(0.1)
    assert not any(client.run(open_jobs).values())


def test_runs_go_to_the_workers_and_give_one_machines_result(client, binary, monkeypatch):
    reports, solve = [], job.Job.solve
    monkeypatch.setattr(
        job.Job,
        "solve",
        lambda self, *given: (solve(self, *given), reports.extend(self.reports))[0],
    )
    spread = distributed.cluster(binary, client=client, runs=3, **QUICK)
    alone = lcc.cluster(GRAPH, runs=3, **QUICK)
    assert fingerprint_of(spread) == fingerprint_of(alone)
    assert np.array_equal(spread.stability, alone.stability)
    assert reports[1].sent_count == 1 and 4 * GRAPH.n < reports[1].sent_bytes < 8 * GRAPH.n


def test_a_start_a_size_and_an_update(client, binary, command, tmp_path):
    options, start = QUICK | {"client": client, "bound": "none"}, np.arange(GRAPH.n) // 10
    found = distributed.cluster(binary, initial=start, max_size=20, **options)
    assert np.bincount(found.labels).max() == 20
    assert found.cost < lcc.cost(GRAPH, start, objective="modularity")
    named = {at: f"g{label}" for at, label in enumerate(lcc.cluster(GRAPH, 0.3).labels[:-1])}
    today = distributed.update(binary, named, 0.3, client=client)
    assert np.mean([today.to_dict()[vertex] == name for vertex, name in named.items()]) > 0.9
    assert today.to_dict()[GRAPH.n - 1] in named.values() and today.lower_bound > 0
    today.save(labels := tmp_path / "labels.csv")
    flags = ("--lam", 0.3, "--scheduler", client.scheduler.address, "--changes", tmp_path / "c.csv")
    assert command("update", binary, labels, *flags)[0] == 0
    assert len((tmp_path / "c.csv").read_text().splitlines()) == 1


@pytest.mark.parametrize("weights", [None, True])
def test_direction_from_a_table_and_from_a_binary_graph(client, weights, tmp_path):
    ends = np.random.default_rng(0).integers(0, 10, (2, 1500)) + np.arange(1500) % 12 * 8
    table = pandas.DataFrame({"source": ends[0], "target": ends[1], "weight": 1 + ends[0] % 3})
    reading = {"directed": True, "weights": weights, "combine": weights and "sum"}
    lcc.convert(graph := lcc.read_graph(table, **reading), path := tmp_path / "arcs.lcc")
    options = QUICK | {"client": client, "certificate": True}
    found = distributed.cluster(dask.dataframe.from_pandas(table, 3), **reading, **options)
    for each in (found, distributed.cluster(path, **options)):
        graded = lcc.certify(graph, each, objective="modularity", bound="none")
        assert each.modularity == pytest.approx(graded.modularity)
        assert lcc.verify(graph, each.certificate) == pytest.approx(each.lower_bound)


def test_warnings_reach_the_client(client):
    frame = dask.dataframe.from_pandas(pandas.DataFrame({"u": [1, 1, 1, 2], "v": [2, 2, 3, 3]}), 2)
    with pytest.warns(lcc.GraphWarning, match="dropped 1 repeated edge"):
        distributed.certify(frame, [0, 0, 0], client=client)


@pytest.mark.parametrize("option", ["min_size", "fixed", "time_limit", "method"])
def test_what_dask_lacks_is_refused(option, client, binary, command):
    with pytest.raises(lcc.InputError, match=f"{option} does not go with Dask"):
        distributed.cluster(binary, client=client, **{option: 2})
    flag, value = "--" + option.replace("_", "-"), "cfp" if option == "method" else 2
    status, _, err = command(
        "cluster", binary, flag, value, "--scheduler", client.scheduler.address
    )
    assert status == 2 and f"{flag} does not go with --scheduler" in err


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
    options = QUICK | {"certificate": True}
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
        path, client=client, shards=2, weights=True, certificate=True, effort="quick", **aim
    )
    assert lcc.verify(path, found.certificate, weights=True) == pytest.approx(found.lower_bound)
    graded = lcc.certify(path, found, weights=True, **aim | {"bound": "none"})
    assert (found.cost, found.modularity) == pytest.approx((graded.cost, graded.modularity))
    assert found.ratio < 2
