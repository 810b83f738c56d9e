"""python -m bench SUITE runs a suite. python -m bench report FILE shows its results again."""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path

import gpulamcc as lcc
from bench import manual
from bench.figures import draw
from bench.generators import GENERATORS
from bench.harness import Harness
from bench.peers import PEERS
from bench.shapes import TASKS
from bench.suites import SUITES
from bench.tables import report
from gpulamcc._core.effort import EFFORTS
from gpulamcc._core.settings import BOUNDS, DEVICES, METHODS

_FOLDER = Path(__file__).parent


def _lam(text: str) -> float | None:
    return None if text == "modularity" else 0.0 if text == "correlation" else float(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m bench")
    commands = parser.add_subparsers(dest="suite", required=True)
    commands.add_parser("report", help="Tables and plots from saved JSON.").add_argument(
        "out", type=Path
    )
    add = commands.add_parser("manual", help="Measure and write a page's tables.").add_argument
    add("tables", nargs="*", help="by default, those that have no results yet")
    add("--page", type=Path, default=_FOLDER.parent / "docs" / "benchmarks.md")
    add("--results", type=Path, default=_FOLDER / "results" / "manual")
    add("--release", type=Path, help="the folder that RELEASE stands for")
    add("--gve", type=Path, help="the program that GVE stands for")
    add("--write-only", action="store_true", help="measure nothing")
    for name, suite in SUITES.items():
        summary = (suite.__doc__ or "").replace("%", "%%")  # argparse formats it with %
        add = commands.add_parser(name, help=summary).add_argument
        add("--out", type=Path, default=_FOLDER / "results" / f"{name}.json")
        add("--device", choices=DEVICES)
        add("--threads", type=int)
        add("--time-limit", type=float)
        add("--bound", choices=BOUNDS)
        add("--effort", choices=EFFORTS)
        if name in (
            "run",
            "modularity",
            "proofs",
            "choices",
            "memory",
            "speed",
            "search",
            "updates",
            "trust",
            "signed",
            "entities",
            "limits",
            "shapes",
            "paper",
            "scale",
            "launches",
            "shards",
        ):
            graphs = f"paths, snap:NAME, data:NAME, or KIND:EDGES[:SEED] of {', '.join(GENERATORS)}"
            add("graphs", nargs="+" if name == "run" else "*", help=graphs)
        if name in ("run", "quality", "bounds", "speed", "paper", "launches", "shards"):
            add("--lams", type=_lam, nargs="+", help="numbers, modularity or correlation")
        if name in ("run", "speed", "search", "signed", "cells", "lp", "reading", "scale"):
            add("--repeats", type=int, default=1 if name == "run" else 3, help="the median counts")
        if name in ("run", "speed", "search", "proofs"):
            add(
                "--release",
                type=Path,
                help="time the release that pip installed into this folder too",
            )
        if name == "search":
            add("--gve", type=Path, help="GVE-Leiden's program, built for this many threads")
        if name == "run":
            add("--tools", nargs="+", choices=[*METHODS, *PEERS], default=["auto", "igraph"])
        if name == "shapes":
            add("--tasks", nargs="+", choices=TASKS, default=list(TASKS))
        if name == "launches":
            add("--tools", nargs="+", choices=METHODS, default=["auto", "cfp"])
        if name in ("run", "shards"):
            add("--verify", action="store_true", help="make each certificate and check it")
        if name == "shards":
            add("--shards", type=int, nargs="+", default=[4])
            add("--workers", type=int, default=2)
    return parser


def _manual(given: argparse.Namespace) -> int:
    status, paths = 0, {"RELEASE": given.release, "GVE": given.gve}
    if not given.write_only:
        status = manual.measure(given.page, given.results, given.tables, paths, main)
    manual.fill(given.page, given.results)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    given = _parser().parse_args(arguments)
    try:
        if given.suite == "manual":
            return _manual(given)
        if given.suite != "report":
            SUITES[given.suite](Harness(given.out, given.suite, vars(given).get("release")), given)
        document = json.loads(given.out.read_text())
        print(report(document))
        print("saved", given.out, *draw(document, given.out.with_suffix("")), file=sys.stderr)
    except (lcc.Error, OSError, json.JSONDecodeError) as error:
        print(f"bench: error: {error}", file=sys.stderr)
        return 2
    return int(any("error" in r or r.get("verified") is False for r in document["records"]))


if __name__ == "__main__":
    raise SystemExit(main())
