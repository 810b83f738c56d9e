import functools
import gzip
import http.server
import json
import re
import threading
from pathlib import Path

import numpy as np
import pytest
from helpers import need_nvrtc

import gpulamcc as lcc
from bench import datasets
from bench.__main__ import _parser, main
from bench.manual import commands_of


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GPULAMCC_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.mark.parametrize(
    ("kind", "degree", "has_hubs"), [("power-law", 30, True), ("grid", 2.9, False)]
)
def test_generators(kind, degree, has_hubs):
    first = datasets.locate(f"{kind}:1e5").read_bytes()
    assert (
        first
        == datasets.locate(f"{kind}:100000:0").read_bytes()
        != datasets.locate(f"{kind}:1e5:1").read_bytes()
    )
    graph = lcc.read_graph(datasets.locate(f"{kind}:1e5"))
    degrees = np.diff(graph.offsets)
    assert graph.m == pytest.approx(1e5, rel=0.06) and degrees.mean() == pytest.approx(
        degree, rel=0.06
    )
    assert (degrees.max() > 20 * degree) == has_hubs


@pytest.fixture
def snap(tmp_path, monkeypatch):
    """A local server with one graph, which cuts cit-HepTh short."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            if "cit-HepTh" not in self.path:
                return super().do_GET()
            self.send_response(200)
            self.send_header("Content-Length", "1000")
            self.end_headers()
            self.wfile.write(b"1 2\n")

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "ca-GrQc.txt.gz").write_bytes(gzip.compress(b"# c\n1\t2\n2\t3\n"))
    with http.server.HTTPServer(
        ("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield functools.partial(
            datasets.locate, snap_address=f"http://127.0.0.1:{server.server_port}/"
        )
        server.shutdown()


def test_downloads_are_cached_and_checked(snap, cache, tmp_path):
    assert lcc.read_graph(snap("snap:ca-GrQc")).m == 2
    (tmp_path / "ca-GrQc.txt.gz").write_bytes(gzip.compress(b"1 2\n"))
    snap("snap:ca-GrQc").unlink()
    assert lcc.read_graph(snap("snap:ca-GrQc")).m == 2  # from the cached download
    for file in cache.glob("*ca-GrQc*"):
        file.unlink()
    for name, cause in (("ca-GrQc", "checksum"), ("ca-HepPh", "404"), ("cit-HepTh", "cut short")):
        with pytest.raises(lcc.InputError, match=cause):
            snap(f"snap:{name}")
    assert [file.name for file in cache.iterdir()] == [datasets.CHECKSUMS]


@pytest.mark.slow
def test_a_run_with_peers(tmp_path, capsys):
    tools = ["auto", "cfp", "igraph", "leidenalg", "sequential", "spmv"]
    assert (
        main(
            [
                "run",
                "power-law:5e3",
                "--tools",
                *tools,
                "--verify",
                "--out",
                str(tmp_path / "r.json"),
            ]
        )
        == 0
    )
    document = json.loads((tmp_path / "r.json").read_text())
    records = {record["tool"]: record for record in document["records"]}
    assert (
        list(records) == tools
        and records["auto"]["verified"]
        and "search" in records["auto"]["phases"]
    )
    assert all(records[tool]["cost"] >= records["auto"]["lower_bound"] for tool in tools[:-1])
    assert records["sequential"]["lower_bound"] == pytest.approx(
        records["cfp"]["lower_bound"], rel=0.05
    )
    assert (
        document["hardware"]["cores"] >= 1 and document["versions"]["gpulamcc"] == lcc.__version__
    )
    assert "| `sequential`" in capsys.readouterr().out and (tmp_path / "r-time.png").exists()


def test_a_failed_run_is_reported(tmp_path, capsys):
    assert main(["run", "grid:5e3", "--tools", "exact", "--out", str(tmp_path / "r.json")]) == 1
    assert "FAILED: exact" in capsys.readouterr().out


def test_shards_beside_one_process(tmp_path, capsys):
    out = tmp_path / "r.json"
    assert (
        main(["shards", "power-law:1e5", "--shards", "2", "--lams", "0.55", "--out", str(out)]) == 0
    )
    alone, spread = json.loads(out.read_text())["records"]
    assert spread["lower_bound"] <= alone["cost"] == pytest.approx(spread["cost"], rel=0.01)
    assert spread["sent_bytes"] > spread["rounds"] > 16
    assert "Cost / one process" in capsys.readouterr().out


@pytest.mark.slow
def test_modularity_beside_the_parallel_peers(tmp_path):
    tools = ["auto", "igraph", "libreville", "networkit"]
    arguments = ["run", "power-law:5e3", "--lams", "modularity", "--tools", *tools]
    out = tmp_path / "r.json"
    assert main([*arguments, "--out", str(out)]) == 0
    ours, *peers = json.loads(out.read_text())["records"]
    assert all(0.3 < peer["modularity"] <= ours["modularity_bound"] < 1 for peer in peers)


@pytest.mark.slow
def test_launches_are_counted_without_changing_the_result(tmp_path, capsys):
    need_nvrtc()
    arguments = ["launches", "power-law:5e3", "--lams", "0.55", "--tools", "cfp", "--device", "cpu"]
    out = tmp_path / "r.json"
    assert main([*arguments, "--out", str(out)]) == 0
    [record] = json.loads(out.read_text())["records"]
    graph = lcc.read_graph(datasets.locate("power-law:5e3"))
    assert record["cost"] == lcc.cluster(graph, 0.55, "cfp").cost
    assert record["occupancy"]["sm_86"]["reserve_wedges"] >= 0.5
    assert record["launches"] > record["read_backs"] > 0 and record["bytes_to_device"] > 8 * graph.m
    assert record["longest_walks"]["add_inner_weights"] == 512
    printed = capsys.readouterr().out
    assert "estimated" in printed and re.search(r"`reserve_wedges`( \| \d+%){3} \|", printed)


def test_a_page_gets_the_tables_of_one_machine(tmp_path, capsys):
    block = "<!-- bench {} -->\n`python -m bench run grid:3e3 {}`\n\nstale\n<!-- end -->\n"
    page, results = tmp_path / "page.md", tmp_path / "results"
    blocks = block.format("ours", "--tools cfp"), block.format("old", "--release RELEASE")
    page.write_text("λ\n" + "between\n".join(blocks))
    manual = ["manual", "--page", str(page), "--results", str(results)]
    assert main(manual) == 2 and "--release" in capsys.readouterr().err
    assert main([*manual, "other"]) == 2 and "only ours, old" in capsys.readouterr().err
    assert main([*manual, "ours"]) == 0
    ours, old = page.read_text().split("between\n")
    cost = lcc.cluster(datasets.locate("grid:3e3"), 0.55, "cfp").cost
    assert ours.startswith("λ\n") and f"| {cost:,.1f} |" in ours
    assert old == blocks[1].replace("stale", "Not measured.")
    document = json.loads((results / "ours.json").read_text())
    document["hardware"]["cores"] += 1
    (results / "old.json").write_text(json.dumps(document))
    assert main(manual) == 2 and "several machines" in capsys.readouterr().err
    assert page.read_text() == f"{ours}between\n{old}"


def test_the_help_lists_the_suites(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
    assert "with 5% negative edges" in " ".join(capsys.readouterr().out.split())


def test_the_commands_of_the_manual_parse():
    commands = commands_of(Path(__file__).parents[2] / "docs" / "benchmarks.md")
    assert {_parser().parse_args(words).suite for words in commands.values()} > {"speed", "run"}


@pytest.mark.slow
def test_the_suites_of_the_search_and_its_uses(tmp_path, write, capsys, monkeypatch):
    monkeypatch.setenv("GPULAMCC_CACHE", str(tmp_path))
    line = "{000012.5ms, 000001.0ms mark, 0.250000000 modularity, 0/9 disconnected} leidenStaticOmp"
    (
        program := write("gve", f"#!/bin/sh\nhead -1 $1 | grep -q symmetric && echo '{line}'\n")
    ).chmod(0o755)
    out = ["power-law:3e3", "--out", str(tmp_path / "out.json")]
    assert main(["search", *out, "--repeats", "1", "--gve", str(program)]) == 0
    records = {
        each["tool"]: each for each in json.loads((tmp_path / "out.json").read_text())["records"]
    }
    assert (records["gve"]["seconds"], records["gve"]["modularity"]) == (0.0125, 0.25)
    assert records["auto"]["modularity"] > 0.95 * records["plm"]["modularity"] > 0
    assert main(["updates", *out]) == 0 == main(["entities", "scored-pairs:3e3", *out[1:]])
    assert "GVE-Leiden's" in (shown := capsys.readouterr().out) and "name changes" in shown
