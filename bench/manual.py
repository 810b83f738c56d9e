"""Keeps the tables of a Markdown page up to date. Each stands below the command that makes it:

<!-- bench NAME -->
`python -m bench SUITE ...`

the table
<!-- end -->
"""

import json
import re
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path

import gpulamcc as lcc
from bench.figures import draw_overview
from bench.tables import machine_of, tables
from gpulamcc._io.output.atomic import replacing

_BLOCK = re.compile(
    r"(?P<head><!-- bench (?P<name>[\w-]+) -->\n`python -m bench (?P<command>[^`]+)`\n)"
    r".*?<!-- end -->",
    re.DOTALL,
)
_OVERVIEW = "speed-modularity"


def commands_of(page: Path) -> dict[str, list[str]]:
    blocks = _BLOCK.finditer(page.read_text(encoding="utf-8"))
    return {block["name"]: shlex.split(block["command"]) for block in blocks}


def measure(
    page: Path,
    folder: Path,
    names: Sequence[str],
    paths: dict[str, Path | None],
    run: Callable[[list[str]], int],
) -> int:
    """Runs the named commands, or else those that have no results in the folder yet. `paths`
    has what stands for RELEASE and GVE in them."""
    commands, status = commands_of(page), 0
    if unknown := set(names) - set(commands):
        raise lcc.InputError(f"{page} has no table {min(unknown)}, only {', '.join(commands)}")
    wanted = names or [name for name in commands if not (folder / f"{name}.json").exists()]
    for word in (word for word, path in paths.items() if path is None):
        if needy := [name for name in wanted if word in commands[name]]:
            raise lcc.InputError(f"the table {needy[0]} needs a path: pass --{word.lower()}")
    for name in wanted:
        words = [str(paths.get(word, word)) for word in commands[name]]
        unfinished = folder / "unfinished" / f"{name}.json"
        if failure := run([*words, "--out", str(unfinished)]):
            status = failure
        else:
            unfinished.replace(folder / unfinished.name)
    return status


def fill(page: Path, folder: Path) -> None:
    """A table without results is emptied, so that the page never mixes two runs."""
    paths = {name: folder / f"{name}.json" for name in commands_of(page)}
    documents = {name: json.loads(at.read_text()) for name, at in paths.items() if at.exists()}
    if len(machines := set(map(machine_of, documents.values()))) > 1:
        raise lcc.InputError(f"{folder} has results of several machines: {'; '.join(machines)}")

    for document in documents.values():  # the page compares with peers alone
        document["records"] = [each for each in document["records"] if not each.get("released")]

    def filled(block: re.Match[str]) -> str:
        document = documents.get(block["name"])
        return f"{block['head']}\n{tables(document) if document else 'Not measured.'}\n<!-- end -->"

    text = _BLOCK.sub(filled, page.read_text(encoding="utf-8"))
    with replacing(page) as file:
        file.write(text.encode())
    if _OVERVIEW in documents:
        draw_overview(documents[_OVERVIEW]["records"], page.with_name("speed.png"))
