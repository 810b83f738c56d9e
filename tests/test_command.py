import json
import os
import pty
import signal
import subprocess
import sys
import termios

import pytest
from helpers import edges_of, planted

import gpulamcc as lcc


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
    assert {"read", "cover", "search", "bound", "total"} <= set(found["seconds"])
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
    done = subprocess.run(arguments, input="1 2\n2 2\n", capture_output=True, text=True)
    assert (
        json.loads(done.stdout)["m"] == 1
        and done.stderr == "gpulamcc: warning: dropped 1 self-loop\n"
    )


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
