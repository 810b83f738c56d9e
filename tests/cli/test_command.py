import json
import os
import pty
import signal
import subprocess
import sys
import termios

import numpy as np
import pytest
from helpers import edges_of, planted

import gpulamcc as lcc
from gpulamcc._cli.plots.clusters import densities


@pytest.fixture
def edges(write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(
        "edges.csv", "source,target\n" + "".join(f"n{u},n{v}\n" for u, v in edges_of(planted(80)))
    )


def answer(command, *arguments):
    status, out, err = command(*arguments, "--json")
    assert (status, err) == (0, "")
    return json.loads(out)


def test_cluster_certify_verify(command, edges):
    found = answer(
        command,
        "cluster",
        edges,
        "--lam",
        "11/20",
        "--seed",
        3,
        "-o",
        "l.csv",
        "--certificate",
        "p.npz",
    )
    expected = lcc.cluster(edges, 0.55, seed=3)
    for name in ("lam", "method", "seed", "device", "cost", "lower_bound", "ratio", "guarantee"):
        assert found[name] == getattr(expected, name)
    assert (found["n"], found["m"], found["clusters"]) == (80, planted(80).m, expected.n_clusters)
    assert {"read", "search", "bound", "total"} <= set(found["seconds"])
    assert answer(command, "certify", edges, "l.csv", "--lam", 0.55)["cost"] == found["cost"]
    assert answer(command, "verify", edges, "p.npz")["lower_bound"] == found["lower_bound"]
    assert (
        answer(command, "cluster", edges, "--lam", 0.55, "--initial", "l.csv")["cost"]
        <= found["cost"]
    )
    assert answer(command, "cluster", edges, "--bound", "none")["ratio"] is None


def test_label_info_convert_sweep(command, edges, tmp_path):
    labeled = answer(command, "label", edges, "--lam", 0.3, "-o", "pairs.csv")
    assert (
        len((tmp_path / "pairs.csv").read_text().splitlines())
        == 1 + labeled["weak"] + labeled["missing"]
    )
    assert answer(command, "convert", edges, "g.lcc") == {"n": 80, "m": planted(80).m}
    assert (
        answer(command, "info", "g.lcc", "--wedges")["triangles"]
        == lcc.count_wedges(edges).triangles
    )
    swept = answer(
        command, "sweep", "g.lcc", "--lams", "0.1,0.5", "0.9", "--plot", "s.png", "-o", "s.csv"
    )
    assert [each["cost"] for each in swept["results"]] == [
        r.cost for r in lcc.sweep(edges, [0.1, 0.5, 0.9])
    ]
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert (
        (tmp_path / "s.csv").read_text().startswith("vertex,cluster_0.1,cluster_0.5,cluster_0.9\n")
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "required"),
        ("cluster", "GRAPH"),
        ("cluster absent.csv", "absent.csv: No such file"),
        ("cluster .", "Parquet"),
        ("cluster absent.csv --lam 2", "lam must be"),
        ("cluster edges.csv --lam 0,5", "not a number"),
        ("cluster edges.csv --method best", "invalid choice"),
        ("cluster absent.csv -o nowhere/l.csv", "cannot write nowhere/l.csv"),
        ("cluster absent.csv --certificate .", "is a folder"),
        ("cluster edges.csv -o edges.csv", "already uses"),
        ("cluster edges.csv --initial l.csv --certificate l.csv", "already uses"),
        ("cluster edges.csv -o same --certificate ./same", "already uses"),
        ("cluster edges.csv --source x --target y", "no column 'x'"),
        ("cluster edges.csv --shards 2", "--scheduler"),
        ("cluster edges.csv --scheduler x --time-limit 3", "--time-limit does not go"),
        ("certify edges.csv edges.csv", "unknown vertices"),
        ("verify edges.csv edges.csv", "not a certificate"),
        ("sweep absent.csv --plot s.gif", "must end in"),
        ("convert edges.csv", "name one output"),
        ("convert edges.csv -o -", "standard output"),
        ("cluster edges.csv --weights", "has none"),
        ("cluster --weights edges.csv", "put it last"),
        ("cluster edges.csv --combine sum", "only with --weights"),
        ("cluster absent.csv --resolution 2", "does not go with objective"),
        ("sweep absent.csv --objective modularity --lams 0.1", "does not go with objective"),
        ("cluster edges.csv --objective modularity --method cfp", "no theory for modularity"),
        ("cluster edges.csv --scheduler x --plot", "--plot needs the graph"),
        ("info edges.csv --encoding klingon", "--encoding"),
    ],
)
def test_a_mistake_is_one_line(command, edges, arguments, cause):
    status, out, err = command(*arguments.split())
    assert (status, out) == (2, "") and err.count("\n") == 1 and cause in err


def test_labels_may_replace_those_that_they_improve(command, edges):
    rough = answer(command, "cluster", edges, "--method", "cfp", "-o", "l.csv")
    better = answer(command, "cluster", edges, "--initial", "l.csv", "-o", "l.csv")
    assert lcc.cost(edges, "l.csv") == better["cost"] < rough["cost"]


def test_standard_input_and_warnings():
    arguments = [sys.executable, "-m", "gpulamcc", "info", "-", "--json"]
    done = subprocess.run(arguments, input="1 2\n1 2\n2 2\n", capture_output=True, text=True)
    assert [json.loads(done.stdout)[name] for name in ("m", "self_loops")] == [1, 1]
    assert done.stderr.startswith("gpulamcc: warning: dropped 1 repeated edge")
    assert done.stderr.count("\n") == 1


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_loads_no_heavy_library(flag):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gpulamcc", flag], capture_output=True, text=True
    )
    assert done.returncode == 0 and "gpulamcc" in done.stdout and "argparse" in done.stderr
    assert not any(name in done.stderr for name in ("numpy", "scipy", "pyarrow", "highspy"))


def test_progress_on_a_terminal_and_ctrl_c(edges, tmp_path):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    arguments = [
        sys.executable,
        "-m",
        "gpulamcc",
        "cluster",
        edges,
        "--lam",
        "0.05",
        "--time-limit",
        "60",
        "-o",
        "l.csv",
    ]
    with subprocess.Popen(
        arguments, stderr=terminal, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        os.close(terminal)
        shown = b""
        while b"%|" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(signal.SIGINT)
    os.close(screen)
    assert process.returncode == 130 and not (tmp_path / "l.csv").exists()


def test_doctor_runs_every_kernel(command):
    report = answer(command, "doctor")
    ran, _, all_ = report["cpu"].split("; ")[1].split()[:3]
    assert ran == all_ and report["cuda"].startswith(("ok", "absent"))


def test_modularity_with_weights(command, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("w.txt", "a;b;1,5\nb;c;2\na;c;1\nc;d;0,5\nd;e;3\n")
    aim = ("w.txt", "--weights", "--objective", "modularity", "--json")
    status, out, err = command("cluster", *aim, "--certificate", "p.npz", "-o", "l.csv", "--plot")
    found = json.loads(out)
    assert status == 0 and "the weights column 3" in err
    assert found["modularity"] == pytest.approx(7.5 / 8 - (9.5**2 + 6.5**2) / 16**2)
    assert (found["objective"], found["resolution"]) == ("modularity", 1)
    assert (tmp_path / "clusters.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(command("certify", "w.txt", "l.csv", *aim[1:])[1])["cost"] == found["cost"]
    verified = json.loads(command("verify", "w.txt", "p.npz", "--weights", "--json")[1])
    assert verified["modularity_bound"] == pytest.approx(found["modularity_bound"])
    assert "made with --weights" in command("verify", "w.txt", "p.npz")[2]
    swept = json.loads(command("sweep", *aim, "--resolutions", "0.5,1", "--plot", "s.svg")[1])
    assert swept["results"][1]["modularity"] == found["modularity"]
    assert "upper bound" in (tmp_path / "s.svg").read_text()
    write("sizes.csv", "vertex,weight\ne,1\nd,1\nc,9\nb,1\na,1\n")
    sized = command(
        "cluster", "w.txt", "--weights", "--lam", 1.2, "--node-weights", "sizes.csv", "-o", "-"
    )
    assert sized[1].split() == ["vertex,cluster", '"a",0', '"b",0', '"c",1', '"d",2', '"e",2']
    assert "lower bound" in sized[2]


def test_info_shows_what_was_used(command, write):
    path = write("e.csv", "when,to,from\n1,b,a\n2,c,b\n")
    shown = json.loads(command("info", path, "--json")[1])
    assert shown["first_edges"] == [["a", "b"], ["b", "c"]]
    assert shown["read_as"] == ["the ends are columns 'from' and 'to', from line 2"]


@pytest.mark.parametrize("graph", [[], [(1, 1)], [(v, v + 1) for v in range(0, 400, 2)]])
def test_awkward_clusterings_are_drawn(graph, command, tmp_path):
    lcc.convert(graph, path := tmp_path / "$\\frac$.lcc")
    assert command("cluster", path, "--plot", tmp_path / "c.png")[0] == 0
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_the_drawn_densities():
    graph = lcc.read_graph([(0, 1, 2), (1, 2, 4), (2, 3, 3), (3, 4, 9)], weights=True)
    grid = densities(graph, np.array([0, 0, 0, 1, 2]), np.array([0, 1]))
    assert grid.tolist() == [[2, 1], [1, 0]]


@pytest.mark.parametrize(
    ("rest", "status"),
    [(">&-", 0), ("-o - >&-", 2), ("2>&-", 0), (">/dev/full", 2), ("--help >/dev/full", 2)],
)
def test_closed_and_full_streams(rest, status):
    if "/dev/full" in rest and not os.path.exists("/dev/full"):
        pytest.skip("this system has no /dev/full")
    line = f"{sys.executable} -m gpulamcc cluster example: {rest}"
    done = subprocess.run(
        ["bash", "-c", line],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONUNBUFFERED": ""},
    )
    assert done.returncode == status and done.stderr.count("\n") == (status != 0), done.stderr


def test_ctrl_c_during_start_up():
    program = """import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda _, about: about[:1] == ("numpy",) and os.kill(os.getpid(), 2))
from gpulamcc._cli.main import main
main(["cluster", "example:"])"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "gpulamcc: stopped: interrupted\n")
